"""One node's gains as plain data, and the checks that they fit that node."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from duio_core import limits
from duio_core.gains import FixedRule, LostStates, NodeGains, RegressionRule
from duio_core.gains_file.envelope import RefusedError
from duio_core.gains_file.packing import unpack
from duio_core.linalg import Array
from duio_core.models.linear import NodeModel
from duio_core.scenario import Scenario

# How far rounding may take a covariance from being one: as a share of each state's own variance,
# and of the largest, since projecting a state out leaves a residue of that order in its place.
_OWN_SLACK = 1e-6
_SHARED_SLACK = 1e-14


def node_to_json(
    gains: NodeGains, write: Callable[[Array], Any] = np.ndarray.tolist
) -> dict[str, Any]:
    data: dict[str, Any] = {"neighbours": list(gains.neighbours)}
    if isinstance(gains.rule, FixedRule):
        data.update(rule="fixed", K=write(gains.rule.K), G=write(gains.rule.G))
    else:
        data.update(rule="regression", moments=[write(each) for each in gains.rule.moments])
    data.update(
        covariance=write(gains.covariance),
        process_floor=gains.process_floor.tolist(),
        noise_floor=gains.noise_floor.tolist(),
    )
    if gains.lost is not None:
        data["lost"] = {
            "names": list(gains.lost.names),
            "reason": gains.lost.reason,
            "projector": write(gains.lost.projector),
            "held": write(gains.lost.held),
        }
    return data


def node_from_json(data: Mapping[str, Any], scenario: Scenario, model: NodeModel) -> NodeGains:
    """Return gains that an observer of `model` can use, or raise RefusedError."""
    read, n = _Reader(model), len(model.states)
    neighbours = read.names(data["neighbours"], "neighbours", scenario.neighbours[model.name])
    return NodeGains(
        neighbours=neighbours,
        rule=read.rule(data, len(neighbours)),
        covariance=read.covariance(data["covariance"], "covariance", blocks=1),
        process_floor=read.variances(data["process_floor"], "process_floor", n),
        noise_floor=read.variances(data["noise_floor"], "noise_floor", len(model.C)),
        lost=read.lost(data["lost"]) if "lost" in data else None,
    )


@dataclass(frozen=True)
class _Reader:
    model: NodeModel

    def refusal(self, reason: str) -> RefusedError:
        return RefusedError(f"holds gains that {self.model.name} cannot use: {reason}")

    def rule(self, data: Mapping[str, Any], degree: int) -> FixedRule | RegressionRule:
        n, rows = len(self.model.states), len(self.model.C)
        if data["rule"] == "fixed":
            return FixedRule(self.array(data["K"], "K", n, rows), self.array(data["G"], "G", n, n))
        if data["rule"] != "regression":
            raise self.refusal(f"the rule {data['rule']!r} is neither 'fixed' nor 'regression'")
        if not 1 <= len(data["moments"]) <= limits.ROUNDS + 1:
            raise self.refusal(f"moments must hold from 1 to {limits.ROUNDS + 1} matrices")
        return RegressionRule(
            tuple(
                self.covariance(each, f"moments[{index}]", blocks=1 + degree)
                for index, each in enumerate(data["moments"])
            )
        )

    def lost(self, data: Mapping[str, Any]) -> LostStates:
        n = len(self.model.states)
        return LostStates(
            names=self.names(data["names"], "lost.names", self.model.states),
            projector=self.array(data["projector"], "lost.projector", n, n),
            held=self.array(data["held"], "lost.held", n, n),
            reason=str(data["reason"]),
        )

    def names(self, value: Any, key: str, known: tuple[str, ...]) -> tuple[str, ...]:
        if not isinstance(value, list):
            raise self.refusal(f"{key} is not a list")
        for name in value:
            if name not in known:
                allowed = ", ".join(known) or "none"
                raise self.refusal(f"{key} lists {name!r}, and the scenario allows {allowed}")
        if len(set(value)) < len(value):
            raise self.refusal(f"{key} lists a name twice")
        return tuple(value)

    def array(self, value: Any, key: str, *shape: int) -> Array:
        cells = np.array(unpack(value, shape) if isinstance(value, dict) else value, dtype=object)
        if cells.shape != shape:
            raise self.refusal(f"{key} has the shape {cells.shape} instead of {shape}")
        if set(map(type, cells.flat)) - {float} or not np.isfinite(cells.astype(float)).all():
            raise self.refusal(f"{key} has an entry that is not a finite number")
        return cells.astype(float)

    def variances(self, value: Any, key: str, size: int) -> Array:
        variances = self.array(value, key, size)
        if (variances < 0).any():
            raise self.refusal(f"{key} has a negative variance")
        return variances

    def covariance(self, value: Any, key: str, blocks: int) -> Array:
        n = len(self.model.states)
        matrix = self.array(value, key, blocks * n, blocks * n)
        # A difference between two nodes' errors rounds like the errors, however small it is.
        variance = np.tile(np.abs(np.diag(matrix)).reshape(blocks, n).max(axis=0), blocks)
        slack = _OWN_SLACK * variance + _SHARED_SLACK * variance.max()
        scale = np.sqrt(np.maximum(slack, np.finfo(float).tiny))
        with np.errstate(all="ignore"):
            scaled = matrix / scale / scale[:, None]
            symmetric = np.abs(scaled - scaled.T).max() <= 1
        if not symmetric or np.linalg.eigvalsh(scaled)[0] < -1:
            raise self.refusal(f"{key} is not symmetric and positive semidefinite")
        return matrix
