"""Judges a table's first times: their order, their resolution and their unit."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from duio.recordings.csv_file import CsvFile
from duio.recordings.recording import Record
from duio_core.errors import InputError

ROWS_TO_JUDGE = 200
_FEWEST_TIMES = 6
# Rows this many periods apart are likelier in a unit a thousand times smaller: √1000.
_PERIODS_TO_DOUBT = 30
# With rows this many periods apart, a replay would be all prediction.
_PERIODS_TO_REFUSE = 500
# The share of a column's samples that may repeat the time before them without a word.
_REPEATS_TO_DOUBT = 1 / 3
_UNITS = {1e3: ("milliseconds", "ms"), 1e6: ("microseconds", "us"), 1e9: ("nanoseconds", "ns")}


def usual_gap(times: Iterable[float]) -> float | None:
    """Return the median step of time forwards, or None if there is none."""
    gaps = [later - earlier for earlier, later in pairwise(times) if later > earlier]
    return statistics.median(gaps) if gaps else None


@dataclass(frozen=True)
class Spacing:
    file: CsvFile
    column: str
    period: float | None
    """The expected time between rows, if one is known."""
    strict: bool
    """Whether this table has to keep up with the steps by itself."""

    def check(self, rows: Sequence[Record]) -> None:
        times = [row.arrival for row in rows]
        distinct = len(set(times))
        if distinct >= _FEWEST_TIMES and times == sorted(times, reverse=True):
            raise InputError(f"{self.file.path} has its newest row first; sort it by rising time")
        if self.period is not None and len(rows) >= _FEWEST_TIMES:
            gap = usual_gap(times)
            if not self._is_coarse(rows, gap, self.period) and gap and distinct >= _FEWEST_TIMES:
                self._check_unit(gap, self.period)

    def _is_coarse(self, rows: Sequence[Record], gap: float | None, period: float) -> bool:
        samples = [
            (index, row.arrival, value)
            for row in rows
            for index, _, value in row.readings
            if isinstance(value, float)
        ]
        places = {sample[:2] for sample in samples}
        # A row that is merely written twice loses nothing.
        if len(places) >= (1 - _REPEATS_TO_DOUBT) * len(samples) or len(places) == len(
            set(samples)
        ):
            return False
        if gap in (None, 60) and rows[0].arrival and rows[0].arrival % 60 == 0:
            cause = "have no seconds"
        elif gap is None:
            cause = "stand still"
        else:
            cause = f"move only in steps of {gap:g} s"
        self._report(
            f"the times in the column {self.column} {cause}, so rows share one time, and "
            f"{1 - len(places) / len(samples):.0%} of the first samples are lost as repeats; save "
            "the times in full, in a spreadsheet with the format yyyy-mm-dd hh:mm:ss.000",
            fatal=gap is None or gap > 1.5 * period,
        )
        return True

    def _check_unit(self, gap: float, period: float) -> None:
        if gap > _PERIODS_TO_DOUBT * period:
            name, symbol = _UNITS[min(_UNITS, key=lambda n: abs(math.log(gap / period / n)))]
            self._report(
                f"the rows are {gap:g} apart in the column {self.column}, where {period:g} s is "
                f"expected. If that is {name}, end the column's name in ({symbol}), in the file "
                f"and in recording.time_column. If it is seconds, give its sources "
                f"`rate: {1 / gap:.3g}`",
                fatal=self.strict and gap > _PERIODS_TO_REFUSE * period,
            )

    def _report(self, problem: str, *, fatal: bool) -> None:
        if fatal:
            raise InputError(f"{self.file.path}: {problem}")
        self.file.warn(problem)
