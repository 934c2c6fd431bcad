"""Both propositions as the paper states them, on cvxpy with Clarabel.

Each function returns whatever the solver reached, or None. Callers verify it.
"""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from duio_core.errors import DesignError
from duio_core.linalg import Array


def local_gain(A: Array, C: Array, E: Array) -> Array | None:
    """Solve Proposition 1 for K_d."""
    cp = _cvxpy()
    n, p = E.shape
    P, Y, beta = cp.Variable((n, n), symmetric=True), cp.Variable((n, p)), cp.Variable()
    loop, noise = P @ A - Y @ C, cp.hstack([Y, -P @ E])
    identity, zero, wide = np.eye(n), np.zeros((n, n)), np.zeros((n, 2 * p))
    bounded_real = cp.bmat(
        [
            [P, loop, noise, zero],
            [loop.T, P, wide, identity],
            [noise.T, wide.T, beta * np.eye(2 * p), wide.T],
            [zero, identity, wide, beta * identity],
        ]
    )
    if not _minimise(beta, bounded_real >> 0):
        return None
    return np.asarray(np.linalg.lstsq(P.value, Y.value, rcond=1e-15)[0])


def diffusive_gains(A: Array, laplacian: Array, owner: Array) -> Array | None:
    """Solve Proposition 2 for g, where Θ = diag(g[owner]) · laplacian."""
    cp = _cvxpy()
    g, beta = cp.Variable(int(owner.max()) + 1), cp.Variable()
    theta: Any = sum(g[i] * (laplacian * (owner == i)[:, None]) for i in range(g.size))
    identity, cross = np.eye(len(A)), A.T @ theta
    M = cp.bmat([[A.T @ A - cross - cross.T - identity, theta.T], [theta, -identity]])
    return np.asarray(g.value) if _minimise(beta, M << beta * np.eye(2 * len(A))) else None


def _minimise(objective: Any, constraint: Any) -> bool:
    cp = _cvxpy()
    with warnings.catch_warnings():
        # "Solution may be inaccurate" is usual here, and says nothing that verification does not.
        warnings.simplefilter("ignore")
        try:
            cp.Problem(cp.Minimize(objective), [constraint]).solve(solver=cp.CLARABEL)
        except cp.SolverError:
            return False
        except BaseException as error:
            # Clarabel reports some numerical breakdowns as a Rust panic, whose class is private.
            if type(error).__name__ != "PanicException":
                raise
            return False
    return objective.value is not None and bool(np.isfinite(objective.value))


def _cvxpy() -> Any:
    try:
        import cvxpy
    except ImportError as error:
        raise DesignError(
            "the paper method needs cvxpy: install it with `pip install cvxpy`, "
            "or use the method min_variance"
        ) from error
    return cvxpy
