"""What a check finds, in the user's own names."""

from __future__ import annotations

from dataclasses import dataclass, field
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
class OnlineNodeCheck:
    decouples: tuple[str, ...]
    needs: tuple[str, ...]
    """The states that it cannot know without neighbours."""
    unknown: tuple[str, ...]
    """Those whose samples always reach it too late."""
    predicted_rms: float | None


@dataclass(frozen=True)
class ComponentCheck:
    """Nodes that can reach one another, and the states that they cannot detect together."""

    nodes: tuple[str, ...]
    undetectable: tuple[str, ...]


@dataclass(frozen=True)
class Critical:
    """A node or a link without which others can no longer detect some states."""

    without: tuple[str, ...]
    """One node, or the two ends of a link."""
    lost: tuple[ComponentCheck, ...]


@dataclass(frozen=True)
class Diagnosis:
    kind: Literal[
        "rank", "undetectable", "design", "amplification", "slow_sensor", "accuracy", "delay"
    ]
    nodes: tuple[str, ...]
    message: str

    @property
    def fatal(self) -> bool:
        return self.kind in ("rank", "undetectable", "design")


@dataclass(frozen=True)
class Setting:
    """The new value of one key of the scenario file."""

    key: tuple[str, ...]
    value: Any


@dataclass(frozen=True)
class Remedy:
    """A change that fixes every failure at once. The changed scenario has been checked."""

    steps: tuple[str, ...]
    settings: tuple[Setting, ...]
    predicted_rms: float | None
    scenario: Scenario = field(repr=False, compare=False)
