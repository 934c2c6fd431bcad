"""The discrete-time model that designs and observers work on."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from duio_core.errors import InputError
from duio_core.expressions.terms import Expression
from duio_core.linalg import Array, covariance_root
from duio_core.plant import Function
from duio_core.scenario import Node, Scenario

# A node that is told a random input measures it with this share of the input's deviation as noise.
TOLD_INPUT_NOISE = 1e-3


@dataclass(frozen=True, eq=False)
class NodeModel:
    """The plant as one node sees it: x⁺ = A x + B u + W w + Γ ω and y = C x + v.

    ω is white with unit covariance and the same for every node: first one entry per state, then
    one per random input without a time constant. Γ is zero for such an input if the node knows it.
    """

    name: str
    states: tuple[str, ...]
    A: Array
    B: Array
    W: Array
    Gamma: Array
    C: Array
    """The sensor's rows, then one row for each known input that is a state."""
    R: Array
    availability: Array
    """Per row of C, the share of steps that bring a sample."""
    knows: tuple[str, ...]
    """The columns of B. That of an input which is a state is zero."""
    measured_inputs: tuple[int, ...]
    """For each row of C after the sensor's, the entry of u that it reads."""
    decoupled: tuple[str, ...]
    """The columns of W."""
    white_inputs: Mapping[str, tuple[int, float]]
    """For each white random input that the node is not told, its entry of ω and its deviation."""

    @property
    def Q(self) -> Array:
        return np.asarray(self.Gamma @ self.Gamma.T)

    @property
    def sensor_rows(self) -> int:
        return len(self.C) - len(self.measured_inputs)


def discretise(scenario: Scenario) -> tuple[Array, Array]:
    """Return A and [B Bw] per step, or NaN for a plant that has no such matrices."""
    plant = scenario.plant
    inputs = np.hstack([plant.B, plant.Bw])
    if plant.nonlinearity:
        return np.full(plant.A.shape, np.nan), np.full(inputs.shape, np.nan)
    return zero_order_hold(plant.A, inputs, scenario.dt) if plant.continuous else (plant.A, inputs)


def zero_order_hold(A: Array, inputs: Array, dt: float) -> tuple[Array, Array]:
    # Imported here to keep SciPy out of the observers of a discrete plant.
    from scipy.linalg import expm, matrix_balance

    n, width = inputs.shape
    generator = np.block([[A, inputs], [np.zeros((width, n + width))]]) * dt
    with np.errstate(all="ignore"):
        balanced, (scale, _) = matrix_balance(generator, permute=False, separate=True)
        held = expm(balanced) * scale[:, None] / scale
    if not np.isfinite(held).all():
        raise InputError(f"plant.A overflows within one step of dt = {dt:g} s")
    # Rounding must not invent a path from an input or a state to a state that it cannot reach.
    reach = (generator != 0) | np.eye(n + width, dtype=bool)
    for _ in range((n + width).bit_length()):
        reach = (reach.astype(float) @ reach) > 0
    held = np.where(reach, held, 0.0)
    return held[:n, :n], held[:n, n:]


class Model:
    """A scenario's plant per step, with a further state for each slow random input."""

    def __init__(self, scenario: Scenario) -> None:
        plant = scenario.plant
        self.scenario = scenario
        self._inputs = (*plant.inputs, *plant.disturbances)
        random = {name: plant.random[name] for name in self._inputs if name in plant.random}
        lags = {name: kind.time_constant for name, kind in random.items() if kind.time_constant}
        self._white = {name: kind.std for name, kind in random.items() if name not in lags}
        self.states = (*plant.states, *lags)

        n, size = len(plant.states), len(self.states)
        A, inputs = discretise(scenario)
        self.A = np.zeros((size, size))
        self.A[:n, :n] = A
        self._B = np.vstack([inputs, np.zeros((size - n, len(self._inputs)))])
        self._noise_root = np.zeros((size, size))
        self._noise_root[:n, :n] = covariance_root(plant.process_noise)
        for row, (name, time_constant) in enumerate(lags.items(), start=n):
            column = self._inputs.index(name)
            decay = math.exp(-scenario.dt / time_constant)
            # The state is the input that acted last, so no step waits for the input that follows.
            effect = self._B[:, column] + np.eye(size)[row]
            self.A[:, row] = decay * effect
            self._noise_root[:, row] = random[name].std * math.sqrt(1 - decay**2) * effect
            self._B[:, column] = 0.0

    def view(self, node: Node) -> NodeModel:
        """Return the plant as `node` sees it. The node need not be one of the scenario's."""
        random, size = self.scenario.plant.random, len(self.states)
        decoupled = tuple(n for n in self._inputs if n not in node.knows and n not in random)
        white = {
            name: (size + index, std)
            for index, (name, std) in enumerate(self._white.items())
            if name not in node.knows
        }
        white_scale = [std if name in white else 0.0 for name, std in self._white.items()]
        told = [name for name in node.knows if name in self.states[node.C.shape[1] :]]

        rows = len(node.C)
        C = np.zeros((rows + len(told), size))
        C[:rows, : node.C.shape[1]] = node.C
        R = np.zeros((len(C), len(C)))
        R[:rows, :rows] = node.noise
        for row, name in enumerate(told, start=rows):
            C[row, self.states.index(name)] = 1.0
            R[row, row] = (TOLD_INPUT_NOISE * random[name].std) ** 2
        availability = np.ones(len(C))
        for row, source in enumerate(node.sources):
            if source.rate is not None:
                availability[row] = min(1.0, source.rate * self.scenario.dt)

        return NodeModel(
            name=node.name,
            states=self.states,
            A=self.A,
            B=self._columns(node.knows),
            W=self._columns(decoupled),
            Gamma=np.hstack([self._noise_root, self._columns(tuple(self._white)) * white_scale]),
            C=C,
            R=R,
            availability=availability,
            knows=node.knows,
            measured_inputs=tuple(node.knows.index(name) for name in told),
            decoupled=decoupled,
            white_inputs=white,
        )

    def node(self, name: str) -> NodeModel:
        return self.view(self.scenario.nodes[name])

    def _columns(self, names: tuple[str, ...]) -> Array:
        return self._B[:, [self._inputs.index(name) for name in names]]


def fingerprint(scenario: Scenario) -> str:
    """Return 16 hex digits that change with the plant, the sensors or the links.

    Saved gains hold this value, so what goes into it can never change.
    """

    def numbers(matrix: Array) -> list[str]:
        return [f"{value + 0.0:.12e}" for value in matrix.ravel().tolist()]

    plant = scenario.plant
    description: list[object] = [
        numbers(np.array([scenario.dt])),
        [plant.continuous, plant.states, plant.inputs, plant.disturbances],
        [numbers(matrix) for matrix in (plant.A, plant.B, plant.Bw, plant.process_noise)],
        sorted(
            [name, numbers(np.array([kind.std, kind.time_constant or 0.0]))]
            for name, kind in plant.random.items()
        ),
        [
            [name, numbers(node.C), numbers(node.noise), node.knows]
            for name, node in sorted(scenario.nodes.items())
        ],
        sorted(sorted(edge) for edge in scenario.graph.edges),
    ]
    if additions := _beyond_matrices(scenario):
        description.append(additions)
    return hashlib.sha256(json.dumps(description).encode()).hexdigest()[:16]


def _beyond_matrices(scenario: Scenario) -> dict[str, object]:
    """Describe the rest of the model, in no words at all where there is none."""

    def spelt(formulas: Mapping[str, Expression] | Sequence[Expression] | Function) -> object:
        if callable(formulas):
            return getattr(formulas, "__qualname__", type(formulas).__qualname__)
        rows = formulas.items() if isinstance(formulas, Mapping) else enumerate(formulas)
        return sorted([str(row), "".join(formula.text.split())] for row, formula in rows)

    plant, nodes = scenario.plant, sorted(scenario.nodes.items())
    found: dict[str, object] = {
        "angles": plant.angles,
        "equations": [spelt(part.equations) for part in plant.blocks if part.equations],
        "measures": [[name, spelt(node.measures)] for name, node in nodes if node.measures],
        "sightings": [
            [name, eye.part, eye.quantities, eye.noise, eye.mount, sorted(eye.sees)]
            for name, node in nodes
            if (eye := node.sightings)
        ],
    }
    if found["equations"] or found["measures"]:
        constants = (plant.constants, *(part.constants for part in plant.blocks))
        found["constants"] = [sorted(each.items()) for each in constants]
    if found["sightings"]:
        found["targets"] = sorted(scenario.targets.items())
    return {key: value for key, value in found.items() if value}
