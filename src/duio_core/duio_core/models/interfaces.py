"""All that a filter asks of a plant or a sensor, whichever way it was described.

`u` holds every input and then every disturbance, as they act over one step. Nothing here raises
while running: a model that has left its domain returns NaN in the rows that it concerns. Callers
never write into what is returned, so a model may hand out the same arrays again.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

from duio_core.linalg import Array


class Transition(NamedTuple):
    """x⁺ = f(x, u) + q, and its linearisation."""

    state: Array
    A: Array
    """∂f/∂x."""
    B: Array
    """∂f/∂u."""
    Q: Array
    """The covariance of q."""


class Dynamics(Protocol):
    @property
    def linear(self) -> bool:
        """Whether A, B and Q are the same for every x and u."""

    def transition(self, x: Array, u: Array) -> Transition: ...


class Expectation(NamedTuple):
    """y = h(x, u) + v, and its linearisation. `u` acted over the step that ends at the sample."""

    y: Array
    C: Array
    """∂h/∂x."""
    D: Array
    """∂h/∂u."""


class Sensor(Protocol):
    @property
    def linear(self) -> bool:
        """Whether y = C x + D u, with the same C and D for every x and u."""

    @property
    def noise(self) -> Array:
        """The covariance of v."""

    @property
    def periods(self) -> Array:
        """Per row, the period at which it wraps, or 0."""

    def expect(self, x: Array, u: Array) -> Expectation: ...

    def residual(self, y: Array, expected: Array) -> Array:
        """Return y − expected, by the shorter way round in the rows that wrap."""
