"""Scenarios small enough for real processes to start quickly."""

import copy
import json

from duio_core.gains_file import save_gains
from duio_core.scenario_file import load_scenario
from duio_design.methods.designer import design

CART = {
    "name": "cart",
    "dt": 0.05,
    "plant": {
        "states": ["place", "speed"],
        "inputs": ["drive"],
        "disturbances": ["push"],
        "A": [[0.98, 0.05], [0, 0.9]],
        "B": [[0], [0.05]],
        "Bw": [[0], [0.1]],
        "process_noise": 1e-4,
    },
    "nodes": {
        "camera": {"measures": ["place", "speed"], "noise": 0.01},
        "wheel": {"measures": ["speed"], "noise": 0.001},
    },
    "graph": {"edges": "line"},
    "simulation": {
        "steps": 60,
        "x0": [1, -1],
        "signals": {"push": {"constant": 2}, "drive": {"sine": {"amplitude": 1, "period": 2}}},
    },
}


def cart(**sections):
    return copy.deepcopy(CART) | sections


def write(folder, document, name="scenario.yaml"):
    path = folder / name
    path.write_text(json.dumps(document))
    return path


def write_gains(scenario_file, folder=None):
    path = (folder or scenario_file.parent) / f"{scenario_file.stem}.gains.json"
    save_gains(design(load_scenario(scenario_file)), path)
    return path
