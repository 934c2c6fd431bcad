"""The report's map and its errors by state."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from made_up_runs import DEVIATION, frames, ring, team
from test_plots import panel
from test_trace import traced

import duio
from duio_core.records import UNKNOWN_VARIANCE, Belief, Frame, Status, Truth
from duio_core.scenario_file import with_options
from duio_viz.report.envelope import CAPACITY
from duio_viz.report.plots import plot_run

COVARIANCE = np.eye(10) * 0.04
COVARIANCE[5, 6] = COVARIANCE[6, 5] = 0.03
NONE = np.zeros(0)


def circling(steps):
    """As a recording: the truth has poses only. Each node is 1 cm off, and counts whole turns."""
    for step in range(steps):
        angle = 20 * step / steps
        state = np.array([0, 0, 0, 1, 0, 4 * math.cos(angle), 4 * math.sin(angle), angle, 2, 0])
        truth = np.where(np.arange(10) % 5 < 3, state, np.nan)
        truth[7] = math.remainder(angle, math.tau)
        one = Belief(state + 0.01, np.diag(COVARIANCE), NONE, NONE, Status.OK)
        beliefs = {"eye": one, "wheel": replace(one, covariance=COVARIANCE.copy)}
        yield Frame(step, step / 10, beliefs, Truth(truth, NONE), {"wheel": np.array([4.0])})


def test_the_map_holds_the_track_the_truth_the_landmark_and_true_ellipses():
    figure = plot_run(team(), circling(3 * CAPACITY), parts=["map"])
    axes = panel(figure, "b: 0.0141 RMS from the truth")
    marks, truth, own, end = (line.get_xydata() for line in axes.lines)

    assert marks.tolist() == [[0, 3]]
    assert CAPACITY <= len(truth) <= 2 * CAPACITY + 1
    assert np.linalg.norm(truth, axis=1) == pytest.approx(4)
    np.testing.assert_allclose(own, truth + 0.01)
    last = axes.patches[0].get_xy() - end
    assert (last @ np.linalg.inv(COVARIANCE[5:7, 5:7]) * last).sum(axis=1) == pytest.approx(9)
    across, up = axes.transData.transform([1, 1]) - axes.transData.transform([0, 0])
    assert across == pytest.approx(up)


def test_a_simulated_result_keeps_covariances_for_its_ellipses():
    scenario = duio.load_scenario("fleet5")
    result = duio.simulate(with_options(scenario, steps=40))
    figure = result.plot(parts=["map"])
    legend = " ".join(text.get_text() for text in figure.axes[0].get_legend().texts)
    enlarged = float(re.search(r"3σ ellipse, (\d+) × its size", legend)[1])
    errors = (result.estimates["r3"] - result.truth)[5:, 10:12]
    title = f"r3: {np.sqrt((errors**2).sum(axis=1).mean()):.3g} RMS from the truth"
    outline = panel(figure, title).patches[0].get_xy()
    expected = 6 * enlarged * np.sqrt(result.variances["r3"][-1, 10:12])
    assert np.ptp(outline, axis=0) == pytest.approx(expected, rel=0.01)


def test_a_position_that_is_never_known_leaves_the_map_empty():
    unknown = Belief(np.zeros(10), np.full(10, UNKNOWN_VARIANCE), NONE, NONE, Status.UNDETECTABLE)
    axes = panel(plot_run(team(), [Frame(0, 0.0, {"eye": unknown})], parts=["map"]), "a")
    assert not axes.patches


def test_errors_are_taken_the_short_way_round_and_only_where_there_is_a_truth():
    trace = traced(team(), circling(300))
    assert trace.with_truth.tolist() == [True, True, True, False, False] * 2
    assert math.sqrt(trace.pooled_square_error()) == pytest.approx(0.01)
    assert trace.fitted.mean() == pytest.approx([1.01, 2.01**2])


def test_an_error_beside_a_large_value_fills_its_panel():
    def shifted(frame):
        frame.truth.state[0] += 1e4 * frame.step
        for one in frame.beliefs.values():
            one.state[0] += 1e4 * frame.step + (frame.step % 10 == 0)
        return frame

    figure = plot_run(ring(), map(shifted, frames(ring(), 400)), parts=["state_errors"])
    first, second = (axes for axes in figure.axes if axes.get_title())
    shares = [float(axes.get_title().split()[1].rstrip("%")) for axes in (first, second)]
    assert shares == pytest.approx([10.3, 0.3], abs=0.4)
    assert 1 < first.get_ylim()[1] < 1.3
    band = second.collections[0].get_paths()[0].vertices[:, 1]
    assert np.abs(band) == pytest.approx(3 * DEVIATION)


def test_a_band_that_swings_stays_in_the_frame_and_one_that_leaps_does_not():
    def widened(frame):
        factor = 100 if frame.step == 200 else 1.8 if frame.step > 300 else 1
        beliefs = {
            name: replace(one, state=frame.truth.state, variance=one.variance * factor**2)
            for name, one in frame.beliefs.items()
        }
        return replace(frame, beliefs=beliefs)

    figure = plot_run(ring(), map(widened, frames(ring(), 400)), parts=["state_errors"])
    _, top = panel(figure, "x1: 0.0% beyond").get_ylim()
    assert 1.8 <= top / (3 * DEVIATION) < 2.5
