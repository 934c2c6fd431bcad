"""A plant's keys, laid over those of the `model` that it names."""

from __future__ import annotations

import os
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from duio_core.bundled_models import model_files
from duio_core.errors import suggest
from duio_core.scenario_file.entry import Entry
from duio_core.scenario_file.validation import schema, validate
from duio_core.scenario_file.yaml_reader import read_yaml


class Layers:
    """Each value keeps its own file and line, whichever of the two it comes from."""

    def __init__(self, own: Entry) -> None:
        self.own = own
        self.model = _read_model(own["model"]) if "model" in own else Entry(None)

    def __contains__(self, key: str) -> bool:
        return key in self.own or key in self.model

    def __getitem__(self, key: str) -> Entry:
        return self.model[key] if key in self.model and key not in self.own else self.own[key]

    def items(self, key: str) -> Iterator[tuple[Entry, Entry]]:
        """Yield the names and values of a mapping, which is overridden name by name."""
        for name, value in self.model[key].items():
            if name.text not in self.own[key]:
                yield name, value
        yield from self.own[key].items()


def _read_model(entry: Entry) -> Entry:
    path, bundled = entry.base / os.path.expanduser(entry.text), model_files()
    if os.path.isfile(path):
        return _model_file(path)
    if entry.text in bundled:
        return _bundled_model_file(bundled[entry.text])
    hint = suggest(Path(entry.text).stem, bundled)
    hint = hint if hint.endswith("?") else f"; those are {', '.join(bundled)}"
    raise entry.error(f"{entry.shown} is neither a file nor a bundled model{hint}")


def _model_file(path: Path) -> Entry:
    root = read_yaml(path)
    if isinstance(root.value, dict):
        if "plant" in root:
            raise root["plant"].error("a model's file has the plant's keys alone, not a scenario")
        for key in ("model", "parts"):
            if key in root:
                raise root[key].error("has no place in a model's file; write the plant out")
    validate(root, {"definitions": schema()["definitions"], **schema()["definitions"]["plant"]})
    return root


_bundled_model_file = lru_cache(maxsize=None)(_model_file)
