"""Changes to a scenario. Each can be applied, and printed as a line to paste into the file."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from duio_core.scenario import Node, Scenario


@dataclass(frozen=True)
class SectionEdit:
    section: Literal["graph", "design"]
    key: str
    value: float | str

    def __str__(self) -> str:
        return f"{self.key}: {self.value}  # under {self.section}"

    def apply(self, scenario: Scenario) -> Scenario:
        section = replace(getattr(scenario, self.section), **{self.key: self.value})
        return replace(scenario, **{self.section: section})


@dataclass(frozen=True)
class SourceEdit:
    node: str
    row: int
    label: str
    key: str
    value: Any

    def __str__(self) -> str:
        return f"{self.key}: {self.value}  # in the source {self.label} of {self.node}"

    def apply(self, scenario: Scenario) -> Scenario:
        sources = list(scenario.nodes[self.node].sources)
        sources[self.row] = replace(sources[self.row], **{self.key: self.value})
        return _with_node(scenario, self.node, sources=tuple(sources))


@dataclass(frozen=True)
class ClockEdit:
    topic: str
    time_offset: float

    def __str__(self) -> str:
        return f"time_offset: {self.time_offset}  # in every source of {self.topic}"

    def apply(self, scenario: Scenario) -> Scenario:
        def shifted(source: Any) -> Any:
            is_meant = source is not None and source.topic == self.topic
            return replace(source, time_offset=self.time_offset) if is_meant else source

        for name, node in scenario.nodes.items():
            seen = node.sightings and replace(node.sightings, source=shifted(node.sightings.source))
            sources = tuple(map(shifted, node.sources))
            scenario = _with_node(scenario, name, sources=sources, sightings=seen)
        inputs = {name: shifted(source) for name, source in scenario.input_sources.items()}
        return replace(scenario, input_sources=inputs)


@dataclass(frozen=True)
class NoiseEdit:
    node: Node
    variances: Mapping[int, float]
    """By row. The correlations stay as they are."""

    def __str__(self) -> str:
        noise = self._noise()
        diagonal = [row[index] for index, row in enumerate(noise)]
        shown = diagonal if np.array_equal(np.diag(diagonal), noise) else noise
        return f"noise: {shown}  # under nodes: {self.node.name}"

    def apply(self, scenario: Scenario) -> Scenario:
        return _with_node(scenario, self.node.name, noise=np.array(self._noise()))

    def _noise(self) -> list[list[float]]:
        old = np.diag(self.node.noise)
        new = np.array([self.variances.get(row, variance) for row, variance in enumerate(old)])
        scale = np.sqrt(np.divide(new, old, out=np.ones(len(old)), where=old > 0))
        noise = self.node.noise * np.outer(scale, scale)
        np.fill_diagonal(noise, new)
        return [[float(f"{value:.12g}") for value in row] for row in noise]


Edit = SectionEdit | SourceEdit | ClockEdit | NoiseEdit


def edited(scenario: Scenario, edits: Iterable[Edit]) -> Scenario:
    for edit in edits:
        scenario = edit.apply(scenario)
    return scenario


def _with_node(scenario: Scenario, name: str, **changes: Any) -> Scenario:
    node = replace(scenario.nodes[name], **changes)
    return replace(scenario, nodes={**scenario.nodes, name: node})
