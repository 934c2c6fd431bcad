"""Publishing a node's state of health on /diagnostics, as REP 107 asks."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from duio_ros import qos


@dataclass
class Diagnosis:
    """Keys stay the same while a fault lasts, so that the log tells of each fault once."""

    errors: dict[object, str] = field(default_factory=dict)
    warnings: dict[object, str] = field(default_factory=dict)
    notices: dict[object, str] = field(default_factory=dict)
    """Warnings that every start brings, and that are therefore kept out of the log."""
    values: Mapping[str, object] = field(default_factory=dict)


class Diagnostics:
    """Asks for a diagnosis once a second, even while simulated time stands still."""

    def __init__(self, node: Node, hardware_id: str, diagnose: Callable[[], Diagnosis]) -> None:
        self._node, self._hardware_id, self._diagnose = node, hardware_id, diagnose
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", qos.OFFERED)
        self._logged: set[object] = set()
        node.create_timer(1.0, self._publish, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _publish(self) -> None:
        diagnosis = self._diagnose()
        faults = diagnosis.errors | diagnosis.warnings
        for key, text in faults.items():
            if key not in self._logged:
                self._node.get_logger().warning(text)
        self._logged = set(faults)

        faults |= diagnosis.notices
        level = DiagnosticStatus.WARN if faults else DiagnosticStatus.OK
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if diagnosis.errors else level,
            name=self._node.get_fully_qualified_name().strip("/").replace("/", ": "),
            message="; ".join(faults.values()) or "OK",
            hardware_id=self._hardware_id,
            values=[KeyValue(key=key, value=_text(v)) for key, v in diagnosis.values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)


def _text(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
