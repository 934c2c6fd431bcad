"""What the pictures need of a run, gathered step by step in fixed memory."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from duio_core.angles import wrap_rows
from duio_core.linalg import Array
from duio_core.models import node_sensor
from duio_core.records import UNKNOWN_VARIANCE, Event, Frame, Status
from duio_core.scenario import Scenario
from duio_viz.palette import SERIES, SILENT
from duio_viz.report.envelope import Envelope
from duio_viz.report.fault_log import FaultLog
from duio_viz.report.timeline import Timeline
from duio_viz.report.tracks import Tracks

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
        self.tracks, self.fault_log = Tracks(scenario), FaultLog()
        self.has_truth = False
        self.by_node = len(scenario.nodes) <= len(SERIES)
        """Whether each node's estimate is kept, or else the least, mean and greatest of all."""
        self.rows = [
            (name, row) for name, node in scenario.nodes.items() for row in range(len(node.C))
        ][:MAX_PANELS]
        """The sensor rows that are kept, as node and index."""

        self._states = len(scenario.plant.states)
        self._index = {name: index for index, name in enumerate(scenario.nodes)}
        self._first_row = {name: at for at, (name, row) in enumerate(self.rows) if row == 0}
        nodes, quantities = len(self._index), self._states + len(scenario.unknown_inputs)
        self._periods = scenario.plant.periods((*scenario.plant.states, *scenario.unknown_inputs))

        self.truth = Envelope((quantities,))
        self.estimate = Envelope((nodes if self.by_node else 3, quantities))
        self.error = Envelope((nodes if self.by_node else 3, self._states))
        self.deviation_range = Envelope((2, self._states))
        """The least and the greatest of the nodes' predicted standard deviations."""
        self.deviation = Envelope((quantities,))
        """The predicted standard deviation, as the root of the nodes' mean variance."""
        self.measured = Envelope((len(self.rows),))
        self.fitted = Envelope((len(self.rows),))
        """What the estimate of the node that has the sensor predicts for it."""
        self.square_error = Envelope((nodes,))
        """Over the states that the node can detect; from the nodes' mean if there is no truth."""
        self.square_error_of_all = Envelope((nodes,))
        """Over all states, at the steps at which some are undetectable."""
        self.square_distance = Envelope((len(self.tracks.robots),))
        """From each robot's own estimate to its true position, from `settled` on."""
        self.variance = Envelope((nodes,))
        self.health = Envelope((nodes,))
        self.health_counts = np.zeros((nodes, SILENT + 1), dtype=int)
        self.settled: int | None = None
        """The first tick at which no node was still converging."""
        self._settled_square_error = Envelope((nodes,))
        # Per state, from `settled` on: the errors beyond their own node's 3σ, and all errors.
        self._beyond, self._compared = np.zeros(self._states), np.zeros(self._states)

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
        self.tracks.add(tick, item)
        self.fault_log.add(tick, item.beliefs)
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
            if len(item.truth.inputs):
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

    @property
    def with_truth(self) -> NDArray[np.bool_]:
        """For each state, whether the run has its truth. A recording may have only some."""
        return np.isfinite(self.truth.mean()[: self._states])

    def share_beyond_3_sigma(self) -> Array:
        return np.asarray(self._beyond / np.where(self._compared > 0, self._compared, np.nan))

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
        variances = np.where(undetectable, np.nan, self._variances[:count])
        if self._periods.any():
            truth = wrap_rows(truth, self._periods)
            values = self._on_one_turn(values, np.where(undetectable, np.nan, values), truth)
        known = np.where(undetectable, np.nan, values)

        self.truth.add(ticks, truth)
        self.estimate.add(ticks, self._by_node(known))
        self.deviation.add(ticks, np.sqrt(_mean(variances, axis=1)))
        self.health.add(ticks, health)
        self.health_counts += (health[..., None] == np.arange(SILENT + 1)).sum(axis=0)
        if self.rows and np.isnan(truth[:, :n]).any():
            self._fold_measurements(ticks, values[..., :n])
        converged = (health != Status.CONVERGING).all(axis=1) & (health != SILENT).any(axis=1)
        if self.settled is None and converged.any():
            self.settled = int(ticks[converged][0])
        reference = (truth if self.has_truth else _mean(known, axis=1))[:, None, :n]
        self._fold_errors(
            ticks, values[..., :n] - reference, variances[..., :n], undetectable[..., :n]
        )

    def _fold_errors(
        self, ticks: Array, of_all: Array, variances: Array, undetectable: NDArray[np.bool_]
    ) -> None:
        errors = np.where(undetectable, np.nan, of_all)
        self.error.add(ticks, self._by_node(errors))
        extremes = np.fmin.reduce(variances, axis=1), np.fmax.reduce(variances, axis=1)
        self.deviation_range.add(ticks, np.sqrt(np.stack(extremes, axis=1)))
        squares = np.minimum(_mean(errors**2, axis=2), _MAX_SQUARE)
        self.square_error.add(ticks, squares)
        affected = (undetectable & ~np.isnan(of_all)).any(axis=2)
        self.square_error_of_all.add(ticks, np.where(affected, _mean(of_all**2, axis=2), np.nan))
        self.variance.add(ticks, _mean(np.where(np.isnan(errors), np.nan, variances), axis=2))
        if self.settled is not None:
            after = ticks >= self.settled
            self._settled_square_error.add(ticks[after], squares[after])
            self._beyond += (errors[after] ** 2 > 9 * variances[after]).sum(axis=(0, 1))
            self._compared += (~np.isnan(errors[after])).sum(axis=(0, 1))
            if self.has_truth and (robots := self.tracks.robots):
                nodes = [[self._index[robot.node]] for robot in robots]
                axes = [[robot.fields["x"], robot.fields["y"]] for robot in robots]
                own = errors[after][:, nodes, axes]
                self.square_distance.add(ticks[after], (own**2).sum(axis=2))

    def _fold_measurements(self, ticks: Array, states: Array) -> None:
        plant = self.scenario.plant
        # The inputs are not at hand, so a row that depends on one is not predicted.
        no_inputs = np.zeros(len(plant.inputs) + len(plant.disturbances))
        fitted, periods = [], []
        for name in self._first_row:
            sensor, own = node_sensor(self.scenario, name), states[:, self._index[name]]
            if sensor.linear:
                _, C, D = sensor.expect(np.zeros(self._states), no_inputs)
                expected = own @ C.T
            else:
                each = [sensor.expect(state, no_inputs) for state in own]
                expected, D = np.array([one.y for one in each]), np.nan_to_num(each[-1].D)
            fitted.append(np.where(D.any(axis=1), np.nan, expected))
            periods.append(sensor.periods)
        kept = slice(len(self.rows))
        predicted, measured = np.hstack(fitted)[:, kept], self._measured[: len(ticks)]
        nearest = predicted + wrap_rows(measured - predicted, np.hstack(periods)[kept])
        self.measured.add(ticks, np.where(np.isnan(nearest), measured, nearest))
        self.fitted.add(ticks, predicted)

    def _on_one_turn(self, values: Array, known: Array, truth: Array) -> Array:
        """Move each angle by whole turns to beside the truth, or else beside one node's."""
        beside = np.where(np.isnan(truth), np.fmax.reduce(known, axis=1), truth)[:, None]
        moved = beside + wrap_rows(values - beside, self._periods)
        return np.where((self._periods > 0) & ~np.isnan(moved), moved, values)

    def _by_node(self, values: Array) -> Array:
        if self.by_node:
            return values
        spread = np.fmin.reduce(values, axis=1), _mean(values, 1), np.fmax.reduce(values, axis=1)
        return np.stack(spread, axis=1)


def _mean(values: Array, axis: int) -> Array:
    """As np.nanmean, without its warning where all are missing."""
    return np.asarray(np.nansum(values, axis=axis) / (~np.isnan(values)).sum(axis=axis))
