"""The largest problems that a design takes on. Larger ones would run for hours or fill memory."""

from __future__ import annotations

from collections.abc import Sequence

from duio_core.errors import InputError
from duio_core.scenario import DesignSettings
from duio_design.analysis.closed_loop import MOST_SETS
from duio_design.analysis.components import Part

# Nodes times states in one connected part: the side of the covariance of all its errors.
MOST_STACKED_STATES = 4000
# For min_variance, a node and its neighbours times states: the side of that node's moments.
MOST_NEIGHBOURHOOD_STATES = 1000
# For min_variance, the entries of every regression: over nodes, rounds and arrival sets.
MOST_REGRESSION_ENTRIES = 1_000_000_000


def require_within_limits(parts: Sequence[Part], settings: DesignSettings) -> None:
    """Raise an InputError that names the limit which a part exceeds."""
    for part in parts:
        n, count = part.states, len(part.nodes)
        if n * count > MOST_STACKED_STATES:
            raise InputError(
                f"{count} connected nodes with {n} states each are too many to design for: the "
                f"limit on nodes times states is {MOST_STACKED_STATES}; split the network or "
                "reduce the model"
            )
        if settings.method == "min_variance":
            _limit_regressions(part, settings.rounds)


def _limit_regressions(part: Part, rounds: int) -> None:
    entries = 0
    for node in part.nodes:
        links = len(part.neighbours[node.name])
        side = part.states * (links + 1)
        if side > MOST_NEIGHBOURHOOD_STATES:
            raise InputError(
                f"{node.name} has too many neighbours ({links}) for {part.states} states: the "
                f"limit on (neighbours + 1) times states is {MOST_NEIGHBOURHOOD_STATES}; "
                "remove links"
            )
        uncertain = int((node.availability < 1).sum()) + (links if part.loss else 0)
        entries += (1 + rounds) * min(2**uncertain, MOST_SETS) * side**2
    if entries > MOST_REGRESSION_ENTRIES:
        raise InputError(
            f"the network is too densely linked to design for: its regressions have {entries:,} "
            f"entries, and the limit is {MOST_REGRESSION_ENTRIES:,}; remove links or rounds"
        )
