"""The bundles that a node holds, and which of them its neighbours lack.

A set of steps is a bit mask, whose lowest bit is the first step of its holder's window.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

from duio_observer.estimators.online.samples import Bundle, Samples
from duio_observer.estimators.plain_data import PlainData

# A neighbour that has said nothing for this many steps may still be listening, on a one-way link.
# It gets each bundle this often, and no backlog.
REPEATS = 10
# The numbers that a message's bundles may hold: 16 kB. The rest follows in later messages.
MOST_NUMBERS = 2048
# A node's own rate must always fit, however large its samples are.
_LEAST_PER_ORIGIN = 3
_ORIGIN = attrgetter("origin")


class Holdings(NamedTuple):
    """What a node held when it last spoke."""

    step: int
    first: int
    """It has no use for anything before this step."""
    masks: Mapping[int, int]
    """By origin."""


@dataclass(slots=True, eq=False)
class Ledger(PlainData):
    first: int
    masks: Mapping[int, int]
    bundles: Sequence[Mapping[int, Bundle]]
    """Per step of the window, by origin."""
    samples: Sequence[tuple[Samples, ...]]
    """Per step of the window, in the order of their origins, so that all nodes compute alike."""

    def add(self, bundles: Iterable[Bundle], step: int) -> tuple[Ledger, int]:
        """Return the ledger up to `step` with these too, and the earliest step that gained."""
        first, masks, earliest = self.first, dict(self.masks), step + 1
        missing = step + 1 - first - len(self.bundles)
        held, samples = [*self.bundles, *[{}] * missing], [*self.samples, *[()] * missing]
        for bundle in bundles:
            origin, index = bundle.origin, bundle.step - first
            if not 0 <= index < len(held) or origin in held[index]:
                continue
            held[index] = {**held[index], origin: bundle}
            masks[origin] = masks.get(origin, 0) | 1 << index
            for one in bundle.samples:
                if one.step >= first:
                    place = one.step - first
                    samples[place] = tuple(sorted((*samples[place], one), key=_ORIGIN))
                    earliest = min(earliest, one.step)
        return Ledger(first, masks, held, samples), earliest

    def since(self, first: int) -> Ledger:
        gone = first - self.first
        masks = {origin: mask >> gone for origin, mask in self.masks.items() if mask >> gone}
        return Ledger(first, masks, self.bundles[gone:], self.samples[gone:])

    def newest(self, origin: int) -> int | None:
        mask = self.masks.get(origin)
        return self.first + mask.bit_length() - 1 if mask else None

    def lacked(self, neighbours: Mapping[int, Holdings | None], step: int) -> tuple[Bundle, ...]:
        """Return what any of the neighbours lacks, the newest first, as far as a message holds."""
        recent = -1 << max(0, step + 1 - REPEATS - self.first)
        wanted = dict.fromkeys(self.masks, 0)
        for neighbour, theirs in neighbours.items():
            shift = theirs.first - self.first if theirs else 0
            useful = -1 << max(0, shift)
            if theirs is None or step - theirs.step > REPEATS:
                useful &= recent
            for origin in wanted:
                mask = theirs.masks.get(origin, 0) if theirs else 0
                mask = mask << shift if shift >= 0 else mask >> -shift
                if origin == neighbour and mask:
                    # It makes these itself, and lacks only those of its former life.
                    mask |= -1 << mask.bit_length()
                wanted[origin] |= useful & ~mask

        due = {o: lacking for o, mask in wanted.items() if (lacking := mask & self.masks[o])}
        chosen: list[Bundle] = []
        numbers = passes = 0
        while due and (numbers < MOST_NUMBERS or passes < _LEAST_PER_ORIGIN):
            passes += 1
            for origin, mask in list(due.items()):
                index = mask.bit_length() - 1
                due[origin] = mask ^ 1 << index
                if not due[origin]:
                    del due[origin]
                chosen.append(self.bundles[index][origin])
                numbers += _numbers(chosen[-1])
        return tuple(chosen)


def _numbers(bundle: Bundle) -> int:
    """Return about how many eight-byte words it takes."""
    words = 1
    for one in bundle.samples:
        words += 2 + len(one.values) + len(one.variances) + len(one.inputs) + 3 * len(one.sightings)
    return words
