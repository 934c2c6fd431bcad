"""Getting the current gains into each observer's parameters."""

from __future__ import annotations

import time
from dataclasses import dataclass
from functools import partial
from typing import Any

from rcl_interfaces.srv import SetParametersAtomically
from rclpy.node import Node
from rclpy.parameter import Parameter

from duio_core.gains_file import encode_node_gains
from duio_core.names import ros_name
from duio_design.supervision.supervisor import Supervisor
from duio_msgs.msg import Report
from duio_ros.topics import GAINS_DATA, GAINS_START_STEP, GAINS_VERSION

# DDS repairs a lost packet, but a request may also go to the ghost of a process that has died. So
# it is repeated, ever more slowly, because a repeat queues behind a request that is being repaired.
_FIRST_RETRY_SECONDS = 0.25
_LAST_RETRY_SECONDS = 1.0


@dataclass
class _Recipient:
    ros_node: str
    instance: int
    client: Any
    accepted: int = 0
    sent: int = 0
    future: Any = None
    retry_at: float = 0.0
    retry_after: float = _FIRST_RETRY_SECONDS


class GainDelivery:
    def __init__(self, node: Node, supervisor: Supervisor, model: str) -> None:
        self._node, self._supervisor, self._model = node, supervisor, model
        self._recipients: dict[str, _Recipient] = {}
        self._clients: dict[str, Any] = {}
        self.refusals: dict[str, str] = {}
        # An observer stalls if it must answer a client that it has not discovered yet.
        for name in supervisor.plan.nodes:
            self._client(f"{node.get_namespace().rstrip('/')}/{ros_name(name)}")

    def hear(self, name: str, report: Report) -> None:
        recipient = self._recipients.get(name)
        identity = (report.ros_node, report.instance)
        if recipient is None or (recipient.ros_node, recipient.instance) != identity:
            if recipient is not None:
                self._withdraw(recipient)
                self.refusals.pop(name, None)
            recipient = self._recipients[name] = _Recipient(
                *identity, self._client(report.ros_node)
            )
        # No gains at all means a restart; any other lower number is an old report.
        recipient.accepted = report.gains_accepted and max(
            recipient.accepted, report.gains_accepted
        )
        self.deliver(name)

    def has_delivered(self, name: str) -> bool:
        recipient = self._recipients.get(name)
        return recipient is not None and recipient.accepted >= self._supervisor.version

    def deliver(self, name: str) -> None:
        """Send the gains, unless the node has them or has only just been sent them."""
        recipient, supervisor = self._recipients.get(name), self._supervisor
        if recipient is None or self.has_delivered(name):
            return
        now = time.monotonic()
        if recipient.sent != supervisor.version:
            recipient.retry_at, recipient.retry_after = now, _FIRST_RETRY_SECONDS
        if now < recipient.retry_at or not recipient.client.service_is_ready():
            return
        self._withdraw(recipient)
        values = {
            GAINS_VERSION: supervisor.version,
            GAINS_START_STEP: supervisor.start_step,
            GAINS_DATA: encode_node_gains(supervisor.plan.nodes[name], self._model, name),
        }
        parameters = [
            Parameter(key, value=value).to_parameter_msg() for key, value in values.items()
        ]
        recipient.future = recipient.client.call_async(
            SetParametersAtomically.Request(parameters=parameters)
        )
        recipient.future.add_done_callback(
            partial(self._on_reply, name, recipient, supervisor.version)
        )
        recipient.sent, recipient.retry_at = supervisor.version, now + recipient.retry_after
        recipient.retry_after = min(1.5 * recipient.retry_after, _LAST_RETRY_SECONDS)

    def _on_reply(self, name: str, recipient: _Recipient, version: int, future: Any) -> None:
        result = future.result().result
        if result.successful:
            recipient.accepted = max(recipient.accepted, version)
            self.refusals.pop(name, None)
        else:
            self.refusals[name] = result.reason

    def _client(self, ros_node: str) -> Any:
        if ros_node not in self._clients:
            service = f"{ros_node}/set_parameters_atomically"
            self._clients[ros_node] = self._node.create_client(SetParametersAtomically, service)
        return self._clients[ros_node]

    @staticmethod
    def _withdraw(recipient: _Recipient) -> None:
        if recipient.future is not None:
            recipient.client.remove_pending_request(recipient.future)
            recipient.future = None
