"""A scenario's plain data, with the place and spelling of each value kept for errors and names."""

from __future__ import annotations

import math
import os
import re
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from duio_core import limits
from duio_core.errors import InputError, suggest

_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_NUMBER = re.compile(
    r"[-+]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?|\.?(inf|nan))", re.IGNORECASE
)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Mark(NamedTuple):
    line: int | None = None
    spelling: str | None = None
    """A scalar as it was typed, which is how `010` and `no` can be names."""


_UNMARKED = Mark()


class Table(dict[str, Any]):
    def __init__(self) -> None:
        self.marks: dict[str, Mark] = {}


class Row(list[Any]):
    def __init__(self) -> None:
        self.marks: dict[int, Mark] = {}


@dataclass(frozen=True)
class _Code:
    """A function from Python, where a file has text."""

    function: Callable[..., Any]


class _CodeTable(_Code, dict[str, Any]):
    """To the schema, an empty mapping of equations."""


class _CodeRow(_Code, list[Any]):
    """To the schema, an empty list of expressions."""


def read_number(text: str) -> int | float | None:
    """Return the decimal number that `text` spells, if it spells one."""
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if _INTEGER.fullmatch(text):
        return int(text)
    if _NUMBER.fullmatch(text):
        return float(text.replace(".", "") if text[-1] in "fFnN" else text)
    return None


def read_scalar(text: str) -> Any:
    number = read_number(text)
    return _BOOLEANS.get(text.lower(), text) if number is None else number


@dataclass(frozen=True)
class Entry:
    """One value of a scenario, and where it stands."""

    value: Any
    path: tuple[str | int, ...] = ()
    mark: Mark = _UNMARKED
    file: str | None = None
    base: Path = Path()
    """The directory in which matrix files are looked for."""

    def error(self, cause: str) -> InputError:
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in self.path)
        place = f"{self.file}, line {self.mark.line}" if self.mark.line else self.file
        return InputError(": ".join(part for part in (place, key[1:], cause) if part))

    def __contains__(self, key: str) -> bool:
        return self.value is not None and key in self.value

    def __getitem__(self, key: str | int) -> Entry:
        """Return a part. One that was left out has the value None, and no parts of its own."""
        value = self.value[key] if isinstance(key, int) or key in self else None
        mark = getattr(self.value, "marks", {}).get(key) or Mark(self.mark.line)
        return Entry(value, (*self.path, key), mark, self.file, self.base)

    def __iter__(self) -> Iterator[Entry]:
        return (self[index] for index in range(len(self.value or ())))

    def items(self) -> Iterator[tuple[Entry, Entry]]:
        """Yield a mapping's keys and values."""
        for key in self.value or ():
            part = self[key]
            yield Entry(key, part.path, Mark(part.mark.line), self.file), part

    @property
    def given(self) -> bool:
        return self.value is not None

    @property
    def text(self) -> str:
        return str(self.value) if self.mark.spelling is None else self.mark.spelling

    @property
    def shown(self) -> str:
        """The value, as a message quotes it."""
        if isinstance(self.value, list):
            return f"a list of {len(self.value)}"
        if isinstance(self.value, dict):
            return "a mapping"
        return repr(self.text if len(self.text) <= 40 else self.text[:40] + "…")

    def number(self) -> float:
        if type(self.value) not in (int, float):
            raise self.error(f"{self.shown} is not a number")
        if not math.isfinite(self.value):
            raise self.error(f"{self.shown} is not a finite number")
        return float(self.value)

    def numbers(self, *keys: str) -> dict[str, Any]:
        """Return those of `keys` that are given, so that the others keep their defaults."""
        return {key: self[key].number() for key in keys if key in self}

    def texts(self, *keys: str) -> dict[str, Any]:
        return {key: self[key].text for key in keys if key in self}

    def count(self, limit: int, unit: str) -> int:
        count = int(self.value)
        self.limit(count, limit, unit)
        return count

    def limit(self, count: int, limit: int, unit: str) -> None:
        if count > limit:
            raise self.error(f"{count:,} {unit} exceed the limit of {limit:,}")

    def name(self) -> str:
        self.limit(len(self.text), limits.NAME_LENGTH, "characters in a name")
        if not self.text.strip() or _CONTROL.search(self.text):
            raise self.error(f"{self.shown} is no name: it is blank or has a control character")
        return self.text

    def one_of(self, known: Collection[str], kind: str) -> str:
        """Return the name, which must be that of a known state, node or input."""
        if self.text not in known:
            hint = suggest(self.text, known) or "; there are none"
            raise self.error(f"{self.shown} is not {kind}{hint}")
        return self.text


def function_in(entry: Entry) -> Callable[..., Any] | None:
    return entry.value.function if isinstance(entry.value, _Code) else None


def from_python(document: object, base: Path | None = None) -> Entry:
    """Return dicts, lists and arrays as the YAML reader would give them."""
    return Entry(_plain(document, ())[0], base=base or Path())


def _plain(value: Any, path: tuple[str | int, ...]) -> tuple[Any, Mark]:
    if isinstance(value, (str, os.PathLike)):
        text = str(os.fspath(value))
        return read_scalar(text), Mark(spelling=text)
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        return math.inf, _UNMARKED
    if value is None or type(value) in (bool, int, float):
        return value, _UNMARKED
    if callable(value) and path[-1:] in (("equations",), ("measures",)):
        return (_CodeTable if path[-1] == "equations" else _CodeRow)(value), _UNMARKED
    here = Entry(None, path)
    here.limit(len(path), limits.NESTING, "levels of nesting")
    if isinstance(value, Mapping):
        table = Table()
        for key, item in value.items():
            if str(key) in table:
                raise here.error(f"the key '{key}' is repeated")
            table[str(key)], table.marks[str(key)] = _plain(item, (*path, str(key)))
        return table, _UNMARKED
    if isinstance(value, (list, tuple)):
        if set(map(type, value)) == {float}:
            return list(value), _UNMARKED
        row = Row()
        for index, item in enumerate(value):
            plain, row.marks[index] = _plain(item, (*path, index))
            row.append(plain)
        return row, _UNMARKED
    array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    here.limit(array.size, limits.STATES**2, "entries in a matrix")
    if array.dtype.kind in "iuf":
        return (array.astype(float) if array.dtype.kind == "f" else array).tolist(), _UNMARKED
    if array.dtype.kind in "bU" or (array.dtype.kind == "O" and array.ndim):
        return _plain(array.tolist(), path)
    kind = "a complex number" if array.dtype.kind == "c" else f"a {type(value).__name__}"
    raise here.error(f"{kind} has no place here; give real numbers, text, lists or dicts")
