"""The online estimator on nonlinear plants. -s shows the figures.

DUIO_LONG_SWEEPS=1 runs all the seeds and headings behind docs/figures.md.
"""

import math
import os
from dataclasses import replace

import numpy as np
import pytest
from consistency import FALSE_ALARM
from scipy.stats import chi2

import duio
from duio.offline.replay import Replay
from duio.recordings import open_recording
from duio_core.records import UNKNOWN_VARIANCE, Frame
from duio_core.scenario import Source

LONG = bool(os.environ.get("DUIO_LONG_SWEEPS"))
pytestmark = [pytest.mark.timeout(0)] * LONG


def test_fleet5_is_no_more_wrong_than_it_says():
    """Each run gives one NEES per node and robot every 20 s, by when the last is forgotten."""
    seeds, steps = (20, 201) if LONG else (2, 101)
    fleet, normalised = duio.load_scenario("fleet5"), []
    for seed in range(seeds):
        result = duio.simulate(duio.with_options(fleet, seed=seed, steps=steps))
        errors = np.array([estimate - result.truth for estimate in result.estimates.values()])
        errors[..., 2::5] = np.angle(np.exp(1j * errors[..., 2::5]))
        normalised.append(errors / np.sqrt([*result.variances.values()]))
    squares = np.square(normalised)
    print(f"NEES {squares.mean():.3f}, beyond 3σ {np.mean(squares > 9):.2%}")
    # The robots' positions share their errors, so a robot counts as three values, not five.
    for node in range(5):
        picked = squares[:, node, ::100]
        freedom = picked.size * 3 // 5
        bound = chi2.isf(FALSE_ALARM / 5, freedom) / freedom
        print(f"r{node + 1}: {picked.mean():.3f}, at most {bound:.3f}")
        assert picked.mean() < bound
    assert np.mean(squares > 9) < 0.01


def pendulum_ekf(result, Q, R):
    """One filter for all the sensors, with the push as a white state of huge variance."""

    def advance(z):
        def rate(z):
            return np.array([z[1], z[2] * math.cos(z[0]) - 9.81 * math.sin(z[0]) - z[1] / 2, 0])

        for _ in range(5):
            z = z + 0.01 * rate(z + 0.005 * rate(z))
        return z

    def measure(z):
        return np.array([math.sin(z[0]), math.hypot(math.sin(z[0]) - 2, math.cos(z[0])), z[1]])

    def jacobian(function, z):
        return np.transpose([(function(z + h) - function(z - h)) / 2e-6 for h in 1e-6 * np.eye(3)])

    z, P, estimates = np.array([0.3, 0, 0]), 0.01 * np.eye(3), []
    for step, y in enumerate(np.hstack([*result.measurements.values()])):
        if step:
            P[2], P[:, 2], P[2, 2] = 0, 0, 1e6
            F = jacobian(advance, z)
            z, P = advance(z), F @ P @ F.T + np.diag([*Q, 0])
        H = jacobian(measure, z)
        K = P @ H.T @ np.linalg.inv(H @ P @ H.T + np.diag(R))
        z, P = z + K @ (y - measure(z)), P - K @ H @ P
        estimates.append(z)
    return np.array(estimates)


def test_a_pushed_pendulum_is_within_a_fifth_of_a_centralised_ekf():
    Q, R = [1e-6, 1e-5], [4e-4, 4e-4, 1e-4]
    rows = {"shadow": "sin(angle)", "string": "hypot(sin(angle) - 2, cos(angle))", "gyro": "rate"}
    scenario = duio.scenario_from_arrays(
        dt=0.05,
        continuous=True,
        disturbances=["push"],
        equations={"angle": "rate", "rate": "push * cos(angle) - 9.81 * sin(angle) - rate / 2"},
        process_noise=Q,
        initial={"angle": 0.3, "rate": 0},
        initial_std=0.1,
        nodes={n: {"measures": [rows[n]], "noise": r} for n, r in zip(rows, R, strict=True)},
        edges="line",
        design={"rounds": 2},
        simulation={
            "steps": 400 if LONG else 200,
            "signals": {"push": {"sine": {"amplitude": 5, "period": 3}}},
        },
    )
    result = duio.simulate(scenario)
    truth = np.hstack([result.truth, result.true_inputs])
    assert np.ptp(truth[:, 0]) > 1.5

    def rms(estimates):
        return np.sqrt(np.mean((estimates - truth)[10:] ** 2, axis=0))

    best = rms(pendulum_ekf(result, Q, R))
    for name, estimate in result.estimates.items():
        ratios = rms(np.hstack([estimate, result.inputs[name]])) / best
        print(name, ratios.round(3))
        assert (ratios < 1.2).all()


@pytest.fixture(scope="module")
def husky_samples(shared_data):
    """The time and the value of each of husky_planar's four sources."""
    sources = [
        s for node in duio.load_scenario("husky_planar").nodes.values() for s in node.sources
    ]
    samples = [[] for _ in sources]
    with open_recording(shared_data / "husky/husky_gps_imu_odom.bag", sources) as recording:
        for record in recording:
            for index, stamp, value in record.readings:
                samples[index].append((stamp, value))
    start = samples[0][0][0]
    tables = [np.transpose(np.array(one) - [start, 0]) for one in samples]
    return tables if LONG else [table[:, table[0] < 81] for table in tables]


def miss_without_gps(husky_samples, degrees, tmp_path):
    """Turning all the fixes about the origin gives the robot another first heading."""
    (time, east), (_, north), gyro, speed = husky_samples
    fixes = (east + 1j * north) * np.exp(1j * math.radians(degrees))
    hidden = (time >= 60) & (time % 60 < 20)
    tables = {"gps": np.array([time, fixes.real, fixes.imag])[:, ~hidden], "imu": gyro}
    scenario, nodes = duio.load_scenario("husky_planar"), {}
    for name, table in (tables | {"wheels": speed}).items():
        np.savetxt(tmp_path / f"{name}.csv", table.T, "%.9f", delimiter=",")
        node = scenario.nodes[name]
        sources = [
            Source(file=f"{name}.csv", column=column, rate=source.rate)
            for column, source in enumerate(node.sources, start=2)
        ]
        nodes[name] = replace(node, sources=tuple(sources))
    scenario = replace(scenario, nodes=nodes, time_column=1)
    items = Replay(scenario, duio.design(scenario)).run(tmp_path, None, lambda _: None)
    frames = [item for item in items if isinstance(item, Frame) and "wheels" in item.beliefs]
    track = [complex(*frame.beliefs["wheels"].state[:2]) for frame in frames]
    misses = np.abs(np.interp(time, [frame.time for frame in frames], track) - fixes)[hidden]
    return np.sqrt(np.mean(misses**2))


def test_the_husky_bridges_20_s_without_gps_from_any_heading(husky_samples, tmp_path):
    """The short run has only the first of the six gaps, and so tests the heading alone."""
    turns = [0, 120, 195, 285] if LONG else [0, 120]
    misses = np.array([miss_without_gps(husky_samples, turn, tmp_path) for turn in turns])
    print(f"turned by {turns}°: {misses.round(2)} m")
    assert misses.max() < (3 if LONG else 1.15 * misses.min())


def test_a_fix_that_is_off_in_x_is_not_trusted_in_y():
    nodes = {"gps": {"measures": ["x", "y", "vx"], "noise": 0.01}}
    scenario = duio.scenario_from_arrays(
        dt=0.1, model="constant_velocity", nodes=nodes, design={"method": "online"}
    )

    def after(last):
        observer = duio.Observer(scenario, None, "gps")
        return [observer.step(y).state for y in [*[[0, 0, 0]] * 20, last]][-1]

    assert after([5, 0.3, 0.1]) == pytest.approx(after([math.nan, math.nan, 0.1]))
    assert after([0.3, 0.3, 0.1])[1] > 0.01


@pytest.mark.parametrize("quantities", [["range"], ["bearing"], ["range", "bearing"], ["x", "y"]])
def test_an_unknown_pose_is_found_from_the_first_sightings(quantities):
    posts = {1: [4, 0], 2: [-3, 4], 3: [-2, -5], 4: [6, 6], 5: [0, 0]}
    nodes = {"n": {"sightings": {"noise": dict.fromkeys(quantities, 1e-4)}}}
    scenario = duio.scenario_from_arrays(dt=0.1, model="unicycle", targets=posts, nodes=nodes)
    for x, y, yaw in np.random.RandomState(1).uniform(-1, 1, (12, 3)) * [9, 9, math.pi]:
        seen = []
        for name, at in posts.items():
            z = (complex(*at) - complex(x, y)) * np.exp(-1j * yaw)
            exact = {"range": abs(z), "bearing": np.angle(z), "x": z.real, "y": z.imag}
            seen.append((name, [exact[quantity] for quantity in quantities]))
        estimate = duio.Observer(scenario, None, "n").step([], sightings=seen)
        assert estimate.state[:2] == pytest.approx([x, y], abs=0.02)


def test_one_landmark_never_fixes_an_unknown_pose():
    sightings = {"noise": {"range": 1e-2, "bearing": 1e-3}}
    scenario = duio.scenario_from_arrays(
        dt=0.2,
        model="unicycle",
        process_noise=1e-5,
        targets={"post": [4, 1]},
        nodes={"n": {"measures": ["v", "w"], "noise": 1e-3, "sightings": sightings}},
        simulation={"steps": 40, "x0": [6, 5, 2, 0.5, 0.2]},
    )
    result = duio.simulate(scenario)
    assert result.variances["n"][:, :2].min() == UNKNOWN_VARIANCE
    assert result.variances["n"][-1, 3:].max() < 1e-3
