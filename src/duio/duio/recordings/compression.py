"""Unpacks what bags compress, as far as the data goes."""

from __future__ import annotations

import bz2
import importlib
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

from duio_core.errors import InputError

# A frame, or a skippable one, with which parallel compressors begin.
ZSTD_STARTS = (b"\x28\xb5\x2f\xfd", *(bytes([0x50 + n]) + b"\x2a\x4d\x18" for n in range(16)))


def decompress(data: bytes, method: str) -> bytes:
    """Return what can be unpacked, which is less than all if the data is cut off or damaged."""
    return data if method in ("", "none") else b"".join(decompress_stream([data], method))


def decompress_stream(pieces: Iterable[bytes], method: str) -> Iterator[bytes]:
    decompressor, errors = _decompressor(method)
    try:
        for piece in pieces:
            while piece:
                # A decompressor stops at the end of its frame, and more frames may follow.
                if decompressor.eof:
                    decompressor, _ = _decompressor(method)
                yield decompressor.decompress(piece)
                piece = decompressor.unused_data if decompressor.eof else b""
    except errors:
        # The callers know how much to expect, and tell the user of a shortfall.
        return


def _decompressor(method: str) -> tuple[Any, tuple[type[Exception], ...]]:
    if method == "bz2":
        return bz2.BZ2Decompressor(), (OSError, EOFError)
    if method == "lz4":
        return importlib.import_module("lz4.frame").LZ4FrameDecompressor(), (RuntimeError,)
    if method == "zstd":
        zstd = _zstd()
        decompressor = zstd.ZstdDecompressor()
        if zstd.__name__ == "zstandard":
            decompressor = decompressor.decompressobj()
        return decompressor, (zstd.ZstdError, EOFError)
    raise InputError(f"the bag is compressed with {method!r}; only zstd, lz4 and bz2 can be read")


@cache
def _zstd() -> Any:
    """Return whichever binding came with this version of Python and of rosbags."""
    for name in ("compression.zstd", "backports.zstd"):
        try:
            return importlib.import_module(name)
        except ImportError:
            continue
    return importlib.import_module("zstandard")
