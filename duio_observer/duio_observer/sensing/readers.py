"""Reads sightings out of an array in a message, and chooses the reader of a source."""

from __future__ import annotations

from typing import Any

from duio_core.scenario import SightingSource, Source
from duio_observer.sensing.fields import FieldReader, stamp_of
from duio_observer.sensing.paths import FieldPath, is_array
from duio_observer.sensing.samples import Sighting, target_id


class SightingReader:
    misnamed = False

    def __init__(self, source: SightingSource) -> None:
        self._list = FieldPath(source.topic, source.list or "")
        self._id = FieldPath(source.topic, str(source.id))
        self._quantities = [
            FieldReader(Source(source.topic, source.type, str(field)))
            for field in source.quantities
        ]

    @property
    def problem(self) -> str | None:
        return next(filter(None, (reader.problem for reader in self._quantities)), None)

    def samples(self, message: Any) -> list[tuple[float | None, tuple[Sighting, ...]]]:
        """Return the sightings by their stamp: the message's, or else each entry's own."""
        chain = self._list.walk(message)
        entries = () if chain is None else chain[-1]
        if not is_array(entries):
            raise self._list.error("`list` must name an array, with one entry per sighting")
        stamp = stamp_of(message)
        # That nothing was seen tells the time too.
        found: dict[float | None, list[Sighting]] = {} if stamp is None else {stamp: []}
        for entry in entries:
            if (name := self._id.walk(entry)) is not None:
                target = name[-1] if isinstance(name[-1], int | str) else self._id.number(name[-1])
                values = tuple([float(reader.read(entry)) for reader in self._quantities])
                sighting = Sighting(target_id(target), values)
                found.setdefault(stamp or stamp_of(entry), []).append(sighting)
        return [(when, tuple(sightings)) for when, sightings in found.items()]


Reader = FieldReader | SightingReader


def reader_for(source: Source | SightingSource) -> Reader:
    return FieldReader(source) if isinstance(source, Source) else SightingReader(source)
