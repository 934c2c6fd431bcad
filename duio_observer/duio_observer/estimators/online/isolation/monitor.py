"""When a node tests its own sources, and what it tells the network of them.

A test costs as much as some dozens of filter steps. So it waits for an alarm, which costs next to
nothing, and tests that find nothing come ever more rarely, however badly the model fits.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from duio_observer.estimators.online.filter import Filtered
from duio_observer.estimators.online.isolation import alarm
from duio_observer.estimators.online.isolation.filter import (
    IsolatingFilter,
    difference,
    in_force,
    left_out,
)
from duio_observer.estimators.online.isolation.judge import Diagnosis, Judge
from duio_observer.estimators.online.isolation.parity import Step
from duio_observer.estimators.online.isolation.verdict import Verdict
from duio_observer.estimators.online.model import NetworkModel
from duio_observer.estimators.online.samples import Bundle, Samples, omitting, sources_of, values_of
from duio_observer.estimators.online.sources import SourceId
from duio_observer.estimators.online.window import Window
from duio_observer.estimators.plain_data import PlainData

# A test takes in this many samples of every source, as far as so many steps and rows allow.
_SAMPLES, _MOST_STEPS, _MOST_ROWS = 40, 120, 300
# After n tests the next waits so many steps and (n / 2)² more, and n fades by this factor per step.
# A lasting alarm thus costs one test in about 60 steps.
_LEAST_PAUSE, _EFFORT_KEPT = 3, 0.999
# A source under a verdict is tested again after this many of its samples.
_SAMPLES_TO_RETEST = 8
# Steps. Samples are judged once the far and the late ones have come, but no later than this.
_LONGEST_WAIT = 25
# Steps per step by which a node forgets how late its samples have been.
_FORGETTING = 0.05


@dataclass(slots=True, eq=False)
class Watch(PlainData):
    started: int
    settled: int
    """The last step for which no more samples are expected."""
    window: Window | None = None
    """As it was a step ago."""
    past: tuple[Step, ...] = ()
    """The steps before the window."""
    alarms: alarm.Sums = field(default_factory=dict)
    lateness: float = 0.0
    effort: float = 0.0
    """How many tests the alarm has lately set off."""
    next_test: int = 0
    verdicts: dict[SourceId, Verdict] = field(default_factory=dict)
    """On the node's own sources."""
    untested: Mapping[SourceId, int] = field(default_factory=dict)
    """How many samples each of its sources that a verdict names has given since its last test."""


class Monitor:
    def __init__(self, model: NetworkModel, origin: int, history: int, reach: Mapping[int, int]):
        """`reach` has the distance in links of each node whose samples come in good time."""
        self._model, self._origin, self._history = model, origin, history
        self._judge, self._filter = Judge(model, origin), IsolatingFilter(model)
        self._wait, self._longest_wait = max(reach.values()) + 1, min(_LONGEST_WAIT, history - 1)
        rows = sum(len(model.nodes[other].sensor.noise) for other in reach)
        node = model.nodes[origin]
        self._has_sources = bool(len(node.sensor.noise) or node.sightings)
        self._kept = min(_MOST_STEPS, 3 * _MOST_ROWS // max(1, rows))

    def review(self, last: Watch, window: Window, own: Bundle) -> tuple[Watch, Bundle]:
        """Look at the window as the step before left it, and add any verdicts to the bundle."""
        step, lateness = own.step, max(0.0, last.lateness - _FORGETTING)
        if own.samples:
            lateness = max(lateness, step - own.samples[0].step)
        wait = min(self._wait + round(lateness), self._longest_wait)
        settled, alarms = max(last.settled, step - 1 - wait), last.alarms
        held = range(window.first, window.first + len(window.filtered))
        for number in range(max(held.start, last.settled + 1), min(held.stop, settled + 1)):
            alarms = alarm.accumulated(alarms, window, number)
        past, effort = self._remembered(last, window), last.effort * _EFFORT_KEPT
        kept = (last.next_test, dict(last.verdicts), last.untested)
        watch = Watch(last.started, settled, window, past, alarms, lateness, effort, *kept)
        if settled not in held or not self._has_sources:
            return watch, own
        said = self._retest(watch, window, own) if window.filtered[-1].verdicts else []
        if alarm.is_stirred(alarms) and step >= watch.next_test:
            watch.effort += 1
            watch.next_test = step + _LEAST_PAUSE + round((watch.effort / 2) ** 2)
            said += self._accuse(watch, window, self._stretch(watch, window), step)
        if watch.verdicts:
            said.append(self._saying(step, [*watch.verdicts.values()]))
        return watch, own._replace(samples=(*own.samples, *said)) if said else own

    def _remembered(self, last: Watch, window: Window) -> tuple[Step, ...]:
        before = last.window
        if before is None or before.first == window.first:
            return last.past
        if not before.first < window.first <= before.first + len(before.filtered):
            return ()
        return (*last.past, *_steps(before, before.first, window.first))[-self._kept :]

    def _retest(self, watch: Watch, window: Window, own: Bundle) -> list[Samples]:
        """Test again the node's sources that a verdict names, and return what has changed."""
        standing = window.filtered[-1].verdicts
        out, verdicts = left_out(standing), watch.verdicts
        if own.step - watch.started <= self._history:
            for source, (verdict, _) in standing.items():
                if source.origin == self._origin and verdict.issued < watch.started:
                    verdicts.setdefault(source, verdict)  # Reached before a restart.
        named = {s for one in in_force(standing) for s in one.suspects if s.origin == self._origin}
        counts = {s: watch.untested.get(s, 0) + bool(values_of(own.samples, s)) for s in named}
        watch.untested = counts
        ended = [source for source, one in verdicts.items() if not out.isdisjoint(one.rivals)]
        said = []
        for source in sorted(s for s, count in counts.items() if count >= _SAMPLES_TO_RETEST):
            counts[source], steps = 0, self._stretch(watch, window, source)
            if source not in out and (new := self._accuse(watch, window, steps, own.step)):
                said += new
            elif source in verdicts and source not in ended:
                if signature := self._judge.reconsider(steps, out, verdicts[source]):
                    verdicts[source] = verdicts[source]._replace(signature=signature)
                else:
                    ended.append(source)
        if lifted := [verdicts.pop(source)._replace(lifted=True) for source in ended]:
            said.insert(0, self._saying(own.step, lifted))
        return said

    def _accuse(self, watch: Watch, window: Window, steps: list[Step], step: int) -> list[Samples]:
        """Test the steps, and return any new verdict."""
        standing = window.filtered[-1].verdicts
        found = self._judge.accuse(steps, left_out(standing))
        if found is None:
            return []
        known, suspects = watch.verdicts.get(found.source), {found.source, *found.rivals}
        if known and (found.rivals or not known.rivals):
            return []
        if found.rivals and any(suspects <= {*one.suspects} for one in in_force(standing)):
            return []
        verdict = Verdict(*found, issued=step)
        watch.verdicts[found.source] = verdict
        # It takes effect as far back as the other nodes can still filter again.
        place = max(watch.settled + 1, step - self._history // 3)
        steps = steps + _steps(window, watch.settled + 1, place)
        corrections = self._corrections(steps, found, left_out(standing))
        return [self._saying(place, [verdict._replace(corrections=corrections)])]

    def _stretch(self, watch: Watch, window: Window, suspect: SourceId | None = None) -> list[Step]:
        """Return the steps to test, with the estimate that the suspect has not misled, if any."""
        end = watch.settled + 1
        recent = _steps(window, end - _MOST_STEPS, end)
        steps = [*watch.past, *recent][-_MOST_STEPS:]
        sources = [sources_of(one.samples) for one in steps]
        wanted = Counter(dict.fromkeys({s for some in sources for s in some}, _SAMPLES))
        start, rows = len(steps) - 1, 0
        while start > 0 and rows < _MOST_ROWS and max(wanted.values(), default=0) > 0:
            wanted.subtract(sources[start])
            start, rows = start - 1, rows + len(sources[start])
        if suspect is None:
            return steps[start:]
        return [Step(some, one.alternatives.get(suspect, one)) for some, one in steps[start:]]

    def _corrections(
        self, steps: Sequence[Step], found: Diagnosis, out: set[SourceId]
    ) -> tuple[tuple[float, ...], ...]:
        """Filter the steps again without each suspect, and return what that changes."""
        corrections = []
        for suspect in (found.source, *found.rivals):
            filtered = Filtered(steps[0].filtered.belief)
            for samples, _ in steps[1:]:
                filtered = self._filter.step(filtered, omitting(samples, {suspect, *out}))
            shift = difference(self._model, filtered.belief.x, steps[-1].filtered.belief.x)
            corrections.append(tuple(shift.tolist()))
        return tuple(corrections)

    def _saying(self, step: int, verdicts: Sequence[Verdict]) -> Samples:
        return Samples(self._origin, step, (), (), (), (), (), verdicts=tuple(verdicts))


def _steps(window: Window, start: int, stop: int) -> list[Step]:
    held = slice(max(0, start - window.first), max(0, stop - window.first))
    return list(map(Step, window.ledger.samples[held], window.filtered[held]))
