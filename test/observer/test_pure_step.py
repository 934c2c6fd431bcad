"""An estimator's step changes nothing, and its state is plain data."""

import copy
import pickle

import numpy as np
import pytest
from scenarios import designed, trajectory

import duio
from duio_observer.estimators.factory import build_estimator
from duio_observer.estimators.interface import Start
from duio_observer.sensing.feed import Reading

METHODS = [{"method": "paper"}, {"method": "min_variance", "rounds": 1}, {"method": "online"}]


def pickled(value):
    return pickle.loads(pickle.dumps(value))


def troubled_run(scenario, steps):
    """Samples that take every branch: outliers, a lasting misfit, a dropout, a missed input."""
    _, u, y = trajectory(scenario, steps, np.sin)
    y["n2"][30:36, 0] = -143.6
    y["n4"][40:55] = np.nan
    inputs = {
        name: u[:, [scenario.plant.inputs.index(known) for known in node.knows]]
        for name, node in scenario.nodes.items()
    }
    return y, inputs


@pytest.mark.parametrize("options", METHODS, ids=str)
def test_a_step_changes_nothing_and_can_be_repeated(options):
    scenario, design = designed("ring5", **options)
    y, u = troubled_run(scenario, 60)
    estimators = {n: build_estimator(scenario, n, design.nodes.get(n)) for n in scenario.nodes}
    states, sent = {name: one.init(Start(0)) for name, one in estimators.items()}, {}

    def checked(call, state, *arguments):
        before = pickled((state, arguments[-1]))
        result = call(state, *arguments)
        assert (state, arguments[-1]) == before
        assert call(before[0], *arguments[:-1], before[1])[0] == result[0] != state
        return result

    for step in range(60):
        for number in range(1 + design.figures.rounds):
            heard, sent = sent, {}
            for name, one in estimators.items():
                messages = [heard[other] for other in scenario.neighbours[name] if other in heard]
                samples = Reading(step, y[name][step], u[name][step - 1])
                call = (
                    (one.step, states[name], samples) if number == 0 else (one.refine, states[name])
                )
                states[name], _, sent[name] = checked(*call, messages)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, pickled])
@pytest.mark.parametrize("options", METHODS, ids=str)
def test_a_copy_goes_on_exactly_as_the_original(options, duplicate):
    scenario, design = designed("ring5", **options)
    y, u = troubled_run(scenario, 60)

    def run(observers, estimates, steps):
        for step in steps:
            estimates = [
                one.step(y[name][step], u[name][step - 1], estimates)
                for name, one in observers.items()
            ]
            for _ in range(design.figures.rounds):
                estimates = [one.refine(estimates) for one in observers.values()]
        return estimates

    originals = {name: duio.Observer(scenario, design, name) for name in scenario.nodes}
    halfway = run(originals, [], range(32))
    copies = {name: duplicate(one) for name, one in originals.items()}
    expected = run(originals, halfway, range(32, 60))
    assert run(copies, duplicate(halfway), range(32, 60)) == expected != halfway
    assert copies["n2"].unknown_inputs == originals["n2"].unknown_inputs


def test_estimates_of_another_step_or_round_are_never_subtracted():
    scenario, design = designed("ring5", method="min_variance", rounds=1)
    y, u = troubled_run(scenario, 5)
    own, other = (build_estimator(scenario, name, design.nodes[name]) for name in ("n2", "n1"))
    state, theirs, sent = own.init(Start(0)), other.init(Start(0)), []
    for step in range(4):
        theirs, _, first = other.step(theirs, Reading(step, y["n1"][step], u["n1"][0]), [])
        theirs, _, last = other.refine(theirs, [])
        sent += [first, last]
    for step in range(2):
        state, *_ = own.step(state, Reading(step, y["n2"][step], u["n2"][0]), [])
        state, *_ = own.refine(state, [])
    samples = Reading(2, y["n2"][2], u["n2"][0])
    stepped = own.step(state, samples, sent)
    assert stepped == own.step(state, samples, [sent[3]]) != own.step(state, samples, [])
    state = stepped[0]
    assert own.refine(state, sent) == own.refine(state, [sent[4]]) != own.refine(state, [])


@pytest.mark.parametrize("method", ["paper", "min_variance"])
def test_the_short_cut_gives_what_the_general_step_gives(method):
    scenario, design = designed("ring5", method=method)
    y, u = troubled_run(scenario, 150)
    estimators = {n: build_estimator(scenario, n, design.nodes[n]) for n in scenario.nodes}
    states, sent = {name: one.init(Start(0)) for name, one in estimators.items()}, {}
    for step in range(150):
        heard, sent = sent, {}
        for name, one in estimators.items():
            messages = [heard[other] for other in scenario.neighbours[name] if other in heard]
            arguments = states[name], Reading(step, y[name][step], u[name][step - 1]), messages
            general, expected, _ = one._step(*arguments)
            states[name], estimate, sent[name] = one.step(*arguments)
            assert (estimate.status, estimate.faults) == (expected.status, expected.faults)
            assert states[name].evidence == pytest.approx(general.evidence, abs=1e-9)
            np.testing.assert_allclose(estimate.samples, expected.samples, atol=1e-9)
            np.testing.assert_allclose(one.inputs(states[name]), one.inputs(general), atol=1e-9)
