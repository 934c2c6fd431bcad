"""Scenarios from arrays and state-space models, held to the same rules as a file."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from duio_core.errors import InputError, suggest
from duio_core.linalg import Array
from duio_core.scenario import Scenario
from duio_core.scenario_file import parse_scenario

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Section: TypeAlias = Mapping[str, Any]
Edges: TypeAlias = Literal["ring", "line", "full"] | Sequence[Sequence[str]]


def scenario_from_arrays(
    *,
    A: ArrayLike | None = None,
    dt: float,
    nodes: Mapping[str, Section],
    B: ArrayLike | None = None,
    Bw: ArrayLike | None = None,
    continuous: bool = False,
    states: Sequence[str] | None = None,
    inputs: Sequence[str] | None = None,
    disturbances: Sequence[str] | None = None,
    process_noise: ArrayLike | None = None,
    random: Mapping[str, Section] | None = None,
    edges: Edges | None = None,
    loss: float | None = None,
    design: Section | None = None,
    simulation: Section | None = None,
    name: str | None = None,
    equations: Mapping[str, str | float] | Callable[[Array, Array], ArrayLike] | None = None,
    constants: Mapping[str, float] | None = None,
    model: str | None = None,
    parts: Mapping[str, Section] | None = None,
    angles: Sequence[str] | None = None,
    initial: Mapping[str, float] | None = None,
    initial_std: ArrayLike | Mapping[str, float] | None = None,
    targets: Mapping[Any, str | ArrayLike] | None = None,
) -> Scenario:
    """Return the scenario for a plant given by `A`, `equations`, `model` or `parts`.

    Each argument is the scenario file's key of that name, with the same default. A node is an
    entry such as `{"C": C1, "noise": 1e-3, "knows": ["u1"]}`. Bad values raise InputError.

    `equations` and a node's `measures` may also be a function f(x, u) that returns a vector, with
    u the inputs and then the disturbances. Its Jacobian is taken by central differences.
    """
    plant = _given(
        time="continuous" if continuous else None,
        states=states,
        inputs=inputs,
        disturbances=disturbances,
        A=A,
        B=B,
        Bw=Bw,
        process_noise=process_noise,
        random=random,
        equations=equations,
        constants=constants,
        model=model,
        parts=parts,
        angles=angles,
        initial=initial,
        initial_std=initial_std,
    )
    graph = _given(edges=edges, loss=loss)
    sections = _given(name=name, targets=targets, graph=graph, design=design, simulation=simulation)
    return parse_scenario({"dt": dt, "plant": plant, "nodes": nodes, **sections})


def scenario_from_state_space(
    system: object,
    *,
    nodes: Mapping[str, Section | Sequence[int | str]],
    dt: float | None = None,
    states: Sequence[str] | None = None,
    inputs: Sequence[str] | None = None,
    disturbances: Sequence[int | str] = (),
    process_noise: ArrayLike | None = None,
    random: Mapping[str, Section] | None = None,
    edges: Edges | None = None,
    loss: float | None = None,
    design: Section | None = None,
    simulation: Section | None = None,
    name: str | None = None,
) -> Scenario:
    """Return the scenario for a SciPy or python-control system whose D is zero.

    `dt` is needed unless the system has a sample period. `states` and `inputs` replace the
    system's own names; `inputs` names every column of its B. `disturbances` picks, by index or
    name, the columns that no node is told.

    A node is an entry as for `scenario_from_arrays`, in which `"outputs": [0, 2]` may pick rows of
    the system's C by index or name, or just that list.
    """
    model = _state_space(system)
    B, C = np.asarray(model.B), np.asarray(model.C)
    continuous, period = _time_base(model, dt)
    labels = getattr(model, "input_labels", None) if inputs is None else inputs
    if labels is not None and len(labels) != B.shape[1]:
        raise InputError(f"inputs: expected a name for each of the system's {B.shape[1]} inputs")
    unknown = _pick(disturbances, labels, B.shape[1], "disturbances")
    if len(set(unknown)) < len(unknown):
        raise InputError("disturbances: an input is listed twice")
    known = [column for column in range(B.shape[1]) if column not in unknown]
    output_labels = getattr(model, "output_labels", None)
    if not isinstance(nodes, Mapping):
        raise InputError("nodes: expected the nodes by name, such as {'n1': [0], 'n2': [1, 2]}")
    return scenario_from_arrays(
        A=model.A,
        B=B[:, known],
        Bw=B[:, unknown],
        dt=period,
        continuous=continuous,
        states=getattr(model, "state_labels", None) if states is None else states,
        inputs=None if labels is None else [labels[column] for column in known],
        disturbances=None if labels is None else [labels[column] for column in unknown],
        nodes={key: _node(key, node, C, output_labels) for key, node in nodes.items()},
        process_noise=process_noise,
        random=random,
        edges=edges,
        loss=loss,
        design=design,
        simulation=simulation,
        name=name,
    )


def _given(**entries: Any) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if value is not None}


def _state_space(system: Any) -> Any:
    model = system.to_ss() if hasattr(system, "to_ss") and not hasattr(system, "A") else system
    if not all(hasattr(model, part) for part in ("A", "B", "C", "D", "dt")):
        raise InputError(
            f"expected a linear system from SciPy or python-control, not a {type(system).__name__}"
        )
    if np.any(model.D):
        row, column = np.argwhere(model.D)[0]
        raise InputError(
            f"the system's D[{row}, {column}] is not zero, and duio's sensors are y = C x; "
            "subtract D u from the measurements and set D to zero, or add a state for that input"
        )
    return model


def _time_base(model: Any, dt: float | None) -> tuple[bool, float]:
    """Return whether the system is continuous, and the sample period."""
    # None means continuous to SciPy, and undecided to python-control.
    if model.dt is None and hasattr(model, "input_labels"):
        raise InputError("the system's dt is None; make it 0 if continuous, or its sample period")
    if model.dt and model.dt is not True:
        if dt is not None and not np.isclose(dt, model.dt, rtol=1e-9, atol=0):
            raise InputError(f"dt: {dt} differs from the system's {model.dt}; leave dt out")
        return False, model.dt
    if dt is None:
        raise InputError("dt: the system has no sample period; give one in seconds")
    return not model.dt, dt


def _node(name: str, node: Any, C: Array, labels: Sequence[str] | None) -> Section:
    entry = dict(node) if isinstance(node, Mapping) else {"outputs": node}
    if "outputs" in entry:
        if "C" in entry or "measures" in entry:
            raise InputError(f"nodes.{name}: give only one of outputs, C and measures")
        entry["C"] = C[_pick(entry.pop("outputs"), labels, len(C), f"nodes.{name}.outputs")]
    return entry


def _pick(choices: Any, labels: Sequence[str] | None, count: int, key: str) -> list[int]:
    if not isinstance(choices, (list, tuple, range, np.ndarray)):
        raise InputError(f"{key}: expected a list of indices or names, not {choices!r}")
    names, picked = list(() if labels is None else labels), []
    for choice in choices:
        if isinstance(choice, str):
            if choice not in names:
                hint = suggest(choice, names) or "; it has no names, so give an index"
                raise InputError(f"{key}: the system has no '{choice}'{hint}")
            picked.append(names.index(choice))
        elif np.issubdtype(type(choice), np.integer) and -count <= choice < count:
            picked.append(int(choice) % count)
        else:
            raise InputError(f"{key}: {choice!r} is no name, nor an index from 0 to {count - 1}")
    return picked
