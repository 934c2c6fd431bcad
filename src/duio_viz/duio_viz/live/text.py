"""Text for rviz, which knows only ASCII, centres everything, and all but drops a hyphen.

Lengths are in pixels.
"""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Sequence
from typing import Literal

from duio_viz.live.shapes import BRIGHT, Shape

TITLE, BODY, SMALL = 22.0, 16.0, 15.0
# The width of a space, in letter heights.
SPACE = 0.26

# rviz renders Liberation Sans into cells that are _CELL pixels high. These are their widths.
_CELL = 27
_WIDTHS = {
    letter: width / _CELL
    for width, letters in {
        5: "'ijl|",
        7: "!,./:;I[\\]ft",
        8: '()-`r{}"*',
        12: "Jcksvxyz^",
        14: "+<=>~",
        15: "FTZ",
        16: "&ABEKPSVXY",
        17: "CDHNRUw",
        19: "GOQ",
        20: "Mm%",
        23: "W@",
    }.items()
    for letter in letters
} | {" ": SPACE}
_USUAL_WIDTH = 13 / _CELL

_SPELT_OUT = str.maketrans({"–": "-", "−": "-", "±": "+/-", "σ": " sigma", "×": "x", "…": ".."})
# The sign of a number or of its exponent, but not a hyphen as in n1-n2.
_MINUS = re.compile(r"(?:(?<![\w/.])|(?<=\de))-(?=\d)")
_ABOVE_ALL = 30.0
# The room in which a name without its middle can still be recognised.
_A_WORD = 80.0


def label(
    group: str,
    text: str,
    x: float,
    y: float,
    size: float = BODY,
    colour: str = BRIGHT,
    align: Literal["left", "centre", "right"] = "centre",
) -> list[Shape]:
    """Return the text, and a bold stroke over each minus sign and a space before it."""
    spaced, starts = _spaced(text)
    length = _length(spaced, size)
    left = x - length * {"left": 0.0, "centre": 0.5, "right": 1.0}[align]
    shapes = [Shape(group, "text", [(left + length / 2, y, _ABOVE_ALL)], [colour], size, spaced)]
    strokes = [
        (left + _length(spaced[:start], size) + along * size, y + 0.025 * size, _ABOVE_ALL)
        for start in starts
        for along in (0.02, 0.52)
    ]
    return [*shapes, Shape(group, "lines", strokes, [colour], 0.11 * size)] if strokes else shapes


def width(text: str, size: float = BODY) -> float:
    return _length(_spaced(text)[0], size)


def shorten(text: str, room: float, size: float = BODY) -> str:
    """Leave out the middle, since names that begin alike differ at their ends."""
    # No letter is narrower than a sixth of its height.
    kept = min(len(text), int(6 * room / size))
    short = text
    while kept > 1 and width(short, size) > room:
        kept -= 1
        short = f"{text[: kept // 2]}..{text[kept // 2 - kept :]}"
    return short


def abbreviate(names: Sequence[str], room: float, size: float = BODY) -> list[str]:
    """Shorten the names. Where that would leave them alike or too short to read, drop the
    beginning that they share."""
    short = [shorten(name, room, size) for name in names]
    if len(names) > 1 and short != list(names) and (room < _A_WORD or len(set(short)) < len(names)):
        places = zip(*(name[:-1] for name in names), strict=False)
        alike = itertools.takewhile(lambda letters: len(set(letters)) == 1, places)
        # A number stays whole.
        shared = "".join(letters[0] for letters in alike).rstrip("0123456789")
        return [shorten(name[len(shared) :], room, size) for name in names]
    return short


def wrap(text: str, room: float, size: float = BODY) -> list[str]:
    lines: list[str] = []
    for word in text.split():
        if lines and width(f"{lines[-1]} {word}", size) <= room:
            lines[-1] += f" {word}"
        else:
            lines.append(shorten(word, room, size))
    return lines


def _spaced(text: str) -> tuple[str, list[int]]:
    """Return the text in ASCII with a space before each minus sign, and where those spaces are."""
    letters = unicodedata.normalize("NFKD", " ".join(text.translate(_SPELT_OUT).split()))
    kept = (c if " " <= c <= "~" else "?" for c in letters if not unicodedata.combining(c))
    plain = "".join(kept).strip() or "?"
    starts = [sign.start() + before for before, sign in enumerate(_MINUS.finditer(plain))]
    return _MINUS.sub(" -", plain), starts


def _length(text: str, size: float) -> float:
    return size * sum(_WIDTHS.get(letter, _USUAL_WIDTH) for letter in text)
