"""The cheap watch on every source: a CUSUM of its squared normalised innovations.

It tells that something is wrong, but not what: a faulty source makes the healthy ones misfit too.
"""

from __future__ import annotations

from collections.abc import Mapping

from duio_observer.estimators.online.sources import SourceId
from duio_observer.estimators.online.window import Window

# Each sample adds its square, at most the cap, less the allowance. So one outlier raises no alarm
# and two do. A healthy source raises one less than once in 10⁶ samples.
_ALLOWANCE, _CAP, _RAISED = 4.0, 25.0, 30.0
# An alarm ends a few samples after the misfit. A silent source's fades by so much a step.
_HIGHEST, _FADING = 42.0, 0.3
# A step whose samples misfit by less than this in all is not looked into before it has settled.
_NOTABLE = 16.0

Sums = Mapping[SourceId, float]


def accumulated(sums: Sums, window: Window, step: int) -> Sums:
    """Add what the filter made of this step's samples."""
    index = step - window.first
    filtered = window.filtered[index]
    before = window.filtered[index - 1] if index else window.checkpoint
    gains: dict[SourceId, float] = {}
    if (innovation := filtered.innovation) is not None:
        precision = innovation.precision
        weighted, own = precision.dot(innovation.e).tolist(), precision.diagonal().tolist()
        for source, start, stop in filtered.used:
            square = 0.0
            for row in range(start, stop):
                if own[row] > 0:
                    square = max(square, weighted[row] ** 2 / own[row])
            if square > _ALLOWANCE or source in sums:
                gains[source] = gains.get(source, 0.0) + min(square, _CAP) - _ALLOWANCE
    if filtered.gated is not before.gated:
        for source, count in filtered.gated.items():
            if count > before.gated.get(source, 0):
                gains[source] = gains.get(source, 0.0) + _CAP - _ALLOWANCE
    return {
        source: min(total, _HIGHEST)
        for source in {*sums, *gains}
        if (total := sums.get(source, 0.0) + gains.get(source, 0.0) - _FADING) > 0
        and source not in filtered.verdicts
    }


def is_raised(sums: Sums) -> bool:
    return bool(sums) and max(sums.values()) > _RAISED


def is_stirred(sums: Sums) -> bool:
    """Whether a source has just given as much as one outlier, which is all that a jump does."""
    return bool(sums) and max(sums.values()) >= _CAP - _ALLOWANCE - _FADING


def is_rising(sums: Sums, window: Window, start: int) -> bool:
    """Whether the steps from `start` on raise an alarm, as far as their samples have come.

    Only their misfits count, since a sample also fits when nothing has come yet to contradict it.
    """
    place = max(0, start - window.first)
    gated = (window.filtered[place - 1] if place else window.checkpoint).gated
    for step, filtered in enumerate(window.filtered[place:], window.first + place):
        one = filtered.innovation
        if filtered.gated is not gated or (one and one.e.dot(one.precision).dot(one.e) > _NOTABLE):
            sums, gated = accumulated(sums, window, step), filtered.gated
    return is_raised(sums)
