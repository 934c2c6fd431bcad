"""Reads an MCAP file front to back, so that it needs neither the index nor the end."""

from __future__ import annotations

import os
import struct
import zlib
from collections.abc import Collection, Iterator
from typing import BinaryIO

from duio.recordings.compression import decompress
from duio.recordings.storage import Block, Channel, Message, Storage, add_loose_message

MAGIC = b"\x89MCAP0\r\n"

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6
_RECORD = struct.Struct("<BQ")  # kind, length
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # channel, arrival
_CHUNK_HEAD = struct.Struct("<Q8xQII")  # start, unpacked size, CRC, length of the method's name


class McapFile(Storage):
    def __init__(self, file: BinaryIO) -> None:
        super().__init__()
        self._file = file
        self._size = file.seek(0, os.SEEK_END)
        self._schemas: dict[int, tuple[str, str, str]] = {}
        self._channel_records: dict[int, bytes] = {}
        self._chunks: list[Block] = []
        self._loose: list[Block] = []
        try:
            self._survey()
        except (struct.error, UnicodeDecodeError):
            self.damaged = True
        if self.damaged or not self._schemas or not self._channel_records:
            # Without the summary at the end, only the chunks themselves name the topics.
            for chunk in self._chunks:
                for kind, body in self._records(chunk):
                    self._define(kind, body)
        for key, record in self._channel_records.items():
            topic, encoding = _strings(record[4:], 2)
            name, language, text = self._schemas.get(_uint16(record[2:]), ("", "", ""))
            self.channels[key] = Channel(
                topic, name, encoding, text, "idl" if "idl" in language else "msg"
            )

    def messages(self, channels: Collection[int]) -> Iterator[Message]:
        def read(block: Block) -> Iterator[Message]:
            for kind, body in self._records(block):
                if kind == _MESSAGE and len(body) >= _MESSAGE_HEAD.size:
                    channel, arrival = _MESSAGE_HEAD.unpack_from(body)
                    if channel in channels:
                        yield arrival, channel, bytes(body[_MESSAGE_HEAD.size :])

        return self._merge(self._chunks + self._loose, read)

    def _survey(self) -> None:
        """Step over the records up to the footer, and note where the messages are."""
        file, position = self._file, len(MAGIC)
        while True:
            file.seek(position)
            kind, length = _RECORD.unpack(file.read(_RECORD.size))
            end = position + _RECORD.size + length
            if kind == _CHUNK:
                start, unpacked, checksum, name = _CHUNK_HEAD.unpack(file.read(_CHUNK_HEAD.size))
                method = file.read(min(name, 16)).decode()
                (size,) = struct.unpack("<Q", file.read(8))
                size = min(size, self._size - file.tell())
                checksum = checksum if end <= self._size else 0
                self._chunks.append(Block(start, file.tell(), size, method, unpacked, checksum))
            # A power cut can leave zeros in place of the end, and no record is of kind zero.
            if kind == 0 or end > self._size:
                self.damaged = True
                return
            if kind == _FOOTER:
                return
            if kind == _MESSAGE:
                _, arrival = _MESSAGE_HEAD.unpack(file.read(_MESSAGE_HEAD.size))
                add_loose_message(self._loose, arrival, position, end)
            elif kind in (_SCHEMA, _CHANNEL):
                self._define(kind, memoryview(file.read(length)))
            position = end

    def _define(self, kind: int, body: memoryview) -> None:
        if kind == _SCHEMA:
            name, language, text = _strings(bytes(body[2:]), 3)
            self._schemas[_uint16(body)] = name, language, text
        elif kind == _CHANNEL:
            self._channel_records[_uint16(body)] = bytes(body)

    def _records(self, block: Block) -> Iterator[tuple[int, memoryview]]:
        self._file.seek(block.offset)
        data = memoryview(decompress(self._file.read(block.size), block.compression))
        if block.checksum and zlib.crc32(data) != block.checksum:
            self.damaged = True
            return
        position = 0
        while position + _RECORD.size <= len(data):
            kind, length = _RECORD.unpack_from(data, position)
            end = position + _RECORD.size + length
            if kind == 0 or end > len(data):
                break
            yield kind, data[position + _RECORD.size : end]
            position = end
        self.damaged |= position != (block.unpacked_size or len(data))


def _uint16(data: bytes | memoryview) -> int:
    return int.from_bytes(data[:2], "little")


def _strings(data: bytes, count: int) -> Iterator[str]:
    for _ in range(count):
        end = 4 + int.from_bytes(data[:4], "little")
        yield data[4:end].decode(errors="replace")
        data = data[end:]
