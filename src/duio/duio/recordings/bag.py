"""Reads the sources' fields from the files of a bag."""

from __future__ import annotations

import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from duio.recordings import mcap, ros1, sqlite
from duio.recordings.compression import ZSTD_MAGIC, decompress_stream
from duio.recordings.decoding import Decoder, decoder
from duio.recordings.recording import Record
from duio.recordings.storage import Storage
from duio_core.errors import InputError, suggest
from duio_core.scenario import Source
from duio_observer.sensing.fields import FieldReader, canonical_type, stamp_of

_MAGICS = (mcap.MAGIC, ros1.MAGIC, sqlite.MAGIC, ZSTD_MAGIC)


def is_bag(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(16).startswith(_MAGICS) or path.suffix in (
            ".bag",
            ".db3",
            ".mcap",
        )


class Bag:
    def __init__(
        self,
        path: Path,
        files: Sequence[Path],
        sources: Sequence[Source],
        stack: ExitStack,
    ) -> None:
        self.warnings: list[str] = []
        self._path, self._files, self._sources, self._stack = (
            path,
            files,
            sources,
            stack,
        )
        self._readers: dict[str, list[tuple[int, FieldReader]]] = {}
        for index, source in enumerate(sources):
            if source.topic is None:
                raise InputError(
                    f"{path} is a bag, but the source '{source.label}' names only a column; "
                    "give it a topic, a type and a field"
                )
            self._readers.setdefault(_absolute(source.topic), []).append(
                (index, FieldReader(source))
            )
        self._opened: dict[Path, tuple[Storage, ExitStack]] = {}
        self._position: tuple[int, Storage | None] = (0, None)
        self._check_topics()

    @property
    def fraction(self) -> float:
        done, storage = self._position
        return (done + (storage.fraction if storage else 0.0)) / len(self._files)

    def __iter__(self) -> Iterator[Record]:
        decoded: Counter[str] = Counter()
        broken: Counter[str] = Counter()
        for number, file in enumerate(self._files):
            storage, stack = self._open(file)
            self._position = number, storage
            routes = self._routes(storage)
            for arrival, channel, data in storage.messages(routes):
                topic, decode = routes[channel]
                message = decode(data)
                if message is None:
                    broken[topic] += 1
                    continue
                decoded[topic] += 1
                stamp = stamp_of(message)
                readings = [(index, stamp, r.read(message)) for index, r in self._readers[topic]]
                yield Record(arrival / 1e9, readings)
            if storage.damaged:
                self.warnings.append(f"{file} is cut off or damaged; read what is left of it")
            stack.close()
            del self._opened[file]
        self._position = len(self._files), None
        self._account(decoded, broken)

    def _account(self, decoded: Counter[str], broken: Counter[str]) -> None:
        for topic, readers in self._readers.items():
            if broken[topic]:
                total = broken[topic] + decoded[topic]
                self.warnings.append(
                    f"{topic}: {broken[topic]} of {total} messages do not fit their type; skipped"
                )
            elif not decoded[topic]:
                self.warnings.append(f"{topic} has no messages in {self._path}")
            for _, reader in readers:
                if reader.misnamed:
                    raise InputError(f"{self._path}: {reader.problem}")
                if reader.problem:
                    self.warnings.append(reader.problem)

    def _check_topics(self) -> None:
        """Open no more parts than it takes to find every topic: each may need unpacking."""
        topics: set[str] = set()
        for file in self._files:
            storage, _ = self._open(file)
            self._routes(storage)
            topics.update(_absolute(channel.topic) for channel in storage.channels.values())
            if topics.issuperset(self._readers):
                return
        topic = next(topic for topic in self._readers if topic not in topics)
        damaged = any(storage.damaged for storage, _ in self._opened.values())
        # Edit distance alone overlooks a topic that has moved into a namespace.
        moved = [name for name in topics if name.endswith(topic) or topic.endswith(name)]
        hint = f"; did you mean '{min(moved)}'?" if moved else suggest(topic, sorted(topics))
        raise InputError(
            f"{self._path} {'is cut off, and what is left ' if damaged else ''}"
            f"has no topic '{topic}'{hint}"
        )

    def _routes(self, storage: Storage) -> dict[int, tuple[str, Decoder]]:
        routes = {}
        for key, channel in storage.channels.items():
            topic = _absolute(channel.topic)
            for index, _ in self._readers.get(topic, ()):
                stated = self._sources[index].type
                if stated is not None and canonical_type(stated) != channel.type:
                    raise InputError(
                        f"{self._path}: {topic} is of type {channel.type}, not {stated}; "
                        "change the source's type or its topic"
                    )
                try:
                    routes[key] = topic, decoder(channel)
                except InputError as error:
                    state = " is cut off or damaged" if storage.damaged else ""
                    raise InputError(f"{self._path}{state}: {error}") from None
        return routes

    def _open(self, file: Path) -> tuple[Storage, ExitStack]:
        if file not in self._opened:
            stack = self._stack.enter_context(ExitStack())
            try:
                self._opened[file] = _open_storage(file, stack), stack
            except OSError as error:
                raise InputError(f"cannot read {file}: {error.strerror}") from None
        return self._opened[file]


def _open_storage(path: Path, stack: ExitStack) -> Storage:
    file = stack.enter_context(path.open("rb"))
    if file.peek(4).startswith(ZSTD_MAGIC):
        packed = file
        path = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="duio-"))) / path.stem
        with path.open("wb") as unpacked:
            unpacked.writelines(decompress_stream(iter(lambda: packed.read(8192), b""), "zstd"))
        file = stack.enter_context(path.open("rb"))
    head = file.read(16)
    if head.startswith(sqlite.MAGIC):
        return sqlite.SqliteFile(path, file, stack)
    if head.startswith(ros1.MAGIC):
        return ros1.Ros1File(file)
    # A part that the recorder had barely begun reads as an MCAP file without records.
    if head.startswith(mcap.MAGIC) or any(magic.startswith(head) for magic in _MAGICS):
        return mcap.McapFile(file)
    raise InputError(f"{path} does not start like an MCAP file, an SQLite file or a ROS 1 bag")


def _absolute(topic: str) -> str:
    return "/" + topic.strip("/")
