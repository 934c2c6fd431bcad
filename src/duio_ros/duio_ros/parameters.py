"""The parameters that duio's nodes have in common."""

from __future__ import annotations

from functools import lru_cache
from typing import TypeVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from duio_core.errors import InputError
from duio_core.scenario import Scenario
from duio_core.scenario_file import load_scenario, with_options

Value = TypeVar("Value", bool, int, float, str)

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}

# Observers that share a process share one reading of the file.
_load_once = lru_cache(maxsize=1)(load_scenario)


def declare(node: Node, name: str, default: Value, description: str) -> Value:
    """Declare a read-only parameter and return its value. 1 passes for 1.0, and for "1"."""
    descriptor = ParameterDescriptor(description=description, read_only=True, dynamic_typing=True)
    value = node.declare_parameter(name, default, descriptor).value
    kind = type(default)
    whole = isinstance(value, float) and value.is_integer() and kind is int
    if type(value) is kind or whole or (type(value) is int and kind in (float, str)):
        return kind(value)
    raise InputError(f"the parameter {name} must be {_KINDS[kind]}, not {value!r}")


def scenario_of(node: Node) -> Scenario:
    """Declare `scenario` and the parameters that override it, and return the result."""
    path = declare(node, "scenario", "", "Path of the scenario file")
    method = declare(node, "method", "", "Overrides design.method unless empty")
    rounds = declare(node, "rounds", -1, "Overrides design.rounds unless -1")
    loss = declare(node, "loss", -1.0, "Overrides graph.loss unless -1")
    seed = declare(node, "seed", -1, "Overrides simulation.seed unless -1")
    if not path:
        raise InputError(
            f"{node.get_fully_qualified_name()} needs the parameter scenario: add "
            "-p scenario:=FILE, or check that the parameter file names this node"
        )
    return with_options(
        _load_once(path),
        method=method or None,
        rounds=None if rounds == -1 else rounds,
        loss=None if loss == -1 else loss,
        seed=None if seed == -1 else seed,
    )


def period_of(node: Node, scenario: Scenario) -> float | None:
    """Declare `speed`, and return the seconds between steps, or None for lockstep."""
    speed = declare(
        node,
        "speed",
        1.0,
        "Simulated seconds per second; 0 for the lockstep of duio run --speed max",
    )
    if not 0 <= speed < float("inf"):
        raise InputError(f"the parameter speed must be positive, not {speed}")
    return scenario.dt / speed if speed else None
