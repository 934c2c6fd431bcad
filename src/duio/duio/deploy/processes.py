"""The processes that a scenario needs. The launch files and `duio run` both start this list."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from duio_core.errors import InputError, suggest
from duio_core.names import ros_name
from duio_core.scenario import Scenario

Value = bool | int | float | str

SERVICES = ("plant", "design", "monitor")
# Discovery on loopback reaches 32 processes, and the user's own tools need some of them.
_MOST_OBSERVER_PROCESSES = 20
_SHARED_PROCESSES = 10
# Seconds between steps from which a run looks hung, and those that are then suggested.
_SLOW_PERIOD, _LIVELY_PERIOD = 3.0, 0.2


@dataclass(frozen=True)
class Deployment:
    """How a scenario is to run on this host."""

    scenario_file: Path
    overrides: Mapping[str, Value] = field(default_factory=dict)
    """Any of method, rounds, loss and seed."""
    simulated: bool = True
    simulate_network: bool = True
    speed: float = 1.0
    """0 for lockstep."""
    share: tuple[str, ...] = ()
    """The observers and services to start; all if empty."""
    gains_file: Path | None = None
    observers_per_process: int = 0
    """0 for one each, or as few as discovery allows."""
    use_sim_time: bool | None = False
    """None leaves it to the launch that includes this one."""


@dataclass(frozen=True)
class Process:
    package: str
    executable: str
    parameters: Mapping[str, Value]
    observers: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return ",".join(self.observers) or self.executable

    @property
    def arguments(self) -> list[str]:
        return [ros_name(name) for name in self.observers]


def processes(scenario: Scenario, deployment: Deployment) -> list[Process]:
    if not deployment.scenario_file.is_file():
        raise InputError(
            f"every node reads the scenario, so {deployment.scenario_file} must be a file and "
            "not a pipe: save it first"
        )
    share = _share(scenario, deployment)
    common: dict[str, Value] = {
        "scenario": str(deployment.scenario_file.absolute()),
        **deployment.overrides,
    }
    if deployment.use_sim_time is not None:
        common["use_sim_time"] = deployment.use_sim_time
    paced = {**common, "speed": float(deployment.speed)}
    gains = {"gains_file": str(deployment.gains_file.absolute())} if deployment.gains_file else {}
    services = {
        "plant": Process("duio_plant_sim", "plant", paced),
        "design": Process("duio_design", "design", {**paced, **gains}),
        "monitor": Process("duio_viz", "monitor", common),
    }
    world = {"sim": deployment.simulated, "simulate_network": deployment.simulate_network}
    observers = [name for name in scenario.nodes if name in share]
    return [services[name] for name in SERVICES if name in share] + [
        Process("duio_observer", "observer", {**paced, **gains, **world}, group)
        for group in _groups(scenario, observers, deployment.observers_per_process)
    ]


def slow_pace(scenario: Scenario, deployment: Deployment, option: str) -> str | None:
    """Return what to tell the user of a simulation that would look hung. `option` sets speed."""
    if not deployment.simulated or not 0 < deployment.speed <= scenario.dt / _SLOW_PERIOD:
        return None
    return (
        f"{scenario.name} takes one step every {scenario.dt / deployment.speed:g} s, and nothing "
        f"moves in between; {option}{scenario.dt / _LIVELY_PERIOD:g} takes "
        f"{1 / _LIVELY_PERIOD:g} a second"
    )


def _share(scenario: Scenario, deployment: Deployment) -> set[str]:
    online = not scenario.design.has_gains
    if not deployment.share:
        wanted = {
            "plant": deployment.simulated,
            "design": deployment.gains_file is None and not online,
            # Nobody can watch a lockstep.
            "monitor": deployment.speed != 0,
        }
        return {*scenario.nodes, *(name for name in SERVICES if wanted[name])}
    known = {
        alias: name for name in (*scenario.nodes, *SERVICES) for alias in (ros_name(name), name)
    }
    for name in deployment.share:
        if name not in known:
            raise InputError(f"nodes: {scenario.name} has no '{name}'{suggest(name, known)}")
    if "plant" in deployment.share and not deployment.simulated:
        raise InputError("nodes: there is no plant node without the simulation")
    # The hosts' commands stay the same whichever method the scenario names.
    share = {known[name] for name in deployment.share} - ({"design"} if online else set())
    if not share:
        raise InputError("nodes: the method online has no design node, which leaves nothing")
    return share


def _groups(scenario: Scenario, observers: list[str], size: int) -> list[tuple[str, ...]]:
    if size < 0:
        raise InputError(f"observers per process must be at least 1, not {size}")
    if not size:
        many = len(observers) > _MOST_OBSERVER_PROCESSES
        size = math.ceil(len(observers) / _SHARED_PROCESSES) if many else 1
    # A fault that stops a node kills its process, which must take no other node with it.
    doomed = {fault.nodes[0] for fault in scenario.simulation.faults if fault.action == "stop"}
    rest = [name for name in observers if name not in doomed]
    groups = [tuple(rest[start : start + size]) for start in range(0, len(rest), size)]
    return groups + [(name,) for name in observers if name in doomed]


def absolute_namespace(namespace: str) -> str:
    parts = [part for part in namespace.split("/") if part]
    for part in parts:
        if not (part.isascii() and part.isidentifier()):
            raise InputError(
                f"the namespace '{namespace}' is not valid: between slashes, use letters, digits "
                "and underscores, and do not begin with a digit"
            )
    return "/" + "/".join(parts)


def split_names(names: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in names.split(",") if name.strip())
