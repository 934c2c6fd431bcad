"""A finished simulation, as arrays."""

from __future__ import annotations

import math
import os
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from duio.results.csv_output import CsvWriter
from duio.results.errors import errors
from duio_core.errors import InputError, suggest
from duio_core.files import PathLike, atomic_write
from duio_core.gains import Figures
from duio_core.linalg import Array
from duio_core.records import Belief, Event, Frame, Status, Truth
from duio_core.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result:
    """What `duio.simulate` returns. Each array has a row per step, NaN while a node is down.

    Attributes:
        time: Seconds.
        truth: The plant's state.
        true_inputs: Those of `Scenario.unknown_inputs`, over the interval that ends at the step.
        estimates, variances, inputs, statuses, measurements: One array per node, by name.
        events: Faults and redesigns, each with its `time`, `kind` and `text`.
    """

    def __init__(
        self, scenario: Scenario, figures: Figures, items: Iterable[Frame | Event]
    ) -> None:
        self._scenario, self._figures = scenario, figures
        steps, n = scenario.simulation.steps, len(scenario.plant.states)
        inputs = len(scenario.unknown_inputs)

        def per_node(width: int) -> dict[str, Array]:
            return {name: np.full((steps, width), np.nan) for name in scenario.nodes}

        self.time: Array = np.arange(steps) * scenario.dt
        self.truth: Array = np.empty((steps, n))
        self.true_inputs: Array = np.empty((steps, inputs))
        self.estimates, self.variances = per_node(n), per_node(n)
        self.inputs, self._input_variances = per_node(inputs), per_node(inputs)
        self.statuses = {name: np.full(steps, Status.WAITING.value) for name in scenario.nodes}
        self.measurements = {
            name: np.empty((steps, len(node.C))) for name, node in scenario.nodes.items()
        }
        self.events: list[Event] = []
        # For the report: the beliefs with faults, and a few dozen with their covariance.
        self._whole: dict[tuple[str, int], Belief] = {}
        self._stride = 2 ** (steps // 64).bit_length()
        for item in items:
            if isinstance(item, Event):
                self.events.append(item)
            else:
                self._store(item)

    def rms(self, node: str | None = None, *, start: int = 0) -> float:
        """Return the RMS error of the known states from step `start` on, for one node or all."""
        if node is not None and node not in self.estimates:
            raise InputError(f"there is no node '{node}'{suggest(node, self.estimates)}")
        if start >= len(self.time):
            raise InputError(f"start is {start}, but the run's last step is {len(self.time) - 1}")
        periods, squares = self._scenario.plant.periods(), []
        for name in [node] if node else self.estimates:
            found = errors(self.estimates[name], self.variances[name], self.truth, periods)[start:]
            found = found[~np.isnan(found).all(axis=1)]
            squares += np.nanmean(found**2, axis=1).tolist()
        return math.sqrt(np.mean(squares)) if squares else math.nan

    def plot(self, *, parts: Collection[str] | None = None) -> Figure:
        """Return a figure of status, map, states, state_errors, errors and inputs, or `parts`."""
        from duio_viz.report.plots import PARTS, plot_run

        return plot_run(self._scenario, self._items(), PARTS if parts is None else parts)

    def save_csv(self, path: PathLike) -> None:
        """Write what `duio simulate --csv` writes."""
        with atomic_write(path) as handle:
            writer = CsvWriter(self._scenario, handle)
            for frame in self._frames():
                writer.add(frame)

    def save_report(self, path: PathLike) -> None:
        """Write what `duio simulate --report` writes."""
        from duio_viz.report.writer import ReportWriter

        report = ReportWriter(self._scenario, f"{self._scenario.name}, simulated")
        for item in self._items():
            report.add(item)
        report.write(os.fspath(path), self._figures)

    def _store(self, frame: Frame) -> None:
        assert frame.truth is not None
        k, n = frame.step, self.truth.shape[1]
        self.truth[k], self.true_inputs[k] = frame.truth.state, frame.truth.inputs
        for name, measurement in frame.measurements.items():
            self.measurements[name][k] = measurement
        for name, belief in frame.beliefs.items():
            self.estimates[name][k], self.variances[name][k] = belief.state[:n], belief.variance[:n]
            self.inputs[name][k], self._input_variances[name][k] = (
                belief.inputs,
                belief.input_variance,
            )
            self.statuses[name][k] = belief.status
            if belief.covariance and (k % self._stride == 0 or k == len(self.time) - 1):
                self._whole[name, k] = replace(belief, covariance=belief.covariance().copy)
            elif belief.faults:
                self._whole[name, k] = replace(belief, covariance=None)

    def _items(self) -> Iterator[Frame | Event]:
        yield from self._frames()
        yield from self.events

    def _frames(self) -> Iterator[Frame]:
        columns = (self.estimates, self.variances, self.inputs, self._input_variances)
        for k, time in enumerate(self.time.tolist()):
            beliefs = {}
            for name, statuses in self.statuses.items():
                if (name, k) in self._whole:
                    beliefs[name] = self._whole[name, k]
                elif statuses[k] != Status.WAITING:
                    state, variance, inputs, input_variance = (
                        column[name][k] for column in columns
                    )
                    beliefs[name] = Belief(
                        state, variance, inputs, input_variance, Status(statuses[k])
                    )
            yield Frame(k, time, beliefs, Truth(self.truth[k], self.true_inputs[k]))
