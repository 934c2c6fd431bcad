"""Reads a ROS 1 bag front to back, so that it needs neither the index nor the end."""

from __future__ import annotations

import os
import struct
from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import BinaryIO

from duio.recordings.compression import decompress
from duio.recordings.storage import Block, Channel, Message, Storage
from duio_core.errors import InputError

MAGIC = b"#ROSBAG V2.0\n"

_MESSAGE, _BAG_HEADER, _INDEX, _CHUNK, _CHUNK_INFO, _CONNECTION = (bytes([n]) for n in range(2, 8))
_LENGTH = struct.Struct("<I")
_TIME = struct.Struct("<II")
_MALFORMED = (struct.error, KeyError, UnicodeDecodeError)

Header = dict[bytes, bytes]


class Ros1File(Storage):
    def __init__(self, file: BinaryIO) -> None:
        super().__init__()
        self._file = file
        self._size = file.seek(0, os.SEEK_END)
        self._chunks: dict[int, Block] = {}
        try:
            self.damaged = not self._survey()
        except _MALFORMED:
            self.damaged = True
        if self.damaged:
            # Without the index at the end, only the chunks themselves hold the topics and times.
            for position, chunk in self._chunks.items():
                start = min((message[0] for message in self._read(chunk, None)), default=0)
                self._chunks[position] = replace(chunk, start=start)

    def messages(self, channels: Collection[int]) -> Iterator[Message]:
        return self._merge(self._chunks.values(), lambda chunk: self._read(chunk, channels))

    def _survey(self) -> bool:
        """Step over the records and note the chunks. Return whether the index is complete."""
        file, position = self._file, len(MAGIC)
        indexed, chunks_listed = False, 0
        while position < self._size:
            file.seek(position)
            (length,) = _LENGTH.unpack(file.read(4))
            header = _header(file.read(min(length, self._size - position)))
            (length,) = _LENGTH.unpack(file.read(4))
            kind, offset = header[b"op"], file.tell()
            if kind == _CHUNK:
                # The recorder fills in a chunk's length only when it closes the chunk.
                rest = self._size - offset
                length = min(length, rest) if length or indexed else rest
                method, (unpacked,) = (
                    header[b"compression"],
                    _LENGTH.unpack(header[b"size"]),
                )
                self._chunks[position] = Block(0, offset, length, method.decode(), unpacked)
            elif offset + length > self._size:
                return False
            elif kind == _BAG_HEADER:
                indexed = any(header[b"index_pos"])
                if b"NoEncryptor" not in (header.get(b"encryptor") or b"NoEncryptor"):
                    raise InputError("the bag is encrypted; run `rosbag decrypt` on it first")
            elif kind == _CONNECTION:
                self._define(header, file.read(length))
            elif kind == _CHUNK_INFO:
                chunk = int.from_bytes(header[b"chunk_pos"], "little")
                start = _nanoseconds(header[b"start_time"])
                self._chunks[chunk] = replace(self._chunks[chunk], start=start)
                chunks_listed += 1
            position = offset + length
        return indexed and chunks_listed == len(self._chunks) > 0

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


def _nanoseconds(time: bytes) -> int:
    seconds, nanoseconds = _TIME.unpack(time)
    return int(seconds * 10**9 + nanoseconds)
