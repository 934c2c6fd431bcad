"""A check's result as plain text."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from duio_design.analysis.components import listed
from duio_design.check.result import CheckResult, Critical, NodeCheck, PartCheck, Remedy

_WIDTH = 100
_MOST_LINES = 12
_MOST_EDGES = 24


def report(result: CheckResult) -> str:
    sections = (
        _verdict(result),
        _table(result),
        _section("Connected parts", [_part(part) for part in result.parts])
        if len(result.parts) > 1
        else [],
        _critical(result),
        _section("Failures", [finding.message for finding in result.failures]),
        _section("Warnings", [finding.message for finding in result.warnings]),
        _section("Notes", result.notes),
        *(_remedy(number, remedy) for number, remedy in enumerate(result.remedies, start=1)),
        ["None of the remedies that were tried works."]
        if result.failures and not result.remedies
        else [],
    )
    return "\n\n".join(filter(None, ("\n".join(lines) for lines in sections)))


def _verdict(result: CheckResult) -> Iterator[str]:
    terms = [f"method {result.method}", f"{100 * result.loss:g}% loss"]
    if result.rounds:
        terms.append(f"{result.rounds} round{'s' * (result.rounds > 1)}")
    yield f"{result.name} {'works' if result.works else 'does not work'} ({', '.join(terms)})."
    bound = result.centralised_rms
    if result.predicted_rms is not None:
        beside = "" if bound is None else f"; a centralised filter reaches {bound:.3g}"
        yield f"Predicted RMS error {result.predicted_rms:.3g}{beside}."
    elif bound is not None:
        yield f"A centralised filter reaches an RMS error of {bound:.3g}."


def _table(result: CheckResult) -> list[str]:
    names = list(result.nodes)
    if len(names) > _MOST_LINES:
        names.sort(key=lambda name: result.nodes[name].rank_condition)
    rows: list[tuple[str, ...]] = [
        ("node", "decouples", "rank condition", "sees alone", "needs others for", "RMS")
    ]
    rows += [(name, *_cells(result.nodes[name])) for name in names[:_MOST_LINES]]
    if result.predicted_rms is None:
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


def _part(part: PartCheck) -> str:
    found = f"{listed(part.undetectable)} undetectable" if part.undetectable else "all detectable"
    return f"{listed(part.nodes)}: {found}"


def _critical(result: CheckResult) -> list[str]:
    def line(one: Critical) -> str:
        what = one.without[0] if len(one.without) == 1 else f"the link {' - '.join(one.without)}"
        losses = (
            f"{listed(part.nodes)} lose{'s' * (len(part.nodes) == 1)} {listed(part.undetectable)}"
            for part in one.lost
        )
        return f"without {what}: {'; '.join(losses)}"

    lines = [line(one) for one in (*result.critical_nodes, *result.critical_links)]
    if not lines and result.works and len(result.nodes) > 1:
        return ["Every state stays detectable without any one node or link."]
    return _section("Cannot lose", lines)


def _remedy(number: int, remedy: Remedy) -> list[str]:
    title = f"Remedy {number}, verified by designing it (RMS error {remedy.predicted_rms:.3g})"
    lines = []
    for setting in remedy.settings[: 2 * _MOST_LINES]:
        value = _yaml(setting.value)
        if setting.key == ("graph", "edges") and len(setting.value) > _MOST_EDGES:
            value = "the present links and those above; --json spells them out"
        lines.append(f"      {'.'.join(setting.key)}: {value}")
    more = [f"      {line}" for line in _rest(remedy.settings, 2 * _MOST_LINES)]
    return [*_section(title, remedy.steps), "    In the file:", *lines, *more]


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


def _section(title: str, items: Sequence[str]) -> list[str]:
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
