"""Nonlinear models from a start at which little is known."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scenarios import bundled

import duio
from duio_core.angles import wrap_rows
from duio_core.records import UNKNOWN_VARIANCE
from duio_observer.estimators.online import SingleFilter
from duio_observer.sensing.feed import Reading
from duio_plant_sim.plant import SimulatedPlant


def worst_sigma(scenario, estimates, variances, truth):
    errors = wrap_rows(np.array(estimates) - truth, scenario.plant.periods())
    return np.max(np.abs(errors) / np.sqrt(variances))


@pytest.mark.parametrize("first", [55, 95, 175])
def test_a_team_that_knows_no_pose_claims_none_until_it_finds_them(first):
    scenario = bundled("fleet5")
    plant = SimulatedPlant(scenario)
    samples = [plant.step() for _ in range(first + 45)][first:]
    lost = SingleFilter(replace(scenario, plant=replace(scenario.plant, initial_std={})))
    beliefs = np.array(
        [
            lost.step(
                (name, Reading(one.step, y, np.zeros(0), sightings=one.sightings[name]))
                for name, y in one.measurements.items()
            )
            for one in samples
        ]
    )
    truth = [one.truth.state for one in samples]
    assert worst_sigma(scenario, beliefs[:, 0], beliefs[:, 1], truth) < 5
    assert beliefs[0, 1, 0] == UNKNOWN_VARIANCE
    assert beliefs[-1, 1, ::5].max() < 0.3**2


def test_a_rate_constant_is_learnt_from_nothing_though_the_step_bends_with_it():
    scenario = duio.scenario_from_arrays(
        dt=0.2,
        continuous=True,
        states=["x", "k"],
        equations={"x": "1 - k * x"},
        process_noise=[1e-6, 1e-10],
        nodes={"n": {"measures": ["x"], "noise": 1e-3}},
        simulation={"steps": 100, "x0": [3, 0.4]},
    )
    result = duio.simulate(scenario)
    assert worst_sigma(scenario, result.estimates["n"], result.variances["n"], result.truth) < 5
    assert result.estimates["n"][-1, 1] == pytest.approx(0.4, abs=0.01)


@pytest.mark.parametrize("truth", [(7, -3), (-6, 5), (1, 9), (-8, -8)])
def test_one_range_a_step_finds_a_position_from_a_rough_guess(truth):
    anchors = {"a": (4, 0), "b": (-3, 4), "c": (-2, -5), "d": (6, 6)}
    scenario = duio.scenario_from_arrays(
        dt=0.1,
        states=["x", "y"],
        A=np.eye(2),
        process_noise=1e-4,
        initial={"x": 0, "y": 0},
        initial_std=10,
        targets={name: list(at) for name, at in anchors.items()},
        nodes={"tag": {"sightings": {"noise": {"range": 1e-2}}}},
    )
    observer = duio.Observer(scenario, None, "tag")
    for name in list(anchors) * 10:
        estimate = observer.step([], sightings=[(name, math.dist(truth, anchors[name]))])
        assert worst_sigma(scenario, estimate.state, estimate.variance, truth) < 6
    assert estimate.state == pytest.approx(truth, abs=0.1)


@pytest.mark.parametrize("heading", [0, 2, -2.5])
def test_positions_alone_do_not_set_a_robot_spinning(heading):
    scenario = duio.scenario_from_arrays(
        dt=0.1,
        model="unicycle",
        process_noise=1e-4,
        nodes={"gps": {"measures": ["x", "y"], "noise": 0.09}},
        simulation={"steps": 120, "x0": [30, -20, heading, 1, 0.2]},
    )
    result = duio.simulate(scenario)
    errors = (result.estimates["gps"] - result.truth)[60:]
    assert np.sqrt(np.mean(errors[:, :2] ** 2)) < 0.25
    assert abs(errors[-1, 4]) < 0.3
