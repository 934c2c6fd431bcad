"""How far an estimate can be trusted. The variance says how far, and the status why."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from duio_core.linalg import Array
from duio_core.records import UNKNOWN_VARIANCE, Status
from duio_observer.estimators.interface import Fault
from duio_observer.estimators.online import gate
from duio_observer.estimators.online.filter import Filtered
from duio_observer.estimators.online.kalman import ROUNDING, Gaussian
from duio_observer.estimators.online.model import NetworkModel
from duio_observer.estimators.online.scaling import UNKNOWN
from duio_observer.estimators.online.sources import SIGHTINGS, SourceId

# While nodes are out of reach, a variance that has grown so many times is worth a warning.
_GROWTH = 9.0
# A state that owes this share of its variance to an unknown one is no better known.
_SHARED = 0.25
_NAMES_SHOWN = 6

_PRECEDENCE = (Status.UNDETECTABLE, Status.DEGRADED, Status.CONVERGING)


@dataclass(frozen=True)
class Starting:
    status = Status.CONVERGING

    def __str__(self) -> str:
        return "the first samples are still being gathered"


@dataclass(frozen=True)
class Unknown:
    states: tuple[str, ...] = field(compare=False)
    absent: tuple[str, ...]
    status = Status.UNDETECTABLE

    def __str__(self) -> str:
        subject = f"{listed(self.states)} {'is' if len(self.states) == 1 else 'are'}"
        if self.absent:
            return f"{subject} undetectable without {listed(self.absent)}"
        return f"{subject} undetectable from the samples that have arrived: see duio check"


@dataclass(frozen=True)
class OutOfReach:
    absent: tuple[str, ...]
    state: str = field(compare=False)
    growth: float = field(compare=False)
    status = Status.DEGRADED

    def __str__(self) -> str:
        grown = f"the deviation of {self.state} has grown {self.growth:.2g} times"
        return f"nothing comes from {listed(self.absent)}: {grown}"


@dataclass(frozen=True)
class Misfit:
    """It names no source: the outliers may be a healthy one's, if another has led it astray."""

    status = Status.DEGRADED

    def __str__(self) -> str:
        return "samples keep contradicting the estimate"


@dataclass(frozen=True)
class Unconfirmed:
    status = Status.CONVERGING

    def __str__(self) -> str:
        return "it rests on a sample that no other has confirmed yet"


@dataclass(frozen=True)
class Undefined:
    what: str
    status = Status.DEGRADED

    def __str__(self) -> str:
        return f"the equation of {self.what} is undefined at the estimate"


def variances(model: NetworkModel, belief: Gaussian) -> Array:
    """Return each state's and input's variance in the user's units, or UNKNOWN_VARIANCE."""
    scaled = belief.P.diagonal()
    variance: Array = np.abs(scaled) * model.units**2
    if not belief.D.size and max(scaled.tolist()) <= UNKNOWN:
        return variance
    unknown = scaled > UNKNOWN
    if unknown.any():
        shared = belief.P[unknown] ** 2 > _SHARED * np.outer(scaled[unknown], scaled)
        unknown = shared.any(axis=0)
    if belief.D.size:
        unknown = unknown | (np.abs(belief.D).max(axis=1) > ROUNDING)
    return np.where(unknown, UNKNOWN_VARIANCE, variance)


def filter_faults(model: NetworkModel, filtered: Filtered) -> list[Fault]:
    faults: list[Fault] = [Undefined(model.names[row]) for row in filtered.undefined_states]
    for source in dict.fromkeys(filtered.undefined_sources):
        faults.append(Undefined(_label(model, source)))
    if gate.unconfirmed(filtered.credit):
        faults.append(Unconfirmed())
    return faults


def reach_faults(
    model: NetworkModel, variance: Array, usual: Array | None, absent: Sequence[int]
) -> list[Fault]:
    """`usual` is the variance when no node was absent."""
    names = tuple(model.nodes[origin].name for origin in absent)
    if max(variance.tolist()) >= UNKNOWN_VARIANCE:
        rows = model.lasting[variance >= UNKNOWN_VARIANCE]
        return [Unknown(tuple(model.names[row] for row in rows), names)]
    if absent and usual is not None:
        growth = variance / np.maximum(usual, 1e-100)
        if growth[worst := int(growth.argmax())] > _GROWTH:
            return [OutOfReach(names, model.names[model.lasting[worst]], growth[worst] ** 0.5)]
    return []


def status_of(faults: Sequence[Fault]) -> Status:
    return min((fault.status for fault in faults), key=_PRECEDENCE.index, default=Status.OK)


def _label(model: NetworkModel, source: SourceId) -> str:
    name = model.nodes[source.origin].name
    return (
        f"what {name} sights" if source.row == SIGHTINGS else f"output {source.row + 1} of {name}"
    )


def listed(names: Sequence[str]) -> str:
    shown = [
        *names[:_NAMES_SHOWN],
        *([f"{len(names) - _NAMES_SHOWN} more"] * (len(names) > _NAMES_SHOWN)),
    ]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
