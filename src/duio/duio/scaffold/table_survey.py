"""Finds the sensors in a CSV file or a folder of them, by the names of the columns."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from duio.recordings.csv_file import CsvFile, Row
from duio.recordings.header import Column
from duio.recordings.numbers import is_blank, is_number
from duio.recordings.spacing import ROWS_TO_JUDGE, usual_gap
from duio.recordings.table import Table
from duio.recordings.time_column import TimeColumn
from duio.scaffold.cleaning import FEWEST_SAMPLES, MOST_RECORDS, Samples
from duio.scaffold.headings import TIME, Meaning, meaning_of, on_the_plane
from duio.scaffold.signals import Sensor, Survey
from duio_core.errors import InputError
from duio_core.files import open_text
from duio_core.scenario import Source

_TRUTH = re.compile(r"truth|(^|_)gt(_|$)", re.IGNORECASE)
# Rows this many seconds apart are likelier to count milliseconds.
_LONG_GAP = 5.0


def survey_tables(path: Path) -> Survey:
    survey = Survey()
    if not path.is_dir():
        _survey(path, None, survey)
        return survey
    for file in sorted(path.glob("[!.]*.csv")):
        try:
            if _TRUTH.search(file.stem):
                with open_text(file) as text:
                    survey.truth = file.name, CsvFile(file, text, ()).header.names
                survey.skipped[file.name] = "by its name, the truth, which no estimator should see"
            else:
                _survey(file, file.name, survey)
        except InputError as error:
            survey.skipped[file.name] = str(error).removeprefix(str(file)).lstrip(":, ")
    return survey


def _survey(path: Path, name: str | None, survey: Survey) -> None:
    with open_text(path) as text:
        file = CsvFile(path, text, ())
        first = list(islice(file.preview(), ROWS_TO_JUDGE))
        time_column = _time_column(file, first, survey)
        time = TimeColumn(file, time_column, None)
        first = list(filter(time.is_in, first))
        prefix = f"{name} " if name else ""
        columns: dict[Column, Meaning] = {}
        for index in sorted(set(range(file.header.width)) - set(time.columns)):
            column = _column(file, index)
            cells = [row.cell(index) for row in first if not is_blank(row.cell(index))]
            is_numeric = 2 * sum(map(is_number, cells)) >= len(cells)
            meaning = meaning_of(column) if is_numeric else "not numbers"
            if isinstance(meaning, str):
                survey.skipped[f"{prefix}column {file.header.label(index)}"] = meaning
            else:
                columns[column] = meaning
        if any(meaning.quantity == "id" for meaning in columns.values()):
            raise InputError(
                f"{path} holds sightings, which need `targets`: see `duio example mrclam`"
            )
        sources = [Source(file=name, column=c, scale=m.scale) for c, m in columns.items()]
        gap = usual_gap(map(time.read, first)) or 1.0
        samples = [Samples(source) for source in sources]
        # Judged against half the usual gap, times that are too coarse for their rows are refused.
        for record in islice(Table(file, sources, time_column, gap / 2), MOST_RECORDS):
            for index, _, value in record.readings:
                samples[index].add(record.arrival, value)
    if gap >= _LONG_GAP and all(row.cell(time.columns[0]).strip().isdigit() for row in first):
        file.warn(f"the rows are {gap:g} s apart; if that is ms, end the time's heading in (ms)")
    survey.warnings += file.warnings
    survey.time_column = time_column
    _add_sensors(dict(zip(columns.values(), samples, strict=True)), path, name, survey)


def _add_sensors(
    found: dict[Meaning, Samples], path: Path, name: str | None, survey: Survey
) -> None:
    sensors: dict[str, Sensor] = {}
    for meaning, samples in on_the_plane(found).items():
        label = f"{path.stem} {meaning.sensor}" if name else meaning.sensor
        if label in sensors and sensors[label].has(meaning.quantity):
            label = f"{label} {samples.source.column}"
        if signal := samples.signal(label, meaning.quantity):
            signal = replace(signal, guesses=(*filter(None, [meaning.guess]), *signal.guesses))
            sensor = sensors.get(label) or Sensor(label, {}, meaning.drifts, meaning.inertial)
            sensors[label] = sensor.with_signals(signal)
        else:
            few = len(set(samples.times)) < FEWEST_SAMPLES
            reason = "too few samples to judge" if few else "it never changes"
            survey.skipped[f"{name or ''} column {samples.source.column!r}".lstrip()] = reason
    survey.sensors += sensors.values()


def _column(file: CsvFile, index: int) -> Column:
    """Return a column's name, or its number where the name is lacking or not its own."""
    names = file.header.names
    with suppress(InputError):
        if any(names[index : index + 1]) and file.header.index(names[index], file.path) == index:
            return names[index]
    return index + 1


def _time_column(file: CsvFile, first: list[Row], survey: Survey) -> str | int | tuple[int, int]:
    if survey.time_column is not None:
        # A scenario names one time column for all its files.
        return survey.time_column
    names = file.header.names
    named = [index for index, name in enumerate(names) if TIME.search(name)]
    index = named[0] if named else 0
    if names and not named and all(is_number(row.cell(0)) for row in first):
        raise InputError(f"{file.path} has no column named like a time; call that column `time`")
    if _is_seconds_and_nanoseconds([(row.cell(index), row.cell(index + 1)) for row in first]):
        return index + 1, index + 2
    if not names:
        file.warn("it has no header, so column 1 is taken for the time in seconds")
    return _column(file, index)


def _is_seconds_and_nanoseconds(cells: list[tuple[str, str]]) -> bool:
    pairs = [(int(a), int(b)) for a, b in cells if a.strip().isdecimal() and b.strip().isdecimal()]
    # A count that reaches a hundredth of a second in nanoseconds is unlikely to be a reading.
    return 2 * len(pairs) > len(cells) and 1e7 < max(b for _, b in pairs) < 1e9
