"""`duio example`."""

from __future__ import annotations

from itertools import takewhile

from duio.bundled import config_directory, scenario_names
from duio_core.bundled_models import model_files
from duio_core.errors import InputError, suggest


def example_text(name: str | None) -> str:
    """Return a bundled scenario's or model's file, or without a name the list of scenarios."""
    names, models = scenario_names(), model_files()
    if name is None:
        width = max(map(len, names))
        return "".join(f"{one:<{width}}  {_first_sentence(example_text(one))}\n" for one in names)
    files = {one: config_directory() / f"{one}.yaml" for one in names} | models
    if name not in files:
        raise InputError(f"there is no bundled scenario or model '{name}'{suggest(name, files)}")
    return files[name].read_text(encoding="utf-8")


def _first_sentence(text: str) -> str:
    comments = takewhile(lambda line: line.startswith("#"), text.splitlines())
    prose = " ".join(line.lstrip("# ") for line in comments if "yaml-language-server" not in line)
    return prose.split(". ")[0].rstrip(".")
