"""What a design method yields: it is a module of this folder with a function `propose`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from duio_core.gains import FixedRule, NodeFigures, RegressionRule
from duio_core.linalg import Array


@dataclass(frozen=True, eq=False)
class Proposal:
    """Gains for one connected component. Nothing here is trusted until it has been certified."""

    rules: Mapping[str, FixedRule | RegressionRule]
    variances: Array
    """The rough size of each stacked error, for scaling alone."""
    figures: Mapping[str, NodeFigures] = field(default_factory=dict)
    """The method's own figures. The predicted error is filled in later."""
    beta_u: float | None = None
    """Of the paper's method, unless no node has an undetectable subspace."""
    notes: tuple[str, ...] = ()
