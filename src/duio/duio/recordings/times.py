"""Reads a table's time column: counts of seconds or another unit, dates, or times of day."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from datetime import datetime, timezone

from duio.recordings.numbers import Cells, Numbers

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:(?P<date>.*?\d)(?:T|[,_\s]\s*))?"
    r"(?P<hours>\d+):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-6]\d(?:[.,]\d+)?))?"
    r"\s*(?P<half>[ap]m)?\s*(?:Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<zone>\d\d):?(?P<extra>\d\d)?)?",
    re.IGNORECASE,
)
# Only seconds have a fraction, so this is not hours and minutes.
_STOPWATCH = re.compile(r"(\d+):([0-5]\d[.,]\d+)")
_DATE = re.compile(r"(\d+|[a-z]{3,9})([-/. ]) ?(\d+|[a-z]{3,9})[-/., ] ?(\d+)", re.IGNORECASE)
_HOUR, _DAY = 3600.0, 86400.0
_SERIAL_DAYS = 40179, 51136  # the years 2010 to 2039 in a spreadsheet
_EPOCH_UNITS = (
    (1e17, 1e9, "nanoseconds"),
    (1e14, 1e6, "microseconds"),
    (1e11, 1e3, "milliseconds"),
)
_UNITS = {
    r"ns|nsecs?|nanos|nanoseconds?": 1e-9,
    r"[uµμ]s|usecs?|micros|microseconds?": 1e-6,
    r"ms|msecs?|millis|milliseconds?": 1e-3,
    r"min|minutes?": 60.0,
    r"h|hrs?|hours?": _HOUR,
}


def stated_unit(heading: str) -> float:
    """Return the seconds in the unit that ends a heading, as in `Time (ms)` or `time_us`."""
    words = re.findall(r"[A-Z]?[a-zµμ]+|[A-Z]+", heading)
    last = words[-1].lower() if words else ""
    return next((size for names, size in _UNITS.items() if re.fullmatch(names, last)), 1.0)


class Times:
    """Raises ValueError with the reason for a cell that is no time. The default zone is UTC."""

    def __init__(
        self, column: Cells, numbers: Numbers, unit: float, warn: Callable[[str], None]
    ) -> None:
        self._column, self._numbers, self._stated_unit, self._warn = column, numbers, unit, warn
        self._day_first: bool | None = None
        self._date = "", 0.0
        self._last_clock = -math.inf
        self._turns = 0
        self._per_second: float | None = None

    def read(self, cell: str) -> float:
        text = cell.strip()
        if ":" in text and (watch := _STOPWATCH.fullmatch(text)):
            # A spreadsheet's mm:ss.0 hides the hours.
            return self._unrolled(60 * int(watch[1]) + float(watch[2].replace(",", ".")), _HOUR)
        if ":" in text and (clock := _CLOCK.fullmatch(text)):
            return self._with_clock(clock)
        try:
            value = self._numbers.read(text)
        except ValueError:
            if re.fullmatch(r"\d+[.,]\d+", text):
                raise
            return self._midnight(text)
        if value is None or not math.isfinite(value):
            raise ValueError("is not a finite time")
        self._per_second = self._per_second or self._counts_per_second(text, value)
        return value / self._per_second

    def _counts_per_second(self, text: str, first: float) -> float:
        if self._stated_unit != 1:
            return round(1 / self._stated_unit) or 1 / self._stated_unit
        for least, counts, name in _EPOCH_UNITS:
            if first > least:
                self._warn(f"the time {text} is too large for seconds; read as {name} since 1970")
                return counts
        if _SERIAL_DAYS[0] <= first <= _SERIAL_DAYS[1]:
            self._warn(
                f"the time {text} is read as seconds; if it is a spreadsheet's count of days, "
                "format the column as dates and save it again"
            )
        return 1.0

    def _with_clock(self, clock: re.Match[str]) -> float:
        hours = int(clock["hours"])
        if clock["half"]:
            hours = hours % 12 + 12 * (clock["half"].lower() == "pm")
        time = 3600.0 * hours + 60 * int(clock["minutes"])
        if clock["sign"]:
            zone = 3600 * int(clock["zone"]) + 60 * int(clock["extra"] or 0)
            time -= zone if clock["sign"] == "+" else -zone
        seconds = float((clock["seconds"] or "0").replace(",", "."))
        if clock["date"]:
            return self._midnight(clock["date"]) + time + seconds
        if not clock["seconds"] and not clock["half"]:
            raise ValueError("may be hours and minutes, or minutes and seconds; write h:mm:ss")
        return self._unrolled(time, _DAY) + seconds

    def _unrolled(self, time: float, period: float) -> float:
        self._turns += time < self._last_clock - period / 2
        self._last_clock = time
        return self._turns * period + time

    def _midnight(self, text: str) -> float:
        if text != self._date[0]:
            year, month, day = self._calendar_date(text)
            try:
                number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
                century = 2000 if len(year) == 2 else 0
                date = datetime(century + int(year), number, int(day), tzinfo=timezone.utc)
            except (ValueError, OverflowError):
                raise ValueError("is not a date; write it like 2024-02-29 13:45:00") from None
            self._date = text, date.timestamp()
        return self._date[1]

    def _calendar_date(self, text: str) -> tuple[str, str, str]:
        match = _DATE.fullmatch(text)
        if match is None:
            raise ValueError("is neither seconds nor a date like 2024-02-29 13:45:00")
        first, separator, second, third = match.groups()
        if first.isalpha():
            return third, first, second
        if len(first) == 4:
            return first, second, third
        if second.isalpha() or separator == ".":
            return third, second, first
        if self._day_first is None:
            self._day_first = self._decide_order(text)
        return (third, second, first) if self._day_first else (third, first, second)

    def _decide_order(self, first_date: str) -> bool:
        one_day = True
        for cell in self._column():
            if date := re.match(r"\s*((\d\d?)[-/](\d\d?)[-/]\d+)", cell):
                if max(int(date[2]), int(date[3])) > 12:
                    return int(date[2]) > 12
                one_day &= date[1] == first_date
        if not one_day:
            raise ValueError("may have the day or the month first; write dates like 2024-02-29")
        self._warn(
            f"{first_date} may have the day or the month first; read with the day first, "
            "which changes no interval, as all rows are of that day"
        )
        return True
