"""Reads the sources' fields from a bag."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

from duio.recordings.bag_files import BagFiles
from duio.recordings.recording import AnySource, Record
from duio.recordings.storage import Channel
from duio_core.errors import InputError, suggest
from duio_core.names import DEFAULT_NAMESPACE
from duio_core.scenario import Source
from duio_observer.sensing.fields import canonical_type
from duio_observer.sensing.readers import Reader, reader_for


class Bag:
    def __init__(
        self, files: BagFiles, sources: Sequence[AnySource], namespace: str | None
    ) -> None:
        self.warnings = files.warnings
        self._files, self._namespace = files, namespace
        names = [self._topic_of(source) for source in sources]
        topics = files.topics([self._live_name(name) for name in names])
        self._types: dict[str, str] = {}
        self._readers: dict[str, list[tuple[int, Reader]]] = {}
        for index, (name, source) in enumerate(zip(names, sources, strict=True)):
            topic = self._find(name, topics)
            self._types[topic] = self._type_of(source, topic, topics[topic])
            self._readers.setdefault(topic, []).append((index, reader_for(source)))

    @property
    def fraction(self) -> float:
        return self._files.fraction

    def __iter__(self) -> Iterator[Record]:
        for arrival, topic, message in self._files.messages(self._types):
            readers = self._readers[topic]
            yield Record(arrival, [(i, *one) for i, r in readers for one in r.samples(message)])
        for readers in self._readers.values():
            for _, reader in readers:
                if reader.misnamed:
                    raise InputError(f"{self._files.path}: {reader.problem}")
                if reader.problem:
                    self.warnings.append(reader.problem)

    def _topic_of(self, source: AnySource) -> str:
        if source.topic is None:
            name = source.label if isinstance(source, Source) else source.file
            raise InputError(
                f"{self._files.path} is a bag, but the source '{name}' names only a column; "
                "give it a topic, a type and a field"
            )
        return source.topic

    def _live_name(self, name: str) -> str:
        namespace = DEFAULT_NAMESPACE if self._namespace is None else self._namespace
        return name if name.startswith("/") else f"{namespace.rstrip('/')}/{name}"

    def _find(self, name: str, topics: Collection[str]) -> str:
        live, files = self._live_name(name), self._files
        if live in topics:
            return live
        if self._namespace is None and f"/{name}" in topics:
            warning = (
                f"read the relative topic '{name}' from /{name}, but a live node would subscribe "
                f"to {live}: write /{name}, or run with --namespace /"
            )
            self.warnings += [warning] * (warning not in self.warnings)
            return f"/{name}"
        if not topics and not files.damaged:
            raise InputError(f"{files.path} is empty: nothing was recorded")
        raise InputError(
            f"{files.path} {'is cut off, and what is left ' if files.damaged else ''}"
            f"has no topic '{live}'{_hint(name, live, topics)}"
        )

    def _type_of(self, source: AnySource, topic: str, channels: list[Channel]) -> str:
        stated = canonical_type(source.type) if source.type else channels[0].type
        channel = next((channel for channel in channels if channel.type == stated), None)
        if channel is None or self._types.get(topic, stated) != stated:
            raise InputError(
                f"{self._files.path}: {topic} is of type {self._types.get(topic, channels[0].type)}"
                f", not {source.type}; change the source's type or its topic"
            )
        self._files.decoder(channel)
        return stated


def _hint(name: str, live: str, topics: Collection[str]) -> str:
    # Edit distance alone overlooks a topic that has moved into a namespace, or out of one.
    tail = "/" + name.lstrip("/")
    if moved := sorted(topic for topic in topics if topic.endswith(tail)):
        spaces = " or ".join(topic.removesuffix(tail) or "/" for topic in moved[:6])
        edit = f"write '{tail[1:]}' and " if name.startswith("/") else ""
        return f"; did you mean '{moved[0]}'? Then {edit}pass --namespace {spaces}"
    if moved := sorted(filter(live.endswith, topics)):
        return f"; did you mean '{moved[0]}'?"
    return suggest(tail, sorted(topics))
