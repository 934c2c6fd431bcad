"""Reads a ROS 1 bag by its index or, where that is lost, front to back."""

from __future__ import annotations

import os
import struct
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import BinaryIO

from duio.recordings.compression import decompress
from duio.recordings.storage import Block, Channel, Message, Storage
from duio_core.errors import InputError

MAGIC = b"#ROSBAG V2.0\n"

_MESSAGE, _CHUNK, _CONNECTION = b"\x02", b"\x05", b"\x07"
_LENGTH = struct.Struct("<I")
_TIME = struct.Struct("<II")
_MALFORMED = (struct.error, EOFError, KeyError, UnicodeDecodeError)

Header = dict[bytes, bytes]


class Ros1File(Storage):
    def __init__(self, file: BinaryIO) -> None:
        super().__init__()
        self._file = file
        self._size = file.seek(0, os.SEEK_END)
        self._chunks: dict[int, Block] = {}
        self.damaged = True
        with suppress(*_MALFORMED):
            self._read_index()
            self.damaged = False
        if self.damaged:
            with suppress(*_MALFORMED):
                self._survey()
            # Without the index at the end, only the chunks themselves hold the topics and times.
            for position, chunk in self._chunks.items():
                start = min((message[0] for message in self._read(chunk, None)), default=0)
                self._chunks[position] = replace(chunk, start=start)

    def messages(self, channels: Collection[int]) -> Iterator[Message]:
        return self._merge(self._chunks.values(), lambda chunk: self._read(chunk, channels))

    def _read_index(self) -> None:
        """Follow the index, which may lie beyond a gap. Raise if it is not whole."""
        bag, _ = self._record(len(MAGIC))
        if b"NoEncryptor" not in (bag.get(b"encryptor") or b"NoEncryptor"):
            raise InputError("the bag is encrypted; run `rosbag decrypt` on it first")
        position = _integer(bag[b"index_pos"])
        if not 0 < position <= self._size:
            raise EOFError
        for _ in range(_integer(bag[b"conn_count"]) + _integer(bag[b"chunk_count"])):
            header, length = self._record(position)
            position = self._file.tell() + length
            if position > self._size:
                raise EOFError
            if header[b"op"] == _CONNECTION:
                self._define(header, self._file.read(length))
            else:
                place = _integer(header[b"chunk_pos"])
                self._add_chunk(place, *self._record(place), _nanoseconds(header[b"start_time"]))

    def _survey(self) -> None:
        """Step over the records from the front, and note the chunks."""
        position = len(MAGIC)
        while position < self._size:
            header, length = self._record(position)
            offset = self._file.tell()
            if header[b"op"] == _CHUNK:
                # The recorder fills in a chunk's length only when it closes the chunk.
                length = length or self._size
                self._add_chunk(position, header, length, 0)
            position = offset + length

    def _record(self, position: int) -> tuple[Header, int]:
        """Return a record's header and the length of its data, at which the file then stands."""
        self._file.seek(min(position, self._size))
        (length,) = _LENGTH.unpack(self._file.read(4))
        header = _header(self._file.read(min(length, self._size - position)))
        return header, _LENGTH.unpack(self._file.read(4))[0]

    def _add_chunk(self, position: int, header: Header, length: int, start: int) -> None:
        offset, method = self._file.tell(), header[b"compression"].decode()
        size = min(length, self._size - offset)
        self._chunks[position] = Block(start, offset, size, method, _integer(header[b"size"]))

    def _read(self, chunk: Block, channels: Collection[int] | None) -> Iterator[Message]:
        """Yield the messages of these channels; given None, of all, and learn the channels."""
        self._file.seek(chunk.offset)
        data = decompress(self._file.read(chunk.size), chunk.compression)
        self.damaged |= len(data) != chunk.unpacked_size
        position = 0
        try:
            while position < len(data):
                middle = position + 4 + _LENGTH.unpack_from(data, position)[0]
                header = _header(data[position + 4 : middle])
                position = middle + 4 + _LENGTH.unpack_from(data, middle)[0]
                if position > len(data):
                    self.damaged = True
                elif header[b"op"] == _MESSAGE:
                    (channel,) = _LENGTH.unpack(header[b"conn"])
                    if channels is None or channel in channels:
                        yield (
                            _nanoseconds(header[b"time"]),
                            channel,
                            data[middle + 4 : position],
                        )
                elif header[b"op"] == _CONNECTION and channels is None:
                    self._define(header, data[middle + 4 : position])
        except _MALFORMED:
            self.damaged = True

    def _define(self, header: Header, body: bytes) -> None:
        details = _header(body)
        self.channels[_LENGTH.unpack(header[b"conn"])[0]] = Channel(
            topic=header[b"topic"].decode(),
            type=details[b"type"].decode().replace("/", "/msg/", 1),
            encoding="ros1",
            definition=details[b"message_definition"].decode(errors="replace"),
        )


def _header(data: bytes) -> Header:
    fields, position = {}, 0
    while position < len(data):
        end = position + 4 + _LENGTH.unpack_from(data, position)[0]
        name, _, value = data[position + 4 : end].partition(b"=")
        if not name:
            raise KeyError(name)
        fields[name], position = value, end
    return fields


def _integer(data: bytes) -> int:
    return int.from_bytes(data, "little")


def _nanoseconds(time: bytes) -> int:
    seconds, nanoseconds = _TIME.unpack(time)
    return int(seconds * 10**9 + nanoseconds)
