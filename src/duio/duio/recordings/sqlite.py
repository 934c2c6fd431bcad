"""Reads the SQLite file of a ROS 2 bag, and never writes to it."""

from __future__ import annotations

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, BinaryIO

from duio.recordings.sqlite_pages import Pages
from duio.recordings.storage import Channel, Message, Storage
from duio_core.errors import InputError

MAGIC = b"SQLite format 3\0"


def apply_log(copy: Path) -> None:
    """Move the rows of a write-ahead log into its database, as far as they are whole."""
    with closing(sqlite3.connect(copy)) as database, suppress(sqlite3.DatabaseError):
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")


class SqliteFile(Storage):
    def __init__(self, path: Path, shown: Path, file: BinaryIO, stack: ExitStack) -> None:
        super().__init__()
        self._pages = Pages(file)
        self.damaged = self._pages.cut_off
        uri = f"{path.resolve().as_uri()}?mode=ro&immutable=1"
        self._database = stack.enter_context(closing(sqlite3.connect(uri, uri=True)))
        try:
            # This lets SQLite open a file that is shorter than its header says.
            self._database.execute("PRAGMA writable_schema = ON")
            self._database.execute("SELECT topic_id FROM topics, messages LIMIT 0")
        except sqlite3.DatabaseError as error:
            if not self.damaged:
                raise InputError(f"{shown} cannot be read as a ROS 2 bag: {error}") from None
            return
        # Bags from before Iron have no definitions.
        query = "SELECT topic_type, encoded_message_definition, encoding FROM message_definitions"
        definitions = {name: (text, language) for name, text, language in self._rows(query)}
        query = "SELECT id, name, type, serialization_format FROM topics"
        for key, topic, name, encoding in self._rows(query):
            text, language = definitions.get(name, ("", ""))
            self.channels[key] = Channel(
                topic, name, encoding, text, "idl" if "idl" in language else "msg"
            )

    def messages(self, channels: Collection[int]) -> Iterator[Message]:
        reached = -1
        if not self.damaged:
            try:
                for message in self._select(channels):
                    reached = message[0]
                    yield message
            except sqlite3.DatabaseError:
                self.damaged = True
        if self.damaged:
            pages = self._pages
            for message in self._merge(pages.blocks(), pages.messages):
                if message[0] > reached and message[1] in channels:
                    yield message

    def _select(self, channels: Collection[int]) -> Iterator[Message]:
        (last,) = self._database.execute("SELECT max(id) FROM messages").fetchone()
        marks = ",".join("?" * len(channels))
        for row, arrival, channel, data in self._database.execute(
            "SELECT id, timestamp, topic_id, data FROM messages "
            f"WHERE topic_id IN ({marks}) ORDER BY timestamp, id",
            tuple(channels),
        ):
            self.fraction = max(self.fraction, row / last)
            yield arrival, channel, data

    def _rows(self, query: str) -> Iterator[Any]:
        """Yield the rows of a small table, up to the first that is lost."""
        with suppress(sqlite3.DatabaseError):
            for row in self._database.execute(query):
                if None not in row:
                    yield row
