"""Maps of a few variables each, joined into the dynamics or a sensor of the whole plant."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from duio_core.linalg import Array
from duio_core.models.interfaces import Expectation, Transition
from duio_core.models.maps import Map
from duio_core.models.wrapping import WrappingSensor


class Piece(NamedTuple):
    map: Map
    variables: Sequence[int]
    """Where its arguments stand in x followed by u."""
    parameters: Sequence[float] = ()
    """Its further arguments."""


class Assembly:
    """The pieces' rows, one below the other, as a function of x and u."""

    def __init__(self, pieces: Sequence[Piece], states: int, inputs: int) -> None:
        self._pieces = [(piece.map, len(piece.variables), [*piece.parameters]) for piece in pieces]
        self._variables = np.array([at for piece in pieces for at in piece.variables], dtype=int)
        rows = sum(len(piece.map.pattern) for piece in pieces)
        # The value and its two Jacobians share one buffer, which a single assignment fills.
        self._shapes = rows, (rows, states), (rows, inputs)
        self._split, self._length = rows * (1 + states), rows * (1 + states + inputs)
        buffer = self._views(np.arange(self._length))
        address, first = np.column_stack(buffer), 0
        targets: list[int] = []
        for piece in pieces:
            height, width = piece.map.pattern.shape
            columns = [0, *(1 + index for index in piece.variables)][:width]
            targets.extend(address[first : first + height, columns][piece.map.pattern])
            first += height
        self._targets = np.array(targets, dtype=int)

    def __call__(self, x: Array, u: Array) -> tuple[Array, Array, Array]:
        """Return the value, ∂/∂x and ∂/∂u. A row is NaN in all three if it is not finite in one."""
        values = (np.concatenate((x, u)) if len(u) else x)[self._variables].tolist()
        entries: list[float] = []
        start = 0
        for function, count, parameters in self._pieces:
            entries += function(values[start : start + count] + parameters)
            start += count
        buffer = np.zeros(self._length)
        buffer[self._targets] = entries
        result = self._views(buffer)
        if not math.isfinite(sum(entries)):
            lost = ~np.isfinite(np.column_stack(result)).all(axis=1)
            for part in result:
                part[lost] = np.nan
        return result

    def _views(self, buffer: Array) -> tuple[Array, Array, Array]:
        (rows, in_x, in_u), split = self._shapes, self._split
        return buffer[:rows], buffer[rows:split].reshape(in_x), buffer[split:].reshape(in_u)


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
