"""Turns a channel's bytes into message objects, with rosbags."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from duio.recordings.compression import ZSTD_STARTS, decompress
from duio.recordings.storage import Channel
from duio_core.errors import InputError, RunError

Decoder = Callable[[bytes], Any]

# What is included stands in the definition too, and the parser is slow on comments.
_IDL_EXTRAS = re.compile(r'^\s*#.*|@verbatim\s*\((?:"(?:[^"\\]|\\.)*"|[^")])*\)', re.MULTILINE)


@lru_cache(maxsize=256)
def decoder(channel: Channel) -> Decoder:
    """Return a function that gives the message, or None if the bytes are not one."""
    if channel.encoding not in ("cdr", "ros1"):
        raise InputError(
            f"{channel.topic} is recorded as '{channel.encoding}', not as ROS messages"
        )
    store = _typestore(channel)
    ros1, name = channel.encoding == "ros1", channel.type
    kind = store.get_msgdef(name)
    by_encapsulation = {b"\0\0": kind.deserialize_cdr_be, b"\0\1": kind.deserialize_cdr_le}

    def decode(data: bytes) -> Any:
        # A bag can compress each message by itself. CDR never starts with these bytes.
        if not ros1 and data.startswith(ZSTD_STARTS):
            data = decompress(data, "zstd")
        try:
            if ros1:
                return store.deserialize_ros1(data, name)
            # `deserialize_cdr` refuses bytes after the payload, which some middlewares leave.
            message, end = by_encapsulation[data[:2]](data[4:], 0, kind.cls, store)
            return message if 4 + end <= len(data) else None
        except Exception:  # What rosbags raises on bad bytes depends on its version and the type.
            return None

    return decode


def _typestore(channel: Channel) -> Any:
    try:
        from rosbags import typesys
    except ImportError:
        raise RunError("reading a bag needs the rosbags library: pip install rosbags") from None

    if not channel.definition.strip():
        # Recorders have stored definitions since Iron, so Humble's are the likeliest.
        for release in (typesys.Stores.ROS2_HUMBLE, typesys.Stores.LATEST):
            store = typesys.get_typestore(release)
            if channel.type in store.types:
                return store
        raise InputError(
            f"{channel.topic} is of type {channel.type}, which the bag does not define; where that "
            "package is installed, rewrite the bag as MCAP with `ros2 bag convert`"
        )
    store = typesys.get_typestore(typesys.Stores.EMPTY)
    try:
        if channel.language == "idl":
            for text in re.split(r"^=+\nIDL: .*\n", channel.definition, flags=re.MULTILINE):
                store.register(_idl_types(text.strip()))
        else:
            # Most of a definition is comments, on which the parser is slow.
            text = re.sub(r"^\s*#.*\n", "", channel.definition, flags=re.MULTILINE)
            store.register(typesys.get_types_from_msg(text, channel.type))
        store.get_msgdef(channel.type)
    except (typesys.TypesysError, KeyError) as error:
        cause = str(error).partition("\n")[0][:200]
        raise InputError(f"the bag's definition of {channel.type} is unusable: {cause}") from None
    return store


@lru_cache(maxsize=256)
def _idl_types(text: str) -> Any:
    from rosbags.typesys import get_types_from_idl

    idl = _IDL_EXTRAS.sub("", text).strip()
    return get_types_from_idl(idl) if idl else {}
