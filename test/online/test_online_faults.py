"""The online estimator on a network that fails."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from random_faults import sigmas_and_statuses, troubled_ring
from scenarios import bundled
from stepped_network import SteppedNetwork

import duio
from duio_core.records import UNKNOWN_VARIANCE
from duio_observer.estimators.interface import Start, describe
from duio_observer.estimators.online import OnlineEstimator
from duio_observer.estimators.online.ledger import MOST_NUMBERS
from duio_observer.sensing.feed import Reading

OK = duio.Status.OK


def ring5(**options):
    return bundled("ring5", method="online", **options)


@pytest.mark.parametrize("seed", range(4))
def test_random_cuts_splits_kills_and_restarts(seed):
    scenario = troubled_ring(seed, steps=300, method="online")
    sigmas, statuses = sigmas_and_statuses(duio.simulate(scenario))
    mended = round(max(fault.at for fault in scenario.simulation.faults) / scenario.dt)
    assert np.nanmax(sigmas) < 6
    assert 0.5 < np.mean(sigmas[statuses == OK] ** 2) < 1.5
    assert statuses[:, mended + 20 :].size
    assert (statuses[:, mended + 20 :] == OK).all()


def test_an_unstable_state_is_unknown_while_it_is_undetectable_and_then_recovers():
    edges = ring5().graph.edges
    faults = [(at, action, *e) for at, action in ((3, "cut"), (63, "mend")) for e in edges]
    result = duio.simulate(ring5(steps=660, faults=faults))
    assert sigmas_and_statuses(result)[0].max() < 6
    # n3 measures x1 and x6, and x6 is all that the inputs which it is not told can hide.
    unknown = result.variances["n3"][620] == UNKNOWN_VARIANCE
    assert unknown.tolist() == [False, True, True, True, True, False]
    assert result.statuses["n3"][620] == duio.Status.UNDETECTABLE
    assert all((statuses[640:] == OK).all() for statuses in result.statuses.values())
    assert result.rms(start=640) < 0.03


def test_a_state_that_has_run_far_away_is_right_as_soon_as_its_sensor_is_back():
    faults = [(2, "stop", "n5"), (14, "start", "n5")]
    for seed in range(3):
        result = duio.simulate(ring5(steps=150, seed=seed, faults=faults))
        assert result.variances["n1"][139, 4] == UNKNOWN_VARIANCE
        assert result.variances["n1"][145, 4] < 0.1**2
        assert np.nanmax(sigmas_and_statuses(result)[0]) < 6


def test_the_status_names_who_is_missed():
    network = SteppedNetwork(ring5()).run(40)
    network.run(40, carries=lambda *link: "n2" not in link)
    assert network.estimates["n4"].status is duio.Status.DEGRADED
    assert "nothing comes from n2: the deviation of x3" in describe(network.estimates["n4"].faults)
    network.run(120, carries=lambda *link: "n2" not in link)
    assert describe(network.estimates["n4"].faults) == "x3 is undetectable without n2"


def test_a_ring_of_one_way_links_is_used():
    def clockwise(sender, receiver):
        return (int(receiver[1]) - int(sender[1])) % 5 == 1

    network = SteppedNetwork(ring5()).run(80, carries=clockwise)
    for name, estimate in network.estimates.items():
        assert estimate.status is OK
        assert estimate.variance.max() < 0.1**2
        assert network.deviations(name).max() < 4


def test_late_samples_in_any_order_end_as_if_they_had_been_on_time():
    held = {}

    def delayed(name, reading):
        if name != "n2":
            return reading
        step, y = reading.step, reading.y
        if 5 <= step < 40:
            late = Reading(step, y, reading.u, u_known=False)
            held.setdefault(step + 1 + step * 5 % 7, []).append(late)
            y = np.full(2, np.nan)
        return Reading(step, y, reading.u, late=tuple(held.pop(step, ())))

    prompt, late = SteppedNetwork(ring5()).run(52), SteppedNetwork(ring5()).run(52, edit=delayed)
    for name, estimate in late.estimates.items():
        assert estimate.state == pytest.approx(prompt.estimates[name].state, abs=1e-9)


def test_a_long_backlog_comes_in_pieces_and_whole():
    scenario = bundled("building4", method="online")
    scenario = replace(scenario, design=replace(scenario.design, history=400 * scenario.dt))
    one_half = set(list(scenario.nodes)[:2])
    whole = SteppedNetwork(scenario).run(312)
    split = SteppedNetwork(scenario).run(300, lambda a, b: (a in one_half) == (b in one_half))
    sizes = [max(len(payload) for _, payload in split.run(1).sent.values()) for _ in range(12)]
    assert 7 * MOST_NUMBERS < max(sizes) < 10 * MOST_NUMBERS
    assert sizes[-1] < MOST_NUMBERS
    for name, estimate in split.estimates.items():
        assert estimate.state == pytest.approx(whole.estimates[name].state, abs=1e-9)


def test_a_damaged_or_misattributed_message_is_refused():
    network = SteppedNetwork(ring5()).run(18)
    (message, payload), decode = network.sent["n1"], network.estimators["n2"].decode
    assert message.checkpoint is not None
    assert decode("n1", message.step, message.round, payload) == message
    assert decode("n3", message.step, message.round, payload) is None
    assert decode("n1", message.step + 1, message.round, payload) is None
    for at in range(len(payload)):
        flipped = payload[:at] + bytes([payload[at] ^ 4]) + payload[at + 1 :]
        for damaged in (payload[:at], flipped):
            assert decode("n1", message.step, message.round, damaged) is None


def test_a_well_packed_message_of_impossible_content_is_refused():
    network = SteppedNetwork(ring5()).run(18)
    message, estimator = network.sent["n1"][0], network.estimators["n1"]
    bundle, belief = message.bundles[0], message.checkpoint.belief

    def with_samples(**changes):
        samples = (bundle.samples[0]._replace(**changes),)
        return replace(message, bundles=(bundle._replace(samples=samples),))

    def with_belief(**changes):
        checkpoint = replace(message.checkpoint, belief=replace(belief, **changes))
        return replace(message, checkpoint=checkpoint)

    for wrong in (
        with_samples(values=(np.nan, 0.0)),
        with_samples(values=(0.0, np.inf)),
        with_samples(rows=(0, 2)),
        with_samples(rows=(1, 1)),
        with_samples(variances=(-1.0, 1.0)),
        with_samples(inputs=(1.0,) * 5),
        replace(message, bundles=(bundle._replace(origin=5),)),
        with_belief(x=belief.x * np.nan),
        with_belief(P=-np.eye(6)),
        with_belief(D=np.ones((6, 2))),
    ):
        assert estimator.decode("n1", wrong.step, wrong.round, estimator.encode(wrong)) is None


def test_a_step_is_pure_and_repeated_or_foreign_messages_change_nothing():
    network = SteppedNetwork(ring5()).run(18, carries=lambda *link: "n1" not in link)
    estimator, state = network.estimators["n2"], network.states["n2"]
    before, reading = copy.deepcopy(state), Reading(18, np.zeros(2), np.zeros(3))
    n1, n3, n4 = (network.sent[name][0] for name in ("n1", "n3", "n4"))
    once = estimator.step(state, reading, [n1, n3])
    assert state == before
    assert once[0] != before
    assert estimator.step(state, reading, [n1, n3, n4, n3, n1]) == once
    twin, same = pickle.loads(pickle.dumps((estimator, state)))
    assert twin.step(same, reading, [n1, n3]) == once


def test_a_restarted_node_does_not_believe_the_first_estimate_again():
    scenario = ring5()
    first = dict(zip(scenario.plant.states, scenario.simulation.x0, strict=True))
    plant = replace(scenario.plant, initial=first, initial_std=dict.fromkeys(first, 0.01))
    scenario = replace(scenario, plant=plant)
    network = SteppedNetwork(scenario).run(50)
    network.states["n3"] = OnlineEstimator(scenario, "n3").init(Start(50, late=True))
    network.run(5, carries=lambda *link: "n3" not in link)
    assert network.estimates["n3"].variance[2] == UNKNOWN_VARIANCE
    network.run(4)
    assert network.estimates["n3"].variance[2] < 0.1**2
    assert network.deviations("n3").max() < 4


def test_a_state_stops_growing():
    network = SteppedNetwork(ring5())
    sizes = [len(pickle.dumps(network.run(120).states["n1"])) for _ in range(2)]
    assert sizes[1] < 1.05 * sizes[0]
