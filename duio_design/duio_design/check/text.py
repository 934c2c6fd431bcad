"""The sections of a check's result, as lines of text."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from duio_design.analysis.components import listed
from duio_design.check.diagnoses import ComponentCheck, Critical, NodeCheck, OnlineNodeCheck, Remedy

_WIDTH = 100
_MOST_LINES = 12
_INDENT = " " * 6
_RIVALS = {"C": "measures", "measures": "C"}


def table(nodes: Mapping[str, NodeCheck | OnlineNodeCheck]) -> list[str]:
    cells = [{"node": name, **_cells(node)} for name, node in nodes.items()]
    if len(cells) > _MOST_LINES:
        cells.sort(key=lambda row: "FAILS" not in row.get("rank condition", ""))
    header = [key for key in cells[0] if any(row[key] for row in cells)]
    rows = [header, *([row[key] or "-" for key in header] for row in cells[:_MOST_LINES])]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows] + _rest(cells)


def _cells(node: NodeCheck | OnlineNodeCheck) -> dict[str, str]:
    def names(some: Sequence[str]) -> str:
        return " ".join(some if len(some) <= 6 else [*some[:4], f"+{len(some) - 4} more"])

    cells, needs = {"decouples": names(node.decouples)}, names(node.needs) or "-"
    if isinstance(node, OnlineNodeCheck):
        cells |= {"needs others for": needs, "always unknown": names(node.unknown)}
    else:
        if 0 < (node.undetectable_dim or 0) < len(node.needs):
            needs += f" ({node.undetectable_dim}-dim)"
        rank = f"{'holds' if node.rank_condition else 'FAILS'} {node.rank}/{node.needed_rank}"
        cells |= {"rank condition": rank, "sees alone": names(node.sees), "needs others for": needs}
    return cells | {"RMS": "" if node.predicted_rms is None else f"{node.predicted_rms:.3g}"}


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
    scenario, rms = remedy.scenario, remedy.predicted_rms
    lossless = " without loss" * (not scenario.design.has_gains and scenario.graph.loss > 0)
    error = "" if rms is None else f" (RMS error {rms:.3g}{lossless})"
    lines = section(f"Remedy {number}, tried on the model{error}", remedy.steps)
    lines.append("    Merge into the file:")
    heading: tuple[str, ...] = ()
    for setting in sorted(remedy.settings, key=lambda one: one.key[0]):
        *path, last = setting.key
        for depth, key in enumerate(path):
            if heading[: depth + 1] != setting.key[: depth + 1]:
                lines.append(f"{_INDENT}{'  ' * depth}{_yaml(key)}:")
        heading, indent = tuple(path), _INDENT + "  " * len(path)
        lines += textwrap.wrap(
            f"{_yaml(last)}: {_yaml(setting.value)}".replace(" ", "\0").replace("],\0", "], "),
            _WIDTH,
            initial_indent=indent,
            subsequent_indent=indent + "  ",
            break_long_words=False,
            break_on_hyphens=False,
        )
        if path[0] == "nodes" and last in _RIVALS:
            lines[-1] += f"  # in place of any {_RIVALS[last]}"
    return [line.replace("\0", " ") for line in lines]


def _yaml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_yaml, value)) + "]"
    if isinstance(value, str):
        reserved = value.lower() in ("true", "false", "null")
        plain = re.fullmatch(r"[A-Za-z_][\w-]*|0|[1-9][0-9]{0,8}", value) and not reserved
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


def _rest(items: Sequence[object]) -> list[str]:
    left = len(items) - _MOST_LINES
    return [f"and {left} more, which --json lists"] if left > 0 else []
