"""`duio example`."""

from __future__ import annotations

from itertools import takewhile

from duio.bundled import config_directory, scenario_names
from duio_core.errors import InputError, suggest


def example_text(name: str | None) -> str:
    """Return a bundled scenario's file, or without a name the list of them."""
    names = scenario_names()
    if name is None:
        width = max(map(len, names))
        return "".join(f"{one:<{width}}  {_first_sentence(example_text(one))}\n" for one in names)
    if name not in names:
        raise InputError(f"there is no bundled scenario '{name}'{suggest(name, names)}")
    return (config_directory() / f"{name}.yaml").read_text(encoding="utf-8")


def _first_sentence(text: str) -> str:
    comments = takewhile(lambda line: line.startswith("#"), text.splitlines())
    prose = " ".join(line.lstrip("# ") for line in comments if "yaml-language-server" not in line)
    return prose.split(". ")[0].rstrip(".")
