"""The exact diffuse Kalman filter, which decouples unknown inputs with no rank condition.

    predict   P ← A P Aᵀ + Q        D ← orth [A D, W]
    update    C D = U Σ Vᵀ          E = D Vᵣ Σᵣ⁻¹ Uᵣᵀ        N = (the other columns of U)ᵀ
              S = C P Cᵀ + R        M = E + (P Cᵀ − E S) Nᵀ (N S Nᵀ)⁻¹ N
              x ← x + M e           P ← (I − M C) P (I − M C)ᵀ + M R Mᵀ
              D ← D (the other columns of V)

Everything here is in the units of `scaling.py`, so that one tolerance suits every state.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from duio_core.linalg import Array
from duio_observer.estimators.plain_data import PlainData

# A share of a unit vector that is no more than rounding.
ROUNDING = 1e-10
# A sample that sees less than this of a diffuse direction would resolve it with a variance too
# large to compute with. It is set aside, and the direction stays diffuse.
_FAINT = 1e-5
# A variance that is as good as infinite, for a sample that sees this much of its direction.
VAST, _PLAIN = 1e8, 1e-2
# Σ Sᵢᵢ (S⁻¹)ᵢᵢ is about the factor by which inverting S magnifies rounding.
_ILL_CONDITIONED = 1e4
# Up to so many rows, NumPy's checks cost more than the inverse, so LAPACK is called directly.
_FEW_ROWS = 40


@dataclass(slots=True, eq=False)
class Gaussian(PlainData):
    """x with an error of covariance P, and of any size along the orthonormal columns of D."""

    x: Array
    P: Array
    D: Array


class Innovation(NamedTuple):
    """The residual e of some samples, and what the prior expects of it."""

    e: Array
    C: Array
    R: Array
    precision: Array
    """Nᵀ (N S Nᵀ)⁻¹ N: the inverse of S on the part of e that nothing unknown can explain."""
    gain: Array
    D: Array
    """The directions that these samples leave diffuse."""
    variances: list[float]
    """The diagonal of S."""
    nis: float
    """The normalised innovation squared of all the rows together."""


def predict(belief: Gaussian, x: Array, A: Array, Q: Array, W: Array) -> Gaussian:
    """`x` is the predicted state, and W has orthonormal columns."""
    D = span(np.hstack([A.dot(belief.D), W])) if belief.D.size else W
    return Gaussian(x, A.dot(belief.P).dot(A.T) + Q, D)


def innovate(prior: Gaussian, e: Array, C: Array, R: Array) -> Innovation:
    cross = prior.P.dot(C.T)
    S = C.dot(cross)
    S += R
    variances = S.diagonal()
    if not prior.D.size:
        precision, D = inverse(S), prior.D
        gain = cross.dot(precision)
    else:
        E, N, D = _split(C.tobytes(), prior.D.tobytes(), len(prior.x))
        precision = N.T.dot(inverse(N.dot(S).dot(N.T))).dot(N)
        gain = E + (cross - E.dot(S)).dot(precision)
    # Under a very wide prior the inverse is inexact, and one step of refinement mends the gain.
    if prior.D.size or not 0 <= variances.dot(precision.diagonal()) < _ILL_CONDITIONED:
        gain += (cross - gain.dot(S)).dot(precision)
    nis = float(e.dot(precision).dot(e))
    return Innovation(e, C, R, precision, gain, D, variances.tolist(), nis)


def with_vast_as_diffuse(prior: Gaussian, innovation: Innovation) -> tuple[Gaussian, Innovation]:
    """Make diffuse the vast directions that these samples resolve, and return the new innovation.

    Left finite, they round the gain by 10⁻⁵, and a residual of 10⁶ turns that into a real error.
    """
    e, C, R = innovation[:3]
    variances, axes = np.linalg.eigh(prior.P)
    vast, lengths = axes[:, variances > VAST], np.linalg.norm(C, axis=1, keepdims=True)
    if not vast.size or not lengths.any():
        return prior, innovation
    _, values, Vt = np.linalg.svd(C.dot(vast) / np.maximum(lengths, 1e-100), full_matrices=False)
    seen = vast.dot(Vt[values > _PLAIN].T)
    kept = identity(len(seen)) - seen.dot(seen.T)
    wider = Gaussian(prior.x, kept.dot(prior.P).dot(kept), span(np.hstack([prior.D, seen])))
    again = innovate(wider, e, C, R)
    return (wider, again) if again.D.shape == innovation.D.shape else (prior, innovation)


def update(prior: Gaussian, innovation: Innovation) -> Gaussian:
    e, C, R, _, M, D, _, _ = innovation
    if not len(e) and not D.size:
        return Gaussian(prior.x, 0.5 * (prior.P + prior.P.T), D)
    kept = identity(len(prior.x)) - M.dot(C)
    x = prior.x + M.dot(e)
    if D.size:
        kept, M = kept - D.dot(D.T.dot(kept)), M - D.dot(D.T.dot(M))
    P = kept.dot(prior.P).dot(kept.T) + M.dot(R).dot(M.T)
    return Gaussian(x, 0.5 * (P + P.T), D)


def span(columns: Array) -> Array:
    """Return an orthonormal basis of columns that are of about unit size, or else are nothing."""
    if not columns.size:
        return columns
    U, values, _ = np.linalg.svd(columns, full_matrices=False)
    return _without_rounding(U[:, values > ROUNDING * max(1.0, values[0])])


def complement(D: Array) -> Array:
    """Return an orthonormal basis of all that is orthogonal to the orthonormal columns of D."""
    return _without_rounding(np.linalg.svd(D)[0][:, D.shape[1] :]) if D.size else identity(len(D))


@lru_cache(maxsize=16)
def identity(size: int) -> Array:
    return np.eye(size)


# A linear plant meets the same few sets of rows and of unknown inputs again and again.
@lru_cache(maxsize=256)
def _split(rows: bytes, directions: bytes, size: int) -> tuple[Array, Array, Array]:
    """Return E, N and the new D."""
    C, D = np.frombuffer(rows).reshape(-1, size), np.frombuffer(directions).reshape(size, -1)
    lengths = np.linalg.norm(C, axis=1)
    lengths[lengths == 0] = 1.0
    U, values, Vt = np.linalg.svd(C.dot(D) / lengths[:, None])
    seen, touched = int(np.sum(values > _FAINT)), int(np.sum(values > ROUNDING))
    combinations = U.T / lengths
    E = D.dot(Vt[:seen].T / values[:seen]).dot(combinations[:seen])
    return E, combinations[touched:], _without_rounding(D.dot(Vt[seen:].T))


def _without_rounding(basis: Array) -> Array:
    """Left in, an unstable plant would grow it until a diffuse state seemed to be measured."""
    return np.where(np.abs(basis) > 1e-13, basis, 0.0)


def inverse(S: Array) -> Array:
    if not len(S):
        return S
    if len(S) <= _FEW_ROWS:
        _, solution, failed = dposv(S, identity(len(S)))
        if not failed:
            return np.asarray(solution)
    try:
        return np.linalg.inv(S)
    except np.linalg.LinAlgError:
        # Repeated rows, whose noise is lost in the rounding of a very wide prior.
        return np.linalg.inv(S + 1e-12 * np.diag(np.diag(S)) + 1e-100 * identity(len(S)))
