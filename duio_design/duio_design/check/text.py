"""The sections of a check's result, as lines of text."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from duio_design.analysis.components import listed
from duio_design.check.diagnoses import ComponentCheck, Critical, NodeCheck, Remedy

_WIDTH = 100
_MOST_LINES = 12
_MOST_EDGES = 24


def table(nodes: Mapping[str, NodeCheck]) -> list[str]:
    names = list(nodes)
    if len(names) > _MOST_LINES:
        names.sort(key=lambda name: nodes[name].rank_condition)
    rows: list[tuple[str, ...]] = [
        ("node", "decouples", "rank condition", "sees alone", "needs others for", "RMS")
    ]
    rows += [(name, *_cells(nodes[name])) for name in names[:_MOST_LINES]]
    if not rows[1][-1]:
        rows = [row[:-1] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows] + _rest(names)


def _cells(node: NodeCheck) -> tuple[str, ...]:
    def names(some: Sequence[str]) -> str:
        shown = some if len(some) <= 6 else [*some[:4], f"+{len(some) - 4} more"]
        return " ".join(shown) or "-"

    rank = f"{'holds' if node.rank_condition else 'FAILS'} {node.rank}/{node.needed_rank}"
    rms = "" if node.predicted_rms is None else f"{node.predicted_rms:.3g}"
    needs = names(node.needs)
    if 0 < (node.undetectable_dim or 0) < len(node.needs):
        needs += f" ({node.undetectable_dim}-dim)"
    return names(node.decouples), rank, names(node.sees), needs, rms


def components(found: Sequence[ComponentCheck]) -> list[str]:
    def line(one: ComponentCheck) -> str:
        lost = f"{listed(one.undetectable)} undetectable" if one.undetectable else "all detectable"
        return f"{listed(one.nodes)}: {lost}"

    return section("Connected components", list(map(line, found)))


def critical(found: Sequence[Critical]) -> list[str]:
    def line(one: Critical) -> str:
        what = one.without[0] if len(one.without) == 1 else f"the link {' - '.join(one.without)}"
        losses = (
            f"{listed(some.nodes)} lose{'s' * (len(some.nodes) == 1)} {listed(some.undetectable)}"
            for some in one.lost
        )
        return f"without {what}: {'; '.join(losses)}"

    return section("Cannot lose", list(map(line, found)))


def remedy(number: int, remedy: Remedy) -> list[str]:
    title = f"Remedy {number}, verified by designing it (RMS error {remedy.predicted_rms:.3g})"
    lines = []
    for setting in remedy.settings[: 2 * _MOST_LINES]:
        value = _yaml(setting.value)
        if setting.key == ("graph", "edges") and len(setting.value) > _MOST_EDGES:
            value = "the present links and those above; --json spells them out"
        lines.append(f"      {'.'.join(setting.key)}: {value}")
    more = [f"      {line}" for line in _rest(remedy.settings, 2 * _MOST_LINES)]
    return [*section(title, remedy.steps), "    In the file:", *lines, *more]


def _yaml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_yaml, value)) + "]"
    if isinstance(value, str):
        reserved = value.lower() in ("true", "false", "null")
        plain = re.fullmatch(r"[A-Za-z_][\w-]*", value) and not reserved
        return value if plain else json.dumps(value, ensure_ascii=False)
    return repr(value).removesuffix(".0")


def section(title: str, items: Sequence[str]) -> list[str]:
    if not items:
        return []
    lines = [
        textwrap.fill(
            item, _WIDTH, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False
        )
        for item in items[:_MOST_LINES]
    ]
    return [f"{title}:", *lines, *(f"  {line}" for line in _rest(items))]


def _rest(items: Sequence[object], shown: int = _MOST_LINES) -> list[str]:
    return [f"and {len(items) - shown} more, which --json lists"] if len(items) > shown else []
