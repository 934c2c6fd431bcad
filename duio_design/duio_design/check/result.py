"""What a check finds, in the user's own names."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from duio_core.scenario import Scenario


@dataclass(frozen=True)
class NodeCheck:
    decouples: tuple[str, ...]
    """The inputs that the node is not told and that are not random."""
    rank: int
    """rank(C W)."""
    needed_rank: int
    """rank(W)."""
    sees: tuple[str, ...]
    """The states that its own sensor shows. Empty if it fails the rank condition."""
    needs: tuple[str, ...]
    """The states that it cannot detect without neighbours. Errors in the rest decay anyway."""
    undetectable_dim: int | None
    predicted_rms: float | None = None

    @property
    def rank_condition(self) -> bool:
        return self.rank >= self.needed_rank


@dataclass(frozen=True)
class PartCheck:
    """Nodes that can reach one another, and the states that they cannot detect together."""

    nodes: tuple[str, ...]
    undetectable: tuple[str, ...]


@dataclass(frozen=True)
class Critical:
    """A node or a link without which others can no longer detect some states."""

    without: tuple[str, ...]
    """One node, or the two ends of a link."""
    lost: tuple[PartCheck, ...]


@dataclass(frozen=True)
class Finding:
    kind: Literal["rank", "undetectable", "design", "amplification", "slow_sensor", "accuracy"]
    nodes: tuple[str, ...]
    message: str


@dataclass(frozen=True)
class Setting:
    """The new value of one key of the scenario file."""

    key: tuple[str, ...]
    value: Any


@dataclass(frozen=True)
class Remedy:
    """A change that mends every failure at once. The changed scenario has been designed."""

    steps: tuple[str, ...]
    settings: tuple[Setting, ...]
    predicted_rms: float
    scenario: Scenario = field(repr=False, compare=False)


@dataclass(frozen=True)
class CheckResult:
    """`str` gives a report for people, and `to_json` all of it as plain data."""

    name: str
    method: str
    loss: float
    rounds: int
    nodes: Mapping[str, NodeCheck]
    parts: tuple[PartCheck, ...]
    critical_nodes: tuple[Critical, ...]
    critical_links: tuple[Critical, ...]
    predicted_rms: float | None
    centralised_rms: float | None
    failures: tuple[Finding, ...]
    warnings: tuple[Finding, ...]
    notes: tuple[str, ...]
    remedies: tuple[Remedy, ...]
    """Alternatives, for the failures and the warnings together."""

    @property
    def works(self) -> bool:
        """Whether certified gains were found for the scenario as it stands."""
        return not self.failures

    def to_json(self) -> dict[str, Any]:
        nodes = {
            name: {"rank_condition": node.rank_condition, **asdict(node)}
            for name, node in self.nodes.items()
        }
        remedies = [
            {"steps": one.steps, "settings": one.settings, "predicted_rms": one.predicted_rms}
            for one in self.remedies
        ]
        return dict(
            _plain({"works": self.works, **vars(self), "nodes": nodes, "remedies": remedies})
        )

    def __str__(self) -> str:
        # Imported here because it needs the classes above.
        from duio_design.check.text import report

        return report(self)


def _plain(value: Any) -> Any:
    if isinstance(value, PartCheck | Critical | Finding | Setting):
        value = vars(value)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value
