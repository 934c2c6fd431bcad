"""What a design hands to the observers.

Both methods feed one update:

    z  = A x̂ + B u
    x̂⁺ = z + M (y⁺ − C z) + K (y − C x̂) + Σⱼ Gⱼ (x̂ⱼ − x̂)        with M C W = W
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from duio_core.linalg import Array
from duio_core.scenario import Edge


@dataclass(frozen=True, eq=False)
class FixedRule:
    """Constant gains, with M = W (C W)†. The term of whatever is missing is dropped."""

    K: Array
    G: Array
    """The same for every neighbour."""


@dataclass(frozen=True, eq=False)
class RegressionRule:
    """The moments from which a node solves for the best gains, whichever samples arrive."""

    moments: tuple[Array, ...]
    """cov([e; e₁ − e; e₂ − e; …]) of the node's and its neighbours' errors: first as they enter
    the update, then as they enter each extra round."""


@dataclass(frozen=True, eq=False)
class LostStates:
    """The part of the state that no sensor within reach can detect."""

    names: tuple[str, ...]
    projector: Array
    """Onto the undetectable subspace. Covariances and moments leave that subspace out."""
    held: Array
    """Projector onto the part of it that grows exponentially, where the estimate stands still."""
    reason: str
    """Such as "x3 is undetectable without n2"."""


@dataclass(frozen=True, eq=False)
class NodeGains:
    neighbours: tuple[str, ...]
    """The neighbours that these gains use."""
    rule: FixedRule | RegressionRule
    covariance: Array
    """The predicted stationary covariance of the published estimate's error."""
    process_floor: Array
    """Variances added to the diagonal of Q, so that gains neither fade nor divide by zero."""
    noise_floor: Array
    """The same for R."""
    lost: LostStates | None = None

    @property
    def rounds(self) -> int:
        return len(self.rule.moments) - 1 if isinstance(self.rule, RegressionRule) else 0


@dataclass(frozen=True)
class NodeFigures:
    predicted_rms: float | None
    undetectable_dim: int | None = None
    beta: float | None = None
    """The H∞ norm from the sensor's noise to the error of what the node estimates alone."""
    g: float | None = None


@dataclass(frozen=True)
class Figures:
    """What a design promises. RMS values cover the plant's own states; None is no prediction."""

    method: str
    loss: float
    rounds: int
    spectral_radius: float | None
    """Of the mean error dynamics at the design loss."""
    mean_square_radius: float | None
    """Of the dynamics of the error's second moment at the design loss: below 1."""
    predicted_rms: float | None
    centralised_rms: float | None
    nodes: Mapping[str, NodeFigures]
    beta_u: float | None = None
    notes: tuple[str, ...] = ()
    """What the user should know, such as a noise floor that was applied."""


@dataclass(frozen=True, eq=False)
class Design:
    """Certified gains for the nodes of one scenario. With `online`, there are none."""

    model: str
    """The fingerprint of that scenario."""
    nodes: Mapping[str, NodeGains] = field(repr=False)
    figures: Figures


@dataclass(frozen=True)
class Outage:
    """What a running network has lost."""

    nodes: frozenset[str] = frozenset()
    links: frozenset[Edge] = frozenset()
    """Between nodes that are alive, spelt as in the scenario's graph."""
    rows: frozenset[tuple[str, int]] = frozenset()
    """Output rows that have timed out, as node and index."""

    def __bool__(self) -> bool:
        return bool(self.nodes or self.links or self.rows)

    def __str__(self) -> str:
        missing = [
            *sorted(self.nodes),
            *(f"the link {one}–{other}" for one, other in sorted(self.links)),
            *(f"output {row + 1} of {node}" for node, row in sorted(self.rows)),
        ]
        return ", ".join(missing) or "nothing"
