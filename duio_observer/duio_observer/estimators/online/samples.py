"""What a node knows at first hand, in the form in which it is relayed."""

from __future__ import annotations

import math
from typing import NamedTuple

from duio_observer.estimators.interface import LARGEST_VALUE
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


class Bundle(NamedTuple):
    """All that one node learnt at first hand in one step, late samples too. It may be empty."""

    origin: int
    step: int
    samples: tuple[Samples, ...]


def bundle(origin: int, reading: Reading) -> Bundle:
    made = (_samples(origin, one) for one in (*reading.late, reading))
    kept = tuple(one for one in made if one.rows or one.inputs or one.sightings)
    return Bundle(origin, reading.step, kept)


def _samples(origin: int, reading: Reading) -> Samples:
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
    )
