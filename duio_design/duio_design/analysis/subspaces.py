"""What outputs cannot show of a state, found by orthogonal steps in balanced coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.linalg

from duio_core.linalg import RANK_TOLERANCE, Array, decouple
from duio_core.models.linear import NodeModel
from duio_design.analysis.components import listed

# A mode that loses less than this share of its size per step does not count as decaying.
CIRCLE_MARGIN = 1e-9
_ROUNDING = 2e-15  # An entry within some ten roundings of zero is zero.
_SCALE_DECADES = 4.0  # Each way. More would let the scaling hide couplings in rounding.


def unobservable(A: Array, C: Array) -> Array:
    """Return an orthonormal basis of the largest A-invariant subspace within ker C."""
    scale, A, C = _balanced(A, C)
    return _in_given_coordinates(scale, _hidden(A, C))


def undetectable(A: Array, C: Array) -> Array:
    """Return an orthonormal basis of the unobservable modes that do not decay."""
    scale, A, C = _balanced(A, C)
    return _in_given_coordinates(scale, _modes(A, _hidden(A, C), on_circle=True))


def growing(A: Array, basis: Array) -> Array:
    """Return an orthonormal basis of what grows exponentially within an A-invariant subspace."""
    scale, A, _ = _balanced(A, np.zeros((0, len(A))))
    inside = orthonormal(basis / scale[:, None])
    return _in_given_coordinates(scale, _modes(A, inside, on_circle=False))


def decoupled_dynamics(A: Array, C: Array, W: Array) -> tuple[Array, Array]:
    """Return E = −W (C W)† and P A, with P = I + E C and exact zeros where its terms cancel."""
    E = -W @ decouple(C, W, np.ones(len(C))).inverse
    PA = A + E @ C @ A
    terms = np.abs(A) + np.abs(E) @ np.abs(C) @ np.abs(A)
    return E, np.where(np.abs(PA) > 1e-13 * terms, PA, 0.0)


def jointly_undetectable(nodes: Sequence[NodeModel]) -> Array:
    """Return an orthonormal basis of what no pooling of the nodes' samples and inputs detects."""
    whole = pooled(nodes)
    return undetectable(decoupled_dynamics(whole.A, whole.C, whole.W)[1], whole.C)


def involved_states(nodes: Sequence[NodeModel], basis: Array) -> tuple[str, ...]:
    """Name the states that an error within span(basis) puts wrong."""
    if not basis.size:
        return ()
    whole = pooled(nodes)
    share = np.linalg.norm(orthonormal(basis / state_scale(whole.A, whole.C)[:, None]), axis=1)
    return tuple(name for name, part in zip(nodes[0].states, share, strict=True) if part > 1e-7)


def state_scale(A: Array, C: Array, *, slowest: float = 1e-2) -> Array:
    """Return powers of two s such that the couplings among x / s and the outputs are of one size.

    This fits the logarithms of the entries, since balancing by norms fails on a triangular A.
    Couplings are measured against the modes' typical change per step, taken as at least `slowest`.
    """
    n = len(A)
    A, C = _without_rounding(A, C)
    typical = np.clip(np.mean(np.abs(np.linalg.eigvals(A) - 1)), slowest, 1.0)
    size = np.vstack([np.abs(A - np.diag(np.diag(A))) / typical, np.abs(C)])
    present = size > 0
    decades = np.log10(np.where(present, size, 1.0))
    weight = present.astype(float)
    for _ in range(4):
        # An output's own unit is eliminated: it is the weighted mean of its row.
        share = weight[n:] / np.maximum(weight[n:].sum(axis=1, keepdims=True), 1e-300)
        decades[n:] -= (share * decades[n:]).sum(axis=1, keepdims=True)
        normal = np.diag(weight.sum(axis=0) + weight[:n].sum(axis=1) + 1e-6)
        normal -= weight[:n] + weight[:n].T + weight[n:].T @ share
        pull = weight * decades
        fit = np.linalg.solve(normal, pull[:n].sum(axis=1) - pull.sum(axis=0))
        misfit = decades + fit - np.concatenate([fit, share @ fit])[:, None]
        # A weak coupling beside strong ones says little about units.
        weight = present / (1 + np.minimum(misfit, 0.0) ** 2)
    fit = np.clip(fit - (fit.max() + fit.min()) / 2, -_SCALE_DECADES, _SCALE_DECADES)
    return np.asarray(2.0 ** np.round(fit * np.log2(10)))


def orthonormal(columns: Array) -> Array:
    """Return an orthonormal basis of independent columns, accurate in their small rows too."""
    if not columns.size:
        return columns
    order = np.argsort(-np.abs(columns).max(axis=1), kind="stable")
    basis = np.empty(columns.shape)
    basis[order] = scipy.linalg.qr(columns[order], mode="economic", pivoting=True)[0]
    return basis


def complement(basis: Array) -> Array:
    """Return an orthonormal basis of what is orthogonal to an orthonormal basis."""
    if not basis.size:
        return np.eye(len(basis))
    return np.asarray(np.linalg.qr(basis, mode="complete")[0][:, basis.shape[1] :])


def pooled(nodes: Sequence[NodeModel]) -> NodeModel:
    """Return a node that has each distinct row of `nodes`, and is told what any of them is."""
    first = nodes[0]
    inputs = tuple(name for name in first.decoupled if all(name in n.decoupled for n in nodes))
    C = np.vstack([node.C for node in nodes])
    availability = np.concatenate([node.availability for node in nodes])
    rows = np.argsort(-availability, kind="stable")[: np.count_nonzero(availability)]
    rows = rows[np.unique(C[rows], axis=0, return_index=True)[1]] if len(rows) else rows
    return replace(
        first,
        name=f"the group of {listed([n.name for n in nodes])}" if nodes[1:] else first.name,
        W=first.W[:, [first.decoupled.index(name) for name in inputs]],
        C=C[rows],
        R=np.diag(np.concatenate([node.R.diagonal() for node in nodes])[rows]),
        availability=availability[rows],
        decoupled=inputs,
    )


def _without_rounding(A: Array, C: Array) -> tuple[Array, Array]:
    """Drop entries such as cos(π/2), which balancing would blow up into couplings."""
    largest = np.abs(C).max(axis=1, keepdims=True, initial=0.0)
    return A * (np.abs(A) > _ROUNDING), C * (np.abs(C) > _ROUNDING * largest)


def _balanced(A: Array, C: Array) -> tuple[Array, Array, Array]:
    scale = state_scale(A, C)
    A, C = _without_rounding(A, C)
    C = C[C.any(axis=1)] * scale
    return (
        scale,
        A * scale / scale[:, None],
        C / np.linalg.norm(C, axis=1, keepdims=True),
    )


def _in_given_coordinates(scale: Array, basis: Array) -> Array:
    involved = np.linalg.norm(basis, axis=1) > 1e-13
    return orthonormal(basis * (scale * involved)[:, None])


def _kernel(matrix: Array, tolerance: float) -> Array:
    if not matrix.size:
        return np.eye(matrix.shape[1])
    _, values, Vt = np.linalg.svd(matrix, full_matrices=len(matrix) < matrix.shape[1])
    return np.asarray(Vt[int(np.sum(values > tolerance)) :].T)


def _hidden(A: Array, C: Array) -> Array:
    """Return the unobservable subspace of a balanced pair."""
    tolerance = RANK_TOLERANCE * max(1.0, float(np.abs(A).max()))
    hidden = _kernel(C, RANK_TOLERANCE)
    while hidden.size:
        moved = A @ hidden
        staying = _kernel(moved - hidden @ (hidden.T @ moved), tolerance)
        if staying.shape[1] == hidden.shape[1]:
            break
        hidden = hidden @ staying
    # Rounding grows along a long staircase until it shows modes that are hidden. Test each mode.
    while (rest := complement(hidden)).size:
        missed = _hidden_mode(rest.T @ A @ rest, C @ rest, tolerance)
        if not missed.size:
            break
        hidden = np.hstack([hidden, rest @ missed])
    return hidden


def _hidden_mode(A: Array, C: Array, tolerance: float) -> Array:
    # Integrators come in chains, whose eigenvectors are too inexact for the test below.
    constant = _kernel(np.vstack([A - np.eye(len(A)), C]), 1e-3 * tolerance)
    if constant.size:
        return constant
    values, vectors = np.linalg.eig(A)
    for index in np.flatnonzero(np.linalg.norm(C @ vectors, axis=0) < 1e-2 * RANK_TOLERANCE):
        vector = vectors[:, index]
        parts = [vector.real, vector.imag] if values[index].imag else [vector.real]
        mode = orthonormal(np.column_stack(parts))
        leak = np.vstack([A @ mode - mode @ (mode.T @ A @ mode), C @ mode])
        if np.abs(leak).max() < tolerance:
            return mode
    return np.zeros((len(A), 0))


def _modes(A: Array, basis: Array, *, on_circle: bool) -> Array:
    """Return the part of an invariant subspace with eigenvalues outside, or also on, the circle."""
    if not basis.size:
        return basis
    inside = basis.T @ A @ basis
    error = 1e-14 * max(1.0, np.linalg.norm(A)) + 10 * np.linalg.norm(A @ basis - basis @ inside)
    values, left, right = scipy.linalg.eig(inside, left=True)
    reach = 10 * error / np.maximum(np.abs(np.sum(left.conj() * right, axis=0)), 1e-300)

    def touches_circle(index: int) -> bool:
        # Rounding scatters a repeated eigenvalue by far more than the error that caused it.
        value = values[index]
        distance = abs(abs(value) - 1)
        if distance <= CIRCLE_MARGIN or distance > min(reach[index], 0.1):
            return bool(distance <= CIRCLE_MARGIN)
        path = value + np.array([0.3, 0.6, 1.0]) * (value / abs(value) - value)
        shifted = inside - path[:, None, None] * np.eye(len(inside))
        return bool(np.linalg.svd(shifted, compute_uv=False)[:, -1].max() <= error)

    chosen = [on_circle if touches_circle(i) else abs(values[i]) > 1 for i in range(len(values))]
    if all(chosen) or not any(chosen):
        return basis if all(chosen) else basis[:, :0]
    _, vectors, count = scipy.linalg.schur(
        inside,
        sort=lambda re, im: chosen[int(np.argmin(np.abs(values - complex(re, im))))],
    )
    return np.asarray(basis @ vectors[:, :count])
