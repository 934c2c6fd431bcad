"""Edits for the sources that misfit, suggested only once they have been seen to work.

Each trial replays the start of the recording with the edited scenario. Settings are tried before
noises. A wrong sign, scale or frame can be hidden under enough noise too, so a noise must also be
one that the samples' own scatter shows, and must leave innovations that look like noise.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from duio.offline.edits import Edit, NoiseEdit, SourceEdit, edited
from duio.offline.innovations import FITS, Innovations, fits
from duio.offline.settings import Tallies as Tallies
from duio.offline.settings import slow_rates, stated_variances, timing_faults, timing_remedies
from duio.offline.source_tally import Misfit, SourceSummary
from duio.recordings import Record
from duio_core.errors import DuioError
from duio_core.scenario import Scenario
from duio_observer.estimators.interface import DEFAULT_GATE

Row = tuple[str, int]
Trial = Callable[[Scenario, list[Record]], Tallies]

# The steps of all nodes together in one trial, which so takes a second or two.
_TRIAL_STEPS = 4000
# Even in a large network, a row needs this many steps to be judged.
_FEWEST_STEPS = 100
_MOST_RECORDS = 50_000
_MOST_NOISE_TRIALS = 5
# A noisy sensor spoils the others' innovations too, but less than this share of its own.
_AS_BAD = 0.7
# Two rows of one node that see the same state and misfit this much alike cannot be told apart.
_ALIKE = 0.9
# A suggestion within this factor of the stated noise is not worth an edit.
_WORTH_AN_EDIT = 1.3
# A noise is lowered only from this many times the scatter, since slow errors show in neither.
_FAR_TOO_LARGE = 10
# One remedy beats an earlier one if it leaves less than this share of the worst misfit.
_CLEARLY_BETTER = 0.7


class Advice(NamedTuple):
    sources: list[SourceSummary]
    edits: list[Edit]


class _Outcome(NamedTuple):
    edits: list[Edit]
    scenario: Scenario
    tallies: Tallies
    innovations: dict[Row, Innovations]

    @property
    def worst(self) -> float:
        return max((each.ratio or 0.0 for each in self.innovations.values()), default=0.0)

    @property
    def misfit(self) -> float:
        """Like `worst`, but a step with a fault counts as an outlier: what is left may fit well."""
        shares = [
            sum(row.faults.values()) / max(1, tally.steps)
            for tally in self.tallies.values()
            for row in tally.rows
        ]
        sighted = [each.sightings.innovations.ratio or 0.0 for each in self.tallies.values()]
        return max(self.worst, *sighted) + DEFAULT_GATE**2 * max(shares, default=0.0)

    def beats(self, other: _Outcome) -> bool:
        """Degraded steps count too: nodes that have split apart each fit their own sensor."""

        def trouble(outcome: _Outcome) -> float:
            shares = [each.degraded_steps / max(1, each.steps) for each in outcome.tallies.values()]
            return outcome.misfit + DEFAULT_GATE**2 * max(shares)

        return trouble(self) < _CLEARLY_BETTER * trouble(other)


class Adviser:
    def __init__(self, scenario: Scenario, tallies: Tallies) -> None:
        self._scenario, self._tallies = scenario, tallies
        self._length = max(_FEWEST_STEPS, _TRIAL_STEPS // len(tallies))
        self._records: list[Record] = []
        self._start: dict[Row, Innovations] | None = None
        """The innovations at the end of those records, if the recording went on."""

    def keep(self, record: Record) -> Record:
        """Remember a record that is about to be played, while there is room."""
        if self._start is None:
            self._records.append(record)
            steps = max([tally.steps for tally in self._tallies.values()])
            if steps >= self._length or len(self._records) >= _MOST_RECORDS:
                self._start = copy.deepcopy(_innovations(self._tallies))
        return record

    def advise(self, trial: Trial, nees: float | None = None) -> Advice:
        """`nees` is that of the estimates against the truth, if there is one."""
        faults = {fault for tally in self._tallies.values() for fault in tally.faults}
        for tally in self._tallies.values():
            tally.forget_decided(faults)
        whole = _Outcome([], self._scenario, self._tallies, _innovations(self._tallies))
        start = self._start or whole.innovations
        # A row whose start is unlike its whole run can be neither tried nor judged there.
        unlike = {
            row: each
            for row, each in whole.innovations.items()
            if not _are_like(start[row].ratio, each.ratio)
        }

        def attempt(edits: list[Edit]) -> _Outcome | None:
            scenario = edited(self._scenario, edits)
            try:
                tallies = trial(scenario, self._records)
            except DuioError:
                return None
            return _Outcome(edits, scenario, tallies, _innovations(tallies) | unlike)

        best = _with_settings(whole, attempt)
        # A faulty source spoils every innovation, and enough noise would hide it.
        is_faulty = any(tally.faults for tally in best.tallies.values())
        if not is_faulty and not any(_is_excess(each.ratio) for each in unlike.values()):
            fixed = set(unlike)
            if nees is not None and nees > FITS[0]:
                # The truth shows errors that no innovation does: less noise would understate them.
                fixed |= {row for row, each in whole.innovations.items() if (each.ratio or 1) < 1}
            best = _with_noises(best, attempt, fixed)
        sources = [
            _advised(summary, (name, index), best)
            for name, tally in self._tallies.items()
            for index, summary in enumerate(tally.summarise())
        ]
        return Advice(sources, best.edits)


Attempt = Callable[[list[Edit]], _Outcome | None]


def _with_settings(best: _Outcome, attempt: Attempt) -> _Outcome:
    original, tallies = best.scenario, best.tallies
    for remedy in timing_remedies(original, tallies):
        tried = attempt(remedy)
        works = tried and not timing_faults(tried.scenario, tried.tallies)
        if tried and works and (not best.edits or tried.beats(best)):
            best = tried
    if _is_excess(best.misfit) and (edits := stated_variances(original, tallies)):
        tried = attempt([*best.edits, *edits])
        if tried and tried.misfit < _CLEARLY_BETTER * best.misfit:
            best = tried
    if edits := slow_rates(best.scenario, best.tallies):
        best = attempt([*best.edits, *edits]) or best
    return best


def _with_noises(base: _Outcome, attempt: Attempt, fixed: set[Row]) -> _Outcome:
    """Search from `base`, and return the last outcome in which every edited row fits."""
    scenario, best, now = base.scenario, base, base
    if not scenario.design.has_gains:
        fixed |= {(n, i) for n, i in base.innovations if scenario.nodes[n].sources[i].variance}
    noises: dict[Row, float] = {}
    for _ in range(_MOST_NOISE_TRIALS):
        changed = _next_noises(scenario, noises, now, fixed)
        edits = [
            NoiseEdit(node, variances)
            for name, node in scenario.nodes.items()
            if (variances := {row[1]: noise for row, noise in changed.items() if row[0] == name})
        ]
        if changed == noises or not edits or not (tried := attempt([*base.edits, *edits])):
            break
        noises, now = changed, tried
        edited_rows = [now.innovations[row] for row in noises]
        if not _is_excess(now.misfit) and all(
            fits(each.ratio) and each.looks_like_noise for each in edited_rows
        ):
            best = now
    return best


def _next_noises(
    scenario: Scenario, noises: Mapping[Row, float], now: _Outcome, fixed: set[Row]
) -> dict[Row, float]:
    """Mend the worst excess first, since it spreads. Rows that are given up join `fixed`."""
    ratios = {row: each.ratio for row, each in now.innovations.items() if each.ratio is not None}
    worst, changed = now.worst, dict(noises)
    for row, ratio in ratios.items():
        if row in fixed or fits(ratio) or (_is_excess(worst) and ratio < _AS_BAD * worst):
            continue
        each, stated = now.innovations[row], float(scenario.nodes[row[0]].noise[row[1], row[1]])
        noise = noises.get(row, stated)
        if ratio > 1:
            better = noise + (ratio - 1) * (each.variance or noise)
            # The scatter leaves out what was gated.
            unseen = not each.outliers and better > FITS[1] * each.scatter
            hopeless = unseen or each.is_persistent or _has_twin(scenario, row, ratios)
        elif noise > stated:
            better, hopeless = noise * ratio, False
        else:
            better = each.scatter
            is_plain = 0 < _FAR_TOO_LARGE * better < stated and not each.is_concentrated
            hopeless = row in noises or not is_plain
        changed[row] = float(f"{better:.2g}")
        if hopeless or stated / _WORTH_AN_EDIT <= better <= stated * _WORTH_AN_EDIT:
            del changed[row]
            fixed.update([row] * hopeless)
    return changed


def _has_twin(scenario: Scenario, row: Row, ratios: Mapping[Row, float]) -> bool:
    seen = scenario.nodes[row[0]].C != 0
    return any(
        _ALIKE < ratio / ratios[row] < 1 / _ALIKE and (seen[row[1]] & seen[other[1]]).any()
        for other, ratio in ratios.items()
        if other[0] == row[0] and other != row
    )


def _advised(summary: SourceSummary, row: Row, best: _Outcome) -> SourceSummary:
    noise, rate = _suggestions(best.edits, row)
    misfit: Misfit | None = None
    if summary.fits is False and noise is None:
        if not _is_excess(summary.innovation_ratio):
            misfit = "cautious"
        else:
            after = best.innovations.get(row) or best.tallies[row[0]].sightings.innovations
            misfit = "not noise" if _is_excess(after.ratio) else "spoilt"
    return replace(summary, suggested_noise=noise, suggested_rate=rate, misfit=misfit)


def _suggestions(edits: Sequence[Edit], row: Row) -> tuple[float | None, float | None]:
    noise = rate = None
    for edit in edits:
        if isinstance(edit, NoiseEdit) and edit.node.name == row[0]:
            noise = edit.variances.get(row[1])
        elif isinstance(edit, SourceEdit) and (edit.node, edit.row, edit.key) == (*row, "rate"):
            rate = edit.value
    return noise, rate


def _innovations(tallies: Tallies) -> dict[Row, Innovations]:
    return {
        (name, index): row.innovations
        for name, tally in tallies.items()
        for index, row in enumerate(tally.rows)
    }


def _is_excess(ratio: float | None) -> bool:
    return ratio is not None and ratio > FITS[1]


def _are_like(one: float | None, other: float | None) -> bool:
    return one == other or bool(one and other and fits(one / other))
