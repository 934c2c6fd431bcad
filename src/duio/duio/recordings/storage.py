"""What the three formats of bag file have in common.

rosbags decodes the messages, but its readers refuse a file that is cut off, and its ROS 1 reader
keeps an index of every message in memory. So the files' framing is read here.
"""

from __future__ import annotations

import heapq
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

# Messages outside any chunk are gathered into blocks of about this many bytes.
BLOCK_SIZE = 1 << 20

Message = tuple[int, int, bytes]
"""Nanoseconds of arrival, the channel, and the serialised message."""


@dataclass(frozen=True)
class Channel:
    """One publisher's topic."""

    topic: str
    type: str
    encoding: str
    """`cdr` for ROS 2 and `ros1` for ROS 1."""
    definition: str = ""
    language: Literal["msg", "idl"] = "msg"


@dataclass(frozen=True)
class Block:
    """A stretch of a file that is read as a whole."""

    start: int
    """Nanoseconds of arrival of its earliest message."""
    offset: int
    size: int
    compression: str = ""
    unpacked_size: int | None = None
    checksum: int = 0


class Storage(ABC):
    """One file of a bag."""

    def __init__(self) -> None:
        self.channels: dict[int, Channel] = {}
        self.fraction = 0.0
        self.damaged = False

    @abstractmethod
    def messages(self, channels: Collection[int]) -> Iterator[Message]:
        """Yield these channels' messages in order of arrival."""

    def _merge(
        self, blocks: Collection[Block], read: Callable[[Block], Iterable[Message]]
    ) -> Iterator[Message]:
        """Sort by arrival as ROS's players do, since converters write one topic after another.

        Only the blocks that overlap in time are in memory together.
        """
        waiting: list[tuple[int, int, int, Message]] = []
        order = itertools.count()
        total, done = sum(block.size for block in blocks), 0
        for block in (*sorted(blocks, key=lambda block: block.start), None):
            before, count = self.fraction, len(waiting)
            while waiting and (block is None or waiting[0][0] < block.start):
                message = heapq.heappop(waiting)[-1]
                self.fraction = done / total - (done / total - before) * len(waiting) / count
                yield message
            if block is not None:
                done += block.size
                for message in read(block):
                    heapq.heappush(waiting, (message[0], block.offset, next(order), message))


def add_loose_message(blocks: list[Block], arrival: int, start: int, end: int) -> None:
    """Put a message that lies in no chunk into the last of these blocks, or into a new one."""
    if blocks and blocks[-1].offset + blocks[-1].size == start and blocks[-1].size < BLOCK_SIZE:
        last = blocks.pop()
        arrival, start = min(arrival, last.start), last.offset
    blocks.append(Block(arrival, start, end - start))
