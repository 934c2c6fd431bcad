"""What groups of nodes can observe of a nonlinear plant, from its Jacobians along a run.

The directions about which nothing is known start as all, move with the plant's Jacobian, gain those
of the unknown inputs, and lose whatever a sample shows. A state is lost if they still reach it at
the end of every stretch of the run.

Process noise would make a symmetry, such as turning a whole team, look observable: it moves the
state but not the directions. So each stretch starts on the run and goes on without noise.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from duio_core.linalg import Array, svd
from duio_core.models import node_sensor, plant_dynamics, sighting_sensors
from duio_core.scenario import Scenario

STRETCHES = 3
# What a row of unit length shows of an error that began with unit length.
# Rounding stays far below it, and any usable sensor above.
_SEEN = 1e-6
# Errors are followed between these sizes, so that the rounding of one never passes for another.
_VANISHED, _LARGEST = 1e-11, 1e3
# An error that keeps less than this share of its size over a stretch dies away by itself.
_LASTING = 0.2
# A state's least share of a direction of unit length, for that direction to put it wrong.
_INVOLVED = 1e-4


@dataclass(frozen=True, eq=False)
class RunStep:
    """One step of a simulated run."""

    state: Array
    inputs: Array
    """Every input and disturbance, acting from this step to the next."""
    sighted: Mapping[str, Collection[str]]
    """By node, the targets in view."""


@dataclass(frozen=True, eq=False)
class _Jacobians:
    A: Array
    B: Array
    rows: Mapping[str, Array]
    """By node, [C D] at the end of the step."""


class Observability:
    def __init__(self, scenario: Scenario, run: Sequence[RunStep]) -> None:
        self._scenario, length = scenario, max(2, len(run) // STRETCHES)
        starts = range(0, len(run) - length + 1, length)
        found = (_linearise(scenario, run[start : start + length]) for start in starts)
        self._stretches = [stretch for stretch in found if stretch]
        self.steps = sum(map(len, self._stretches))

    def lost(self, names: Sequence[str]) -> tuple[str, ...]:
        """Name the states that these nodes cannot know from all their data."""
        states = self._scenario.plant.states
        lost = np.ones(len(states), dtype=bool)
        for stretch in self._stretches:
            if lost.any():
                lost &= self._hidden(stretch, [names] * len(stretch), np.eye(len(states)))
        return tuple(np.compress(lost, states).tolist())

    def unknown_now(self, groups: Sequence[Sequence[str]]) -> tuple[str, ...]:
        """Name what a node cannot know yet, given whose samples it has of the last steps."""
        states, stretch = self._scenario.plant.states, self._stretches[-1]
        count = min(len(groups), len(stretch))
        hidden = self._hidden(stretch[-count:], groups[-count:], np.zeros((len(states), 0)))
        return tuple(np.compress(hidden, states).tolist())

    def _hidden(
        self, stretch: Sequence[_Jacobians], groups: Sequence[Sequence[str]], F: Array
    ) -> Array:
        """Follow the errors F ξ, |ξ| ≤ 1, that no sample shows. Return the states they reach."""
        plant, nodes, n = self._scenario.plant, self._scenario.nodes, len(F)
        for step, group in zip(stretch, groups, strict=True):
            told = {name for one in group for name in nodes[one].knows}.union(plant.random)
            effect = np.linalg.norm(step.B, axis=0)
            untold = [name not in told for name in plant.variables[n:]]
            pick = np.diag(1 / np.where(effect > 0, effect, 1.0))[:, untold]
            # Samples may depend on the inputs too, so the columns cover x⁺ and u.
            F = np.block([[step.A @ F, step.B @ pick], [np.zeros((len(pick), F.shape[1])), pick]])
            U, sizes = _directions(F, _VANISHED)
            F = U * np.minimum(sizes, _LARGEST)
            shown = np.vstack([step.rows[name] for name in group]) @ F
            _, values, Vt = svd(np.linalg.qr(shown, mode="r") if shown.size else shown)
            F = F[:n] @ Vt[int(np.sum(values > _SEEN)) :].T
        return np.asarray(np.linalg.norm(_directions(F, _LASTING)[0], axis=1) > _INVOLVED)


def _directions(F: Array, least: float) -> tuple[Array, Array]:
    """Return the axes of the ellipsoid F ξ that are longer than `least`, and their lengths."""
    U, sizes, _ = svd(F)
    return U[:, : np.sum(sizes > least)], sizes[sizes > least]


def _linearise(scenario: Scenario, run: Sequence[RunStep]) -> list[_Jacobians]:
    """Follow the plant without noise, for as long as it stays within its domain."""
    dynamics, x, stretch = plant_dynamics(scenario), run[0].state, []
    for step, after in pairwise(run):
        x, A, B, _ = dynamics.transition(x, step.inputs)
        if not np.isfinite(np.column_stack([x, A, B])).all():
            break
        rows = {}
        for name in scenario.nodes:
            in_view = sighting_sensors(scenario, name)
            sensors = [node_sensor(scenario, name), *map(in_view.__getitem__, after.sighted[name])]
            C = np.vstack([np.hstack(sensor.expect(x, step.inputs)[1:]) for sensor in sensors])
            lengths = np.linalg.norm(C, axis=1)
            usable = np.isfinite(lengths) & (lengths > 0)
            rows[name] = C[usable] / lengths[usable, None]
        stretch.append(_Jacobians(A, B, rows))
    return stretch
