"""The state machine under any order of events."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenarios import designed

from duio_core.errors import InputError
from duio_core.models.linear import Model
from duio_core.records import Status
from duio_observer.estimate import FINAL, Estimate, Pass
from duio_observer.network.stepper import Conditions, Stepper
from duio_observer.probes import COLUMNS
from duio_observer.sensing.numbered_feed import NumberedFeed
from duio_observer.sensing.sources import stamped_feed

DT = 0.1


def make(rounds=0, stamped=False):
    scenario, design = designed("ring5", method="min_variance", rounds=rounds)
    feed = stamped_feed(scenario, "n2") if stamped else NumberedFeed(2, 3, DT)
    stepper = Stepper(scenario, Model(scenario).node("n2"), feed, Conditions())
    stepper.offer_gains(design.nodes["n2"], 1, 0)
    return stepper, design.nodes["n2"]


def estimate(node, step, round_number=FINAL, value=0.0):
    samples = np.zeros((6, COLUMNS))
    samples[:, 0] = value
    return Estimate(node, step, np.ones(6), Status.OK, "", round_number, samples, True, 0)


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
    stepper, _ = make()
    run_until(stepper, 20)
    assert stepper.missed_deadlines == 0


def test_a_missing_neighbour_is_waited_for_until_the_deadline_only():
    stepper, _ = make()
    run_until(stepper, 1, neighbours=["n1"])
    sense(stepper, 1, DT)
    assert not list(stepper.advance(DT))
    assert DT < stepper.deadline < 2 * DT
    assert [one.step for one in stepper.advance(stepper.deadline)] == [1]
    stepper.receive(estimate("n3", 0), 2 * DT)
    assert stepper.inbox.refused == {("n3", "late"): 1}


def test_gains_take_effect_at_their_step_or_at_once_when_it_has_passed():
    stepper, gains = make()
    stepper.offer_gains(gains, 2, 5)
    run_until(stepper, 5)
    assert (stepper.gains_accepted, stepper.gains_version) == (2, 1)
    sense(stepper, 5, 0.5)
    list(stepper.advance(0.5))
    assert stepper.gains_version == 2

    stepper.offer_gains(gains, 4, 3)
    sense(stepper, 6, 0.6)
    list(stepper.advance(0.7))
    assert stepper.gains_version == 4
    with pytest.raises(InputError, match="not newer than 4"):
        stepper.offer_gains(gains, 3, 100)


def test_a_late_node_starts_from_a_neighbours_estimate():
    stepper, _ = make()
    sense(stepper, 500, 0.0)
    assert list(stepper.advance(0.0)) == [Pass("n2", 500, FINAL)]
    stepper.receive(estimate("n3", 500, value=1e-3), 0.0)
    sense(stepper, 501, DT)
    assert not list(stepper.advance(DT))
    (first,) = stepper.advance(2 * DT)
    assert first.state[0] == pytest.approx(1.039e-3)


def test_a_younger_namesake_is_refused_until_the_elder_has_gone():
    stepper, _ = make()
    for step in range(20):
        sense(stepper, step, step * DT)
        list(stepper.advance(step * DT + DT / 2))
        if step < 10:
            stepper.receive(estimate("n1", step), step * DT, instance=1)
        stepper.receive(estimate("n1", step, value=7.0), step * DT, instance=2)
        held = stepper.inbox.get("n1", step, FINAL)
        assert (held is not None and held.state[0] == 7.0) == (step >= 15)


def test_a_restarted_plant_resets_the_node():
    stepper, _ = make()
    run_until(stepper, 200)
    sent = []
    for step in range(40):
        sense(stepper, step, 20 + step * DT)
        sent += stepper.advance(20 + step * DT + DT / 4)
    assert stepper.restarts == 1
    assert isinstance(sent[-1], Estimate)
    assert sent[-1].step == 39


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
        self.stepper, self.gains = make(rounds, stamped)
        self.now, self.step, self.sent = 1000.0, 0, []
        observer = self.stepper.observer
        for method in ("update", "join", "refine"):
            setattr(observer, method, self._checked(getattr(observer, method), method))

    def _checked(self, call, method):
        def checked(*arguments):
            result = call(*arguments)
            assert result.step == self.stepper.reading.step
            wanted = result.step - (method != "refine")
            assert all(other.step == wanted for other in arguments[-1]), "steps were mixed"
            return result

        return checked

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
            rule = replace(self.gains.rule, moments=self.gains.rule.moments[:1])
            gains = replace(self.gains, rule=rule) if details[1] else self.gains
            stepper.offer_gains(gains, stepper.gains_accepted + 1, self.step + details[0])
        else:
            stepper.reset(np.ones(6) if details[0] else None)
        self.advance()

    def advance(self):
        sent = list(self.stepper.advance(self.now))
        self.sent += sent
        assert len(sent) < 1000, "a long catch-up"
        assert all(np.isfinite(one.samples).all() for one in sent if isinstance(one, Estimate))
        assert self.stepper.deadline > self.now, "work was left undone"
        assert len(self.stepper.inbox) <= 2 * 70


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(st.lists(EVENTS, min_size=10, max_size=80), st.sampled_from([0, 2]), st.booleans())
def test_it_never_mixes_steps_or_stalls(events, rounds, stamped):
    driver = Driver(rounds, stamped)
    for event in events:
        driver.apply(*event)
    # Whatever went before, a sensor that works is all that it takes to estimate again.
    for _ in range(150):
        driver.apply("next")
    assert driver.stepper.deadline < math.inf
    finished = [one for one in driver.sent if one.round == FINAL][-10:]
    assert all(isinstance(one, Estimate) for one in finished)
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
    stepper, _ = make(stamped=stamped)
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
