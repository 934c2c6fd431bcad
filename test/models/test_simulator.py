"""The simulated plant beyond matrices: its start, its sightings and its radios."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.stats import kstest

import duio
from duio_core.errors import RunError
from duio_core.motion.trajectory import Trajectory
from duio_core.simulated_network import SimulatedNetwork
from duio_plant_sim.plant import SimulatedPlant

# The chance that one test of a distribution fails although it is right.
FALSE_ALARM = 1e-3


@pytest.fixture(scope="module")
def fleet():
    return duio.with_options(duio.load_scenario("fleet5"), loss=0)


def samples(scenario, steps):
    plant = SimulatedPlant(scenario)
    return [plant.step() for _ in range(steps)]


def test_the_start_is_as_far_from_the_first_estimate_as_that_says():
    scenario = duio.scenario_from_arrays(
        dt=1, A=np.eye(2), initial={"x2": 7}, initial_std=3, nodes={"n": {}}
    )
    starts = np.array(
        [Trajectory(duio.with_options(scenario, seed=s)).step()[0] for s in range(300)]
    )
    assert not starts[:, 0].any()
    assert kstest((starts[:, 1] - 7) / 3, "norm").pvalue > FALSE_ALARM


def test_a_camera_sees_what_is_in_its_view_with_the_stated_noise(fleet):
    errors = []
    for sample in samples(fleet, 300):
        poses = dict(zip(fleet.plant.parts, sample.truth.state.reshape(5, 5), strict=True))
        assert np.abs([pose[2] for pose in poses.values()]).max() <= math.pi
        for name in ("r1", "r3"):
            x, y, yaw = poses[name][:3]
            places = {other: pose[:2] for other, pose in poses.items() if other != name}
            if name == "r1":
                places |= {k: at for k, at in fleet.targets.items() if k not in poses}
            offsets = {k: complex(*at) - complex(x, y) for k, at in places.items()}
            polar = {k: (abs(z), np.angle(z * np.exp(-1j * yaw))) for k, z in offsets.items()}
            in_view = {k for k, (r, bearing) in polar.items() if r <= 5 and abs(bearing) <= 1.55}
            seen = dict(sample.sightings[name])
            # Noise can take the range of a very near target below zero, and it is then missed.
            assert {k for k in in_view if polar[k][0] > 0.5} <= seen.keys() <= in_view
            errors += [np.subtract(seen[k], polar[k]) / [0.1, 1e-3**0.5] for k in seen]
    assert len(errors) > 500
    assert kstest(np.ravel(errors), "norm").pvalue > FALSE_ALARM


def test_the_fleet_stays_among_its_landmarks(fleet):
    path = Trajectory(fleet)
    positions = np.array([path.step()[0] for _ in range(5000)]).reshape(-1, 5, 5)[..., :2]
    assert np.linalg.norm(positions, axis=2).max() < 9
    assert (positions[-1000:].std(axis=0) > 1.5).all()


def test_a_link_carries_while_its_robots_are_in_range_whoever_asks_and_when(fleet):
    states = [sample.truth.state for sample in samples(fleet, 200)]
    links = list(combinations(range(5), 2))
    near = [
        [math.dist(x[5 * i : 5 * i + 2], x[5 * j : 5 * j + 2]) <= 6 for i, j in links]
        for x in states
    ]
    assert 0.3 < np.mean(near) < 0.9

    def carried(network, steps):
        return [[network.delivers(f"r{j + 1}", f"r{i + 1}", k, 0) for i, j in links] for k in steps]

    assert carried(SimulatedNetwork(fleet), range(200)) == near
    assert carried(SimulatedNetwork(fleet), range(199, -1, -1)) == near[::-1]
    assert carried(SimulatedNetwork(fleet, (), states[::-1].__getitem__), range(200)) == near[::-1]
    assert np.all(carried(SimulatedNetwork(fleet, (), lambda _: np.full(25, np.nan)), [0]))
    assert np.all(carried(SimulatedNetwork(fleet, ()), range(200)))


def test_a_stray_step_number_does_not_hold_the_network_up():
    part = {"states": ["x", "y"], "A": np.eye(2), "initial_std": 0}
    scenario = duio.scenario_from_arrays(
        dt=1,
        parts={"a": part, "b": part | {"initial": {"x": 2}}},
        nodes={"left": {"measures": ["a_x"]}, "b": {}, "base": {}},
        edges="full",
        simulation={"radio_range": 1},
    )
    network = SimulatedNetwork(scenario)
    assert not network.delivers("left", "b", 10**15, 0)
    assert network.delivers("left", "base", 0, 0)


def test_a_tank_fills_from_empty_and_running_dry_is_named():
    scenario = duio.scenario_from_arrays(
        dt=0.5,
        continuous=True,
        inputs=["feed"],
        equations={"level": "feed - sqrt(level)"},
        nodes={"n": {"measures": ["level * feed"]}},
        simulation={"signals": {"feed": {"constant": 2}}},
    )
    assert samples(scenario, 100)[-1].measurements["n"] == pytest.approx([8], abs=1e-3)
    draining = replace(scenario, simulation=replace(scenario.simulation, signals={}, x0=np.ones(1)))
    with pytest.raises(RunError, match=r"left the domain .* where level has no value"):
        samples(draining, 10)


def test_lqr_holds_a_pendulum_upright():
    scenario = duio.scenario_from_arrays(
        dt=0.02,
        continuous=True,
        inputs=["torque"],
        equations={"angle": "rate", "rate": "torque - 9.81 * sin(angle)"},
        nodes={"n": {}},
        simulation={"x0": [2.8, 0], "control": {"lqr": {}, "reference": [math.pi, 0]}},
    )
    assert samples(scenario, 300)[-1].truth.state == pytest.approx([math.pi, 0], abs=1e-4)
