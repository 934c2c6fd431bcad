"""From what nodes publish to what a run shows, when rows come late or time goes back."""

import numpy as np
import pytest

import duio
from duio.cli.live import LiveView
from duio.results.collector import FrameCollector
from duio.results.summary import RunSummary
from duio_core.records import Belief, Frame, Status

PAIR = duio.scenario_from_arrays(A=[[0.5]], dt=0.1, nodes={"a": {}, "b": {}}, edges="line")
BELIEF = Belief(np.zeros(1), np.ones(1), np.zeros(0), np.zeros(0), Status.OK)


def rows(names, steps):
    return [(name, step) for step in steps for name in names]


def collect(collector, arrivals):
    return [frame for name, step in arrivals for frame in collector.add(name, step, BELIEF)]


def held(frames):
    return [(name, frame.step) for frame in frames for name in frame.beliefs]


def summarise(arrivals, **options):
    collector, summary = FrameCollector(PAIR, with_truth=False, **options), RunSummary(PAIR)
    for frame in [*collect(collector, arrivals), *collector.flush()]:
        summary.add(frame)
    return summary


def test_an_absent_node_is_not_waited_for_until_it_returns_and_loses_no_row():
    collector = FrameCollector(PAIR, with_truth=False, patience=10)
    assert collect(collector, rows("a", range(10))) == []
    assert held(collect(collector, [("a", 10)])) == rows("a", range(11))
    assert held(collect(collector, [("a", 11)])) == [("a", 11)]
    assert not collector.has_finished(11)

    assert held(collect(collector, rows("b", range(12)))) == rows("b", range(12))
    assert collector.has_finished(11)
    assert collect(collector, [("a", 12)]) == []
    (frame,) = collect(collector, [("b", 12)])
    assert set(frame.beliefs) == {"a", "b"}


LATE = rows("a", range(30)) + rows("b", range(30)) + rows("ab", range(30, 40))


@pytest.mark.parametrize(
    ("arrivals", "steps"),
    [(LATE, 40), (rows("ab", range(40)) * 3, 120), (LATE * 2, 80)],
    ids=["late", "looping", "both"],
)
def test_late_rows_add_no_step_but_a_second_lap_does(arrivals, steps):
    summary = summarise(arrivals, patience=10)
    assert summary.steps == steps
    assert [node.statuses[Status.OK] for node in summary.nodes.values()] == [steps, steps]
    assert summary.last_status("a") == summary.last_status("b") == ("ok", "")


def test_a_node_stays_silent_when_time_comes_round_to_its_last_step():
    summary = summarise(rows("ab", range(20)) + rows("a", range(20, 40)) + rows("a", range(20)))
    assert summary.last_status("b") == ("silent", "last heard at step 19")


def test_a_node_on_another_clock_is_not_silent():
    summary = summarise([row for k in range(300) for row in [("a", k), ("b", 10**6 + k)]])
    assert summary.last_status("a") == summary.last_status("b") == ("ok", "")


def test_the_live_view_shows_who_is_silent_and_a_late_row_does_not_turn_it_back():
    view = LiveView(PAIR, stderr=False)

    def line_after(arrivals):
        list(view.follow(Frame(step, step / 10, {name: BELIEF}) for name, step in arrivals))
        return view._line()

    assert line_after(rows("ab", [0]) + rows("a", range(1, 11))) == "step 10: a ok, b ok"
    assert line_after([("a", 11)]) == "step 11: a ok, b silent"
    assert line_after([("b", 1)]) == "step 11: a ok, b ok"
