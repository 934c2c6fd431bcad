"""What a running network produces, free of any transport."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal, NamedTuple, Protocol

from duio_core.linalg import Array

# Published in place of an infinite variance, which many consumers cannot take.
UNKNOWN_VARIANCE = 1e30


class Status(IntEnum):
    """How far an estimate can be trusted. The values are those of duio_msgs/Estimate."""

    OK = 0
    CONVERGING = 1
    DEGRADED = 2
    CONTAMINATED = 3
    UNDETECTABLE = 4
    JOINING = 5
    WAITING = 6


class Fault(Hashable, Protocol):
    """A reason for a status other than OK, whose `str` is for the user.

    It stays equal to itself while it lasts: a size that varies is not compared.
    """

    @property
    def status(self) -> Status: ...


class Sighting(NamedTuple):
    """One target, as one sensor saw it."""

    target: str
    values: tuple[float, ...]
    """In the order of the sensor's `quantities`."""


@dataclass(frozen=True, eq=False)
class Belief:
    """One node's estimate at one step, as its users see it."""

    state: Array
    """The plant's states, then each random input that has a time constant."""
    variance: Array
    inputs: Array
    """In the order of `Scenario.unknown_inputs`."""
    input_variance: Array
    status: Status
    detail: str = ""
    faults: tuple[Fault, ...] = ()
    """What `detail` puts into words. Like `covariance`, they do not travel over ROS."""
    covariance: Callable[[], Array] | None = None


@dataclass(frozen=True, eq=False)
class Truth:
    state: Array
    inputs: Array
    """Ordered and timed as `Belief.inputs`."""


class Link(NamedTuple):
    """How one observer hears one neighbour."""

    neighbour: str
    silent: bool
    missed: int
    loss: float


class Report(NamedTuple):
    """An observer's account of whom it hears."""

    node: str
    step: int
    status: Status
    detail: str
    gains_accepted: int
    gains_version: int
    links: tuple[Link, ...]
    silent_rows: tuple[int, ...]


@dataclass(frozen=True)
class Event:
    """Something to mark on the time axis."""

    time: float
    kind: Literal["cut", "mend", "stop", "start", "redesign", "reset"]
    text: str


@dataclass(frozen=True, eq=False)
class Frame:
    """One step of a whole network."""

    step: int
    time: float
    beliefs: Mapping[str, Belief]
    """A node that published nothing at this step is absent."""
    truth: Truth | None = None
    measurements: Mapping[str, Array] = field(default_factory=dict)
    """Per node, one value per row of its C; NaN where there was no sample or it was gated."""
