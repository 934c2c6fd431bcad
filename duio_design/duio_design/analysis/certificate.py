"""Mean-square stability and the stationary covariance, however the gains were found.

The map 𝓛 from one step's second moment to the next is stable if and only if some X ≻ 0 has
X − 𝓛(X) ≻ 0. This solves X − 𝓛(X) = I roughly, and then tests both inequalities by Cholesky.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from duio_core.linalg import Array, deviations, spectral_radius
from duio_design.analysis.error_dynamics import Dynamics
from duio_design.analysis.lyapunov import powers

# Bounds on the memory (240 MB) and the time of GMRES.
_KRYLOV_ENTRIES, _MOST_STEPS = 3e7, 400
# Beyond so many stacked errors, the radii that are reported come from power iterations.
_EIGENVALUES_UP_TO = 200


class Certificate:
    """The verdict on some dynamics. `variances` gives the rough size of each stacked error."""

    def __init__(self, dynamics: Dynamics, variances: Array) -> None:
        self._dynamics, self._cautious = dynamics, dynamics.with_margin()
        self._scale = np.sqrt(variances)
        self._units = np.outer(self._scale, self._scale)
        self._powers = powers(dynamics.mean, self._scale)
        self._witness: Array | None = None
        # With nothing random 𝓛(X) = Φ X Φᵀ, and a power of Φ that vanishes is proof enough.
        self.stable = self._powers.vanish and (not dynamics.random or self._find_witness())

    def covariance(self, noise: Array) -> Array:
        """Return the stationary S = 𝓛(S) + noise."""
        if not self._dynamics.random:
            return self._powers.accumulate(noise)
        tolerance = 1e-6 * float(np.linalg.norm(noise / self._units))
        return self._solve(self._dynamics, noise, tolerance)

    @cached_property
    def spectral_radius(self) -> float:
        """Of the mean dynamics."""
        size, factors = len(self._scale), self._powers.factors
        if size <= _EIGENVALUES_UP_TO or not self._powers.vanish or not factors:
            balanced = self._dynamics.mean * self._scale / self._scale[:, None]
            return spectral_radius(balanced)
        # A high power spreads the eigenvalues, which in a large network lie close together.
        level = max(0, len(factors) - 2)
        start = np.random.default_rng(0).standard_normal(size)
        return float(_growth(lambda x: factors[level] @ x, start, 100) ** (0.5**level))

    @cached_property
    def mean_square_radius(self) -> float:
        """Of 𝓛, with the margin where arrival sets are sampled."""
        least, size = self.spectral_radius**2, len(self._scale)
        if not self._dynamics.random:
            return least

        def step(x: Array) -> Array:
            X = x.reshape(size, size)
            after = self._cautious.propagate((X + X.T) / 2 * self._units)
            return np.asarray(after / self._units).ravel()

        start = (np.eye(size) if self._witness is None else self._witness / self._units).ravel()
        radius = _rightmost(step, start) if 2 < size <= _EIGENVALUES_UP_TO else None
        if radius is None:
            # Starting from the slowest modes of the mean skips a long transient.
            slow = start.reshape(size, size)
            for factor in self._powers.factors[-2:]:
                slow = factor.congruence(slow)
            radius = _growth(step, slow.ravel() if slow.any() else start, 60)
        radius = max(least, radius)
        if self._witness is None:
            return radius
        # The witness bounds the radius from above, where an estimate near 1 might stray.
        return min(radius, max(least, 1 - 0.5 / float(np.linalg.norm(start))))

    def _find_witness(self) -> bool:
        X = self._solve(self._cautious, np.diag(self._scale**2), tolerance=0.2)
        decrease = X - self._cautious.propagate(X) - np.diag(self._scale**2) / 2
        if _positive_definite(X) and _positive_definite(decrease):
            self._witness = X
        return self._witness is not None

    def _solve(self, dynamics: Dynamics, D: Array, tolerance: float) -> Array:
        """Solve X − 𝓛(X) = D by restarted GMRES, preconditioned with the mean dynamics."""

        def lifted(y: Array) -> Array:
            return self._powers.accumulate(y.reshape(D.shape) * self._units)

        def decrease(y: Array) -> Array:
            X = lifted(y)
            return np.asarray((X - dynamics.propagate(X)) / self._units).ravel()

        width = int(np.clip(_KRYLOV_ENTRIES / D.size, 10, 100))
        return lifted(_gmres(decrease, (D / self._units).ravel(), tolerance, width))


def _gmres(operator: Callable[[Array], Array], b: Array, tolerance: float, width: int) -> Array:
    # SciPy's own renamed its tolerance between the versions that are supported.
    x, residual, before = np.zeros(len(b)), b, np.inf
    for _ in range(_MOST_STEPS // width):
        norm = float(np.linalg.norm(residual))
        if not tolerance < norm < 0.9 * before:
            break
        basis = np.empty((width + 1, len(b)))
        basis[0], before = residual / norm, norm
        H, target = np.zeros((width + 1, width)), norm * np.eye(width + 1)[0]
        for k in range(1, width + 1):
            new = operator(basis[k - 1])
            H[:k, k - 1] = basis[:k] @ new
            new -= H[:k, k - 1] @ basis[:k]
            H[k, k - 1] = np.linalg.norm(new)
            y = np.linalg.lstsq(H[: k + 1, :k], target[: k + 1], rcond=None)[0]
            if np.linalg.norm(H[: k + 1, :k] @ y - target[: k + 1]) <= tolerance:
                return np.asarray(x + y @ basis[:k])
            if H[k, k - 1] < 1e-13:
                break
            basis[k] = new / H[k, k - 1]
        x = x + y @ basis[:k]
        residual = b - operator(x)
    return x


def _positive_definite(X: Array) -> bool:
    scale = deviations(X)
    try:
        return bool(np.isfinite(np.linalg.cholesky(X / np.outer(scale, scale))).all())
    except np.linalg.LinAlgError:
        return False


def _growth(step: Callable[[Array], Array], x: Array, steps: int) -> float:
    """Return the mean factor by which the second half of `steps` steps lengthens x."""
    factors = []
    for _ in range(steps):
        x = step(x)
        factors.append(float(np.linalg.norm(x)))
        if not factors[-1]:
            return 0.0
        x /= factors[-1]
    return float(np.exp(np.mean(np.log(factors[steps // 2 :]))))


def _rightmost(step: Callable[[Array], Array], start: Array) -> float | None:
    """Return the rightmost eigenvalue, which is the radius of a map that keeps X ⪰ 0."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    operator = LinearOperator((len(start), len(start)), matvec=step, dtype=float)
    try:
        values = eigs(operator, 1, which="LR", v0=start, tol=1e-6, maxiter=20)[0]
    except ArpackError:
        return None
    return float(values[0].real)
