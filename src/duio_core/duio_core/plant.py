"""A plant as the user describes it: by matrices, by equations, or in parts."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from duio_core.expressions.terms import Expression, nonlinear_term
from duio_core.linalg import Array

Function: TypeAlias = Callable[[Array, Array], Any]
"""f(x, u), with u the inputs and then the disturbances."""
Equations: TypeAlias = Mapping[str, Expression] | Function

POSE: Mapping[str, tuple[str, ...]] = {
    "x": ("x", "east"),
    "y": ("y", "north"),
    "z": ("z",),
    "roll": ("roll",),
    "pitch": ("pitch",),
    "yaw": ("yaw", "heading", "theta"),
}
"""The names that a state may have to count as each coordinate of a pose."""


@dataclass(frozen=True)
class RandomInput:
    """An input that is treated as random instead of being decoupled."""

    std: float
    time_constant: float | None = None


@dataclass(frozen=True, eq=False)
class Part:
    """A piece of a plant that moves by itself, in its own names: r1's `x` is the plant's `r1_x`."""

    name: str | None
    """None for the whole of a plant that has no parts."""
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    disturbances: tuple[str, ...]
    equations: Equations | None = None
    """None if it is linear, and so told by its block of the plant's matrices."""
    constants: Mapping[str, float] = field(default_factory=dict)

    @property
    def variables(self) -> tuple[str, ...]:
        return (*self.states, *self.inputs, *self.disturbances)

    def full_name(self, own_name: str) -> str:
        return own_name if self.name is None else f"{self.name}_{own_name}"


@dataclass(frozen=True, eq=False)
class Plant:
    """x⁺ = A x + B u + Bw w + q, or f(x, u, w) + q, or their counterparts in continuous time."""

    states: tuple[str, ...]
    inputs: tuple[str, ...]
    disturbances: tuple[str, ...]
    A: Array
    """Like B and Bw, NaN in the block of whatever is not linear."""
    B: Array
    Bw: Array
    process_noise: Array
    """The covariance of q per step, as a full matrix."""
    continuous: bool = False
    random: Mapping[str, RandomInput] = field(default_factory=dict)
    angles: tuple[str, ...] = ()
    """The states that are compared and published modulo 2π."""
    initial: Mapping[str, float] = field(default_factory=dict)
    """The first estimate. A state that is not listed starts unknown."""
    initial_std: Mapping[str, float] = field(default_factory=dict)
    """The deviation of each state under `initial`."""
    equations: Equations | None = None
    """None if they are linear, and so have become the matrices, or if the parts hold them."""
    constants: Mapping[str, float] = field(default_factory=dict)
    parts: Mapping[str, Part] = field(default_factory=dict)

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of x followed by u."""
        return (*self.states, *self.inputs, *self.disturbances)

    @cached_property
    def blocks(self) -> tuple[Part, ...]:
        """The parts or, without any, the whole plant as one."""
        names = (self.states, self.inputs, self.disturbances)
        return tuple(self.parts.values()) or (Part(None, *names, self.equations, self.constants),)

    @cached_property
    def _index(self) -> Mapping[str, int]:
        return {name: index for index, name in enumerate(self.variables)}

    def periods(self, names: Sequence[str] | None = None) -> Array:
        """Return the period at which each state, or each of `names`, wraps: 2π or 0."""
        return math.tau * np.isin(self.states if names is None else names, self.angles)

    def indices(self, part: Part) -> list[int]:
        """Return where the part's variables stand among the plant's."""
        return [self._index[part.full_name(name)] for name in part.variables]

    def matrices(self, part: Part) -> list[Array]:
        """Return the part's blocks of A, B and Bw."""
        where, n = self.indices(part), len(part.states)
        rows = np.hstack([matrix[where[:n]] for matrix in (self.A, self.B, self.Bw)])
        return list(np.hsplit(rows[:, where], [n, n + len(part.inputs)]))

    def pose(self, part: str | None) -> dict[str, int]:
        """Return the state's index for each of x, y, z, roll, pitch and yaw that the part has.

        None stands for the plant as a whole.
        """
        prefix, own = ("", self.states) if part is None else (f"{part}_", self.parts[part].states)
        found = {axis: [name for name in names if name in own] for axis, names in POSE.items()}
        return {axis: self._index[prefix + names[0]] for axis, names in found.items() if names}

    @cached_property
    def nonlinearity(self) -> str | None:
        """The first thing that matrices cannot express, as a phrase."""
        for part in self.blocks:
            if callable(part.equations):
                return f"the function that gives {part.name or 'the plant'} its equations"
            for state, expression in (part.equations or {}).items():
                if term := nonlinear_term(expression.term, part.variables):
                    return f"{term} in the equation of {part.full_name(state)}"
        return None
