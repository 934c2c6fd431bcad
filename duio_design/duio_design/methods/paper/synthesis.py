"""The paper's design for one connected component of a network."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from duio_core.errors import DesignError
from duio_core.gains import FixedRule
from duio_core.models.linear import NodeModel
from duio_core.scenario import DesignSettings
from duio_design.analysis.components import Progress, listed, no_progress
from duio_design.methods.paper import barrier, plain_sdp
from duio_design.methods.paper.coupling import Coupling, couple
from duio_design.methods.paper.decomposition import decompose
from duio_design.methods.paper.local import local_gain
from duio_design.methods.paper.units import units_to_try

# Beyond this many undetectable dimensions in all, Clarabel takes seconds and soon minutes.
PLAIN_SDP_DIMENSIONS = 24
# β_u = 0 proves no convergence, so it must be negative by more than rounding.
_DECAY_MARGIN = 1e-9


@dataclass(frozen=True, eq=False)
class PaperDesign:
    """The gains of one connected component and their figures, by node."""

    rules: Mapping[str, FixedRule]
    undetectable_dim: Mapping[str, int]
    beta: Mapping[str, float]
    """The H∞ norm from the sensor's noise to the error of what the node estimates alone."""
    g: Mapping[str, float]
    beta_u: float | None
    """None where no node has an undetectable subspace."""
    notes: tuple[str, ...] = ()


class CouplingError(DesignError):
    """Proposition 2 has no solution. `nodes` are those whose errors it cannot shrink."""

    nodes: tuple[str, ...] = ()


def design_component(
    nodes: Sequence[NodeModel],
    neighbours: Mapping[str, tuple[str, ...]],
    settings: DesignSettings,
    progress: Progress = no_progress,
) -> PaperDesign:
    """Solve both propositions. Every figure is computed from the gains, not taken from a solver."""
    choices, complaint = units_to_try(nodes)
    for units in choices:
        try:
            found = _solve([units.enter(node) for node in nodes], neighbours, settings, progress)
        except DesignError as error:
            failure = error
            continue
        rules = {name: units.leave(rule) for name, rule in found.rules.items()}
        return replace(found, rules=rules, notes=(units.note,) if units.note else ())
    if complaint:
        failure.args = (f"{failure}. Also, {complaint}",)
    raise failure


def _solve(
    nodes: Sequence[NodeModel],
    neighbours: Mapping[str, tuple[str, ...]],
    settings: DesignSettings,
    progress: Progress,
) -> PaperDesign:
    splits = {node.name: decompose(node, settings.decomposition) for node in nodes}

    # Proposition 2 comes first because it is the one that can have no solution.
    g, beta_u = dict.fromkeys(splits, 0.0), None
    if coupling := couple(splits, neighbours):
        progress("Diffusive gains", 0, 1)
        found, beta_u = _diffusive_gains(coupling, settings)
        g.update(found)
        progress("Diffusive gains", 1, 1)

    rules, beta = {}, {}
    for done, node in enumerate(nodes, start=1):
        split = splits[node.name]
        K_d, beta[node.name] = local_gain(node.name, split, settings)
        K = np.zeros(node.C.T.shape)
        K[:, node.availability > 0] = split.D @ K_d
        rules[node.name] = FixedRule(K, g[node.name] * split.U @ split.U.T)
        progress("Local gains", done, len(nodes))
    dimensions = {name: len(split.A_u) for name, split in splits.items()}
    return PaperDesign(rules, dimensions, beta, g, beta_u)


def _diffusive_gains(
    coupling: Coupling, settings: DesignSettings
) -> tuple[dict[str, float], float]:
    g = None
    if not coupling.laplacian.count_nonzero():
        g = np.zeros(len(coupling.names))
    elif len(coupling.owner) <= PLAIN_SDP_DIMENSIONS:
        A, laplacian = coupling.A.toarray(), coupling.laplacian.toarray()
        g = plain_sdp.diffusive_gains(A, laplacian, coupling.owner)
    if g is None:
        g = barrier.diffusive_gains(coupling)
    beta_u = coupling.beta(g)
    if beta_u < -_DECAY_MARGIN:
        return dict(zip(coupling.names, g.tolist(), strict=True)), beta_u

    weakest = coupling.weakest(g)
    error = CouplingError(
        f"Proposition 2 has no solution: no diffusive gains shrink the error in what "
        f"{listed(weakest)} cannot see alone (beta_u is {max(beta_u, 0.0):.3g}, and must be "
        "negative). That condition is only sufficient"
    )
    error.nodes = weakest
    raise error
