"""Finds the files that make up a bag, and opens each by its content."""

from __future__ import annotations

import re
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from duio.recordings import mcap, ros1, sqlite
from duio.recordings.compression import ZSTD_STARTS, decompress_stream
from duio.recordings.storage import Storage
from duio_core.errors import InputError

METADATA = "metadata.yaml"

_MAGICS = (mcap.MAGIC, ros1.MAGIC, sqlite.MAGIC, *ZSTD_STARTS)
_PATHS_ENTRY = re.compile(r"^( +)relative_file_paths:.*(\n\1[ -].*)*", re.MULTILINE)

Part = tuple[Path, ...]
"""The copies of one part: plain, compressed, or both in that order."""


def is_bag(path: Path) -> bool:
    if path.is_dir():
        return bool(_parts_in(path))
    with path.open("rb") as file:
        return file.read(16).startswith(_MAGICS) or path.suffix in (".bag", ".db3", ".mcap")


def find_parts(path: Path) -> tuple[list[Part], list[str]]:
    """Return the parts of a bag in order, and what to warn of."""
    if not path.is_dir():
        return [(path,)], []
    found = _parts_in(path)
    if not found:
        patterns = ("*.bag", "*.csv", "*.active", f"*/{METADATA}")
        inside = sorted(str(file) for pattern in patterns for file in path.glob(pattern))
        hint = f"; name one recording, such as {inside[0]}" if inside else ""
        if sum(name.endswith(".csv") for name in inside) > 1:
            hint += ", or give each source the `file` that holds its column"
        raise InputError(f"{path} is not a ROS 2 bag: it holds no .mcap or .db3 file{hint}")

    listed = _listed_parts(path / METADATA)
    if any(name in found for name in listed):
        lost = [name for name in listed if name not in found]
        warnings = [f"{path} lacks its part {name}; read the other parts" for name in lost]
        return [found[name] for name in listed if name in found], warnings
    if len({re.sub(r"_\d+(?=\.\w+$)", "", name) for name in found}) > 1:
        raise InputError(f"{path} holds several recordings; name one, such as {min(found)}")
    warnings = [f"{path} has no usable {METADATA}, so the recorder may have been cut off"]
    return [found[name] for name in sorted(found, key=lambda name: (len(name), name))], warnings


def open_part(part: Part, stack: ExitStack) -> tuple[Path, Storage]:
    """Open the first copy that is whole, or else the longest.

    Both exist where compressing or unpacking was under way, and either may be the one cut off.
    """
    opened = []
    for path in part:
        try:
            readable = _readable(path, stack)
            storage = _open_storage(readable, path, stack)
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        if not storage.damaged:
            return path, storage
        opened.append((readable.stat().st_size, path, storage))
    return max(opened, key=lambda copy: copy[0])[1:]


def _readable(path: Path, stack: ExitStack) -> Path:
    """Return the file itself, or a temporary copy where reading it takes writing."""

    def copy() -> Path:
        return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="duio-"))) / "part"

    with path.open("rb") as file:
        if file.peek(4).startswith(ZSTD_STARTS):
            with (unpacked := copy()).open("wb") as output:
                output.writelines(decompress_stream(iter(lambda: file.read(8192), b""), "zstd"))
            return unpacked
    # A recorder that was killed leaves its last messages in a log, which SQLite indexes on disk.
    log = Path(f"{path.resolve()}-wal")
    if log.is_file() and log.stat().st_size > 0:
        database = shutil.copyfile(path, copy())
        shutil.copyfile(log, f"{database}-wal")
        sqlite.apply_log(database)
        return database
    return path


def _open_storage(path: Path, shown: Path, stack: ExitStack) -> Storage:
    file = stack.enter_context(path.open("rb"))
    head = file.read(16)
    if head.startswith(sqlite.MAGIC):
        return sqlite.SqliteFile(path, shown, file, stack)
    if head.startswith(ros1.MAGIC):
        return ros1.Ros1File(file)
    # A part that the recorder had barely begun reads as an MCAP file without records.
    if head.startswith(mcap.MAGIC) or any(magic.startswith(head) for magic in _MAGICS):
        return mcap.McapFile(file)
    raise InputError(f"{shown} does not start like an MCAP file, an SQLite file or a ROS 1 bag")


def _parts_in(folder: Path) -> dict[str, Part]:
    found: dict[str, Part] = {}
    for pattern in ("*.mcap", "*.db3", "*.mcap.zstd", "*.db3.zstd"):
        for file in folder.glob(f"[!.]{pattern}"):
            name = _part_name(file)
            found[name] = (*found.get(name, ()), file)
    return found


def _listed_parts(metadata: Path) -> list[str]:
    try:
        # Parsing every topic's QoS as well would take as long as reading a short bag.
        entry = _PATHS_ENTRY.search(metadata.read_text(encoding="utf-8"))
        paths = YAML(typ="safe").load(entry[0])["relative_file_paths"] if entry else []
        return list(dict.fromkeys(_part_name(Path(path)) for path in paths))
    except (OSError, YAMLError, KeyError, TypeError, ValueError):
        return []


def _part_name(path: Path) -> str:
    return path.name.removesuffix(".zstd")
