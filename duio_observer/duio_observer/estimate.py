"""What observers send each other."""

from __future__ import annotations

from dataclasses import dataclass

from duio_core.linalg import Array
from duio_core.records import Status

# The round of the estimate that ends a step, however many rounds came before it.
FINAL = 255

# Beyond this a number is garbage, and its square would overflow.
LARGEST_VALUE = 1e100


# Not frozen, which would cost a fifth of a step. Nothing changes an estimate once it is sent.
@dataclass(slots=True, eq=False, repr=False)
class Estimate:
    """One node's estimate at one step, with what a neighbour needs in order to use it."""

    node: str
    step: int
    variance: Array
    status: Status
    detail: str
    round: int
    samples: Array
    """The state in column 0, then the probes."""
    clean: bool
    """False while an unknown input or an unknown start is still in the error."""
    handicap: int
    """How little the node's part of the network can see. Nobody uses a worse estimate."""

    @property
    def state(self) -> Array:
        return self.samples[:, 0].copy()

    def __repr__(self) -> str:
        return f"Estimate({self.node!r}, step={self.step}, {self.status.name}, state={self.state})"


@dataclass(frozen=True, slots=True)
class Pass:
    """Sent in place of an estimate by a node that has none yet, so that nobody waits for it."""

    node: str
    step: int
    round: int
