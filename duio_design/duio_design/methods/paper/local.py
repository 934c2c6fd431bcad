"""A node's gain on what it can estimate alone: Proposition 1, or pole placement."""

from __future__ import annotations

import math
import warnings

import numpy as np

from duio_core.errors import DesignError
from duio_core.linalg import RANK_TOLERANCE, Array, spectral_radius
from duio_core.scenario import DesignSettings
from duio_design.analysis.subspaces import complement, unobservable
from duio_design.methods.paper import plain_sdp, riccati
from duio_design.methods.paper.decomposition import Decomposition
from duio_design.methods.paper.hinf_norm import noise_gain

# The SDP's time grows with the sixth power of the states, and its memory with the fourth.
MAX_SDP_STATES = 45
MAX_FALLBACK_STATES = 25
POLE_RANGE = (0.5, 0.8)
# H∞ norms within this share are equal to the solvers' accuracy.
_SAME_LEVEL = 0.005


def local_gain(name: str, split: Decomposition, settings: DesignSettings) -> tuple[Array, float]:
    """Return a stabilising K_d, and the H∞ norm β from the sensor's noise to the error."""
    A, C, E = split.A_d, split.C_d, split.E_d
    if not C.any():
        gains = [np.zeros(E.shape)]
    elif settings.local_gain == "poles":
        gains = _placed(A, C)
    else:
        gains = _hinf(name, A, C, E, settings.hinf_solver)
    rated = [(K, noise_gain(A, C, E, K)) for K in gains]
    lowest = min((beta for _, beta in rated), default=math.inf)
    optimal = [pair for pair in rated if pair[1] <= lowest * (1 + _SAME_LEVEL)]
    K, beta = min(optimal, key=lambda pair: spectral_radius(A - pair[0] @ C), default=(E, math.inf))
    if math.isfinite(beta):
        return K, beta
    way = "pole placement" if settings.local_gain == "poles" else "Proposition 1"
    raise DesignError(
        f"{name}: {way} found no gain that stabilises the {len(A)} dimensions which the node "
        "estimates alone, since its sensor shows some of them too faintly"
    )


def _hinf(name: str, A: Array, C: Array, E: Array, solver: str) -> list[Array]:
    if noise_gain(A, C, E, np.zeros(E.shape)) == 0:
        return [np.zeros(E.shape)]
    gains = []
    if solver == "riccati":
        if found := riccati.local_gain(A, C, E):
            gains.append(found[0])
            # A gain well below the level shows that the bisection refused feasible levels.
            tight = math.isclose(noise_gain(A, C, E, found[0]), found[1], rel_tol=_SAME_LEVEL)
            if tight and not _hardly_damped(A, A - found[0] @ C):
                return gains
        if len(A) > MAX_FALLBACK_STATES:
            return gains
    elif len(A) > MAX_SDP_STATES:
        raise DesignError(
            f"{name} estimates {len(A)} dimensions alone, and the limit of design.hinf_solver: "
            f"sdp is {MAX_SDP_STATES}; use riccati"
        )
    K = plain_sdp.local_gain(A, C, E)
    return gains if K is None else [*gains, K]


def _hardly_damped(A: Array, loop: Array) -> bool:
    """If a mode on the unit circle sets the level, Riccati gives the least of the optimal gains."""
    on_circle = np.abs(np.abs(np.linalg.eigvals(A)) - 1) < 1e-6
    return bool(on_circle.any()) and spectral_radius(loop) > 0.998


def _placed(A: Array, C: Array) -> list[Array]:
    """Spread the observable poles over POLE_RANGE. The others are stable, and cannot be moved."""
    # Imported here because it takes longer than most designs.
    from scipy.signal import place_poles

    seen = complement(unobservable(A, C))
    # place_poles wants independent outputs.
    mix, sizes, outputs = np.linalg.svd(C @ seen, full_matrices=False)
    kept = sizes > RANK_TOLERANCE * sizes[0]
    poles = np.linspace(*POLE_RANGE, seen.shape[1])
    with warnings.catch_warnings():
        # It warns if its search for well-conditioned eigenvectors ends early. The poles are set.
        warnings.simplefilter("ignore")
        try:
            placed = place_poles((seen.T @ A @ seen).T, outputs[kept].T, poles, maxiter=5)
        except (ValueError, np.linalg.LinAlgError):
            return []
    return [seen @ placed.gain_matrix.T @ (mix[:, kept] / sizes[kept]).T]
