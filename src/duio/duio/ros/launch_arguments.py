"""The arguments of the launch files, and what they ask for."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from duio.bundled import locate
from duio.deploy.processes import Deployment, Value, absolute_namespace, split_names
from duio_core.errors import InputError
from duio_core.gains_file import load_gains
from duio_core.names import DEFAULT_NAMESPACE
from duio_core.scenario import Scenario
from duio_core.scenario_file import load_scenario, with_options

Parsed = TypeVar("Parsed")

# By name, the default and the description.
ARGUMENTS = {
    "method": ("", "paper, min_variance or online; by default the scenario's"),
    "rounds": ("", "Extra rounds per step; by default the scenario's"),
    "loss": ("", "The share of messages lost; by default the scenario's"),
    "seed": ("", "Seed of the simulation; by default the scenario's"),
    "sim": ("true", "Start the simulated plant; false to read real sensors"),
    "simulate_network": ("true", "With sim, inflict the scenario's loss and faults"),
    "speed": ("1", "Simulated seconds per second"),
    "nodes": ("", "This host's share: observers, design, plant, monitor; by default all"),
    "observers_per_process": ("0", "0 for one each, or as few as discovery allows"),
    "gains": ("", "Start from this gains file, without a design node"),
    "namespace": (
        DEFAULT_NAMESPACE.lstrip("/"),
        "Namespace of all nodes and topics; below a pushed one unless it begins with /",
    ),
    "use_sim_time": ("", "Take the time from /clock; by default as the including launch does"),
    "params_file": ("", "A ROS parameter file for all nodes"),
    "respawn": ("false", "Start a node again when it dies"),
    "rviz": ("false", "Open rviz2"),
    "rqt": ("false", "Plot the estimates in rqt"),
}
_OVERRIDES: dict[str, Callable[[str], Value]] = {
    "method": str,
    "rounds": int,
    "loss": float,
    "seed": int,
}
# The node parameters that an argument sets, by the argument's name.
_PARAMETERS = {
    name: name for name in (*_OVERRIDES, "sim", "simulate_network", "speed", "use_sim_time")
} | {"gains": "gains_file"}


@dataclass(frozen=True)
class LaunchRequest:
    scenario: Scenario
    deployment: Deployment
    namespace: str
    """Absolute."""
    params_file: Path | None
    respawn: bool
    rviz: bool
    rqt: bool


def read_request(scenario_name: str, arguments: Mapping[str, str], pushed: str) -> LaunchRequest:
    """`pushed` is the namespace of the including launch, or empty."""
    given = {name: arguments[name] for name in ARGUMENTS}
    params_file = Path(given["params_file"]).expanduser() if given["params_file"] else None
    if params_file:
        # They decide which processes start, so the launch has to know them as the nodes will.
        shared = _parameters_for_all(params_file)
        for name, parameter in _PARAMETERS.items():
            if given[name] == ARGUMENTS[name][0] and shared.get(parameter, -1) != -1:
                given[name] = str(shared[parameter])

    def parsed(name: str, parse: Callable[[str], Parsed]) -> Parsed:
        try:
            return parse(given[name])
        except (ValueError, KeyError):
            raise InputError(f"{name}:={given[name]} is not valid. {ARGUMENTS[name][1]}") from None

    path = locate(scenario_name)
    overrides = {name: parsed(name, kind) for name, kind in _OVERRIDES.items() if given[name]}
    scenario = with_options(load_scenario(path), **overrides)  # type: ignore[arg-type]
    deployment = Deployment(
        path,
        overrides,
        simulated=parsed("sim", _flag),
        simulate_network=parsed("simulate_network", _flag),
        speed=parsed("speed", _positive),
        share=split_names(given["nodes"]),
        gains_file=Path(given["gains"]).expanduser() if given["gains"] else None,
        observers_per_process=parsed("observers_per_process", int),
        use_sim_time=parsed("use_sim_time", _flag) if given["use_sim_time"] else None,
    )
    if deployment.gains_file:
        if not scenario.design.has_gains:
            raise InputError(
                "the method online uses no gains: leave out gains:=, or give the method:= that "
                f"{deployment.gains_file} was designed with"
            )
        figures = load_gains(deployment.gains_file, scenario).figures
        for name in ("method", "rounds"):
            if overrides.get(name, saved := getattr(figures, name)) != saved:
                raise InputError(
                    f"{name}:={given[name]}, but {deployment.gains_file} was designed with {saved}"
                )
    return LaunchRequest(
        scenario,
        deployment,
        _namespace(given["namespace"], pushed),
        params_file,
        **{name: parsed(name, _flag) for name in ("respawn", "rviz", "rqt")},
    )


def _namespace(given: str, pushed: str) -> str:
    own, outer = absolute_namespace(given), absolute_namespace(pushed)
    # An included launch inherits its parent's arguments. Many parents have one of this name,
    # empty or not, and have pushed it already.
    inherited = not given or (own not in ("/", DEFAULT_NAMESPACE) and f"{own}/" in f"{outer}/")
    if pushed and inherited:
        return absolute_namespace(outer + DEFAULT_NAMESPACE)
    return own if given.startswith("/") else absolute_namespace(outer + own)


def _parameters_for_all(path: Path) -> Mapping[str, object]:
    """Return what a ROS parameter file sets under the wildcard."""
    try:
        # ROS takes a repeated key.
        reader = YAML(typ="safe", pure=True)
        reader.allow_duplicate_keys = True
        document = reader.load(path)
    except OSError as error:
        raise InputError(f"params_file: cannot read {path}: {error.strerror}") from None
    except YAMLError as error:
        raise InputError(f"params_file: {error}") from None
    for key in ("/**", "ros__parameters"):
        document = document.get(key, {}) if isinstance(document, dict) else None
    if not isinstance(document, dict):
        raise InputError(f"params_file: {path} must hold node names, each with ros__parameters")
    return document


def _flag(text: str) -> bool:
    return {"true": True, "1": True, "false": False, "0": False}[text.lower()]


def _positive(text: str) -> float:
    if not 0 < float(text) < float("inf"):
        raise ValueError(text)
    return float(text)
