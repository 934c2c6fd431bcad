"""What a node knows at first hand, in the form in which it is relayed."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from duio_observer.estimators.interface import LARGEST_VALUE
from duio_observer.estimators.online.isolation.verdict import Verdict
from duio_observer.estimators.online.sources import SIGHTINGS, SourceId
from duio_observer.sensing.feed import Reading
from duio_observer.sensing.samples import Sighting


class Samples(NamedTuple):
    """What one node measured and was told at one step. A step may have several of one origin."""

    origin: int
    """The node's place in the scenario."""
    step: int
    rows: tuple[int, ...]
    values: tuple[float, ...]
    variances: tuple[float, ...]
    """Per value, or empty. Zero stands for the stated noise."""
    inputs: tuple[float, ...]
    """Those that the node knows, or empty if they did not come."""
    sightings: tuple[Sighting, ...]
    resumed: tuple[int, ...] = ()
    """The rows that are back after a dropout."""
    verdicts: tuple[Verdict, ...] = ()
    """On the node's own sources."""


class Bundle(NamedTuple):
    """All that one node learnt at first hand in one step, late samples too. It may be empty."""

    origin: int
    step: int
    samples: tuple[Samples, ...]


def bundle(origin: int, reading: Reading, silent: Collection[int] = ()) -> Bundle:
    """`silent` are the rows that had dropped out until now."""
    made = [_samples(origin, one, silent) for one in (*reading.late, reading)]
    kept = tuple([one for one in made if one.rows or one.inputs or one.sightings])
    return Bundle(origin, reading.step, kept)


def sources_of(samples: Sequence[Samples]) -> list[SourceId]:
    """Return the source of each single value."""
    sources = []
    for one in samples:
        sighted = [SIGHTINGS for sighting in one.sightings for _ in sighting.values]
        sources += [SourceId(one.origin, row) for row in (*one.rows, *sighted)]
    return sources


def values_of(samples: Sequence[Samples], source: SourceId) -> list[tuple[float, ...]]:
    """Return each sample or sighting of one source."""
    own = [one for one in samples if one.origin == source.origin]
    if source.row == SIGHTINGS:
        return [sighting.values for one in own for sighting in one.sightings]
    return [(one.values[one.rows.index(source.row)],) for one in own if source.row in one.rows]


def omitting(samples: Sequence[Samples], sources: Collection[SourceId]) -> Sequence[Samples]:
    origins = {source.origin for source in sources}
    return [_omitting(one, sources) if one.origin in origins else one for one in samples]


def _omitting(one: Samples, sources: Collection[SourceId]) -> Samples:
    kept = [i for i, row in enumerate(one.rows) if (one.origin, row) not in sources]
    return one._replace(
        rows=tuple([one.rows[i] for i in kept]),
        values=tuple([one.values[i] for i in kept]),
        variances=one.variances and tuple([one.variances[i] for i in kept]),
        sightings=() if (one.origin, SIGHTINGS) in sources else one.sightings,
    )


def _samples(origin: int, reading: Reading, silent: Collection[int]) -> Samples:
    y, u = reading.y.tolist(), reading.u.tolist()
    rows = tuple([row for row, value in enumerate(y) if abs(value) < LARGEST_VALUE])
    variances: tuple[float, ...] = ()
    if reading.variance is not None:
        stated = reading.variance.tolist()
        variances = tuple(stated[row] if 0 < stated[row] < LARGEST_VALUE else 0.0 for row in rows)
    told = reading.u_known and math.hypot(*u) < LARGEST_VALUE
    return Samples(
        origin,
        reading.step,
        rows,
        tuple([y[row] for row in rows]),
        variances if any(variances) else (),
        tuple(u) if told else (),
        tuple(reading.sightings),
        tuple([row for row in silent if row in rows]),
    )
