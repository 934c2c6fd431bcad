"""Proposition 1 by the Riccati equation of the H∞ filter.

The noise gain can be brought below γ exactly if

    P = A (I + P G)⁻¹ P Aᵀ + E Eᵀ + S,    G = Cᵀ C − I / γ²

has a stabilising solution with 0 < P < γ² I for some slack S > 0. Then K = A (I + P G)⁻¹ P Cᵀ.
The slack stands for the strict inequality of the SDP; E Eᵀ alone is singular.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from duio_core.linalg import Array, spectral_radius
from duio_design.methods.paper.hinf_norm import hinf_norm

_PRECISION = 1e-4  # Share of the level at which the bisection ends, well within the SDP's accuracy.
_SLACKS = (1e-10, 1e-13, 1e-7, 1e-4)  # In units of 1 / ‖C‖², in the order in which they are tried.
_CENTRING_STEPS = 5  # The centre need only be approached, since any gain on the way is optimal.


@dataclass(frozen=True, eq=False)
class _Filter:
    level: float
    slack: Array
    P: Array
    K: Array
    worst_loop: Array
    """A (I + P G)⁻¹: the error dynamics under the worst noise."""


def local_gain(A: Array, C: Array, E: Array) -> tuple[Array, float] | None:
    """Return K_d and the level that it is meant to keep, or None if the equation breaks down."""
    with warnings.catch_warnings():
        # Infeasible levels are ill-conditioned by nature, and residuals catch them.
        warnings.simplefilter("ignore")
        found = _lowest_level_overall(A, C, E)
        if found is None:
            return None
        # Just above the lowest level the gain is finite, and there is some slack to spend.
        above = _solve(A, C, E, found.level * (1 + _PRECISION), found.slack, found.P)
        found = _centred(A, C, E, above or found)
    return found.K, found.level


def _lowest_level_overall(A: Array, C: Array, E: Array) -> _Filter | None:
    """Find a slack too small to raise the level, yet enough to lift modes off the unit circle."""
    unit = np.eye(len(A)) / np.linalg.norm(C, 2) ** 2
    attempts = (_lowest_level(A, C, E, size * unit) for size in _SLACKS)
    best = next(filter(None, attempts), None)
    # Slack weighs heavily on modes that are slow and faintly seen.
    for _ in range(2):
        if not (best and _solve(A, C, E, 0.999 * best.level, best.slack / 1e3, best.P)):
            break
        best = _lowest_level(A, C, E, best.slack / 1e3) or best
    return best


def _lowest_level(A: Array, C: Array, E: Array, slack: Array) -> _Filter | None:
    nearby = np.eye(len(A)) * max(np.linalg.norm(E), 1 / np.linalg.norm(C)) ** 2
    best = _solve(A, C, E, math.inf, slack, nearby)
    if best is None:
        return None
    # The Kalman filter, of infinite level, brackets the optimum by its variance and its gain.
    low = math.sqrt(np.linalg.eigvalsh(best.P)[-1])
    high = 2 * max(low, hinf_norm(best.worst_loop, np.hstack([best.K, E, np.sqrt(slack)])))
    if not math.isfinite(high):
        return None
    while high > low * (1 + _PRECISION):
        level = math.sqrt(low * high)
        if trial := _solve(A, C, E, level, slack, best.P):
            best, high = trial, level
        else:
            low = level
    return best if math.isfinite(best.level) else None


def _centred(A: Array, C: Array, E: Array, best: _Filter) -> _Filter:
    """Spend what the level leaves on slack, as an interior-point solver of the SDP does.

    The optimum is not unique, and with the least slack a mode on the unit circle would hardly be
    damped. These steps head for the maximum of log det S + n log det(γ² I − P).
    """
    n = len(A)
    for _ in range(_CENTRING_STEPS):
        try:
            nearness = np.linalg.inv(best.level**2 * np.eye(n) - best.P)
            price = scipy.linalg.solve_discrete_lyapunov(best.worst_loop.T, nearness)
            target = np.linalg.inv(n * (price + price.T))
        except np.linalg.LinAlgError:
            break
        for share in (1.0, 0.3, 0.03):
            slack = best.slack + share * ((target + target.T) / 2 - best.slack)
            if trial := _solve(A, C, E, best.level, slack, best.P):
                best = trial
                break
        else:
            break
    return best


def _solve(
    A: Array, C: Array, E: Array, level: float, slack: Array, nearby: Array
) -> _Filter | None:
    identity, noise = np.eye(len(A)), E @ E.T + slack
    G = C.T @ C - identity / level**2
    try:
        P = _stabilising_solution(A, G, noise, nearby)
        loop = np.linalg.solve(identity + G @ P, A.T).T
        spread, radius = np.linalg.eigvalsh(P), spectral_radius(loop)
    except (np.linalg.LinAlgError, ValueError):
        return None
    residual = np.linalg.norm(loop @ P @ A.T + noise - P)
    if (
        spread[0] > -1e-9 * spread[-1]
        and spread[-1] < level**2
        and radius < 1
        and residual < 1e-6 * spread[-1]
    ):
        return _Filter(level, slack, P, loop @ P @ C.T, loop)
    return None


def _stabilising_solution(A: Array, G: Array, noise: Array, nearby: Array) -> Array:
    """Solve in the units that give a `nearby` solution a diagonal of ones."""
    # SciPy's solve_discrete_are refuses solvable equations whose noise is nearly singular, which
    # would put the level tens of percent too high.
    n = len(A)
    identity, zero = np.eye(n), np.zeros((n, n))
    variance = np.diag(nearby)
    scale = np.sqrt(np.maximum(variance, 1e-14 * variance.max()))
    A, unit = A * scale / scale[:, None], np.outer(scale, scale)
    pencil = (
        np.block([[A.T, zero], [-noise / unit, identity]]),
        np.block([[identity, G * unit], [zero, A]]),
    )
    try:
        _, _, alpha, beta, _, Z = scipy.linalg.ordqz(*pencil, sort="iuc")
    except ValueError:
        # The real form cannot always swap its 2 × 2 blocks. The slower complex one has none.
        _, _, alpha, beta, _, Z = scipy.linalg.ordqz(*pencil, sort="iuc", output="complex")
    if np.sum(np.abs(alpha) < (1 - 1e-9) * np.abs(beta)) != n:
        raise np.linalg.LinAlgError("eigenvalues on the unit circle")
    P = unit * np.linalg.solve(Z[:n, :n].T, Z[n:, :n].T).real
    return np.asarray(P + P.T) / 2
