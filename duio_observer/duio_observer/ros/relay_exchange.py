"""How estimators that need no design talk: in bytes of their own, on <node>/relay."""

from __future__ import annotations

from array import array
from typing import Any

from duio_core.records import Belief
from duio_msgs import msg
from duio_observer.estimators.factory import dialect
from duio_observer.estimators.interface import Codec, Message
from duio_observer.network.inbox import Pass
from duio_observer.ros.exchange import Endpoint, Exchange


class RelayExchange(Exchange):
    def __init__(self, end: Endpoint, codec: Codec[Any]) -> None:
        super().__init__(end)
        self._codec, self._dialect = codec, dialect(end.scenario)
        self._publish_relay = self._publisher(msg.Relay, "relay")
        self._relay = msg.Relay(model=self._dialect, instance=end.instance)
        self._listen(msg.Relay, "relay", self._read)

    def send(self, message: Message, belief: Belief | None, seconds: float) -> None:
        # The user's latency comes first: a neighbour has a whole period to get the last round.
        if belief:
            self._publish_belief(message.step, belief, seconds)
        wire = self._relay
        wire.step, wire.round = message.step, message.round
        wire.payload = array("B", b"" if isinstance(message, Pass) else self._codec.encode(message))
        self._publish_relay(wire)

    def _read(self, neighbour: str, wire: msg.Relay) -> None:
        if wire.model != self._dialect:
            self.refused[neighbour, "other model"] += 1
            return
        heading, payload = (neighbour, wire.step, wire.round), bytes(wire.payload)
        message = self._codec.decode(*heading, payload) if payload else Pass(*heading)
        if message is None or not abs(wire.step) < self._last_step:
            self.refused[neighbour, "malformed"] += 1
        else:
            self._end.receive(message, wire.instance)
