"""A bag as topics and decoded messages, whatever files it is made of."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from duio.recordings.bag_parts import Part, find_parts, open_part
from duio.recordings.decoding import Decoder, decoder
from duio.recordings.storage import Channel, Storage
from duio_core.errors import InputError


class BagFiles:
    def __init__(self, path: Path, stack: ExitStack) -> None:
        self.path, self._stack = path, stack
        self._parts, self.warnings = find_parts(path)
        self.damaged = False
        """Whether any part that has been opened is."""
        self._opened: dict[Part, tuple[Path, Storage, ExitStack]] = {}
        self._position: tuple[int, Storage | None] = (0, None)

    @property
    def fraction(self) -> float:
        done, storage = self._position
        return (done + (storage.fraction if storage else 0.0)) / len(self._parts)

    def topics(self, wanted: Collection[str] | None = None) -> dict[str, list[Channel]]:
        """Return each topic's channels, but unpack no further parts once the `wanted` are in."""
        found: dict[str, list[Channel]] = {}
        for number, part in enumerate(self._parts):
            for channel in self._open(part)[1].channels.values():
                found.setdefault(_absolute(channel.topic), []).append(channel)
            if wanted is not None and found.keys() >= set(wanted):
                break
            if number:
                self._close(part)
        return found

    def decoder(self, channel: Channel) -> Decoder:
        try:
            return decoder(channel)
        except InputError as error:
            state = " is cut off or damaged" if self.damaged else ""
            raise InputError(f"{self.path}{state}: {error}") from None

    def messages(self, types: dict[str, str]) -> Iterator[tuple[float, str, Any]]:
        """Yield the arrival in seconds, the topic and the message, for these topics and types."""
        decoded: Counter[str] = Counter()
        broken: Counter[str] = Counter()
        for number, part in enumerate(self._parts):
            file, storage = self._open(part)
            self._position = number, storage
            routes = {
                key: (topic, self.decoder(channel) if channel.type == types[topic] else None)
                for key, channel in storage.channels.items()
                if (topic := _absolute(channel.topic)) in types
            }
            for arrival, key, data in storage.messages(routes):
                topic, decode = routes[key]
                if decode is None or (message := decode(data)) is None:
                    broken[topic] += 1
                else:
                    decoded[topic] += 1
                    yield arrival / 1e9, topic, message
            if storage.damaged:
                self.warnings.append(f"{file} is cut off or damaged; read what is left of it")
            self._close(part)
        self._position = len(self._parts), None
        for topic in types:
            if broken[topic]:
                total = broken[topic] + decoded[topic]
                self.warnings.append(
                    f"{topic}: {broken[topic]} of {total} messages do not fit their type; skipped"
                )
            elif not decoded[topic]:
                self.warnings.append(f"{topic} has no messages in {self.path}")

    def _open(self, part: Part) -> tuple[Path, Storage]:
        if part not in self._opened:
            stack = self._stack.enter_context(ExitStack())
            self._opened[part] = *open_part(part, stack), stack
        file, storage, _ = self._opened[part]
        self.damaged |= storage.damaged
        return file, storage

    def _close(self, part: Part) -> None:
        self._opened.pop(part)[2].close()


def _absolute(topic: str) -> str:
    return "/" + topic.strip("/")
