"""All that simulation, replay, the ROS node and the Python API ask of an estimator.

An estimator is immutable and knows nothing of time or transport. What it has learnt is its state:
plain data, which no call changes. One step of one node is

    state, estimate, message = estimator.step(state, samples, messages)

and then one `refine` for each extra round. Users see the estimate of the last of these calls.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, TypeVar

from duio_core.linalg import Array
from duio_core.records import Fault as Fault
from duio_core.records import Status
from duio_observer.sensing.feed import Reading

# The round of the message that ends a step. The messages before it count from 0.
FINAL = 255

# Beyond this a number is garbage, and its square would overflow.
LARGEST_VALUE = 1e100

# The Mahalanobis distance of an outlier, where a node sets no `gate`. A healthy sample of up to
# twenty rows goes beyond it less than once in 10¹¹ steps.
DEFAULT_GATE = 10.0


class Message(Protocol):
    """What a node tells all its neighbours in one round. The network reads only this much of it."""

    @property
    def node(self) -> str: ...

    @property
    def step(self) -> int: ...

    @property
    def round(self) -> int: ...


def describe(faults: Sequence[Fault]) -> str:
    return "; ".join(map(str, faults)) if faults else ""


class Estimate(Protocol):
    """Nobody writes into its arrays. What costs more is asked of the estimator when needed."""

    @property
    def state(self) -> Array:
        """The plant's states, then each random input that has a time constant."""

    @property
    def variance(self) -> Array: ...

    @property
    def status(self) -> Status: ...

    @property
    def faults(self) -> tuple[Fault, ...]: ...


class RowOutcome(NamedTuple):
    """What became of the node's own samples of one output row."""

    used: bool
    """Whether the last step used one."""
    gated: int
    """How many have been rejected as outliers since the node started."""
    innovation: float
    """Of the last step, in standard deviations, given the other rows. NaN if it was not tested.

    For sightings, the RMS over all their values.
    """
    variance: float
    """The variance that the innovation was normalised by."""
    fault: Fault | None = None
    """What the estimator finds wrong with this source, while it does."""


State = TypeVar("State")
Said = TypeVar("Said", bound=Message)


@dataclass(frozen=True)
class Start(Generic[State]):
    """How a node begins, or begins again after a reset or a jump in time."""

    step: int
    """The step of the first samples."""
    instance: int = 0
    """Greater than that of every earlier process of this node. A reset does not change it."""
    late: bool = False
    """The plant is known to have moved on from where the network began."""
    alone: bool = False
    """It has listened for its neighbours in vain. They may be running, out of reach."""
    guess: Array | None = None
    """The user's value of the plant's states at the former state's step, or else at `step`."""
    former: State | None = None
    """What this process knew until now. Its last step is `step - 1` unless time has jumped."""


class Estimator(Protocol[State, Said]):
    @property
    def rounds(self) -> int:
        """The extra rounds of each step."""

    @property
    def neighbours(self) -> Sequence[str]:
        """Those worth waiting for in an extra round."""

    def init(self, start: Start[State]) -> State: ...

    def take_over(self, state: State) -> State:
        """Go on from the state of the estimator that this one replaces, after a redesign."""

    def step(
        self, state: State, samples: Reading, messages: Sequence[Said]
    ) -> tuple[State, Estimate, Said]:
        """Advance to `samples.step`, the step after the state's.

        `messages` are all that came since the last call, up to those that ended the step before:
        any number per neighbour, late ones too, oldest first. The caller may reuse `samples`.
        """

    def refine(self, state: State, messages: Sequence[Said]) -> tuple[State, Estimate, Said]:
        """Do the next extra round, given what came up to the neighbours' round before."""

    def inputs(self, state: State) -> tuple[Array, Array]:
        """Return the estimates of `Scenario.unknown_inputs` over the last step, and variances."""

    def covariance(self, state: State) -> Array:
        """Return the full covariance, whose diagonal is the estimate's variance."""

    def outcomes(self, state: State) -> Sequence[RowOutcome]:
        """Return one for each row of the node's sensor. One more may follow for its sightings."""


class Codec(Protocol[Said]):
    """How an estimator that needs no design says its messages on a wire. It is its own codec."""

    def encode(self, message: Said) -> bytes:
        """Return at least one byte."""

    def decode(self, node: str, step: int, round_number: int, payload: bytes) -> Said | None:
        """Return None if the payload is malformed."""
