"""What surrounds saved gains: their kind, format, model and checksum."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from duio_core.errors import InputError

FORMAT = 1

_REMEDY = "make the gains again with `duio design`"


@dataclass(frozen=True)
class Kind:
    tag: str
    phrase: str


class RefusedError(Exception):
    """Why gains cannot be used, as the rest of a sentence about their file or text."""


def seal(kind: Kind, model: str, content: Mapping[str, Any]) -> dict[str, Any]:
    """Return `content` inside its envelope."""
    head = {"kind": kind.tag, "format": FORMAT, "model": model}
    checksum = _checksum(_parse(compact({**head, **content})))
    return {**head, "checksum": checksum, **content}


@contextmanager
def unseal(text: str, kind: Kind, model: str, subject: str) -> Iterator[dict[str, Any]]:
    """Give the content to a block that reads it, and turn every refusal into an InputError.

    The checksum is compared after the block, whose own reasons say more.
    """
    try:
        document = _open(text, kind, model)
        yield document
        if document.pop("checksum") != _checksum(document):
            raise RefusedError(
                f"was edited or damaged: its checksum does not match its values; {_REMEDY}"
            )
    except RefusedError as reason:
        raise InputError(f"{subject} {reason}") from None
    except KeyError as key:
        raise InputError(f"{subject} is damaged: {key} is missing; {_REMEDY}") from None
    except (TypeError, ValueError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"{subject} is damaged: {error}; {_REMEDY}") from None


def compact(document: Any) -> str:
    return json.dumps(document, separators=(",", ":"), allow_nan=False)


def lay_out(value: Any, indent: str = "") -> str:
    """Return JSON with one key, or one row of a matrix, on each line."""
    inner = indent + " "
    if isinstance(value, dict) and value:
        brackets = "{}"
        lines = [f"{json.dumps(key)}: {lay_out(item, inner)}" for key, item in value.items()]
    elif isinstance(value, list) and value and isinstance(value[0], list):
        brackets = "[]"
        lines = [lay_out(item, inner) for item in value]
    else:
        return compact(value)
    return f"{brackets[0]}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{brackets[1]}"


def _parse(text: str) -> Any:
    # A formatter may turn 1.0 into 1, which must not change the checksum.
    return json.loads(text, parse_int=float)


def _checksum(document: Mapping[str, Any]) -> str:
    canonical = json.dumps(document, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(canonical.encode()).hexdigest()


def _open(text: str, kind: Kind, model: str) -> dict[str, Any]:
    try:
        document = _parse(text)
    except json.JSONDecodeError as error:
        raise RefusedError(_not_json(error, kind)) from None
    if not isinstance(document, dict) or document.get("kind") != kind.tag:
        raise RefusedError(f'is not {kind.phrase}: it lacks "kind": "{kind.tag}"')
    if document["format"] > FORMAT:
        raise RefusedError(
            f"has the newer format {document['format']:g}, and this duio reads format {FORMAT}; "
            f"upgrade duio, or {_REMEDY}"
        )
    if document["model"] != model:
        raise RefusedError(
            f"was made for another model ({document['model']}, and the scenario's is {model}): "
            f"the plant, dt, a sensor or a link differs; {_REMEDY}"
        )
    return document


def _not_json(error: json.JSONDecodeError, kind: Kind) -> str:
    start = "".join(error.doc[:200].split())
    opening = "".join(compact({"kind": kind.tag})[:-1].split())
    if not start:
        return f"is empty, or was cut short; {_REMEDY}"
    if not (opening.startswith(start) or (start[0] == "{" and kind.tag in error.doc)):
        return f"is not {kind.phrase}: it is not JSON"
    unfinished = error.msg != "Extra data" and "}" not in error.doc[error.pos :]
    if unfinished or error.msg.startswith("Unterminated string"):
        return f"is cut short at line {error.lineno}; copy it again, or {_REMEDY}"
    return f"is damaged at line {error.lineno}: {error.msg}; {_REMEDY}"
