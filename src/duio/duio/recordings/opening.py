"""Tells the kinds of recording apart, by their content."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from duio.recordings.bag import Bag, is_bag
from duio.recordings.recording import Recording
from duio.recordings.table import Table
from duio_core.errors import InputError
from duio_core.files import PathLike, open_text
from duio_core.scenario import Source

_METADATA = "metadata.yaml"
_PATHS_ENTRY = re.compile(r"^( +)relative_file_paths:.*(\n\1[ -].*)*", re.MULTILINE)


@contextmanager
def open_recording(
    path: PathLike, sources: Sequence[Source], time_column: str | None = None
) -> Iterator[Recording]:
    """Open a bag's folder, a bag file or a CSV file, and check that it holds every source."""
    path = Path(path)
    if path.name == _METADATA and path.is_file():
        path = path.parent
    with ExitStack() as stack:
        recording: Recording
        if path.is_dir():
            files, warnings = _bag_files(path)
            recording = Bag(path, files, sources, stack)
            recording.warnings += warnings
        elif path.exists() and not path.is_file():
            raise InputError(f"{path} is a pipe or a device; save the recording to a file first")
        else:
            text = stack.enter_context(open_text(path))
            if is_bag(path):
                recording = Bag(path, [path], sources, stack)
            else:
                recording = Table(path, text, sources, time_column)
        yield recording


def _bag_files(folder: Path) -> tuple[list[Path], list[str]]:
    """Return the parts of a ROS 2 bag in order, and what to warn of."""
    found: dict[str, Path] = {}
    # Playing a compressed bag leaves an unpacked copy of each part beside it.
    for pattern in ("*.mcap", "*.db3", "*.mcap.zstd", "*.db3.zstd"):
        for file in folder.glob(f"[!.]{pattern}"):
            found[_part(file.name)] = file
    if not found:
        patterns = ("*.bag", "*.csv", "*.active", f"*/{_METADATA}")
        inside = sorted(str(file) for pattern in patterns for file in folder.glob(pattern))
        hint = f"; name one recording, such as {inside[0]}" if inside else ""
        raise InputError(f"{folder} is not a ROS 2 bag: it holds no .mcap or .db3 file{hint}")

    listed = _listed_parts(folder / _METADATA)
    if any(name in found for name in listed):
        lost = [name for name in listed if name not in found]
        warnings = [f"{folder} lacks its part {name}; read the other parts" for name in lost]
        return [found[name] for name in listed if name in found], warnings
    if len({re.sub(r"_\d+(?=\.\w+$)", "", name) for name in found}) > 1:
        raise InputError(f"{folder} holds several recordings; name one, such as {min(found)}")
    warnings = [f"{folder} has no usable {_METADATA}, so the recorder may have been cut off"]
    return [found[name] for name in sorted(found, key=lambda name: (len(name), name))], warnings


def _listed_parts(metadata: Path) -> list[str]:
    try:
        # Parsing every topic's QoS as well would take as long as reading a short bag.
        entry = _PATHS_ENTRY.search(metadata.read_text(encoding="utf-8"))
        paths = YAML(typ="safe").load(entry[0])["relative_file_paths"] if entry else []
        return [_part(Path(path).name) for path in paths]
    except (OSError, YAMLError, KeyError, TypeError, ValueError):
        return []


def _part(name: str) -> str:
    return name.removesuffix(".zstd")
