"""Reading text however it was saved, and writing files whole or not at all."""

from __future__ import annotations

import codecs
import io
import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO, TypeAlias

from duio_core.errors import InputError, suggest

PathLike: TypeAlias = "str | os.PathLike[str]"

_LEGACY = "duio-windows-1252"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_LEGACY, _as_windows_1252)


def open_text(path: PathLike) -> TextIO:
    """Open a file to stream its text, with its line endings left as they are.

    UTF-16 and UTF-32 are recognised. Anything else is UTF-8, and where it is not, Windows-1252.
    """
    raw = _open(path)
    encoding, errors = _codec(raw.peek(4)[:4])
    return io.TextIOWrapper(raw, encoding=encoding, errors=errors, newline="")


def read_bytes(path: PathLike, limit: int) -> bytes:
    """Return a file's content, or refuse a file of more than `limit` bytes."""
    content = bytearray()
    with _open(path) as handle:
        # A pipe has no size, so what arrives is counted too.
        while max(os.fstat(handle.fileno()).st_size, len(content)) <= limit:
            piece = handle.read(1 << 20)
            if not piece:
                return bytes(content)
            content += piece
    raise InputError(f"{path} is larger than the limit of {limit / 1e6:g} MB")


def decode(content: bytes) -> str:
    """Return the text that `open_text` would give."""
    return content.decode(*_codec(content[:4]))


def is_legacy(content: bytes) -> bool:
    """Whether `decode` has to assume Windows-1252."""
    try:
        content.decode(_codec(content[:4])[0])
    except UnicodeDecodeError:
        return _codec(content[:4])[1] == _LEGACY
    return False


@contextmanager
def atomic_write(path: PathLike) -> Iterator[TextIO]:
    """Give a UTF-8 handle whose text replaces `path` only if the block ends without an error."""
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            # A pipe or a device such as /dev/stdout must be written to, never replaced.
            draft, handle = None, open(path, "w", encoding="utf-8", newline="")  # noqa: SIM115
        else:
            target = Path(os.path.realpath(path))
            draft = target.with_name(f".{target.name[:40]}.{uuid.uuid4().hex[:8]}.tmp")
            handle = open(draft, "x", encoding="utf-8", newline="")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    if draft is None:
        with handle:
            yield handle
        return
    try:
        with handle:
            yield handle
            handle.flush()
            os.fsync(handle.fileno())
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _open(path: PathLike) -> io.BufferedReader:
    try:
        return open(path, "rb")
    except OSError as error:
        raise InputError(_unreadable(Path(path), error)) from None


def _codec(head: bytes) -> tuple[str, str]:
    """Return the encoding and the error handler for a file that starts with these four bytes."""
    if head in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "utf-32", "replace"
    if head[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16", "replace"
    # Without a mark, UTF-16 shows as a zero beside each Latin letter.
    zeros = [byte == 0 for byte in head]
    if zeros == [False, True, False, True]:
        return "utf-16-le", "replace"
    if zeros == [True, False, True, False]:
        return "utf-16-be", "replace"
    return "utf-8-sig", _LEGACY


def _unreadable(path: Path, error: OSError) -> str:
    hint = ""
    if isinstance(error, FileNotFoundError) and os.access(path.parent, os.R_OK):
        hint = suggest(path.name, (other.name for other in path.parent.glob(f"*{path.suffix}")))
    return f"cannot read {path}: {error.strerror}{hint}"
