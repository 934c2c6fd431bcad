"""From YAML text to entries.

The tree is built from the parser's events. No tag can construct an object, and nesting and
aliases are measured before they cost anything.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.reader import ReaderError

from duio_core import limits
from duio_core.errors import InputError
from duio_core.files import decode, is_legacy, read_bytes
from duio_core.scenario_file.entry import Entry, Mark, Row, Table, read_scalar

_NULLS = ("", "~", "null", "Null", "NULL")
_STANDARD_TAG = re.compile(r"!|tag:yaml\.org,2002:(str|int|float|bool|null|seq|map)")

_Path = tuple[str | int, ...]


class _Built(NamedTuple):
    value: Any
    mark: Mark
    size: int = 1
    """The number of values in it, with aliases expanded."""
    height: int = 0


def read_yaml(path: Path) -> Entry:
    """Return the one document in a file."""
    content = read_bytes(path, limits.SCENARIO_BYTES)
    text = decode(content)
    _limit_edges(text, path)
    # Only the pure parser reads YAML 1.2, and it is the same wherever duio runs.
    stream = YAML(typ="safe", pure=True).parse(text)
    try:
        built = _Builder(stream, str(path), is_legacy(content)).document()
    except MarkedYAMLError as error:
        raise _syntax_error(error, text, path) from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        cause = f"the control character U+{error.character:04X} shows that this is not YAML text"
        raise InputError(f"{path}, line {line}: {cause}") from None
    except InputError:
        raise
    except (AssertionError, ValueError, OverflowError) as error:
        # How the parser refuses an unknown %YAML version or an escape beyond Unicode.
        raise InputError(f"{path}: not valid YAML: {error}") from None
    return Entry(built.value, (), built.mark, str(path), path.parent)


def _limit_edges(text: str, path: Path) -> None:
    """Refuse too long a list from its text, since parsing it would take most of a minute."""
    if len(text) < limits.EDGES:
        return
    text = re.sub(r"(?<!\S)#.*", "", text)
    if found := re.search(r"""\bedges["']?:([^:]*)""", text):
        ends = filter(None, (end.strip("\"'- \r") for end in re.split(r"[][,\n]", found[1])))
        edges = set(map(frozenset, zip(ends, ends, strict=False)))
        line = Mark(text.count("\n", 0, found.start()) + 1)
        Entry(None, ("graph", "edges"), line, str(path)).limit(len(edges), limits.EDGES, "edges")


class _Builder:
    def __init__(self, stream: Iterator[Any], file: str, legacy: bool) -> None:
        self._stream = stream
        self._legacy = legacy
        self._file = file
        self._anchors: dict[str, _Built] = {}
        self._expanded = 0

    def document(self) -> _Built:
        found = None
        for event in self._stream:
            if isinstance(event, events.NodeEvent):
                built = self._build(event, ())
                if built.value is not None and found is not None:
                    raise self._at(event, ()).error("a second document starts; remove the '---'")
                found = found if built.value is None else built
        if found is None:
            raise InputError(f"{self._file} is empty; `duio example ring5` prints a scenario")
        return found

    def _at(self, event: Any, path: _Path) -> Entry:
        return Entry(None, path, Mark(event.start_mark.line + 1), self._file)

    def _build(self, event: Any, path: _Path) -> _Built:
        if isinstance(event, events.AliasEvent):
            return self._alias(event, path)
        if event.tag and not _STANDARD_TAG.fullmatch(str(event.tag)):
            raise self._at(event, path).error(f"the tag {event.tag} is not supported")
        line = event.start_mark.line + 1
        if isinstance(event, events.ScalarEvent):
            if self._legacy and not _looks_western(event.value):
                cause = "the file's code page cannot be told from this text; save it as UTF-8"
                raise self._at(event, path).error(cause)
            null = not event.style and event.value in _NULLS
            built = _Built(None if null else read_scalar(event.value), Mark(line, event.value))
        else:
            self._at(event, path).limit(len(path) + 1, limits.NESTING, "levels of nesting")
            collect = self._row if isinstance(event, events.SequenceStartEvent) else self._table
            value, parts = collect(path)
            height = 1 + max((part.height for part in parts), default=0)
            built = _Built(value, Mark(line), 1 + sum(part.size for part in parts), height)
        if event.anchor:
            self._anchors[event.anchor] = built
        return built

    def _alias(self, event: Any, path: _Path) -> _Built:
        here = self._at(event, path)
        if event.anchor not in self._anchors:
            raise here.error(f"the alias *{event.anchor} follows no finished &{event.anchor}")
        built = self._anchors[event.anchor]
        self._expanded += built.size
        here.limit(self._expanded, limits.ALIAS_VALUES, "values from aliases")
        here.limit(len(path) + built.height, limits.NESTING, "levels of nesting")
        return built

    def _row(self, path: _Path) -> tuple[Any, list[_Built]]:
        row, parts = Row(), []
        while not isinstance(event := next(self._stream), events.SequenceEndEvent):
            parts.append(self._build(event, (*path, len(row))))
            row.marks[len(row)] = parts[-1].mark
            row.append(parts[-1].value)
        return row, parts

    def _table(self, path: _Path) -> tuple[Any, list[_Built]]:
        table, parts, merged = Table(), [], []
        while not isinstance(event := next(self._stream), events.MappingEndEvent):
            line, key = event.start_mark.line + 1, self._build(event, path).mark.spelling
            if key is None:
                raise self._at(event, path).error("a key must be a name, not a list or a mapping")
            if key in table:
                cause = f"the key is repeated; it first stands on line {table.marks[key].line}"
                raise self._at(event, (*path, key)).error(cause)
            part = self._build(next(self._stream), (*path, key))
            parts.append(part)
            if key == "<<" and not getattr(event, "style", None):
                merged += part.value if isinstance(part.value, Row) else [part.value]
                if not all(isinstance(other, Table) for other in merged):
                    raise self._at(event, path).error("'<<' can merge only mappings")
            else:
                table[key], table.marks[key] = part.value, Mark(line, part.mark.spelling)
        for other in merged:
            for key in (key for key in other if key not in table):
                table[key], table.marks[key] = other[key], other.marks[key]
        return table, parts


def _looks_western(text: str) -> bool:
    """Western words have the odd accent. Other scripts, read as Windows-1252, have little else."""
    for word in text.split():
        foreign = sum(not character.isascii() for character in word)
        if foreign >= 3 and 2 * foreign > len(word):
            return False
    return True


def _syntax_error(error: MarkedYAMLError, text: str, path: Path) -> InputError:
    mark = error.problem_mark or error.context_mark
    cause = f"not valid YAML: {error.problem or error.context}"
    if error.context_mark and error.context_mark.line != mark.line:
        cause += f" ({error.context} from line {error.context_mark.line + 1})"
    found = text[mark.index : mark.index + 1]
    if found == "\t":
        cause += "; use spaces instead of tabs"
    elif any("\xa0" in line for line in text.splitlines()[max(0, mark.line - 1) : mark.line + 1]):
        cause += "; replace the no-break space on or above this line with an ordinary one"
    elif found == "[":
        cause += "; put quotes round text with brackets, as in 'velocity[left]'"
    return InputError(f"{path}, line {mark.line + 1}: {cause}")
