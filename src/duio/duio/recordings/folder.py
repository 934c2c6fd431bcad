"""Reads a folder of CSV files as one recording, with one row of each in memory."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import chain, pairwise
from pathlib import Path

from duio.recordings.csv_file import CsvFile
from duio.recordings.recording import AnySource, Record
from duio.recordings.table import Table, columns_of
from duio.recordings.time_column import TimeColumns
from duio_core.errors import InputError
from duio_core.files import open_text
from duio_core.scenario import Source


class Folder:
    def __init__(
        self,
        path: Path,
        sources: Sequence[AnySource],
        time_column: TimeColumns,
        dt: float | None,
        stack: ExitStack,
    ) -> None:
        indices: dict[str, list[int]] = {}
        for index, source in enumerate(sources):
            if source.file is None:
                name = source.label if isinstance(source, Source) else source.topic
                raise InputError(f"{path} is a folder, so the source '{name}' needs a file")
            indices.setdefault(source.file, []).append(index)
        self._files: list[CsvFile] = []
        self._streams: list[Iterator[Record]] = []
        self._spans: dict[CsvFile, tuple[float, float]] = {}
        for name, own in indices.items():
            chosen = [sources[index] for index in own]
            text = stack.enter_context(open_text(path / name))
            file = CsvFile(path / name, text, columns_of(chosen, time_column))
            table = Table(file, chosen, time_column, dt, alone=len(indices) == 1)
            offset = max(source.time_offset for source in chosen)
            self._files.append(file)
            self._streams.append(self._stream(file, table, own, offset))

    @property
    def warnings(self) -> list[str]:
        return [warning for file in self._files for warning in file.warnings]

    @property
    def fraction(self) -> float:
        done = sum(file.fraction * file.size for file in self._files)
        return done / sum(file.size for file in self._files)

    def __iter__(self) -> Iterator[Record]:
        yield from heapq.merge(*self._streams, key=lambda record: record.arrival)
        for file, (first, last) in self._spans.items():
            others = [span for other, span in self._spans.items() if other is not file]
            if others and last > first and all(b < first or last < a for a, b in others):
                file.warn(
                    f"its times, {first:.1f} to {last:.1f} s, overlap no other file's; if its "
                    f"clock differs, give its sources a time_offset"
                )

    def _stream(
        self, file: CsvFile, table: Table, indices: list[int], offset: float
    ) -> Iterator[Record]:
        """Yield a file's records on the common clock, with the indices of the whole folder."""
        first, now = math.inf, -math.inf
        for record, following in pairwise(chain(table, [Record(math.inf, ())])):
            # One time far ahead must not hold the rest of its file back.
            arrival = min(record.arrival, following.arrival) + offset
            if max(record.arrival, following.arrival) + offset < now:
                file.warn("its time goes back, so those rows come too late; sort or split it")
            now = max(now, arrival)
            first = min(first, now)
            yield Record(now, [(indices[i], stamp, value) for i, stamp, value in record.readings])
        if first < math.inf:
            self._spans[file] = first, now
