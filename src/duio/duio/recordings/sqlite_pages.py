"""Salvages messages from the pages of a damaged SQLite file.

SQLite reaches a row through inner pages that it writes after the row, so a file that has lost its
end can seem to hold nothing. The layout is that of "Database File Format" in SQLite's manual.
"""

from __future__ import annotations

import os
import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO

from duio.recordings.storage import BLOCK_SIZE, Block, Message

_TABLE_LEAF = b"\x0d"
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}
_FIRST_BLOB_TYPE = 12


class Pages:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        file.seek(0)
        header = file.read(32).ljust(32, b"\0")
        page_size, reserved, count = struct.unpack_from(">H2xB7xI", header, 16)
        self._page_size: int = 65536 if page_size < 512 else page_size
        self._usable: int = self._page_size - reserved
        self._size = file.seek(0, os.SEEK_END)
        self.cut_off: bool = self._size < max(count, 1) * self._page_size

    def blocks(self) -> list[Block]:
        blocks = []
        for offset in range(0, self._size, BLOCK_SIZE):
            arrivals = (message[0] for message in self.messages(Block(0, offset, BLOCK_SIZE)))
            if (start := min(arrivals, default=None)) is not None:
                blocks.append(Block(start, offset, BLOCK_SIZE))
        return blocks

    def messages(self, block: Block) -> Iterator[Message]:
        """Yield each whole row in this block that has the columns of the table `messages`."""
        for offset in range(block.offset, block.offset + block.size, self._page_size):
            page = self._page(offset)
            if page[:1] != _TABLE_LEAF:
                continue
            for cell in range(int.from_bytes(page[3:5], "big")):
                with suppress(IndexError, struct.error):
                    (position,) = struct.unpack_from(">H", page, 8 + 2 * cell)
                    if message := _message(self._row(page, position)):
                        yield message

    def _page(self, offset: int) -> bytes:
        self._file.seek(offset)
        return self._file.read(self._page_size)

    def _row(self, page: bytes, position: int) -> bytes:
        size, position = _varint(page, position)
        _, position = _varint(page, position)
        most, least = self._usable - 35, (self._usable - 12) * 32 // 255 - 23
        if size <= most:
            return page[position : position + size]
        local = least + (size - least) % (self._usable - 4)
        local = local if local <= most else least
        row = bytearray(page[position : position + local])
        (following,) = struct.unpack_from(">I", page, position + local)
        while following and len(row) < size <= self._size:
            page = self._page((following - 1) * self._page_size)
            (following,) = struct.unpack_from(">I", page)
            row += page[4 : self._usable]
        return bytes(row[:size])


def _message(row: bytes) -> Message | None:
    """Read a row of the columns id (stored as NULL), topic_id, timestamp and data."""
    start, position = _varint(row, 0)
    kinds: list[int] = []
    while position < start and len(kinds) < 5:
        kind, position = _varint(row, position)
        kinds.append(kind)
    if len(kinds) != 4 or kinds[0] != 0 or not all(kind in _INTEGER_SIZES for kind in kinds[1:3]):
        return None
    numbers = []
    for kind in kinds[1:3]:
        end = start + _INTEGER_SIZES[kind]
        numbers.append(1 if kind == 9 else int.from_bytes(row[start:end], "big", signed=True))
        start = end
    if kinds[3] != _FIRST_BLOB_TYPE + 2 * (len(row) - start):
        return None
    return numbers[1], numbers[0], row[start:]


def _varint(data: bytes, position: int) -> tuple[int, int]:
    value = 0
    for index in range(position, position + 8):
        value = value << 7 | data[index] & 0x7F
        if data[index] < 0x80:
            return value, index + 1
    return value << 8 | data[position + 8], position + 9
