"""Maps of a few variables each, joined into the dynamics or a sensor of the whole plant."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import itemgetter
from struct import pack
from typing import Any, ClassVar, NamedTuple

import numpy as np

from duio_core.linalg import Array, block_diagonal
from duio_core.models.interfaces import Expectation, Sensor, Transition
from duio_core.models.maps import Map
from duio_core.models.wrapping import WrappingSensor
from duio_core.plant import Plant

_Call = tuple[Map, Callable[[tuple[float, ...]], Any], tuple[float, ...]]
"""A map, what picks its arguments from x and u, and its further arguments."""


class Assembly(NamedTuple):
    """A function of x and u, whose maps fill the table [value | ∂/∂x | ∂/∂u] between them."""

    calls: Sequence[_Call]
    targets: Array
    """Where in the flattened table each entry that they return belongs, or -1 for nowhere."""
    shape: tuple[int, int]

    def __call__(self, x: Array, u: Array) -> tuple[Array, Array, Array]:
        """Return the value, ∂/∂x and ∂/∂u. A row is NaN in all three if it is not finite in one."""
        values = (*x.tolist(), *u.tolist())
        entries: list[float] = []
        for function, pick, parameters in self.calls:
            entries += function(pick(values) + parameters)
        flat, split = np.zeros(self.shape[0] * self.shape[1] + 1), 1 + len(x)
        # NumPy itself takes four times as long over a long list of floats.
        flat[self.targets] = np.frombuffer(pack(f"{len(entries)}d", *entries))
        table = flat[:-1].reshape(self.shape)
        if not math.isfinite(sum(entries)):
            table[~np.isfinite(table).all(axis=1)] = np.nan
        return table[:, 0], table[:, 1:split], table[:, split:]


def placed(
    function: Map, plant: Plant, variables: Sequence[int], parameters: Sequence[float] = ()
) -> Assembly:
    """Return the map as a function of the plant's x and u, of which it takes those `variables`."""
    width, (rows, columns) = 1 + len(plant.variables), np.nonzero(function.pattern)
    targets = rows * width + np.array([0, *(1 + index for index in variables)])[columns]
    # Of a single index, itemgetter would make no tuple.
    keys = [slice(variables[0], variables[0] + 1)] if len(variables) == 1 else variables
    call = (function, itemgetter(*keys), tuple(parameters))
    return Assembly([call], targets, (len(function.pattern), width))


def stacked(assemblies: Sequence[Assembly]) -> Assembly:
    """Return the rows of one or more assemblies, one below the other."""
    width = assemblies[0].shape[1]
    starts = np.cumsum([0, *(one.shape[0] for one in assemblies)])
    targets = np.concatenate([one.targets for one in assemblies])
    shifts = np.repeat(starts[:-1] * width, [len(one.targets) for one in assemblies])
    calls = [call for one in assemblies for call in one.calls]
    return Assembly(calls, np.where(targets < 0, -1, targets + shifts), (int(starts[-1]), width))


@dataclass(frozen=True, eq=False)
class NonlinearDynamics:
    f: Assembly
    Q: Array
    linear: ClassVar[bool] = False

    def transition(self, x: Array, u: Array) -> Transition:
        return Transition(*self.f(x, u), self.Q)


@dataclass(frozen=True, eq=False)
class NonlinearSensor(WrappingSensor):
    h: Assembly
    linear: ClassVar[bool] = False

    def expect(self, x: Array, u: Array) -> Expectation:
        return Expectation(*self.h(x, u))


def joint_sensor(sensors: Sequence[Sensor]) -> Sensor:
    """Return sensors that are not linear as one, which is much cheaper to ask than each in turn."""
    if len(sensors) == 1:
        return sensors[0]
    maps = [sensor.h for sensor in sensors if isinstance(sensor, NonlinearSensor)]
    assert len(maps) == len(sensors)
    return NonlinearSensor(
        noise=block_diagonal([sensor.noise for sensor in sensors]),
        periods=np.concatenate([sensor.periods for sensor in sensors]),
        h=stacked(maps),
    )


def some_rows(sensor: Sensor, rows: Sequence[int]) -> Sensor:
    """Return those rows, in rising order, of a sensor that is not linear."""
    assert isinstance(sensor, NonlinearSensor)
    h, picked = sensor.h, list(rows)
    places = np.full(h.shape, -1)
    places[picked] = np.arange(len(picked) * h.shape[1]).reshape(len(picked), -1)
    part = Assembly(h.calls, places.take(h.targets), (len(picked), h.shape[1]))
    return NonlinearSensor(sensor.noise[np.ix_(picked, picked)], sensor.periods[picked], part)
