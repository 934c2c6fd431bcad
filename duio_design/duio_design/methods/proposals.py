"""The design methods. To add one, write a function that yields proposals and list it here."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from duio_core.errors import DesignError
from duio_core.gains import FixedRule, NodeFigures, RegressionRule
from duio_core.linalg import Array, decouple
from duio_core.scenario import DesignSettings
from duio_design.analysis.arrivals import rows_used
from duio_design.analysis.components import Component, Progress
from duio_design.analysis.floors import Floors
from duio_design.methods.min_variance import candidates


@dataclass(frozen=True, eq=False)
class Proposal:
    """Gains for one connected component. Nothing here is trusted until it has been certified."""

    rules: Sequence[FixedRule | RegressionRule]
    variances: Array
    """The rough size of each stacked error, for scaling alone."""
    figures: Mapping[str, NodeFigures] = field(default_factory=dict)
    """The method's own figures. The predicted error is filled in later."""
    beta_u: float | None = None
    notes: tuple[str, ...] = ()


Method = Callable[[Component, Floors, DesignSettings, Progress], Iterator[Proposal]]
"""The first proposal that passes the certificate is taken."""


def _min_variance(
    component: Component, floors: Floors, settings: DesignSettings, progress: Progress
) -> Iterator[Proposal]:
    unsettled = f"the iteration for {component.label} did not settle, so better gains may exist"
    for found in candidates(component, floors, settings.rounds, progress):
        yield Proposal(found.rules, found.variances, notes=() if found.settled else (unsettled,))


def _paper(
    component: Component, floors: Floors, settings: DesignSettings, progress: Progress
) -> Iterator[Proposal]:
    # Imported here because it loads cvxpy.
    from duio_design.methods.paper import design_component

    _require_constant_decoupling(component)
    found = design_component(component.nodes, component.neighbours, settings, progress)
    names = [node.name for node in component.nodes]
    yield Proposal(
        [found.rules[name] for name in names],
        np.tile(floors.typical, len(names)),
        {
            name: NodeFigures(None, found.undetectable_dim[name], found.beta[name], found.g[name])
            for name in names
        },
        found.beta_u,
        notes=found.notes,
    )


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


METHODS: Mapping[str, Method] = {"min_variance": _min_variance, "paper": _paper}
