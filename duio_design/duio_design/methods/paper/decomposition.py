"""A node's split of the state into what it estimates alone and what it takes from neighbours."""

from __future__ import annotations

from dataclasses import dataclass

from duio_core.linalg import Array
from duio_core.models.linear import NodeModel
from duio_design.analysis.subspaces import (
    complement,
    decoupled_dynamics,
    undetectable,
    unobservable,
)


@dataclass(frozen=True, eq=False)
class Decomposition:
    """With [D U] orthogonal, Dᵀ P A U = 0 and C U = 0, so the error Dᵀ e evolves on its own:

    e⁺ = (A_d − K_d C_d) e + K_d v − E_d v⁺
    """

    D: Array
    U: Array
    A_d: Array
    C_d: Array
    E_d: Array
    A_u: Array


def decompose(node: NodeModel, kind: str) -> Decomposition:
    """Split by "detectability" or by "observability", using the rows that bring samples."""
    C = node.C[node.availability > 0]
    E, PA = decoupled_dynamics(node.A, C, node.W)
    U = undetectable(PA, C) if kind == "detectability" else unobservable(PA, C)
    D = complement(U)
    return Decomposition(D, U, D.T @ PA @ D, C @ D, D.T @ E, U.T @ PA @ U)
