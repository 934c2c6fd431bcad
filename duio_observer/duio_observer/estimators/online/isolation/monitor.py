"""When a node tests its own sources, and what it tells the network of them.

A test costs as much as some dozens of filter steps. So it waits for an alarm, which costs next to
nothing, and however badly the model fits, tests keep within a budget.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from duio_observer.estimators.online.filter import Filtered
from duio_observer.estimators.online.isolation.filter import (
    IsolatingFilter,
    difference,
    in_force,
    left_out,
)
from duio_observer.estimators.online.isolation.judge import Finding, Judge
from duio_observer.estimators.online.isolation.parity import Step
from duio_observer.estimators.online.isolation.verdict import Verdict
from duio_observer.estimators.online.model import NetworkModel
from duio_observer.estimators.online.samples import Bundle, Samples, omitting, sources_of, values_of
from duio_observer.estimators.online.sources import SourceId
from duio_observer.estimators.online.window import Window
from duio_observer.estimators.plain_data import PlainData

# The alarm is a CUSUM per source of its squared normalised innovations, each less the allowance
# and at most the cap. A healthy source sets it off less than once in 10⁶ samples.
_ALLOWANCE, _CAP, _ALARM = 4.0, 16.0, 30.0
# A test takes in this many samples of every source, as far as so many steps and rows allow.
_SAMPLES, _MOST_STEPS, _MOST_ROWS = 40, 120, 300
# In rows tested: what each step adds to the budget, and how much can be saved up.
_ROWS_PER_STEP, _MOST_SAVED = 3, 2400
# A source under a verdict is tested again after this many of its samples.
_SAMPLES_TO_RETEST = 8
# Steps. Samples are judged once the far and the late ones have come, but no later than this.
_LONGEST_WAIT = 25
# Steps per step by which a node forgets how late its samples have been.
_FORGETTING = 0.05


@dataclass(slots=True, eq=False)
class Watch(PlainData):
    started: int
    scanned: int
    """The last step that the alarm has seen."""
    window: Window | None = None
    """As it was a step ago."""
    past: tuple[Step, ...] = ()
    """The steps before the window."""
    alarms: Mapping[SourceId, float] = field(default_factory=dict)
    budget: float = _MOST_SAVED
    lateness: float = 0.0
    verdicts: Mapping[SourceId, tuple[Verdict, int]] = field(default_factory=dict)
    """On the node's own sources, with how many samples each has given since its last test."""


class Monitor:
    def __init__(self, model: NetworkModel, origin: int, history: int, reach: Mapping[int, int]):
        """`reach` has the distance in links of each node whose samples come in good time."""
        self._model, self._origin, self._history = model, origin, history
        self._judge, self._filter = Judge(model, origin), IsolatingFilter(model)
        self._hops = max(reach.values())
        rows = sum(len(model.nodes[other].sensor.noise) for other in reach)
        node = model.nodes[origin]
        self._idle = not len(node.sensor.noise) and not node.sightings
        self._kept = min(_MOST_STEPS, 3 * _MOST_ROWS // max(1, rows))

    def review(self, last: Watch, window: Window, own: Bundle) -> tuple[Watch, Bundle]:
        """Look at the window as the step before left it, and add any verdicts to the bundle."""
        if self._idle:
            return last, own
        step, lateness = own.step, max(0.0, last.lateness - _FORGETTING)
        if own.samples:
            lateness = max(lateness, step - own.samples[0].step)
        wait = min(self._hops + 1 + round(lateness), _LONGEST_WAIT, self._history - 1)
        settled = max(last.scanned, step - 1 - wait)
        budget = min(_MOST_SAVED, last.budget + _ROWS_PER_STEP)
        past = self._remembered(last, window)
        watch = Watch(
            last.started, settled, window, past, last.alarms, budget, lateness, last.verdicts
        )
        first = window.first
        for index in range(max(0, last.scanned + 1 - first), settled + 1 - first):
            if index < len(window.filtered):
                before = window.filtered[index - 1] if index else window.checkpoint
                watch.alarms = _accumulated(watch.alarms, before, window.filtered[index])
        if not 0 <= settled - first < len(window.filtered):
            return watch, own
        said = self._standing(watch, window, own) if window.filtered[-1].verdicts else []
        if watch.alarms and watch.budget > 0 and max(watch.alarms.values()) > _ALARM:
            said += self._test(watch, window, step)
        if watch.verdicts:
            said.append(self._saying(step, [verdict for verdict, _ in watch.verdicts.values()]))
        return watch, own._replace(samples=(*own.samples, *said)) if said else own

    def _remembered(self, last: Watch, window: Window) -> tuple[Step, ...]:
        if last.window is None or last.window.first == window.first:
            return last.past
        gone = _steps(last.window, window.first - self._kept, window.first)
        if not gone or gone[-1].number != window.first - 1:
            return ()
        return (*last.past, *gone)[-self._kept :]

    def _standing(self, watch: Watch, window: Window, own: Bundle) -> list[Samples]:
        """Test again the sources that are under a verdict, and return the verdicts lifted."""
        standing, verdicts = window.filtered[-1].verdicts, dict(watch.verdicts)
        lifted = []
        for source, (verdict, _) in standing.items():
            if source.origin != self._origin:
                continue
            if verdict.issued < watch.started and own.step - watch.started <= self._history:
                verdicts.setdefault(source, (verdict, 0))  # Reached before a restart.
            if source not in verdicts:
                continue
            verdict, count = verdicts[source]
            count, now = count + bool(values_of(own.samples, source)), verdict.signature
            decided = verdict.rivals and not left_out(standing).isdisjoint(verdict.rivals)
            if count >= _SAMPLES_TO_RETEST:
                steps = self._stretch(watch, window)[0]
                count, again = 0, self._judge.reconsider(steps, left_out(standing), verdict)
                decided, now = decided or again is None, again or now
            if decided:
                del verdicts[source]
                lifted.append(verdict._replace(lifted=True))
            else:
                verdicts[source] = verdict._replace(signature=now), count
        watch.verdicts = verdicts
        return [self._saying(own.step, lifted)] if lifted else []

    def _test(self, watch: Watch, window: Window, step: int) -> list[Samples]:
        steps, rows = self._stretch(watch, window)
        watch.alarms, watch.budget = {}, watch.budget - rows
        standing = window.filtered[-1].verdicts
        found = self._judge.accuse(steps, left_out(standing))
        if found is None:
            return []
        suspects = {found.source, *found.rivals}
        if found.rivals and (
            found.source in watch.verdicts
            or any(suspects <= {*one.suspects} for one in in_force(standing))
        ):
            return []
        verdict = Verdict(*found, issued=step)
        watch.verdicts = {**watch.verdicts, found.source: (verdict, 0)}
        # It takes effect as far back as the other nodes can still filter again.
        place = max(watch.scanned + 1, step - self._history // 3)
        steps += _steps(window, watch.scanned + 1, place)
        corrections = self._corrections(steps, found, left_out(standing))
        return [self._saying(place, [verdict._replace(corrections=corrections)])]

    def _stretch(self, watch: Watch, window: Window) -> tuple[list[Step], int]:
        """Return the steps to test, up to the last that has settled, and their rows."""
        end = watch.scanned + 1
        recent = _steps(window, end - _MOST_STEPS, end)
        steps = [*watch.past, *recent][-_MOST_STEPS:] if len(recent) < _MOST_STEPS else recent
        sources = [sources_of(one.samples) for one in steps]
        wanted = Counter(dict.fromkeys({s for some in sources for s in some}, _SAMPLES))
        start, rows = len(steps) - 1, 0
        while start > 0 and rows < _MOST_ROWS and max(wanted.values(), default=0) > 0:
            wanted.subtract(sources[start])
            start, rows = start - 1, rows + len(sources[start])
        return steps[start:], rows

    def _corrections(
        self, steps: Sequence[Step], found: Finding, out: set[SourceId]
    ) -> tuple[tuple[float, ...], ...]:
        """Filter the steps again without each suspect, and return what that changes."""
        corrections = []
        for suspect in (found.source, *found.rivals):
            filtered = Filtered(steps[0].belief)
            for _, samples, _ in steps[1:]:
                filtered = self._filter.step(filtered, omitting(samples, {suspect, *out}))
            shift = difference(self._model, filtered.belief.x, steps[-1].belief.x)
            corrections.append(tuple(shift.tolist()))
        return tuple(corrections)

    def _saying(self, step: int, verdicts: Sequence[Verdict]) -> Samples:
        return Samples(self._origin, step, (), (), (), (), (), verdicts=tuple(verdicts))


def _steps(window: Window, start: int, stop: int) -> list[Step]:
    first, samples, filtered = window.first, window.ledger.samples, window.filtered
    places = range(max(0, start - first), min(stop - first, len(filtered)))
    return [Step(first + i, samples[i], filtered[i].belief) for i in places]


def _accumulated(
    alarms: Mapping[SourceId, float], before: Filtered, filtered: Filtered
) -> Mapping[SourceId, float]:
    sums = dict(alarms)
    if (innovation := filtered.innovation) is not None:
        precision = innovation.precision
        weighted, own = precision.dot(innovation.e).tolist(), precision.diagonal().tolist()
        for source, start, _ in filtered.used:
            square = weighted[start] ** 2 / own[start] if own[start] > 0 else 0.0
            if square > _ALLOWANCE or source in sums:
                total = sums.pop(source, 0.0) + min(square, _CAP) - _ALLOWANCE
                if total > 0:
                    sums[source] = total
    if filtered.gated is not before.gated:
        for source, count in filtered.gated.items():
            if count > before.gated.get(source, 0):
                sums[source] = sums.get(source, 0.0) + _ALARM
    return sums
