"""The `plant` section."""

from __future__ import annotations

from duio_core import limits
from duio_core.scenario import Plant, RandomInput
from duio_core.scenario_file.entry import Entry
from duio_core.scenario_file.matrices import read_covariance, read_input_matrix, read_square

_KINDS = {"states": "a state", "inputs": "an input", "disturbances": "a disturbance"}


def read_plant(entry: Entry) -> Plant:
    given = {key: tuple(item.name() for item in entry[key]) for key in _KINDS}
    A = read_square(entry["A"], given["states"])
    n = len(A)
    entry["A"].limit(n, limits.STATES, "states")
    B = read_input_matrix(entry["B"], n, given["inputs"])
    Bw = read_input_matrix(entry["Bw"], n, given["disturbances"])
    widest = entry["B" if B.size > Bw.size else "Bw"]
    widest.limit(len(B.T) + len(Bw.T), limits.INPUTS, "inputs and disturbances")

    names = {}
    for key, letter, count, matrix in (
        ("states", "x", n, "A"),
        ("inputs", "u", len(B.T), "B"),
        ("disturbances", "w", len(Bw.T), "Bw"),
    ):
        if key in entry and len(given[key]) != count:
            actual = f"has {count} columns" if matrix in entry else "is missing"
            raise entry[key].error(f"names {len(given[key])} {key}, but {matrix} {actual}")
        names[key] = given[key] or tuple(f"{letter}{index + 1}" for index in range(count))
    _check_distinct(entry, names)

    drivers = (*names["inputs"], *names["disturbances"])
    random = {
        key.one_of(drivers, "an input or a disturbance"): RandomInput(
            **kind.numbers("std", "time_constant")
        )
        for key, kind in entry["random"].items()
    }
    return Plant(
        states=names["states"],
        inputs=names["inputs"],
        disturbances=names["disturbances"],
        A=A,
        B=B,
        Bw=Bw,
        process_noise=read_covariance(entry["process_noise"], n, names["states"]),
        continuous=entry["time"].value == "continuous",
        random=random,
    )


def read_input_name(entry: Entry, plant: Plant) -> str:
    """Return the name of an input that a node can be told."""
    if entry.text in plant.disturbances:
        raise entry.error(
            f"{entry.shown} is a disturbance, which no node is told; "
            "if it is known, make it an input with a column of B"
        )
    return entry.one_of(plant.inputs, "an input")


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
