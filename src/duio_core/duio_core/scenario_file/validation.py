"""Holding a document to the JSON schema, with errors in the user's terms."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from functools import cache, reduce
from pathlib import Path
from typing import Any

from jsonschema import Draft7Validator, ValidationError

from duio_core.errors import InputError, suggest
from duio_core.scenario_file.entry import Entry

FORMAT = 1
SCHEMA_PATH = Path(__file__).with_name("scenario.schema.json")

_TYPES = {
    "number": "a number",
    "integer": "a whole number",
    "string": "text",
    "boolean": "true or false",
    "array": "a list",
    "object": "a mapping of keys to values",
}
_BOUNDS = {
    "minimum": "at least",
    "maximum": "at most",
    "exclusiveMinimum": "above",
    "exclusiveMaximum": "below",
}


@cache
def schema() -> Mapping[str, Any]:
    return dict(json.loads(SCHEMA_PATH.read_text(encoding="utf-8")))


def check_format(root: Entry) -> None:
    """Refuse a newer format before its new keys are taken for mistakes."""
    version = root.value.get("format") if isinstance(root.value, dict) else None
    if isinstance(version, (int, float)) and version >= FORMAT + 1:
        cause = f"{version} is newer than format {FORMAT}, which this duio reads; upgrade duio"
        raise root["format"].error(cause)


def validate(root: Entry, rules: Mapping[str, Any]) -> None:
    """Raise the error that the user should fix first, if there is one."""

    def locate(error: ValidationError) -> Entry:
        return reduce(Entry.__getitem__, error.absolute_path, root)

    def urgency(error: ValidationError) -> tuple[bool, int]:
        # A key that is missing is often one that is misspelt or indented wrongly.
        return error.validator in ("required", "dependencies"), locate(error).mark.line or 0

    first = min(Draft7Validator(rules).iter_errors(root.value), key=urgency, default=None)
    if first is not None:
        raise _explain(locate(first), str(first.validator), first.schema)


def _explain(entry: Entry, keyword: str, rule: Any) -> InputError:
    if keyword == "additionalProperties":
        key = next(key for key in entry.value if key not in rule["properties"])
        return entry[key].error(f"unknown key{_key_hint(key, rule)}")
    if keyword == "required":
        key = next(key for key in rule["required"] if key not in entry)
        return entry.error(f"the key '{key}' is missing")
    if keyword == "dependencies":
        key, other = next(
            (key, other)
            for key, needed in rule["dependencies"].items()
            for other in needed
            if key in entry and other not in entry
        )
        return entry.error(f"'{key}' needs '{other}' beside it")
    if keyword in _BOUNDS:
        return entry.error(f"must be {_BOUNDS[keyword]} {rule[keyword]}, not {entry.text}")
    expected = _expected(rule)
    if not entry.given:
        return entry.error(f"has no value; expected {expected}")
    hint = ""
    if keyword == "enum" and isinstance(entry.value, str):
        hint = suggest(entry.text, map(str, rule["enum"]))
        hint = hint if hint.endswith("?") else ""
    elif re.fullmatch(r"[-+]?\d+,\d\S*", entry.text):
        hint = "; write a decimal point"
    return entry.error(f"expected {expected}, not {entry.shown}{hint}")


def _expected(rule: Mapping[str, Any]) -> str:
    # Editors show errorMessage as it stands.
    if "errorMessage" in rule:
        return str(rule["errorMessage"]).removeprefix("Expected ")
    if "enum" in rule:
        return " or ".join(map(repr, rule["enum"]))
    types = rule["type"] if isinstance(rule["type"], list) else [rule["type"]]
    return " or ".join(_TYPES[name] for name in types if name != "null")


def _key_hint(key: str, rule: Mapping[str, Any]) -> str:
    if key[:1].isdigit():
        return "; if it is the end of a number, write a decimal point instead of a comma"
    if key[:1].isspace():
        return "; it is indented with no-break spaces, so type ordinary ones"
    if ":" in key:
        return "; put a space after the colon"
    if "." in key and (path := key.split("."))[0] in rule["properties"]:
        nested = ": {".join(path) + ": …" + "}" * (len(path) - 1)
        return (
            f"; YAML has no dotted keys, so nest them within the present {path[0]}, as in {nested}"
        )
    hint = suggest(key, rule["properties"])
    return hint if hint.endswith("?") else f"; the keys here are {', '.join(rule['properties'])}"
