"""A `noise` or a `rate` for a source that misfits, suggested only once it has been seen to work.

Each trial replays the start of the recording with the changed scenario. A wrong sign, scale or
frame can be hidden under enough noise too, so the innovations must then also look like noise.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from duio.offline.innovations import FITS, Innovations, fits
from duio.offline.source_tally import Misfit, SourceSummary, SourceTally
from duio.recordings import Record
from duio_core.errors import DuioError
from duio_core.scenario import Node, Scenario

Row = tuple[str, int]
Tallies = Mapping[str, SourceTally]
Trial = Callable[[Scenario, list[Record]], Tallies]

# The steps of all nodes together in one trial. A noise that is too large only makes the estimate
# cautious, which is worth a fifth of a second; one that is too small is worth a few seconds.
_SHORT_TRIAL, _LONG_TRIAL = 1200, 6000
# A short trial says too little about a recording that is more than this many times as long.
_MOST_BEYOND_A_SHORT_TRIAL = 4
# Even in a large network, a row needs this many steps to be judged.
_FEWEST_STEPS = 100
_MOST_RECORDS = 50_000
_MOST_TRIALS = 5
# A noisy sensor spoils the others' innovations too, but less than this share of its own.
_AS_BAD = 0.7
# Two rows of one node that see the same state and misfit this much alike cannot be told apart.
_ALIKE = 0.9
# The share of the predicted variance below which less noise changes next to nothing.
_SMALL_SHARE = 0.1
# A suggestion within this factor of the stated noise is not worth an edit.
_WORTH_AN_EDIT = 1.3


class Adviser:
    def __init__(self, scenario: Scenario, tallies: Tallies) -> None:
        self._scenario, self._tallies = scenario, tallies
        self._online = not scenario.design.has_gains
        self._cuts = [size // len(tallies) for size in (_SHORT_TRIAL, _LONG_TRIAL)]
        self._records: list[Record] = []
        self._starts: list[tuple[int, dict[Row, Innovations]]] = []
        """At each cut that was reached, the number of records and the innovations so far."""

    def keep(self, record: Record) -> Record:
        """Remember a record that is about to be played, while there is room."""
        if len(self._starts) < len(self._cuts):
            self._records.append(record)
            enough = max(_FEWEST_STEPS, self._cuts[len(self._starts)])
            if self._steps >= enough or len(self._records) >= _MOST_RECORDS:
                self._starts.append(
                    (len(self._records), copy.deepcopy(_innovations(self._tallies)))
                )
        return record

    def summaries(self, trial: Trial) -> list[SourceSummary]:
        rates, noises, after = self._search(trial, _innovations(self._tallies))
        summaries = []
        for name, tally in self._tallies.items():
            for index, summary in enumerate(tally.summarise()):
                row = name, index
                misfit: Misfit | None = None
                if summary.fits is False and row not in noises:
                    ratio = after[row].ratio
                    misfit = "spoilt" if fits(ratio) else "cautious"
                    misfit = "not noise" if _is_excess(ratio) else misfit
                noise, rate = noises.get(row), rates.get(row)
                summaries.append(
                    replace(summary, suggested_noise=noise, suggested_rate=rate, misfit=misfit)
                )
        return summaries

    @property
    def _steps(self) -> int:
        return max([tally.steps for tally in self._tallies.values()])

    def _search(
        self, trial: Trial, whole: dict[Row, Innovations]
    ) -> tuple[dict[Row, float], dict[Row, float], dict[Row, Innovations]]:
        """Return the rates and noises that worked together, and the innovations that they gave."""
        rates, best = self._slow_rows(), (dict[Row, float](), dict[Row, float](), whole)
        is_urgent = any(_is_excess(each.ratio) for each in whole.values())
        length, start = [*self._starts, (None, whole), (None, whole)][is_urgent]
        noises, now = dict[Row, float](), whole
        is_brief = self._steps <= _MOST_BEYOND_A_SHORT_TRIAL * max(_FEWEST_STEPS, self._cuts[0])
        # A row whose start is unlike its whole run can be neither tried nor judged there.
        unlike = {row for row in whole if not _are_like(start[row].ratio, whole[row].ratio)}
        if not (is_urgent or is_brief) or any(_is_excess(whole[row].ratio) for row in unlike):
            fixed = set(whole)
        else:
            fixed = unlike | {row for row in whole if not self._has_own_noise(row)}
        for number in range(_MOST_TRIALS):
            if number or not rates:
                changed = self._next_noises(noises, now, fixed)
                if changed == noises:
                    break
                noises = changed
            try:
                tallies = trial(self._changed(rates, noises), self._records[:length])
            except DuioError:
                break
            now = _innovations(tallies)
            for row in whole.keys() - unlike:
                # The whole run is taken to differ from its start as much as it did before.
                if start[row].squares and start[row] is not whole[row]:
                    now[row].squares *= (whole[row].ratio or 1) / (start[row].ratio or 1)
            now |= {row: whole[row] for row in unlike}
            if self._holds(noises, now):
                best = rates, noises, now
        return best

    def _holds(self, noises: Mapping[Row, float], now: Mapping[Row, Innovations]) -> bool:
        if noises and any(_is_excess(each.ratio) for each in now.values()):
            return False
        return all(
            fits(now[row].ratio) and (noise < self._stated(row) or now[row].looks_like_noise)
            for row, noise in noises.items()
        )

    def _next_noises(
        self, noises: Mapping[Row, float], now: Mapping[Row, Innovations], fixed: set[Row]
    ) -> dict[Row, float]:
        """Mend the worst excess first, since it spreads. Rows that are given up join `fixed`."""
        ratios = {row: each.ratio for row, each in now.items() if each.ratio is not None}
        worst, changed = max(ratios.values(), default=0.0), dict(noises)
        for row, ratio in ratios.items():
            noise, stated, each = noises.get(row, self._stated(row)), self._stated(row), now[row]
            if row in fixed or fits(ratio) or (_is_excess(worst) and ratio < _AS_BAD * worst):
                continue
            predicted = each.variance / each.count if each.count else noise
            if ratio > 1:
                hopeless = each.is_persistent or self._has_twin(row, ratios)
                better = noise + (ratio - 1) * predicted
            else:
                # What is left of the prediction is the model's, which no noise can shrink.
                hopeless = not ratio or (row in noises and noise < _SMALL_SHARE * predicted)
                better = noise * ratio
            changed[row] = _rounded(better)
            if hopeless or stated / _WORTH_AN_EDIT <= better <= stated * _WORTH_AN_EDIT:
                del changed[row]
                fixed.update([row] * hopeless)
        return changed

    def _has_twin(self, row: Row, ratios: Mapping[Row, float]) -> bool:
        seen = self._scenario.nodes[row[0]].C != 0
        return any(
            _ALIKE < ratio / ratios[row] < 1 / _ALIKE and (seen[row[1]] & seen[other[1]]).any()
            for other, ratio in ratios.items()
            if other[0] == row[0] and other != row
        )

    def _slow_rows(self) -> dict[Row, float]:
        """Only a design needs to be told a rate."""
        return {
            (name, index): _rounded(rate)
            for name, tally in self._tallies.items()
            for index in range(len(tally.rows))
            if not self._online and (rate := tally.seen_rate(index))
        }

    def _has_own_noise(self, row: Row) -> bool:
        return not (self._online and self._scenario.nodes[row[0]].sources[row[1]].variance)

    def _stated(self, row: Row) -> float:
        return float(self._scenario.nodes[row[0]].noise[row[1], row[1]])

    def _changed(self, rates: Mapping[Row, float], noises: Mapping[Row, float]) -> Scenario:
        nodes = {}
        for name, node in self._scenario.nodes.items():
            sources = tuple(
                replace(source, rate=rates.get((name, index), source.rate))
                for index, source in enumerate(node.sources)
            )
            variances = [noises.get((name, index)) for index in range(len(node.noise))]
            nodes[name] = replace(node, sources=sources, noise=np.array(noise_of(node, variances)))
        return replace(self._scenario, nodes=nodes)


def noise_of(node: Node, variances: Iterable[float | None]) -> list[list[float]]:
    """Return the node's noise with these variances, where given, and the same correlations."""
    old = np.diag(node.noise)
    new = np.array([a if b is None else b for a, b in zip(old, variances, strict=True)])
    scale = np.sqrt(np.divide(new, old, out=np.ones(len(old)), where=old > 0))
    noise = node.noise * np.outer(scale, scale)
    np.fill_diagonal(noise, new)
    return [[float(f"{value:.12g}") for value in row] for row in noise]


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


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
