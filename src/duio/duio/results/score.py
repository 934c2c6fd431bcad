"""A replay's estimates against the recording's truth."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from duio.results.errors import errors
from duio_core.linalg import Array
from duio_core.radio import node_part
from duio_core.scenario import Scenario

CENTRE = "centralised"
# Estimates are summed up in batches of so many, which costs a tenth of doing each by itself.
_BATCH = 256

Columns = Sequence[int]


class Tally:
    """Sums over the errors of some estimators, by estimator and state."""

    def __init__(self, scenario: Scenario, truth: Callable[[int], Array]) -> None:
        self._truth, self._periods = truth, scenario.plant.periods()
        self._n = len(scenario.plant.states)
        self._waiting: dict[str, list[tuple[Array, Array, Array]]] = {}
        self._sums: dict[str, Array] = {}

    def add(self, name: str, step: int, state: Array, variance: Array) -> None:
        waiting = self._waiting.setdefault(name, [])
        waiting.append((state[: self._n], variance[: self._n], self._truth(step)))
        if len(waiting) >= _BATCH:
            self.sums(name)

    def sums(self, name: str) -> Array:
        """Return rows of: steps with truth, those known too, error², beyond 3σ, (error/σ)²."""
        sums = self._sums.setdefault(name, np.zeros((5, self._n)))
        if waiting := self._waiting.pop(name, None):
            state, variance, truth = np.array(waiting).swapaxes(0, 1)
            squares = errors(state, variance, truth, self._periods) ** 2
            nees = squares / np.maximum(variance, np.finfo(float).tiny ** 0.5)
            terms = [~np.isnan(truth), ~np.isnan(squares), squares, nees > 9, nees]
            sums += np.nansum(terms, axis=1)
        return sums


class Score:
    """Of positions, where the plant has any that the truth gives. Otherwise of all its states."""

    def __init__(self, scenario: Scenario, truth: Callable[[int], Array]) -> None:
        self._scenario = scenario
        self.truth = lru_cache(maxsize=_BATCH)(truth)
        self.network, self.alone, self.centralised = (Tally(scenario, self.truth) for _ in range(3))

    def to_json(self) -> dict[str, Any]:
        plant, nodes = self._scenario.plant, self._scenario.nodes
        given = sum(self.network.sums(name)[0] for name in nodes) + np.zeros(len(plant.states))
        poses = {part: plant.pose(part) for part in plant.parts or [None]}
        axes = {
            part: [pose[axis] for axis in "xyz" if axis in pose and given[pose[axis]]]
            for part, pose in poses.items()
        }
        positions = {part: columns for part, columns in axes.items() if len(columns) > 1}
        every = [*positions.values()] or [[state] for state in range(len(plant.states))]
        carriers = {name: node_part(plant, node) for name, node in nodes.items()}
        own = {
            name: positions[part] for name, part in carriers.items() if part and part in positions
        }

        def scores(sums: Mapping[str, Array]) -> dict[str, Any]:
            each = {name: _figures([name], sums, own, every) for name in nodes}
            return {**_figures(nodes, sums, own, every), "nodes": each}

        centre = dict.fromkeys(nodes, self.centralised.sums(CENTRE))
        return {
            "of": "position" if positions else "states",
            **scores({name: self.network.sums(name) for name in nodes}),
            "centralised": _figures(nodes, centre, own, every),
            "alone": scores({name: self.alone.sums(name) for name in nodes}),
        }


def _figures(
    names: Iterable[str],
    sums: Mapping[str, Array],
    own: Mapping[str, Columns],
    every: Sequence[Columns],
) -> dict[str, float | None]:
    names = list(names)
    whole = [sums[name][:, columns] for name in names for columns in every]
    given, known, _, beyond, nees = np.hstack(whole).sum(axis=1).tolist()
    return {
        "own_rms": _rms([sums[name][:, own[name]] for name in names if name in own]),
        "rms": _rms(whole),
        "beyond_3_sigma": beyond / known if known else None,
        "nees": nees / known if known else None,
        "unknown": 1 - known / given if given else None,
    }


def _rms(groups: Sequence[Array]) -> float | None:
    """Return the RMS length of the error in each group of states."""
    count = sum(group[1].mean() for group in groups)
    return math.sqrt(sum(group[2].sum() for group in groups) / count) if count else None
