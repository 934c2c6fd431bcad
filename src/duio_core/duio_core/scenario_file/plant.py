"""The `plant` section."""

from __future__ import annotations

from collections.abc import Mapping

from duio_core import limits
from duio_core.linalg import Array
from duio_core.scenario import Plant, RandomInput
from duio_core.scenario_file.entry import Entry
from duio_core.scenario_file.matrices import (
    read_covariance,
    read_input_matrix,
    read_square,
    read_vector,
)

_DEFAULT_INITIAL_STD = 1.0
_KINDS = {"states": "a state", "inputs": "an input", "disturbances": "a disturbance"}


def read_plant(entry: Entry) -> Plant:
    given = {key: tuple(item.name() for item in entry[key]) for key in _KINDS}
    A = read_square(entry["A"], given["states"])
    entry["A"].limit(len(A), limits.STATES, "states")
    states = _names(entry, "states", "A", A, "x")
    B = read_input_matrix(entry["B"], states, given["inputs"])
    Bw = read_input_matrix(entry["Bw"], states, given["disturbances"])
    widest = entry["B" if B.size > Bw.size else "Bw"]
    widest.limit(len(B.T) + len(Bw.T), limits.INPUTS, "inputs and disturbances")
    inputs = _names(entry, "inputs", "B", B, "u")
    disturbances = _names(entry, "disturbances", "Bw", Bw, "w")
    _check_distinct(entry, {"states": states, "inputs": inputs, "disturbances": disturbances})

    random = {
        key.one_of((*inputs, *disturbances), "an input or a disturbance"): RandomInput(
            **kind.numbers("std", "time_constant")
        )
        for key, kind in entry["random"].items()
    }
    initial = {key.one_of(states, "a state"): x.number() for key, x in entry["initial"].items()}
    return Plant(
        states=states,
        inputs=inputs,
        disturbances=disturbances,
        A=A,
        B=B,
        Bw=Bw,
        process_noise=read_covariance(entry["process_noise"], len(A), states),
        continuous=entry["time"].value == "continuous",
        random=random,
        angles=_read_angles(entry["angles"], states),
        initial=initial,
        initial_std=_read_initial_std(entry["initial_std"], states, initial),
    )


def _read_angles(entry: Entry, states: tuple[str, ...]) -> tuple[str, ...]:
    listed = {item.one_of(states, "a state") for item in entry}
    return tuple(name for name in states if name in listed)


def _read_initial_std(
    entry: Entry, states: tuple[str, ...], initial: Mapping[str, float]
) -> dict[str, float]:
    stated: dict[str, float] = {}
    if isinstance(entry.value, dict):
        for key, value in entry.items():
            if key.one_of(states, "a state") not in initial:
                raise key.error("has no first estimate; give it one under initial")
            stated[key.text] = value.number()
    elif entry.given:
        names = tuple(initial) if _length(entry) == len(initial) != len(states) else states
        stated = dict(zip(names, read_vector(entry, names).tolist(), strict=True))
    return {name: stated.get(name, _DEFAULT_INITIAL_STD) for name in initial}


def _length(entry: Entry) -> int | None:
    return len(entry.value) if isinstance(entry.value, list) else None


def read_input_name(entry: Entry, plant: Plant) -> str:
    """Return the name of an input that a node can be told."""
    if entry.text in plant.disturbances:
        raise entry.error(
            f"{entry.shown} is a disturbance, which no node is told; "
            "if it is known, make it an input with a column of B"
        )
    return entry.one_of(plant.inputs, "an input")


def _names(entry: Entry, key: str, matrix_key: str, matrix: Array, letter: str) -> tuple[str, ...]:
    """Return a name for each column of the matrix."""
    count = matrix.shape[1]
    if key not in entry:
        return tuple(f"{letter}{index + 1}" for index in range(count))
    names = tuple(item.text for item in entry[key])
    if len(names) != count:
        actual = f"has {count} columns" if matrix_key in entry else "is missing"
        raise entry[key].error(f"names {len(names)} {key}, but {matrix_key} {actual}")
    return names


def _check_distinct(entry: Entry, names: dict[str, tuple[str, ...]]) -> None:
    taken = {name: key for key in names if key not in entry for name in names[key]}
    for key in names:
        for item in entry[key]:
            if item.text in taken:
                raise item.error(
                    f"{item.shown} already names {_KINDS[taken[item.text]]}; "
                    "states, inputs and disturbances each need a name of their own"
                )
            taken[item.text] = key
