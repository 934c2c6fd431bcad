"""A figure that grows downwards, row by row, so that all its time axes line up.

Positions are worked out directly: matplotlib's layout engines take seconds for fifty panels.
"""

from __future__ import annotations

import io
from collections.abc import Sequence

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from duio_viz.palette import INK, MUTED, RULE

FONT_SIZE = 8.5

# In inches.
_LEFT, _RIGHT, _COLUMN_GAP, _TITLE, _TIME_AXIS = 0.75, 0.15, 0.6, 0.3, 0.45


def plain(text: str, limit: int = 60) -> str:
    """Return `text` so that matplotlib shows it as it is, cut to `limit` characters."""
    text = " ".join(text.split())
    if len(text) > limit:
        # Names that begin alike differ at their ends.
        tail = (limit - 1) // 2
        text = f"{text[: limit - 1 - tail]}…{text[-tail:]}"
    # Dollars would start mathematics, and a legend skips a label that starts with an underscore.
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


class _NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        """Let a notebook show the figure even if pyplot was never imported."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


class FigureStack:
    def __init__(self, width: float = 10.5) -> None:
        self._figure = _NotebookFigure(facecolor="white")
        self._width = width
        self._height = 0.05
        self._boxes: list[tuple[Axes, float, float, float, float]] = []

    @property
    def inner_width(self) -> float:
        return self._width - _LEFT - _RIGHT

    def strip(self, height: float, *, margins: bool = True) -> Axes:
        """Add a row to draw in freely, with no frame and no ticks."""
        box = (_LEFT, self.inner_width) if margins else (0.0, self._width)
        axes = self._add(*box, height)
        axes.set_axis_off()
        self._height += height
        return axes

    def heading(self, title: str, legend: Sequence[tuple[Artist, str]] = ()) -> None:
        axes = self.strip(0.32)
        left = (0.06 - _LEFT) / self.inner_width
        axes.text(left, 0.5, plain(title), va="center", size=11, weight="bold", color=INK)
        if legend:
            handles, labels = zip(*legend, strict=True)
            axes.legend(
                handles,
                [plain(label, 14 if len(legend) > 5 else 40) for label in labels],
                loc="center right",
                ncol=len(legend),
                frameon=False,
                fontsize=FONT_SIZE,
                labelcolor=INK,
                borderaxespad=0,
                borderpad=0,
                handlelength=1.3,
                handletextpad=0.5,
                columnspacing=1.2,
            )

    def panels(
        self,
        titles: Sequence[str],
        columns: int,
        height: float,
        x_label: str = "time (s)",
        remarks: Sequence[str] = (),
    ) -> list[Axes]:
        """Add a grid of panels. An empty title takes no room, and a remark follows its title."""
        width = (self.inner_width - (columns - 1) * _COLUMN_GAP) / columns
        made = []
        for first in range(0, len(titles), columns):
            self._height += _TITLE if any(titles) else 0.0
            for column, title in enumerate(titles[first : first + columns]):
                axes = self._add(_LEFT + column * (width + _COLUMN_GAP), width, height)
                _style(axes, ticks=max(3, int(width * 1.3)))
                # Centred, since the left corner may hold the axis's multiplier.
                remark = "".join(remarks[first + column : first + column + 1])
                text = plain(title, max(8, int(width * 14) - len(remark)))
                text += f": {remark}" if remark else ""
                axes.set_title(text, size=9.5, color=INK, pad=3, y=1)
                if first + column + columns >= len(titles):
                    axes.set_xlabel(x_label, size=FONT_SIZE, color=MUTED, labelpad=2)
                else:
                    axes.tick_params(labelbottom=False)
                made.append(axes)
            self._height += height
        self._height += _TIME_AXIS
        return made

    def aspect(self, axes: Axes) -> float:
        """Return a panel's width over its height."""
        return next(width / height for one, _, _, width, height in self._boxes if one is axes)

    def finish(self) -> Figure:
        self._figure.set_size_inches(self._width, self._height)
        for axes, left, top, width, height in self._boxes:
            bottom = 1 - (top + height) / self._height
            axes.set_position(
                (left / self._width, bottom, width / self._width, height / self._height)
            )
        return self._figure

    def _add(self, left: float, width: float, height: float) -> Axes:
        axes = self._figure.add_axes((0.0, 0.0, 1.0, 1.0), facecolor="white")
        self._boxes.append((axes, left, self._height, width, height))
        return axes


def _style(axes: Axes, ticks: int) -> None:
    for side in ("top", "right", "left"):
        axes.spines[side].set_visible(False)
    axes.spines["bottom"].set_color(MUTED)
    axes.tick_params(colors=MUTED, labelsize=FONT_SIZE, length=2.5, pad=2)
    axes.tick_params(axis="y", length=0, pad=4)
    axes.grid(axis="y", color=RULE, linewidth=0.6)
    axes.set_axisbelow(True)
    axes.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_offset_text().set(size=FONT_SIZE, color=MUTED)
