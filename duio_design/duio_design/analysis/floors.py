"""Small variances that make Q and R positive definite, in the problem's own units.

Without them the gain of a state with no process noise fades to nothing, and an exact sensor has
a gain without bound. Predictions leave them out.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from duio_core.linalg import Array, spectral_radius
from duio_core.models.linear import NodeModel
from duio_design.analysis.components import listed

# Where noise reaches a state or an output, the floor is this share of its variance.
NOISE_SHARE = 1e-6
# Elsewhere it is this share of the variance that the sensors resolve. An integrator then
# forgets an error within some hundred steps.
RESOLUTION_SHARE = 1e-4
_HORIZON = 12  # The most steps over which noise is followed from state to state.


@dataclass(frozen=True, eq=False)
class Floors:
    process: Array
    noise: tuple[Array, ...]
    """One per node."""
    typical: Array
    """Per state, a positive variance of about the size that its error may have."""
    notes: tuple[str, ...]


def floors(nodes: Sequence[NodeModel]) -> Floors:
    """Return the floors for nodes that work together."""
    A, states = nodes[0].A, nodes[0].states
    powers = list(_powers(A))
    # A random input that some node is told is no noise to that node.
    common = np.all([node.Gamma.any(axis=0) for node in nodes], axis=0)
    Q = nodes[0].Gamma[:, common] @ nodes[0].Gamma[:, common].T
    reached = _first_positive([_variances(power, Q) for power in powers])

    noise, information = [], np.zeros(A.shape)
    for node in nodes:
        floor = NOISE_SHARE * _first_positive([np.diag(node.R), node.C**2 @ reached], 1.0)
        noise.append(floor)
        information += (node.C.T * node.availability / (np.diag(node.R) + floor)) @ node.C
    seen = np.max([_variances(power.T, information) for power in powers], axis=0)
    resolution = np.divide(1.0, seen, out=np.zeros(len(A)), where=seen > 0)

    known = _first_positive([reached, resolution])
    typical = _first_positive([power**2 @ known for power in powers], 1.0)
    process = np.where(reached > 0, NOISE_SHARE, RESOLUTION_SHARE) * typical

    notes = []
    if quiet := [name for name, variance in zip(states, reached, strict=True) if variance == 0]:
        notes.append(
            f"no process noise reaches {listed(quiet)}, so the design assumes a small floor; "
            "set plant.process_noise to choose how fast an error is forgotten"
        )
    if exact := [node.name for node in nodes if (np.diag(node.R) == 0).any()]:
        notes.append(
            f"an output of {listed(exact)} has no noise, so the design assumes a small floor; "
            "set that node's noise"
        )
    return Floors(process, tuple(noise), typical, tuple(notes))


def _powers(A: Array) -> Iterator[Array]:
    """Yield I, A, A², …, scaled down where A is unstable."""
    step = A / max(1.0, spectral_radius(A))
    power = np.eye(len(A))
    for _ in range(min(len(A), _HORIZON)):
        yield power
        power = step @ power


def _variances(transform: Array, covariance: Array) -> Array:
    return np.asarray(((transform @ covariance) * transform).sum(axis=1))


def _first_positive(candidates: Sequence[Array], otherwise: float = 0.0) -> Array:
    found = np.full(len(candidates[0]), otherwise)
    for candidate in reversed(candidates):
        found = np.where(candidate > 0, candidate, found)
    return found
