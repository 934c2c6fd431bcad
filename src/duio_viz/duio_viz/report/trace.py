"""What the pictures need of a run, gathered step by step in fixed memory."""

from __future__ import annotations

import numpy as np

from duio_core.linalg import Array
from duio_core.records import UNKNOWN_VARIANCE, Event, Frame, Status
from duio_core.scenario import Scenario
from duio_viz.palette import SERIES, SILENT
from duio_viz.report.envelope import Envelope
from duio_viz.report.timeline import Timeline

# A figure with more panels than this is no longer read.
MAX_PANELS = 60
# An error that overflows must still count as an error, not as a gap.
_MAX_SQUARE = 1e200
# Estimates per batch: enough to hide NumPy's cost per call, in under a megabyte.
_BATCH_VALUES = 100_000


class Trace:
    """Envelopes of a run. A quantity is a state of the plant or, after those, an unknown input.

    Frames are only copied as they come. The arithmetic runs on whole batches, in `flush`.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.timeline = Timeline(scenario.dt)
        self.has_truth = False
        self.by_node = len(scenario.nodes) <= len(SERIES)
        """Whether each node's estimate is kept, or else the least, mean and greatest of all."""
        self.rows = [
            (name, row) for name, node in scenario.nodes.items() for row in range(len(node.C))
        ][:MAX_PANELS]
        """The sensor rows that are kept, as node and index."""

        self._states = len(scenario.plant.states)
        self._index = {name: index for index, name in enumerate(scenario.nodes)}
        self._row_nodes = [self._index[name] for name, _ in self.rows]
        self._first_row = {name: at for at, (name, row) in enumerate(self.rows) if row == 0}
        self._C = np.array([scenario.nodes[name].C[row] for name, row in self.rows])
        nodes, quantities = len(self._index), self._states + len(scenario.unknown_inputs)

        self.truth = Envelope((quantities,))
        self.estimate = Envelope((nodes if self.by_node else 3, quantities))
        self.deviation = Envelope((quantities,))
        """The predicted standard deviation, as the root of the nodes' mean variance."""
        self.measured = Envelope((len(self.rows),))
        self.fitted = Envelope((len(self.rows),))
        """C x̂ of the node that has the sensor."""
        self.square_error = Envelope((nodes,))
        """Over the states that the node can detect; from the nodes' mean if there is no truth."""
        self.square_error_of_all = Envelope((nodes,))
        """Over all states, at the steps at which some are undetectable."""
        self.variance = Envelope((nodes,))
        self.health = Envelope((nodes,))
        self.health_counts = np.zeros((nodes, SILENT + 1), dtype=int)
        self.settled: int | None = None
        """The first tick at which no node was still converging."""
        self._settled_square_error = Envelope((nodes,))

        batch = min(256, max(4, _BATCH_VALUES // (nodes * quantities)))
        self._ticks: list[int] = []
        self._values = np.full((batch, nodes, quantities), np.nan)
        self._variances = np.full((batch, nodes, quantities), np.nan)
        self._health = np.full((batch, nodes), float(SILENT))
        self._truth = np.full((batch, quantities), np.nan)
        self._measured = np.full((batch, len(self.rows)), np.nan)

    def add(self, item: Frame | Event) -> None:
        if isinstance(item, Event):
            self.timeline.mark(item)
            return
        tick = self.timeline.advance(item)
        if tick is None:
            return
        slot, n = len(self._ticks), self._states
        values, variances = self._values[slot], self._variances[slot]
        for name, belief in item.beliefs.items():
            node = self._index[name]
            values[node, :n] = belief.state[:n]
            variances[node, :n] = belief.variance[:n]
            if len(belief.inputs):
                values[node, n:] = belief.inputs
                variances[node, n:] = belief.input_variance
            self._health[slot, node] = int(belief.status)
        if item.truth is not None:
            self.has_truth = True
            self._truth[slot, :n] = item.truth.state[:n]
            self._truth[slot, n:] = item.truth.inputs
        for name, sample in item.measurements.items():
            if name in self._first_row:
                first = self._first_row[name]
                kept = sample[: len(self.rows) - first]
                self._measured[slot, first : first + len(kept)] = kept
        self._ticks.append(tick)
        if len(self._ticks) == len(self._values):
            self.flush()

    def flush(self) -> None:
        """Bring the envelopes up to date."""
        if not self._ticks:
            return
        # A diverging run may overflow.
        with np.errstate(all="ignore"):
            self._fold(np.array(self._ticks))
        self._ticks.clear()
        for buffer in (self._values, self._variances, self._truth, self._measured):
            buffer.fill(np.nan)
        self._health.fill(SILENT)

    def mean_square_error(self) -> Array:
        """Return each node's, from `settled` on, or over the whole of a run that never settled."""
        return self._counted_square_error.mean()

    def pooled_square_error(self) -> float:
        """Return the same over all nodes, each weighted by its steps."""
        return self._counted_square_error.pooled_mean()

    def start_up(self) -> int:
        """Return how many ticks to pass over when choosing an axis's range."""
        ticks = self.timeline.ticks
        settled = ticks if self.settled is None else self.settled
        return min(max(settled, min(ticks // 10, 200)), 3 * ticks // 4)

    @property
    def _counted_square_error(self) -> Envelope:
        return self.square_error if self.settled is None else self._settled_square_error

    def _fold(self, ticks: Array) -> None:
        count, n = len(ticks), self._states
        values, truth, health = self._values[:count], self._truth[:count], self._health[:count]
        undetectable = self._variances[:count] >= UNKNOWN_VARIANCE
        known = np.where(undetectable, np.nan, values)
        variances = np.where(undetectable, np.nan, self._variances[:count])
        consensus = _mean(known, axis=1)

        self.truth.add(ticks, truth)
        if self.by_node:
            self.estimate.add(ticks, known)
        else:
            spread = np.fmin.reduce(known, axis=1), consensus, np.fmax.reduce(known, axis=1)
            self.estimate.add(ticks, np.stack(spread, axis=1))
        self.deviation.add(ticks, np.sqrt(_mean(variances, axis=1)))
        if self.rows:
            self.measured.add(ticks, self._measured[:count])
            self.fitted.add(ticks, (values[:, self._row_nodes, :n] * self._C).sum(axis=2))

        reference = (truth if self.has_truth else consensus)[:, None, :n]
        squares = np.minimum(_mean((known[..., :n] - reference) ** 2, axis=2), _MAX_SQUARE)
        self.square_error.add(ticks, squares)
        converged = (health != Status.CONVERGING).all(axis=1) & (health != SILENT).any(axis=1)
        if self.settled is None and converged.any():
            self.settled = int(ticks[converged][0])
        if self.settled is not None:
            after = ticks >= self.settled
            self._settled_square_error.add(ticks[after], squares[after])
        whole = ((values[..., :n] - reference) ** 2).mean(axis=2)
        affected = undetectable[..., :n].any(axis=2)
        self.square_error_of_all.add(ticks, np.where(affected, whole, np.nan))
        self.variance.add(ticks, _mean(variances[..., :n], axis=2))
        self.health.add(ticks, health)
        self.health_counts += (health[..., None] == np.arange(SILENT + 1)).sum(axis=0)


def _mean(values: Array, axis: int) -> Array:
    """As np.nanmean, without its warning where all are missing."""
    return np.asarray(np.nansum(values, axis=axis) / (~np.isnan(values)).sum(axis=axis))
