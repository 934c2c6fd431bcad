"""Nodes of one process share filter steps, which must change nothing but the time."""

import gc
import weakref

import numpy as np

import duio
from duio_observer.estimators.online import window
from duio_observer.estimators.online.filter import Filter, Filtered
from duio_observer.estimators.online.model import network_model
from duio_observer.estimators.online.shared_steps import shared_start, shared_step

FLEET = duio.with_options(duio.load_scenario("fleet5"), steps=45)


def test_a_team_estimates_the_same_with_fewer_steps(monkeypatch):
    step, calls = Filter.step, []

    def counted(*arguments, first):
        calls[-1] += 1
        return step(*arguments, first=first)

    def run():
        calls.append(0)
        return duio.simulate(FLEET)

    monkeypatch.setattr(Filter, "step", counted)
    shared = run()
    monkeypatch.setattr(
        window, "shared_step", lambda one, *rest, first: one.step(*rest, first=first)
    )
    apart = run()
    assert calls[0] < calls[1]
    for name in FLEET.nodes:
        np.testing.assert_array_equal(shared.estimates[name], apart.estimates[name])


def test_a_step_lives_only_while_it_is_held_and_is_not_taken_for_another():
    one, belief = Filter(network_model(FLEET)), shared_start(FLEET, late=False).belief
    start = Filtered(belief)
    result = shared_step(one, start, (), first=False)
    assert shared_step(one, start, (), first=False) is result
    assert shared_step(one, start, (), first=True) is not result
    # The next object is likely to get the address of this one.
    del start
    other = Filtered(result.belief)
    assert shared_step(one, other, (), first=False) == one.step(other, ())
    watched = weakref.ref(result)
    del result
    gc.collect()
    assert watched() is None
