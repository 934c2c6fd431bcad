"""The cheap watch on every source: a CUSUM of its squared normalised innovations.

It tells that something is wrong, but not what: a faulty source makes the healthy ones misfit too.
"""

from __future__ import annotations

from collections.abc import Mapping

from duio_observer.estimators.online.sources import SourceId
from duio_observer.estimators.online.window import Window

# Each sample adds its square, at most the cap, less the allowance. So one outlier raises no alarm
# and two do. A healthy source raises one less than once in 10⁶ samples.
_ALLOWANCE, _CAP, _RAISED = 4.0, 25.0, 30.0
# An alarm ends a few samples after the misfit. A silent source's fades by so much a step.
_HIGHEST, _FADING = 42.0, 0.3

Sums = Mapping[SourceId, float]


def accumulated(sums: Sums, window: Window, step: int) -> Sums:
    """Add what the filter made of this step's samples."""
    index = step - window.first
    if not sums and not _is_notable(window, index):
        return sums
    filtered = window.filtered[index]
    before = window.filtered[index - 1] if index else window.checkpoint
    gains: dict[SourceId, float] = {}
    if (innovation := filtered.innovation) is not None:
        precision = innovation.precision
        weighted, own = precision.dot(innovation.e).tolist(), precision.diagonal().tolist()
        for source, start, stop in filtered.used:
            square = 0.0
            for row in range(start, stop):
                if own[row] > 0:
                    square = max(square, weighted[row] ** 2 / own[row])
            if square > _ALLOWANCE or source in sums:
                gains[source] = gains.get(source, 0.0) + min(square, _CAP) - _ALLOWANCE
    if filtered.gated is not before.gated:
        for source, count in filtered.gated.items():
            if count > before.gated.get(source, 0):
                gains[source] = gains.get(source, 0.0) + _CAP - _ALLOWANCE
    return {
        source: min(total, _HIGHEST)
        for source in {*sums, *gains}
        if (total := sums.get(source, 0.0) + gains.get(source, 0.0) - _FADING) > 0
        and source not in filtered.verdicts
    }


def is_stirred(sums: Sums) -> bool:
    """Whether a source has just given as much as one outlier, which is all that a jump does."""
    return bool(sums) and max(sums.values()) >= _CAP - _ALLOWANCE - _FADING


def is_rising(sums: Sums, window: Window, start: int) -> bool:
    """Whether the steps from `start` on raise an alarm, as far as their samples have come.

    Only their misfits count, since a sample also fits when nothing has come yet to contradict it.
    """
    for index in range(max(0, start - window.first), len(window.filtered)):
        if _is_notable(window, index):
            sums = accumulated(sums, window, window.first + index)
    return bool(sums) and max(sums.values()) > _RAISED


def _is_notable(window: Window, index: int) -> bool:
    """Whether a step has an outlier, or fails a chi-square test. Few healthy ones do."""
    filtered = window.filtered[index]
    if filtered.gated is not (window.filtered[index - 1] if index else window.checkpoint).gated:
        return True
    if (innovation := filtered.innovation) is None:
        return False
    return innovation.nis > min(_CAP, _ALLOWANCE + 2 * len(innovation.e))
