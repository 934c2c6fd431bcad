import numpy as np
import pytest
from made_up_runs import belief, ring

from duio_core.records import Link, Report, Sighting, Status
from duio_viz.live.tracker import NetworkTracker
from duio_viz.palette import SILENT


def report(status=Status.OK, links=()):
    return Report("", 0, status, "", 1, 1, tuple(links), ())


def test_an_error_comes_once_whichever_of_estimate_and_truth_is_first():
    tracker = NetworkTracker(ring())
    assert tracker.add_estimate("n1", 5, belief([1, 7]), 0) == {}
    assert tracker.add_truth(4, np.ones(2), 0) == {}
    assert tracker.add_truth(5, np.zeros(2), 0) == {"n1": pytest.approx(5)}
    assert tracker.add_estimate("n2", 4, belief([3, 3]), 0) == {"n2": pytest.approx(2)}
    assert tracker.add_estimate("n2", 4, belief([3, 3]), 0) == {}
    assert tracker.add_truth(5, np.zeros(2), 0) == {}


def test_a_restarted_plant_is_not_held_against_the_old_run():
    tracker = NetworkTracker(ring())
    for step in range(3):
        tracker.add_estimate("n1", step, belief([100, 100]), 0)
        tracker.add_truth(step, np.full(2, 100.0), 0)
    assert tracker.add_truth(0, np.zeros(2), 1) == {}
    assert tracker.add_estimate("n1", 0, belief([1, 1]), 1) == {"n1": pytest.approx(1)}


@pytest.mark.parametrize(
    "bad", [belief([1]), belief([1, np.nan]), belief([1, 1], np.inf), belief([1, 1], -1.0)]
)
def test_a_malformed_estimate_is_ignored(bad):
    tracker = NetworkTracker(ring())
    tracker.add_truth(0, np.zeros(2), 0)
    assert tracker.add_estimate("n1", 0, bad, 0) == {}
    assert tracker.snapshot(0).health["n1"] == SILENT


def test_a_snapshot_shows_one_step():
    tracker = NetworkTracker(ring())
    for step in range(500):
        tracker.add_truth(step, np.full(2, step), 0)
        tracker.add_estimate("n1", step, belief([step, step]), 0)
        if step < 498:
            tracker.add_estimate("n2", step, belief([step, step]), 0)
    snapshot = tracker.snapshot(0)
    shown = [snapshot.truth, *(one.state for one in snapshot.beliefs.values())]
    assert np.array(shown).tolist() == [[497, 497]] * 3


@pytest.mark.parametrize(("period", "deadline"), [(0.001, 1.5), (0.1, 1.5), (60, 180)])
def test_the_deadline_follows_the_pace_of_the_run(period, deadline):
    tracker = NetworkTracker(ring())
    for step in range(20):
        now = step * period
        tracker.add_estimate("n1", step, belief([0, 0]), now)
    tracker.add_report("n1", report(links=[Link("n2", False, 0, 0.0)]), now)

    before, after = tracker.snapshot(now + 0.99 * deadline), tracker.snapshot(now + 1.01 * deadline)
    assert (before.health["n1"], list(before.links)) == (Status.OK, [("n1", "n2")])
    assert (after.health["n1"], after.links, after.beliefs) == (SILENT, {}, {})


def test_sightings_are_those_of_the_step_shown_or_else_recent():
    tracker = NetworkTracker(ring())
    for step in range(5):
        tracker.add_sightings("n1", step, [Sighting("a", (step,)), Sighting("b", (np.nan,))], 0)
    tracker.add_estimate("n1", 2, belief([0, 0]), 0)
    assert tracker.snapshot(0.1).sightings == {"n1": [("a", (4,))]}
    assert tracker.snapshot(1).sightings == {}
    tracker.add_truth(2, np.zeros(2), 1)
    assert tracker.snapshot(1).sightings == {"n1": [("a", (2,))]}


def test_a_node_that_waits_again_shows_no_old_estimate():
    tracker = NetworkTracker(ring())
    tracker.add_estimate("n1", 0, belief([0, 0]), 0)
    tracker.add_report("n1", report(Status.WAITING), 0.1)
    snapshot = tracker.snapshot(0.2)
    assert (snapshot.health["n1"], snapshot.beliefs) == (Status.WAITING, {})
