"""What the launch files describe."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction
from launch.events.process import ProcessExited
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from duio.bundled import locate
from duio.deploy.processes import (
    Deployment,
    Process,
    Value,
    absolute_namespace,
    processes,
    split_names,
)
from duio.deploy.viewers import missing_viewer, viewer_command
from duio_core.errors import DuioError, InputError, RunError
from duio_core.gains_file import load_gains
from duio_core.names import DEFAULT_NAMESPACE
from duio_core.scenario_file import load_scenario, with_options

Parsed = TypeVar("Parsed")

_ARGUMENTS = {
    "method": ("", "paper or min_variance; by default the scenario's"),
    "rounds": ("", "Extra rounds per step; by default the scenario's"),
    "loss": ("", "The share of messages lost; by default the scenario's"),
    "seed": ("", "Seed of the simulation; by default the scenario's"),
    "sim": ("true", "Start the simulated plant; false to read real sensors"),
    "simulate_network": ("true", "With sim, inflict the scenario's loss and faults"),
    "speed": ("1", "Simulated seconds per second"),
    "nodes": ("", "This host's share: observers, design, plant, monitor; by default all"),
    "observers_per_process": ("0", "0 for one each, or as few as discovery allows"),
    "gains": ("", "Start from this gains file, without a design node"),
    "namespace": (DEFAULT_NAMESPACE, "Namespace of all nodes and topics"),
    "use_sim_time": ("false", "Take the time from /clock"),
    "rviz": ("false", "Open rviz2"),
    "rqt": ("false", "Plot the estimates in rqt"),
}


def describe(scenario: str | None = None) -> LaunchDescription:
    """Return the launch of one bundled scenario, or of the one that `scenario:=` names."""
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in _ARGUMENTS.items()
    ]
    if scenario is None:
        text = "A scenario file, or the name of a bundled one"
        arguments.insert(0, DeclareLaunchArgument("scenario", description=text))
    return LaunchDescription([*arguments, OpaqueFunction(function=_actions, args=[scenario])])


def _actions(context: LaunchContext, bundled: str | None) -> list[Action]:
    given: dict[str, str] = context.launch_configurations

    def parsed(name: str, parse: Callable[[str], Parsed]) -> Parsed:
        try:
            return parse(given[name])
        except (ValueError, KeyError):
            raise InputError(f"{name}:={given[name]} is not valid. {_ARGUMENTS[name][1]}") from None

    path = locate(bundled or given["scenario"])
    kinds: dict[str, Callable[[str], Value]] = {
        "method": str,
        "rounds": int,
        "loss": float,
        "seed": int,
    }
    overrides = {name: parsed(name, kind) for name, kind in kinds.items() if given[name]}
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
        use_sim_time=parsed("use_sim_time", _flag),
    )
    if deployment.gains_file:
        figures = load_gains(deployment.gains_file, scenario).figures
        for name in ("method", "rounds"):
            if overrides.get(name, saved := getattr(figures, name)) != saved:
                raise InputError(
                    f"{name}:={given[name]}, but {deployment.gains_file} was designed with {saved}"
                )
    namespace = absolute_namespace(given["namespace"])

    actions: list[Action] = [_node(one, namespace) for one in processes(scenario, deployment)]
    for viewer in ("rviz", "rqt"):
        if parsed(viewer, _flag):
            command = viewer_command(viewer, scenario, namespace, simulated=deployment.simulated)
            if absence := missing_viewer(command):
                actions.append(LogInfo(msg=absence))
            else:
                actions.append(
                    Node(
                        package=command.package,
                        executable=command.executable,
                        arguments=list(command.arguments),
                    )
                )
    return actions


def _node(process: Process, namespace: str) -> Node:
    def on_exit(event: ProcessExited, context: LaunchContext) -> None:
        # A node that gives up has said why. The network survives one that is killed or crashes.
        gave_up = event.returncode in (DuioError.exit_status, InputError.exit_status)
        if gave_up and process.executable != "monitor" and not context.is_shutdown:
            # Unlike a Shutdown action, this gives `ros2 launch` a failing exit status.
            raise RunError(f"{process.label} failed; its reason is above")

    typed = {key: ParameterValue(v, value_type=type(v)) for key, v in process.parameters.items()}
    return Node(
        package=process.package,
        executable=process.executable,
        exec_name=process.label,
        namespace=namespace,
        arguments=process.arguments,
        parameters=[typed],
        output="screen",
        on_exit=on_exit,
    )


def _flag(text: str) -> bool:
    return {"true": True, "1": True, "false": False, "0": False}[text.lower()]


def _positive(text: str) -> float:
    if not 0 < float(text) < float("inf"):
        raise ValueError(text)
    return float(text)
