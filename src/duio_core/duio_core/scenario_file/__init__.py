"""Reading scenario files."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from ruamel.yaml import YAML

from duio_core import scenario as s
from duio_core.files import PathLike, open_text
from duio_core.linalg import Array


def load_scenario(path: PathLike) -> s.Scenario:
    with open_text(path) as handle:
        return parse_scenario(YAML(typ="safe").load(handle), Path(path).parent)


def _square(value: Any, n: int) -> Array:
    matrix = np.array(value, dtype=float)
    return matrix if matrix.ndim == 2 else np.eye(n) * matrix


def parse_scenario(document: Mapping[str, Any], base: Path | None = None) -> s.Scenario:
    p = document["plant"]
    A = np.array(p["A"], dtype=float)
    n = len(A)
    B, Bw = (np.array(p.get(key, []), dtype=float).reshape(n, -1) for key in ("B", "Bw"))
    states, inputs, disturbances = (
        tuple(p.get(key, [f"{letter}{i + 1}" for i in range(matrix.shape[1])]))
        for key, letter, matrix in (("states", "x", A), ("inputs", "u", B), ("disturbances", "w", Bw))
    )
    random = {name: s.RandomInput(**kind) for name, kind in p.get("random", {}).items()}
    Q = _square(p.get("process_noise", 0), n)
    plant = s.Plant(states, inputs, disturbances, A, B, Bw, Q, p.get("time") == "continuous", random)
    nodes = {}
    for name, entry in document["nodes"].items():
        C = np.eye(n)[[states.index(state) for state in entry.get("measures", [])]]
        C = np.array(entry.get("C", C), dtype=float).reshape(-1, n)
        knows = tuple(u for u in inputs if u in entry.get("knows", inputs))
        sources = tuple(s.Source(**source) for source in entry.get("sources", []))
        nodes[name] = s.Node(name, C, _square(entry.get("noise", 0), len(C)), knows, sources)
    names, graph = list(nodes), document.get("graph", {})
    pairs = graph.get("edges", [])
    if pairs == "full":
        pairs = combinations(names, 2)
    elif isinstance(pairs, str):
        pairs = zip(names, names[1:] + names[: pairs == "ring"], strict=False)
    indices = sorted({tuple(sorted(map(names.index, pair))) for pair in pairs})
    edges = tuple((names[i], names[j]) for i, j in indices if i != j)
    run = document.get("simulation", {})
    control = None
    if "control" in run:
        weights, reference = run["control"]["lqr"], run["control"].get("reference", 0)
        R = _square(weights["R"], len(inputs))
        control = s.Control(_square(weights["Q"], n), R, np.zeros(n) + reference)
    signals: dict[str, s.Signal] = {}
    for name, signal in run.get("signals", {}).items():
        ((kind, value),) = signal.items()
        make = {"sine": s.Sine, "step": s.Step, "constant": s.Constant, "noise": s.Noise}[kind]
        signals[name] = make(**value) if isinstance(value, Mapping) else make(value)
    faults = tuple(
        s.Fault(fault["at"], action, (who,) if isinstance(who, str) else tuple(who))
        for fault in run.get("faults", [])
        for action, who in fault.items()
        if action != "at"
    )
    x0 = np.array(run["x0"], dtype=float) if "x0" in run else None
    return s.Scenario(
        document.get("name", "scenario"),
        float(document["dt"]),
        plant,
        nodes,
        s.Graph(edges, graph.get("loss", 0.0)),
        s.DesignSettings(**document.get("design", {})),
        s.Simulation(run.get("steps", 1000), run.get("seed", 0), x0, control, signals, faults),
        {name: s.Source(**source) for name, source in document.get("input_sources", {}).items()},
        document.get("recording", {}).get("time_column"),
    )
