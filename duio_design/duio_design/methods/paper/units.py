"""The units in which to solve. Both propositions add up the squares of all the states' errors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from duio_core.gains import FixedRule
from duio_core.linalg import Array
from duio_core.models.linear import NodeModel
from duio_design.analysis.subspaces import state_scale

BADLY_SCALED = 1e4  # Between two states' scales. The small one's square then counts for nothing.
# Fast sampling shrinks every coupling, which looks like bad units unless the modes may be as slow.
# A chain of integrators has no pace of its own, so each decade is tried.
_SLOWER_MODES = (1e-3, 1e-4, 1e-5, 1e-6)


@dataclass(frozen=True, eq=False)
class Units:
    """The coordinates x / scale."""

    scale: Array
    note: str | None = None
    """What the user should know about a design made in them."""

    def enter(self, node: NodeModel) -> NodeModel:
        down = self.scale[:, None]
        return replace(
            node,
            A=node.A * self.scale / down,
            B=node.B / down,
            W=node.W / down,
            Gamma=node.Gamma / down,
            C=node.C * self.scale,
        )

    def leave(self, rule: FixedRule) -> FixedRule:
        up = self.scale[:, None]
        return FixedRule(up * rule.K, up * rule.G / self.scale)


def units_to_try(nodes: Sequence[NodeModel]) -> tuple[list[Units], str | None]:
    """Return units in order of preference, and the complaint if the given are badly scaled."""
    first = nodes[0]
    given = np.ones(len(first.A))
    C = np.vstack([node.C[node.availability > 0] for node in nodes])
    balanced = state_scale(first.A, C)
    if _spread(balanced) < BADLY_SCALED:
        return [Units(given)], None

    figures = "to which beta, beta_u and g refer"
    rescaled = f"rescaled to balance A and C, {figures}"
    if any(_spread(state_scale(first.A, C, slowest=s)) < BADLY_SCALED for s in _SLOWER_MODES):
        return [Units(given), Units(balanced, f"the states were {rescaled}")], None

    large, small = (
        first.states[int(balanced.argmax())],
        first.states[int(balanced.argmin())],
    )
    complaint = (
        f"the states are badly scaled ({large} is about {_spread(balanced):.0e} times {small}), "
        "and the paper method's gains depend on their scaling"
    )
    noise = np.sqrt(np.diag(first.Q))
    if noise.all() and _spread(balanced / noise) < BADLY_SCALED:
        note = f"{complaint}; they were rescaled by their process noise, {figures}"
        best = Units(noise / np.median(noise), note)
    else:
        best = Units(given, f"{complaint}; it heeds only the large ones, unlike min_variance")
    return [best, Units(balanced, f"{complaint}; they were {rescaled}")], complaint


def _spread(scale: Array) -> float:
    return float(scale.max() / scale.min())
