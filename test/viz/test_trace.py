import weakref

import numpy as np
import pytest
from made_up_runs import belief, frames, ring

from duio_core.records import UNKNOWN_VARIANCE, Event, Frame, Status, Truth
from duio_viz.palette import SILENT
from duio_viz.report.envelope import CAPACITY, Envelope
from duio_viz.report.timeline import MAX_EVENTS, Timeline
from duio_viz.report.trace import Trace


def traced(scenario, items):
    trace = Trace(scenario)
    for item in items:
        trace.add(item)
    trace.flush()
    return trace


@pytest.mark.parametrize("length", [1, CAPACITY, CAPACITY + 1, 100_000])
@pytest.mark.parametrize("limit", [7, CAPACITY])
def test_bins_hold_the_extremes_and_the_mean_of_their_own_steps(length, limit):
    values = np.random.default_rng(length).standard_cauchy((length, 2))
    envelope = Envelope((2,))
    for start in range(0, length, 300):
        envelope.add(np.arange(length)[start : start + 300], values[start : start + 300])

    bins = envelope.bins(limit)
    assert len(bins.tick) <= limit
    first = 0
    for tick, low, mean, high in zip(bins.tick, bins.low, bins.mean, bins.high, strict=True):
        end = int(2 * tick) - first + 1
        own = values[first:end]
        assert (low == own.min(axis=0)).all()
        assert (high == own.max(axis=0)).all()
        assert mean == pytest.approx(own.mean(axis=0))
        first = end
    assert first == length


def test_the_error_leaves_out_lost_states_and_absent_nodes():
    truth = Truth(np.array([1.0, 2.0]), np.zeros(1))
    beliefs = {
        "n1": belief([4, 6], variance=[1, 3]),
        "n2": belief([3, 12], variance=[5, UNKNOWN_VARIANCE], status=Status.UNDETECTABLE),
    }
    trace = traced(ring(), [Frame(0, 0.0, beliefs, truth)])

    np.testing.assert_allclose(trace.square_error.mean(), [12.5, 4, np.nan])
    np.testing.assert_allclose(trace.square_error_of_all.mean(), [np.nan, 52, np.nan])
    np.testing.assert_allclose(trace.variance.mean(), [2, 5, np.nan])
    assert trace.health.bins().high.tolist() == [[Status.OK, Status.UNDETECTABLE, SILENT]]


def test_without_truth_nodes_are_held_against_their_mean_and_their_sensors():
    beliefs = {"n1": belief([1, 5]), "n2": belief([3, 7])}
    trace = traced(ring(2), [Frame(0, 0.0, beliefs, None, {"n2": np.array([6.5])})])

    np.testing.assert_allclose(trace.square_error.mean(), [1, 1])
    np.testing.assert_allclose(trace.measured.mean(), [np.nan, 6.5])
    np.testing.assert_allclose(trace.fitted.mean(), [1, 7])


def test_no_frame_is_kept_but_the_last():
    trace, seen = Trace(ring()), []
    for frame in frames(ring(), 600):
        trace.add(frame)
        seen.append(weakref.ref(frame.beliefs["n1"].state))
    assert sum(reference() is not None for reference in seen) == 1


def on_axis(*items):
    timeline = Timeline(0.1)
    ticks = []
    for item in items:
        if isinstance(item, Event):
            timeline.mark(item)
        else:
            ticks.append(timeline.advance(Frame(item, item * 0.1, {"n1": belief([0])})))
    return timeline, ticks


def test_a_wall_clock_is_plotted_from_the_start():
    first = 17_000_000_000
    timeline, ticks = on_axis(first, Event(first * 0.1 + 0.5, "cut", ""), first + 10)
    assert (timeline.start, ticks) == (0, [0, 10])
    assert timeline.events[0].time == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize("landing", [0, 10**9])
def test_the_axis_runs_on_when_the_clock_jumps(landing):
    cut, reset = Event(5.05, "cut", ""), Event(landing * 0.1, "reset", "")
    timeline, ticks = on_axis(50, 51, cut, reset, landing, landing + 1)
    assert (timeline.jumps, ticks) == (1, [0, 1, 2, 3])
    assert [event.time for event in timeline.events] == pytest.approx([5.05, 5.2])


def test_a_node_that_lags_far_behind_does_not_stretch_the_axis():
    items = []
    for step in range(200, 210):
        items += [Frame(step, 0.0, {"n1": belief([0, 0])})]
        items += [Frame(step - 150, 0.0, {"n2": belief([0, 0])})]
    timeline = traced(ring(), items).timeline
    assert (timeline.ticks, timeline.jumps, timeline.frames_left_out) == (10, 0, 10)


def test_a_storm_of_events_is_counted_but_not_kept():
    timeline, _ = on_axis(0, *[Event(0.0, "redesign", "")] * (MAX_EVENTS + 7), 1)
    assert (len(timeline.events), timeline.events_left_out) == (MAX_EVENTS, 7)
