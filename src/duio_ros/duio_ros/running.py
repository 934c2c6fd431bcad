"""The life of a node's process."""

from __future__ import annotations

import os
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from duio_core.errors import DuioError
from duio_ros.middleware import choose_dds_profile, require_middleware, security_failure

if TYPE_CHECKING:
    from rclpy.node import Node

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_SECONDS_PER_SPIN = 0.2
_SECONDS_FOR_GOODBYES = 0.2
_SECONDS_TO_EXIT = 4
# Unlike the status of a DuioError, this tells a launch to let the other nodes carry on.
_CRASHED = 70


def run_nodes(build: Callable[[], Sequence[Node]]) -> int:
    """Spin the nodes that `build` makes until Ctrl-C or SIGTERM, and return the exit status.

    `build` should import what is slow to import, so that an early Ctrl-C prints no traceback.
    """
    # Start-up may sit in a solver that never returns to Python, and has nothing to save.
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_DFL)
    # The matrices are small, and a pool of threads in every process would crowd out the steps.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        with ros_context():
            nodes = build()
            with stop_requests() as stopped, executor_for(nodes) as executor:
                return _spin(executor, stopped)
    except DuioError as error:
        print(f"error: {error}", file=sys.stderr, flush=True)
        return error.exit_status


def _spin(executor: Any, stopped: list[int]) -> int:
    try:
        while not stopped:
            executor.spin_once(timeout_sec=_SECONDS_PER_SPIN)
    except DuioError:
        raise
    except Exception:
        traceback.print_exc()
        return _CRASHED
    finally:
        # Python drops its handlers as it shuts down, and `ros2 launch` repeats the signal.
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        # If Fast DDS hangs as it closes, it holds the GIL, so only the kernel can end the process.
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(_SECONDS_TO_EXIT)
    return 0


@contextmanager
def ros_context(arguments: list[str] | None = None) -> Iterator[None]:
    require_middleware()
    import rclpy
    from rclpy.impl.implementation_singleton import rclpy_implementation
    from rclpy.signals import SignalHandlerOptions

    choose_dds_profile()
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        try:
            yield
        finally:
            rclpy.try_shutdown()
    except rclpy_implementation.RCLError as error:
        if failure := security_failure(str(error)):
            raise failure from None
        raise


@contextmanager
def stop_requests() -> Iterator[list[int]]:
    """Collect Ctrl-C and SIGTERM in a list, so that they never interrupt a callback halfway."""
    received: list[int] = []
    for number in _STOP_SIGNALS:
        # Not put back afterwards: a second signal must not cut the shutdown short.
        signal.signal(number, lambda number, _: received.append(number))
    yield received


@contextmanager
def executor_for(nodes: Sequence[Node]) -> Iterator[Any]:
    """Give an executor that holds the nodes, and destroy them afterwards."""
    try:
        # Its cost per message does not grow with the number of subscriptions.
        from rclpy.experimental import EventsExecutor as Executor
    except ImportError:
        from rclpy.executors import SingleThreadedExecutor as Executor
    executor = Executor()
    try:
        for node in nodes:
            executor.add_node(node)
        yield executor
    finally:
        executor.shutdown()
        # Fast DDS can hang if it closes while it hears others leave (eProsima/Fast-DDS#6513).
        # Nodes that are stopped together therefore withdraw first, and close a moment later.
        for node in nodes:
            _withdraw(node)
        time.sleep(_SECONDS_FOR_GOODBYES)
        for node in nodes:
            node.destroy_node()


def _withdraw(node: Node) -> None:
    for endpoints, destroy in (
        (node.publishers, node.destroy_publisher),
        (node.subscriptions, node.destroy_subscription),
        (node.clients, node.destroy_client),
        (node.services, node.destroy_service),
    ):
        for endpoint in list(endpoints):
            destroy(endpoint)
