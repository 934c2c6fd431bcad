"""The paper's design for one connected component of a network."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from duio_core.errors import DesignError
from duio_core.gains import FixedRule, NodeFigures
from duio_core.linalg import decouple
from duio_core.models.linear import NodeModel
from duio_core.scenario import DesignSettings
from duio_design.analysis.arrivals import rows_used
from duio_design.analysis.components import Component, Progress, listed, no_progress
from duio_design.analysis.floors import Floors
from duio_design.methods.paper import barrier, plain_sdp
from duio_design.methods.paper.coupling import Coupling, couple
from duio_design.methods.paper.decomposition import decompose
from duio_design.methods.paper.local import local_gain
from duio_design.methods.paper.units import Units, units_to_try
from duio_design.methods.proposal import Proposal

# Beyond this many undetectable dimensions in all, Clarabel takes seconds and soon minutes.
PLAIN_SDP_DIMENSIONS = 24
# β_u = 0 proves no convergence, so it must be negative by more than rounding.
_DECAY_MARGIN = 1e-9


class CouplingError(DesignError):
    """Proposition 2 has no solution. `nodes` are those whose errors it cannot shrink."""

    nodes: tuple[str, ...] = ()


def propose(
    component: Component, floors: Floors, settings: DesignSettings, progress: Progress
) -> Iterator[Proposal]:
    _require_constant_decoupling(component)
    found = design_component(component.nodes, component.neighbours, settings, progress)
    yield replace(found, variances=np.tile(floors.typical, len(component.nodes)))


def design_component(
    nodes: Sequence[NodeModel],
    neighbours: Mapping[str, tuple[str, ...]],
    settings: DesignSettings,
    progress: Progress = no_progress,
) -> Proposal:
    """Solve both propositions. Every figure is computed from the gains, not taken from a solver."""
    choices, complaint = units_to_try(nodes)
    for units in choices:
        try:
            return _solve(nodes, neighbours, units, settings, progress)
        except DesignError as error:
            failure = error
    if complaint:
        failure.args = (f"{failure}. Also, {complaint}",)
    raise failure


def _require_constant_decoupling(component: Component) -> None:
    """A sample that changes M, and K a step later, ties steps together, beyond the certificate."""
    for node in component.nodes:
        assumed = rows_used(node, node.availability >= 1)
        for row in np.flatnonzero(node.availability > 0):
            if row not in assumed and decouple(node.C[[row]], node.W).rank:
                raise DesignError(
                    f"the paper method cannot be certified for {node.name}, whose output {row + 1} "
                    "sees an unknown input but is slower than 1 / dt"
                )


def _solve(
    nodes: Sequence[NodeModel],
    neighbours: Mapping[str, tuple[str, ...]],
    units: Units,
    settings: DesignSettings,
    progress: Progress,
) -> Proposal:
    splits = {node.name: decompose(units.enter(node), settings.decomposition) for node in nodes}

    # Proposition 2 comes first because it is the one that can have no solution.
    g, beta_u = dict.fromkeys(splits, 0.0), None
    if coupling := couple(splits, neighbours):
        progress("Diffusive gains", 0, 1)
        found, beta_u = _diffusive_gains(coupling, settings)
        g.update(found)
        progress("Diffusive gains", 1, 1)

    rules, figures = {}, {}
    for done, node in enumerate(nodes, start=1):
        split = splits[node.name]
        K_d, beta = local_gain(node.name, split, settings)
        K = np.zeros(node.C.T.shape)
        K[:, node.availability > 0] = split.D @ K_d
        rules[node.name] = units.leave(FixedRule(K, g[node.name] * split.U @ split.U.T))
        figures[node.name] = NodeFigures(None, len(split.A_u), beta, g[node.name])
        progress("Local gains", done, len(nodes))
    notes = (units.note,) if units.note else ()
    return Proposal(rules, np.tile(units.scale**2, len(nodes)), figures, beta_u, notes)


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
