"""Getting the current gains into each observer's parameters."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from rcl_interfaces.srv import GetParameters, SetParametersAtomically
from rclpy.node import Node
from rclpy.parameter import Parameter

from duio_core.gains_file import encode_node_gains
from duio_core.names import ros_name
from duio_design.supervision.supervisor import Supervisor
from duio_msgs.msg import Report
from duio_ros.topics import GAINS_DATA, GAINS_START_STEP, GAINS_VERSION

# DDS repairs a lost packet, but a request may also go to the ghost of a process that has died. So a
# node that has not answered is asked for its version, ever more slowly, and gets the gains again
# only if it lacks them: each copy that it accepts is published on /parameter_events.
_FIRST_RETRY_SECONDS = 0.25
_LAST_RETRY_SECONDS = 1.0


@dataclass
class _Recipient:
    ros_node: str
    instance: int
    clients: tuple[Any, Any]
    """To set its parameters, and to get them."""
    accepted: int = 0
    sent: int = 0
    futures: dict[Any, Any] = field(default_factory=dict)
    retry_at: float = 0.0
    retry_after: float = _FIRST_RETRY_SECONDS


class GainDelivery:
    def __init__(self, node: Node, supervisor: Supervisor, model: str) -> None:
        self._node, self._supervisor, self._model = node, supervisor, model
        self._recipients: dict[str, _Recipient] = {}
        self._clients: dict[str, tuple[Any, Any]] = {}
        self.refusals: dict[str, str] = {}
        # An observer stalls if it must answer a client that it has not discovered yet.
        for name in supervisor.plan.nodes:
            self._clients_of(f"{node.get_namespace().rstrip('/')}/{ros_name(name)}")

    def hear(self, name: str, report: Report) -> None:
        recipient = self._recipients.get(name)
        identity = (report.ros_node, report.instance)
        if recipient is None or (recipient.ros_node, recipient.instance) != identity:
            if recipient is not None:
                self._withdraw(recipient, *recipient.clients)
                self.refusals.pop(name, None)
            recipient = self._recipients[name] = _Recipient(
                *identity, self._clients_of(report.ros_node)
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
        """Send the gains once, and later ask whether they have come."""
        recipient, now = self._recipients.get(name), time.monotonic()
        if recipient is None or self.has_delivered(name):
            return
        setter, getter = recipient.clients
        if recipient.sent != self._supervisor.version:
            if setter.service_is_ready():
                recipient.retry_after = _FIRST_RETRY_SECONDS
                self._send(name, recipient)
        elif now >= recipient.retry_at and getter.service_is_ready():
            recipient.retry_after = min(1.5 * recipient.retry_after, _LAST_RETRY_SECONDS)
            self._ask(name, recipient, again=False)

    def _ask(self, name: str, recipient: _Recipient, again: bool) -> None:
        request = GetParameters.Request(names=[GAINS_VERSION])
        on_reply = partial(self._on_version, name, recipient, again)
        self._call(recipient, recipient.clients[1], request, on_reply)

    def _send(self, name: str, recipient: _Recipient) -> None:
        supervisor = self._supervisor
        values = {
            GAINS_VERSION: supervisor.version,
            GAINS_START_STEP: supervisor.start_step,
            GAINS_DATA: encode_node_gains(supervisor.plan.nodes[name], self._model, name),
        }
        request = SetParametersAtomically.Request(
            parameters=[Parameter(key, value=one).to_parameter_msg() for key, one in values.items()]
        )
        recipient.sent = supervisor.version
        # An answer to an earlier question would say nothing of this copy.
        self._withdraw(recipient, recipient.clients[1])
        on_reply = partial(self._on_reply, name, recipient, supervisor.version)
        self._call(recipient, recipient.clients[0], request, on_reply)

    def _call(
        self, recipient: _Recipient, client: Any, request: Any, on_reply: Callable[[Any], None]
    ) -> None:
        self._withdraw(recipient, client)
        recipient.futures[client] = future = client.call_async(request)
        future.add_done_callback(on_reply)
        recipient.retry_at = time.monotonic() + recipient.retry_after

    def _on_version(self, name: str, recipient: _Recipient, again: bool, future: Any) -> None:
        # A node that is starting may not have declared the parameter yet.
        held = [value.integer_value for value in future.result().values]
        if held == [recipient.sent]:
            recipient.accepted = max(recipient.accepted, recipient.sent)
        elif self._recipients[name] is recipient and not self.has_delivered(name):
            if again:
                self._send(name, recipient)
            else:
                # A node that was busy may answer first, with the gains next in its queue.
                self._ask(name, recipient, again=True)

    def _on_reply(self, name: str, recipient: _Recipient, version: int, future: Any) -> None:
        result = future.result().result
        if result.successful:
            recipient.accepted = max(recipient.accepted, version)
            self.refusals.pop(name, None)
        else:
            self.refusals[name] = result.reason

    def _clients_of(self, ros_node: str) -> tuple[Any, Any]:
        if ros_node not in self._clients:
            create = self._node.create_client
            self._clients[ros_node] = (
                create(SetParametersAtomically, f"{ros_node}/set_parameters_atomically"),
                create(GetParameters, f"{ros_node}/get_parameters"),
            )
        return self._clients[ros_node]

    @staticmethod
    def _withdraw(recipient: _Recipient, *clients: Any) -> None:
        for client in clients:
            if (future := recipient.futures.pop(client, None)) is not None:
                client.remove_pending_request(future)
