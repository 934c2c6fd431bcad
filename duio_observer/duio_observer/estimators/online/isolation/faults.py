"""What the user is told of the verdicts in force. Every node says the same."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from duio_core.records import Fault, Status
from duio_core.scenario import Scenario
from duio_observer.estimators.online.filter import Filtered
from duio_observer.estimators.online.health import listed
from duio_observer.estimators.online.isolation.filter import in_force
from duio_observer.estimators.online.isolation.verdict import Cause, Signature
from duio_observer.estimators.online.sources import SIGHTINGS, SourceId

_CAUSES = {
    Cause.STUCK: "seems stuck at {offset:.4g}",
    Cause.REVERSED: "seems to have its sign reversed",
    Cause.BIASED: "seems biased by {offset:+.2g}",
    Cause.SCALED: "seems wrongly scaled, {gain:.3g} times",
    Cause.DRIFTING: "drifts from the other sensors, as with a wrong axis, frame or delay",
    Cause.JUMPING: "keeps jumping",
}


@dataclass(frozen=True)
class FaultySource:
    source: str
    cause: Cause
    signature: Signature = field(compare=False)
    status = Status.DEGRADED

    def __str__(self) -> str:
        cause = _CAUSES[self.cause].format(**self.signature._asdict())
        return f"{self.source} {cause}, and is left out"


@dataclass(frozen=True)
class Disagreement:
    sources: tuple[str, ...]
    cause: Cause = field(compare=False)
    status = Status.DEGRADED

    def __str__(self) -> str:
        how = " in sign" * (self.cause is Cause.REVERSED)
        return f"{listed(self.sources)} disagree{how}, and no other sensor tells which is wrong"


def is_decided(fault: Fault, others: Iterable[Fault]) -> bool:
    """Whether it is a disagreement, and one of the others names the source that was wrong."""
    if not isinstance(fault, Disagreement):
        return False
    # A label of sightings may begin with the quantity that is wrong.
    named = [f" in {one.source}" for one in others if isinstance(one, FaultySource)]
    return any(name.endswith(f" in {source}") for name in named for source in fault.sources)


def source_faults(
    scenario: Scenario, filtered: Filtered
) -> dict[SourceId, FaultySource | Disagreement]:
    """Return the fault that names each source."""
    faults: dict[SourceId, FaultySource | Disagreement] = {}
    for verdict in in_force(filtered.verdicts):
        signature = verdict.signature
        if verdict.rivals:
            names = tuple(_label(scenario, source) for source in sorted(verdict.suspects))
            faults |= dict.fromkeys(verdict.suspects, Disagreement(names, signature.cause))
        else:
            name = _label(scenario, verdict.source, signature.quantity)
            faults[verdict.source] = FaultySource(name, signature.cause, signature)
    return faults


def _label(scenario: Scenario, source: SourceId, quantity: int | None = None) -> str:
    node = list(scenario.nodes.values())[source.origin]
    if source.row != SIGHTINGS:
        what = node.sources[source.row].label if node.sources else f"output {source.row + 1}"
        return f"{what} of {node.name}"
    assert node.sightings is not None
    read = node.sightings.source
    what = (read and (read.topic or read.file)) or "sightings"
    which = "" if quantity is None else f"the {node.sightings.quantities[quantity]} in "
    return f"{which}{what} of {node.name}"
