"""What the launch files describe."""

from __future__ import annotations

import os
from typing import Any, Literal

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
)
from launch.events.process import ProcessExited
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from duio.deploy.processes import Process, processes, slow_pace
from duio.deploy.viewers import missing_viewer, viewer_command
from duio.ros.launch_arguments import ARGUMENTS, LaunchRequest, read_request
from duio_core.errors import DuioError, InputError, RunError

# Keeps a node that can never start from filling the log and the processor.
_SECONDS_TO_RESPAWN = 2.0


def describe(scenario: str | None = None) -> LaunchDescription:
    """Return the launch of one bundled scenario, or of the one that `scenario:=` names."""
    arguments = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in ARGUMENTS.items()
    ]
    if scenario is None:
        text = "A scenario file, or the name of a bundled one"
        arguments.insert(0, DeclareLaunchArgument("scenario", description=text))
    # The group keeps the arguments' defaults from whatever an including launch starts next.
    start = OpaqueFunction(function=_start, args=[scenario])
    return LaunchDescription([GroupAction([*arguments, start], scoped=True)])


def _start(context: LaunchContext, bundled: str | None) -> list[Action]:
    given: dict[str, str] = context.launch_configurations
    own_launch = _is_own_launch(context)
    try:
        request = read_request(bundled or given["scenario"], given, given.get("ros_namespace", ""))
        wanted = processes(request.scenario, request.deployment)
    except DuioError as error:
        if own_launch:
            raise
        get_logger("duio").error(f"no node is started: {error}")
        return []
    sim_time = _runs_on_sim_time(context)
    actions: list[Action] = [_node(one, request, own_launch, sim_time) for one in wanted]
    if request.rviz:
        actions.append(_viewer("rviz", request))
    if request.rqt:
        actions.append(_viewer("rqt", request))
    if note := slow_pace(request.scenario, request.deployment, "speed:="):
        actions.append(LogInfo(msg=note))
    return actions


def _is_own_launch(context: LaunchContext) -> bool:
    """`ros2 launch` runs a description that does nothing but include the file it was given."""
    description = getattr(context.locals.event, "launch_description", None)
    match getattr(description, "entities", None):
        case [IncludeLaunchDescription() as outermost]:
            path = os.path.abspath(outermost.launch_description_source.location)
            return bool(path == context.locals.current_launch_file_path)
    return False


def _runs_on_sim_time(context: LaunchContext) -> bool:
    """SetUseSimTime reaches only the launch's own ROS node, which exists once it has run."""
    adapter = getattr(context.locals, "ros_adapter", None)
    return adapter is not None and adapter.ros_node.get_parameter("use_sim_time").value is True


def _node(process: Process, request: LaunchRequest, own_launch: bool, sim_time: bool) -> Node:
    def on_exit(event: ProcessExited, context: LaunchContext) -> None:
        # A node that gives up has said why. The network survives one that is killed or crashes.
        gave_up = event.returncode in (DuioError.exit_status, InputError.exit_status)
        if own_launch and gave_up and process.executable != "monitor" and not context.is_shutdown:
            # Unlike a Shutdown action, this gives `ros2 launch` a failing exit status.
            raise RunError(f"{process.label} failed; its reason is above")

    values = ({"use_sim_time": True} if sim_time else {}) | dict(process.parameters)
    typed = {key: ParameterValue(v, value_type=type(v)) for key, v in values.items()}
    parameters: list[Any] = [typed]
    if request.params_file:
        # ROS merges the wildcard's values where it first meets it, and the last wins. So the
        # arguments come before the file's sections for single nodes, and after its wildcard.
        parameters += [request.params_file.absolute(), typed]
    return Node(
        package=process.package,
        executable=process.executable,
        exec_name=process.label,
        namespace=request.namespace,
        arguments=process.arguments,
        parameters=parameters,
        output="screen",
        on_exit=on_exit,
        respawn=request.respawn,
        respawn_delay=_SECONDS_TO_RESPAWN,
    )


def _viewer(viewer: Literal["rviz", "rqt"], request: LaunchRequest) -> Action:
    simulated, speed = request.deployment.simulated, request.deployment.speed
    command = viewer_command(
        viewer, request.scenario, request.namespace, simulated=simulated, speed=speed
    )
    if absence := missing_viewer(command):
        return LogInfo(msg=absence)
    return Node(
        package=command.package, executable=command.executable, arguments=list(command.arguments)
    )
