"""Plants and sensors that are given by matrices."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from duio_core.linalg import Array
from duio_core.models.interfaces import Expectation, Transition
from duio_core.models.wrapping import WrappingSensor


@dataclass(frozen=True, eq=False)
class LinearDynamics:
    """x⁺ = A x + B u + q."""

    A: Array
    B: Array
    Q: Array
    linear: ClassVar[bool] = True

    def transition(self, x: Array, u: Array) -> Transition:
        return Transition(self.A.dot(x) + self.B.dot(u), self.A, self.B, self.Q)


@dataclass(frozen=True, eq=False)
class LinearSensor(WrappingSensor):
    """y = C x + v."""

    C: Array
    D: Array
    """Zero."""
    linear: ClassVar[bool] = True

    def expect(self, x: Array, u: Array) -> Expectation:
        return Expectation(self.C.dot(x), self.C, self.D)
