"""Tells the kinds of recording apart, by their content."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from duio.recordings.bag import Bag
from duio.recordings.bag_files import BagFiles
from duio.recordings.bag_parts import METADATA, is_bag
from duio.recordings.csv_file import CsvFile
from duio.recordings.folder import Folder
from duio.recordings.recording import AnySource, Recording
from duio.recordings.table import Table, columns_of
from duio.recordings.time_column import TimeColumns
from duio_core.errors import InputError
from duio_core.files import PathLike, open_text


@contextmanager
def open_recording(
    path: PathLike,
    sources: Sequence[AnySource],
    time_column: TimeColumns = None,
    *,
    dt: float | None = None,
    namespace: str | None = None,
) -> Iterator[Recording]:
    """Open a bag, a CSV file or a folder of them, and check that it holds every source.

    A table's times are checked against the step `dt`. Relative topics are in the `namespace`.
    """
    path = recording_path(path)
    files = {source.file for source in sources} - {None}
    with ExitStack() as stack:
        if is_bag(path) or (path.is_dir() and not files):
            yield Bag(BagFiles(path, stack), sources, namespace)
        elif path.is_dir():
            yield Folder(path, sources, time_column, dt, stack)
        elif len(files) > 1:
            raise InputError(
                f"the sources name {len(files)} files, so give their folder, not {path}"
            )
        else:
            text = stack.enter_context(open_text(path))
            file = CsvFile(path, text, columns_of(sources, time_column))
            yield Table(file, sources, time_column, dt)


def recording_path(given: PathLike) -> Path:
    """Return the readable file or the folder that the user means."""
    path = Path(given)
    if path.name == METADATA and path.is_file():
        return path.parent
    if not path.is_dir():
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a pipe or a device; save the recording to a file first")
        open_text(path).close()
    return path
