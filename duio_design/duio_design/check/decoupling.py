"""How well one node can decouple the inputs that it is not told, and what it sees alone."""

from __future__ import annotations

import math

import numpy as np

from duio_core.linalg import Array, decouple
from duio_core.models.linear import NodeModel
from duio_design.analysis.components import listed
from duio_design.analysis.existence import decouples, decoupling_failure
from duio_design.analysis.subspaces import (
    decoupled_dynamics,
    involved_states,
    undetectable,
    unobservable,
)
from duio_design.check.diagnoses import Diagnosis, NodeCheck

# A factor on the noise. A sensor on the very state that an input drives has 1.
RUINOUS_AMPLIFICATION = 20.0


def examine(node: NodeModel) -> NodeCheck:
    split = decouple(node.C, node.W)
    if not split.exact:
        return NodeCheck(node.decoupled, split.rank, split.needed_rank, (), (), None)
    PA = decoupled_dynamics(node.A, node.C, node.W)[1]
    unseen, needed = involved_states([node], unobservable(PA, node.C)), undetectable(PA, node.C)
    return NodeCheck(
        decouples=node.decoupled,
        rank=split.rank,
        needed_rank=split.needed_rank,
        sees=tuple(name for name in node.states if name not in unseen),
        needs=involved_states([node], needed),
        undetectable_dim=needed.shape[1],
    )


def diagnose(node: NodeModel, *, online: bool = False) -> list[Diagnosis]:
    """Return the node's failure of the rank condition, or else the warnings on its decoupling."""
    if not decouples(node):
        return [Diagnosis("rank", (node.name,), decoupling_failure(node))]
    found, inputs = [], listed(node.decoupled)
    if (factor := _amplification(node, node.C, node.W)) > RUINOUS_AMPLIFICATION:
        E = decoupled_dynamics(node.A, node.C, node.W)[0]
        errors = np.sqrt(np.abs(np.diag(E @ node.R @ E.T)))
        message = (
            f"{node.name} barely sees {inputs} within one step, so exact decoupling amplifies its "
            f"sensor's noise {factor:.3g} times: an error of about {errors.max():.3g} in "
            f"{node.states[int(errors.argmax())]}"
        )
        found.append(Diagnosis("amplification", (node.name,), message))
    if not decouple(_steady_rows(node), node.W).exact:
        slow = (node.availability < 1) & (node.C @ node.W).any(axis=1)
        row = "an output" if online else f"output {listed([str(k + 1) for k in slow.nonzero()[0]])}"
        harm = "leaves states unknown" if online else "contaminates its estimate"
        message = (
            f"{node.name} decouples {inputs} with {row}, "
            f"which has a sample in only {100 * node.availability[slow].min():.3g}% of the steps; "
            f"each step without one {harm}, and the predicted error leaves that out"
        )
        found.append(Diagnosis("slow_sensor", (node.name,), message))
    return found


def difficulty(node: NodeModel, columns: list[int] | None = None) -> tuple[int, float]:
    """Return the rank that the node lacks in some steps, and its amplification of noise."""
    C, W = _steady_rows(node), node.W if columns is None else node.W[:, columns]
    split = decouple(C, W)
    return max(0, split.needed_rank - split.rank), _amplification(node, C, W)


def is_ruinous(node: NodeModel) -> bool:
    return _amplification(node, node.C, node.W) > RUINOUS_AMPLIFICATION


def is_sound(node: NodeModel, columns: list[int] | None = None) -> bool:
    """Whether the node decouples its inputs, or some columns of W, at every step and at no ruin."""
    missing_rank, factor = difficulty(node, columns)
    return not missing_rank and factor <= RUINOUS_AMPLIFICATION


def _steady_rows(node: NodeModel) -> Array:
    return np.asarray(node.C[node.availability >= 1])


def _amplification(node: NodeModel, C: Array, W: Array) -> float:
    """Return ‖W (C W)†‖ for rows of unit length: large if the inputs act nearly within ker C."""
    if not (C.size and W.size):
        return 0.0
    # A factor that vanishes in the units of the process noise comes from the units alone.
    noise, least = np.sqrt(np.diag(node.Q)), math.inf
    for scale in [np.ones(len(W)), *([noise] if noise.all() else [])]:
        rows, columns = C * scale, W / scale[:, None]
        lengths = np.linalg.norm(rows, axis=1)
        lengths[lengths == 0] = 1.0
        E = columns @ decouple(rows, columns, lengths).inverse * lengths
        least = min(least, float(np.linalg.norm(E, 2)))
    return least
