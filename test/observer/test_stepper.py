"""The state machine under any order of events."""

import math
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenarios import designed

import duio
from duio_core.errors import InputError
from duio_core.records import Status
from duio_observer.estimators.factory import build_estimator
from duio_observer.estimators.fixed_gain.error_samples import COLUMNS
from duio_observer.estimators.fixed_gain.state import SharedEstimate
from duio_observer.estimators.interface import FINAL
from duio_observer.network.inbox import Pass
from duio_observer.network.stepper import Conditions, Stepper
from duio_observer.sensing.numbered_feed import NumberedFeed
from duio_observer.sensing.sources import stamped_feed

DT = 0.1


@cache
def estimator(rounds=0):
    scenario, design = designed("ring5", method="min_variance", rounds=rounds)
    return build_estimator(scenario, "n2", design.nodes["n2"])


def make(rounds=0, stamped=False):
    scenario, _ = designed("ring5", method="min_variance", rounds=rounds)
    feed = stamped_feed(scenario, "n2") if stamped else NumberedFeed(2, 3, DT)
    stepper = Stepper(scenario, "n2", feed, Conditions())
    stepper.offer(estimator(rounds), 1)
    return stepper


def estimate(node, step, round_number=FINAL, value=0.0):
    samples = np.zeros((6, COLUMNS))
    samples[:, 0] = value
    return SharedEstimate(node, step, round_number, samples, np.ones(6), Status.OK, (), True, 0)


def sense(stepper, step, now):
    if isinstance(stepper.feed, NumberedFeed):
        stepper.feed.measurement(step, np.zeros(2), now)
        stepper.feed.known_inputs(step, np.zeros(3))
    else:
        for index in range(5):
            stepper.feed.sample(index, step * DT, 0.0, now)


def run_until(stepper, steps, neighbours=("n1", "n3")):
    for step in range(steps):
        sense(stepper, step, step * DT)
        assert [one.step for one in stepper.advance(step * DT)] == [step]
        for name in neighbours:
            stepper.receive(estimate(name, step), step * DT)


def test_it_publishes_as_soon_as_the_measurement_is_in():
    stepper = make()
    run_until(stepper, 20)
    assert stepper.missed_deadlines == 0


def test_a_missing_neighbour_is_waited_for_until_the_deadline_only():
    stepper = make()
    run_until(stepper, 1, neighbours=["n1"])
    sense(stepper, 1, DT)
    assert not list(stepper.advance(DT))
    assert DT < stepper.deadline < 2 * DT
    assert [one.step for one in stepper.advance(stepper.deadline)] == [1]
    stepper.receive(estimate("n3", 0), 2 * DT)
    assert stepper.inbox.refused == {("n3", "late"): 1}


def test_gains_take_effect_at_their_step_or_at_once_when_it_has_passed():
    stepper = make()
    stepper.offer(estimator(), 2, 5)
    run_until(stepper, 5)
    assert (stepper.newest_version, stepper.version) == (2, 1)
    sense(stepper, 5, 0.5)
    list(stepper.advance(0.5))
    assert stepper.version == 2

    stepper.offer(estimator(), 4, 3)
    sense(stepper, 6, 0.6)
    list(stepper.advance(0.7))
    assert stepper.version == 4
    with pytest.raises(InputError, match="not newer than 4"):
        stepper.offer(estimator(), 3, 100)


def test_a_late_node_starts_from_a_neighbours_estimate():
    stepper = make()
    sense(stepper, 500, 0.0)
    assert list(stepper.advance(0.0)) == [Pass("n2", 500, FINAL)]
    stepper.receive(estimate("n3", 500, value=1e-3), 0.0)
    sense(stepper, 501, DT)
    assert not list(stepper.advance(DT))
    (first,) = stepper.advance(2 * DT)
    assert first.state[0] == pytest.approx(1.039e-3)


def test_a_second_node_of_one_name_is_refused_until_the_first_has_gone():
    stepper = make()
    for step in range(20):
        sense(stepper, step, step * DT)
        list(stepper.advance(step * DT + DT / 2))
        if step < 10:
            stepper.receive(estimate("n1", step), step * DT, instance=1)
        stepper.receive(estimate("n1", step, value=7.0), step * DT, instance=2)
        held = stepper.inbox.take((step, FINAL), step)
        assert any(one.state[0] == 7.0 for one in held) == (step >= 15)


def test_a_restarted_plant_resets_the_node():
    stepper = make()
    run_until(stepper, 200)
    sent = []
    for step in range(40):
        sense(stepper, step, 20 + step * DT)
        sent += stepper.advance(20 + step * DT + DT / 4)
    assert stepper.restarts == 1
    assert isinstance(sent[-1], SharedEstimate)
    assert sent[-1].step == 39


class Listener:
    """An estimator that only notes what it is handed."""

    rounds, neighbours = 1, ("n1", "n3")

    def __init__(self):
        self.starts, self.heard = [], []

    def init(self, start):
        self.starts.append(start)
        return start.step - 1

    def step(self, state, samples, messages):
        self.heard.append([(one.node, one.step, one.round) for one in messages])
        return samples.step, *[estimate("n2", samples.step, 0)] * 2

    def refine(self, state, messages):
        self.heard.append([(one.node, one.step, one.round) for one in messages])
        return state, *[estimate("n2", state)] * 2


def listening(conditions, method="min_variance"):
    scenario = duio.with_options(duio.load_scenario("ring5"), method=method)
    stepper = Stepper(scenario, "n2", NumberedFeed(2, 3, DT), conditions, instance=77)
    stepper.offer(Listener(), 1)
    return stepper, stepper.estimator


def test_an_estimator_gets_each_message_once_when_its_turn_has_come_or_passed():
    stepper, listener = listening(Conditions())
    arrivals = {
        0: [("n1", 0, 0), ("n1", 2, 0), ("n5", 0, 0)],
        1: [("n1", 0, FINAL), ("n1", 0, FINAL)],
        2: [("n3", 1, FINAL), ("n3", 0, FINAL), ("n3", 0, 0), ("n3", 2, FINAL)],
    }
    for step, messages in arrivals.items():
        for message in messages:
            stepper.receive(estimate(*message), step * DT)
        sense(stepper, step, step * DT)
        list(stepper.advance(step * DT)), list(stepper.advance((step + 0.9) * DT))
    assert listener.heard == [
        [],
        [("n1", 0, 0)],
        [("n1", 0, FINAL)],
        [],
        [("n3", 0, 0), ("n3", 0, FINAL), ("n3", 1, FINAL)],
        [("n1", 2, 0)],
    ]


@pytest.mark.parametrize(
    ("method", "slowness", "lost", "silent", "loss"),
    [
        ("online", 1, 0, False, 0),
        ("online", 1, 1, False, 0.2),
        # Of 29 steps, the three since its last message count as missed so far.
        ("online", 3, 0, False, 0.1),
        ("min_variance", 1, 0, True, 1),
    ],
)
def test_a_late_neighbour_is_heard_if_it_is_of_use(method, slowness, lost, silent, loss):
    stepper, _ = listening(Conditions(), method)
    for step in range(90):
        # A message that comes twice does not make up for one that is lost.
        for old in (step // slowness - 5, step // slowness - 4):
            if old >= 0 and old % 5 >= lost:
                stepper.receive(estimate("n1", old), step * DT)
        sense(stepper, step, step * DT)
        list(stepper.advance(step * DT)), list(stepper.advance((step + 0.9) * DT))
    late, absent = stepper.report().links
    assert (late.silent, absent.silent) == (silent, True)
    assert late.loss == pytest.approx(loss, abs=0.05)


@pytest.mark.parametrize(
    ("first", "simulated", "neighbours_say", "late", "alone"),
    [
        (0, True, None, False, False),
        (500, False, Pass, False, False),
        (500, True, Pass, True, False),
        (500, False, estimate, True, False),
        (500, False, None, False, True),
    ],
)
def test_an_estimator_is_told_how_it_starts(first, simulated, neighbours_say, late, alone):
    stepper, listener = listening(Conditions(simulated_plant=simulated))
    for step in range(first, first + 30):
        sense(stepper, step, step * DT)
        list(stepper.advance(step * DT)), list(stepper.advance((step + 0.9) * DT))
        for name in ("n1", "n3") if neighbours_say else ():
            stepper.receive(neighbours_say(name, step, FINAL), (step + 0.9) * DT)
    (start,) = listener.starts
    assert (start.late, start.alone, start.instance) == (late, alone, 77)


OFFSETS = st.one_of(st.integers(-3, 3), st.sampled_from([-(10**6), -70, 40, 70, 10**9]))
EVENTS = st.one_of(
    st.tuples(st.just("next")),
    st.tuples(st.just("next")),
    st.tuples(st.just("sample"), OFFSETS),
    st.tuples(st.just("jump"), OFFSETS),
    st.tuples(
        st.just("estimate"),
        st.sampled_from(["n1", "n3", "n5"]),
        OFFSETS,
        st.sampled_from([0, 1, 7, FINAL, FINAL, FINAL]),
        st.booleans(),
    ),
    st.tuples(st.just("wait"), st.sampled_from([1e-3, 0.04, 0.3, 5.0, 1e5])),
    st.tuples(st.just("gains"), OFFSETS, st.booleans()),
    st.tuples(st.just("reset"), st.booleans()),
)


class Driver:
    """Feeds events to a stepper, and checks all that it sends."""

    def __init__(self, rounds, stamped):
        self.stepper, self.rounds = make(rounds, stamped), rounds
        self.now, self.step, self.sent = 1000.0, 0, []

    def apply(self, kind, *details):
        stepper = self.stepper
        if kind == "next":
            self.now, self.step = self.now + DT, self.step + 1
            sense(stepper, self.step, self.now)
        elif kind == "sample":
            sense(stepper, self.step + details[0], self.now)
        elif kind == "jump":
            self.step = max(0, self.step + details[0])
        elif kind == "estimate":
            name, offset, number, passes = details
            build = Pass if passes else estimate
            stepper.receive(build(name, self.step + offset, number), self.now)
        elif kind == "wait":
            self.now += details[0]
        elif kind == "gains":
            other = estimator(0 if details[1] else self.rounds)
            stepper.offer(other, stepper.newest_version + 1, self.step + details[0])
        else:
            stepper.reset(np.ones(6) if details[0] else None)
        self.advance()

    def advance(self):
        sent = list(self.stepper.advance(self.now))
        self.sent += sent
        assert len(sent) < 1000, "a long catch-up"
        assert all(
            np.isfinite(one.samples).all() for one in sent if isinstance(one, SharedEstimate)
        )
        assert self.stepper.deadline > self.now, "work was left undone"
        assert len(self.stepper.inbox) <= 2 * 4 * 70


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(st.lists(EVENTS, min_size=10, max_size=80), st.sampled_from([0, 2]), st.booleans())
def test_it_never_stalls(events, rounds, stamped):
    driver = Driver(rounds, stamped)
    for event in events:
        driver.apply(*event)
    # Whatever went before, a sensor that works is all that it takes to estimate again.
    for _ in range(150):
        driver.apply("next")
    assert driver.stepper.deadline < math.inf
    finished = [one for one in driver.sent if one.round == FINAL][-10:]
    assert all(isinstance(one, SharedEstimate) for one in finished)
    assert np.all(np.diff([one.step for one in finished]) == 1)
    assert abs(finished[-1].step - driver.step) <= 4


@pytest.mark.parametrize("stamped", [False, True])
def test_it_does_not_grow_under_a_flood(stamped):
    import pickle

    driver, random = Driver(2, stamped), np.random.default_rng(0)
    sizes = []
    for count in range(6000):
        offset, number = (int(value) for value in random.integers([-100, 0], [100, 256]))
        driver.apply("estimate", "n1", offset, number, True)
        driver.apply("sample", offset)
        driver.apply("gains", 10**6, False) if count % 100 == 0 else None
        driver.apply("next") if count % 10 == 0 else None
        if count % 50 == 0:
            stepper = driver.stepper
            sizes.append(len(pickle.dumps((stepper.feed, stepper.inbox, stepper._pending))))
    assert max(sizes[60:]) < 1.3 * max(sizes[:60])


@pytest.mark.parametrize("stamped", [False, True])
def test_a_process_that_has_stalled_loses_nothing_that_is_queued(stamped):
    stepper = make(stamped=stamped)
    for step in range(20):
        sense(stepper, step, step * DT)
        for one in stepper.advance(step * DT):
            stepper.receive(estimate("n1", one.step), step * DT)
            stepper.receive(estimate("n3", one.step), step * DT)
    now, sent = 3.0, []
    for step in range(20, 30):
        sense(stepper, step, now)
        sent += stepper.advance(now, heard_until=-math.inf)
    for step in range(20, 30):
        for name in ("n1", "n3"):
            stepper.receive(estimate(name, step), now)
        sent += stepper.advance(now, heard_until=-math.inf)
    assert [one.step for one in sent] == list(range(20, 30))
    assert stepper.missed_deadlines == 0
