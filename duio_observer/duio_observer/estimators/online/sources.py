"""Naming one source of samples among all the network's."""

from __future__ import annotations

from typing import NamedTuple

SIGHTINGS = -1


class SourceId(NamedTuple):
    origin: int
    row: int
    """A row of the node's sensor, or SIGHTINGS."""
