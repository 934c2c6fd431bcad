"""How a plant or a part moves: its names, with its matrices or its equations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from duio_core import limits
from duio_core.errors import suggest
from duio_core.linalg import Array
from duio_core.plant import Equations, Part
from duio_core.scenario_file.entry import function_in
from duio_core.scenario_file.equations import as_row, count_rows, positions, read_expression
from duio_core.scenario_file.layers import Layers
from duio_core.scenario_file.matrices import read_input_matrix, read_square

_KINDS = {"states": "a state", "inputs": "an input", "disturbances": "a disturbance"}


def read_motion(
    keys: Layers, name: str | None, continuous: bool, shared: Mapping[str, float]
) -> tuple[Part, Array]:
    """Return the part and its [A B Bw], given the constants that all parts share."""
    constants = _read_constants(keys, shared, is_part=name is not None)
    if "equations" in keys:
        part, matrix = _from_equations(keys, continuous, constants)
    elif "A" in keys:
        part, matrix = _from_matrices(keys)
    else:
        choices = "'equations' or 'model'" if name else "'equations', 'model' or 'parts'"
        raise keys.own.error(f"the key 'A' is missing; or give {choices}")
    for key, _ in keys.items("constants"):
        if key.text in part.variables:
            raise key.error("already names a state, an input or a disturbance")
    return replace(part, name=name, constants=constants), matrix


def _read_constants(keys: Layers, shared: Mapping[str, float], is_part: bool) -> dict[str, float]:
    defaults = {key.name(): value.number() for key, value in keys.model["constants"].items()}
    own = {key.name(): value.number() for key, value in keys.own["constants"].items()}
    if keys.model.given and "equations" not in keys.own:
        # Misspelt, it would silently leave the model's default in force.
        for key, _ in keys.own["constants"].items():
            hint = suggest(key.text, defaults)
            if key.text not in defaults and (is_part or hint.endswith("?")):
                raise key.error(f"the model has no such constant{hint}")
    return dict(sorted({**defaults, **shared, **own}.items()))


def _from_matrices(keys: Layers) -> tuple[Part, Array]:
    given = _given_names(keys)
    A = read_square(keys["A"], given["states"])
    keys["A"].limit(len(A), limits.STATES, "states")
    states = _names(keys, "states", "A", A, "x")
    B = read_input_matrix(keys["B"], states, given["inputs"])
    Bw = read_input_matrix(keys["Bw"], states, given["disturbances"])
    widest = keys["B" if B.size > Bw.size else "Bw"]
    widest.limit(len(B.T) + len(Bw.T), limits.INPUTS, "inputs and disturbances")
    inputs = _names(keys, "inputs", "B", B, "u")
    disturbances = _names(keys, "disturbances", "Bw", Bw, "w")
    _check_distinct(keys, {"states": states, "inputs": inputs, "disturbances": disturbances})
    return Part(None, states, inputs, disturbances), np.hstack([A, B, Bw])


def _from_equations(
    keys: Layers, continuous: bool, constants: Mapping[str, float]
) -> tuple[Part, Array]:
    for key in ("A", "B", "Bw"):
        if key in keys:
            raise keys[key].error("give matrices or equations, not both")
    entry, names = keys["equations"], _given_names(keys)
    if "states" not in keys:
        names["states"] = tuple(key.name() for key, _ in keys.items("equations"))
    part = Part(None, names["states"], names["inputs"], names["disturbances"])
    n, width = len(part.states), len(part.variables)
    if not n:
        raise entry.error("needs one or more names under 'states'")
    entry.limit(n, limits.STATES, "states")
    entry.limit(width - n, limits.INPUTS, "inputs and disturbances")
    _check_distinct(keys, names)

    equations: Equations
    if function := function_in(entry):
        if (rows := count_rows(entry, function, n, width - n)) != n:
            raise entry.error(f"the function returns {rows} numbers for {n} states")
        equations = function
    else:
        columns = positions(part.variables)
        equations = {
            key.one_of(part.states, "a state"): read_expression(text, columns, constants)
            for key, text in keys.items("equations")
        }
        matrix = np.zeros((n, width)) if continuous else np.eye(n, width)
        for state, expression in equations.items():
            matrix[columns[state]] = as_row(expression, columns)
        if np.isfinite(matrix).all():
            return part, matrix
    return replace(part, equations=equations), np.full((n, width), np.nan)


def _given_names(keys: Layers) -> dict[str, tuple[str, ...]]:
    return {key: tuple(item.name() for item in keys[key]) for key in _KINDS}


def _names(keys: Layers, key: str, matrix_key: str, matrix: Array, letter: str) -> tuple[str, ...]:
    """Return a name for each column of the matrix."""
    count = matrix.shape[1]
    if key not in keys:
        return tuple(f"{letter}{index + 1}" for index in range(count))
    names = tuple(item.text for item in keys[key])
    if len(names) != count:
        actual = f"has {count} columns" if matrix_key in keys else "is missing"
        raise keys[key].error(f"names {len(names)} {key}, but {matrix_key} {actual}")
    return names


def _check_distinct(keys: Layers, names: dict[str, tuple[str, ...]]) -> None:
    taken = {name: key for key in names if key not in keys for name in names[key]}
    for key in names:
        for item in keys[key]:
            if item.text in taken:
                raise item.error(
                    f"{item.shown} already names {_KINDS[taken[item.text]]}; "
                    "states, inputs and disturbances each need a name of their own"
                )
            taken[item.text] = key
