"""The largest problems that a design takes on. Larger ones would run for hours or fill memory."""

from __future__ import annotations

from collections.abc import Sequence

from duio_core.errors import InputError
from duio_core.scenario import DesignSettings
from duio_design.analysis.closed_loop import MOST_SETS
from duio_design.analysis.components import Component

# Nodes times states in one connected component: the side of the covariance of all its errors.
MOST_STACKED_STATES = 4000
# Links times states in one connected component, which is about half a minute of min_variance.
MOST_LINK_STATES = 50_000
# For min_variance, a node and its neighbours times states: the side of that node's moments.
MOST_NEIGHBOURHOOD_STATES = 1000
# For min_variance, the entries of every regression: over nodes, rounds and arrival sets.
MOST_REGRESSION_ENTRIES = 1_000_000_000

_ONLINE = "the method online needs no design"


def require_within_limits(components: Sequence[Component], settings: DesignSettings) -> None:
    """Raise an InputError that names the limit which a component exceeds."""
    for component in components:
        n, count = component.states, len(component.nodes)
        if n * count > MOST_STACKED_STATES:
            raise InputError(
                f"{count} connected nodes with {n} states each are too many to design for: the "
                f"limit on nodes times states is {MOST_STACKED_STATES}; {_ONLINE}"
            )
        links = sum(map(len, component.neighbours.values())) // 2
        if n * links > MOST_LINK_STATES:
            raise InputError(
                f"{links:,} links among nodes with {n} states each are too many to design for: the "
                f"limit on links times states is {MOST_LINK_STATES:,}; {_ONLINE}"
            )
        if settings.method == "min_variance":
            _limit_regressions(component, settings.rounds)


def _limit_regressions(component: Component, rounds: int) -> None:
    entries = 0
    for node in component.nodes:
        links = len(component.neighbours[node.name])
        side = component.states * (links + 1)
        if side > MOST_NEIGHBOURHOOD_STATES:
            raise InputError(
                f"{node.name} has too many neighbours ({links}) for {component.states} states: the "
                f"limit on (neighbours + 1) times states is {MOST_NEIGHBOURHOOD_STATES}; "
                f"{_ONLINE}"
            )
        uncertain = int((node.availability < 1).sum()) + (links if component.loss else 0)
        entries += (1 + rounds) * min(2**uncertain, MOST_SETS) * side**2
    if entries > MOST_REGRESSION_ENTRIES:
        raise InputError(
            f"the network is too densely linked to design for: its regressions have {entries:,} "
            f"entries, and the limit is {MOST_REGRESSION_ENTRIES:,}; {_ONLINE}"
        )
