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
    try:
        raw = open(path, "rb")  # noqa: SIM115 (the caller closes it)
    except OSError as error:
        raise InputError(_unreadable(Path(path), error)) from None
    encoding = _encoding(raw.peek(4)[:4])
    errors = _LEGACY if encoding == "utf-8-sig" else "replace"
    return io.TextIOWrapper(raw, encoding=encoding, errors=errors, newline="")


def read_text(path: PathLike, limit: int) -> str:
    """Return a file's text, or refuse a file of more than `limit` bytes."""
    pieces = []
    with open_text(path) as handle:
        # A pipe has no size, so what arrives is counted too.
        size, count = os.fstat(handle.fileno()).st_size, 0
        while max(size, count) <= limit:
            pieces.append(handle.read(1 << 20))
            if not pieces[-1]:
                return "".join(pieces)
            count += len(pieces[-1])
    raise InputError(f"{path} is larger than the limit of {limit / 1e6:g} MB")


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


def _encoding(head: bytes) -> str:
    if head in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "utf-32"
    if head[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    # Without a mark, UTF-16 shows as a zero beside each Latin letter.
    zeros = [byte == 0 for byte in head]
    if zeros == [False, True, False, True]:
        return "utf-16-le"
    if zeros == [True, False, True, False]:
        return "utf-16-be"
    return "utf-8-sig"


def _unreadable(path: Path, error: OSError) -> str:
    hint = ""
    if isinstance(error, FileNotFoundError) and os.access(path.parent, os.R_OK):
        hint = suggest(path.name, (other.name for other in path.parent.glob(f"*{path.suffix}")))
    return f"cannot read {path}: {error.strerror}{hint}"
