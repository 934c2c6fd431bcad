"""What the online estimator achieves, and whether its variance says so."""

from dataclasses import replace

import numpy as np
import pytest
from consistency import assert_consistent, assert_no_outlier, normalised_errors
from numpy.linalg import inv
from scenarios import bundled, errors
from scipy.linalg import block_diag

import duio
from duio_core.records import UNKNOWN_VARIANCE
from duio_core.scenario import Graph, Noise, RandomInput, Sine

OK = duio.Status.OK


def online(name="ring5", **options):
    return bundled(name, method="online", **options)


def from_step(first):
    return lambda statuses: slice(first, None)


@pytest.mark.parametrize(
    ("name", "options", "goal"),
    [
        ("ring5", {}, 0.021),
        ("ring5", {"loss": 0.3}, 0.0215),
        ("ring5", {"loss": 0.8}, 0.04),
        ("ring5", {"rounds": 2}, 0.0132),
        ("building4", {"rounds": 2}, 0.105),
    ],
)
def test_accuracy_and_variance(name, options, goal):
    result = duio.simulate(online(name, steps=400, **options))
    assert result.rms(start=30) < goal
    assert_consistent(normalised_errors(result, from_step(30)))
    assert not result.events


def test_a_start_far_away_and_a_huge_unknown_input_change_no_error():
    scenario = online(steps=60)
    near = duio.simulate(scenario)
    assert all((statuses[20:] == OK).all() for statuses in near.statuses.values())
    assert np.sqrt(np.mean(errors(near)[:, 20:] ** 2)) < 0.025
    far = replace(scenario.simulation, x0=np.full(6, 5e6))
    pushed = replace(scenario.simulation, signals={"w": Sine(2000, 60)})
    for simulation in (far, pushed):
        result = duio.simulate(replace(scenario, simulation=simulation))
        assert errors(result)[:, 8:] == pytest.approx(errors(near)[:, 8:], abs=1e-6)


def test_a_complete_graph_with_one_round_is_a_centralised_filter():
    scenario = online(steps=80, rounds=1)
    plant, names = scenario.plant, list(scenario.nodes)
    zeros, twos = dict.fromkeys(plant.states, 0.0), dict.fromkeys(plant.states, 2.0)
    edges = tuple((a, b) for i, a in enumerate(names) for b in names[i + 1 :])
    simulation = replace(scenario.simulation, control=None, signals={"w": Noise(3), "u3": Noise(1)})
    known = replace(plant, initial=zeros, initial_std=twos)
    result = duio.simulate(
        replace(scenario, plant=known, graph=Graph(edges), simulation=simulation)
    )

    # The unbiased minimum-variance filter of Gillijns and De Moor.
    A, G = plant.A, plant.Bw
    C = np.vstack([node.C for node in scenario.nodes.values()])
    R = block_diag(*(node.noise for node in scenario.nodes.values()))
    x, P = np.zeros(6), 4 * np.eye(6)
    for k, y in enumerate(np.hstack(list(result.measurements.values()))):
        if k:
            x, P = A @ x + plant.B[:, 2] * result.true_inputs[k, 0], A @ P @ A.T
            P += plant.process_noise
        weight = inv(C @ P @ C.T + R)
        L = P @ C.T @ weight
        if k:
            M = inv(G.T @ C.T @ weight @ C @ G) @ G.T @ C.T @ weight
            L = L + (np.eye(6) - L @ C) @ G @ M
            assert result.inputs["n1"][k, 1] == pytest.approx((M @ (y - C @ x))[0], abs=1e-8)
        kept = np.eye(6) - L @ C
        x, P = x + L @ (y - C @ x), kept @ P @ kept.T + L @ R @ L.T
        for name in names:
            assert result.estimates[name][k] == pytest.approx(x, rel=0, abs=1e-8)
            assert result.variances[name][k] == pytest.approx(np.diag(P), rel=1e-8)


def blind_relay(rounds):
    """Only `speed` sees the push: `position` fails the rank condition, `relay` has no sensor."""
    return duio.scenario_from_arrays(
        A=[[1, 0.1], [0, 0.9]],
        Bw=[0, 1],
        dt=0.1,
        states=["x", "v"],
        disturbances=["w"],
        process_noise=1e-5,
        nodes={
            "position": {"measures": ["x"], "noise": 1e-3},
            "speed": {"measures": ["v"], "noise": 1e-3},
            "relay": {},
        },
        edges="line",
        design={"method": "online", "rounds": rounds},
        simulation={"steps": 200, "signals": {"w": {"noise": {"std": 100}}}},
    )


def test_nodes_that_cannot_decouple_alone_do_so_together():
    result = duio.simulate(blind_relay(rounds=1))
    assert_consistent(normalised_errors(result, from_step(20)))
    for name in result.inputs:
        assert (result.statuses[name][20:] == OK).all()
        assert np.abs(result.inputs[name] - result.true_inputs)[20:].max() < 0.2


def test_what_an_unseen_input_has_just_moved_is_unknown():
    result = duio.simulate(blind_relay(rounds=0))
    assert (result.variances["relay"][20:, 1] == UNKNOWN_VARIANCE).all()
    assert (result.statuses["relay"][20:] == duio.Status.UNDETECTABLE).all()
    assert np.abs(result.estimates["relay"] - result.truth)[20:, 0].max() < 0.1


@pytest.mark.parametrize("kind", [RandomInput(0.5), RandomInput(0.5, 2.0)])
def test_random_inputs(kind):
    scenario = online(steps=300, signals={})
    result = duio.simulate(replace(scenario, plant=replace(scenario.plant, random={"w": kind})))
    assert_consistent(normalised_errors(result, from_step(20)))
    missed = (result.inputs["n3"] - result.true_inputs)[20:, 1]
    assert missed.std() < 0.8 * result.true_inputs[20:, 1].std()


def test_units_change_nothing():
    scenario = online(steps=60, loss=0.3, signals={"w": Noise(3)})
    scenario = replace(scenario, simulation=replace(scenario.simulation, control=None))
    plant, T = scenario.plant, 10.0 ** np.array([6, -6, 0, 3, -3, 5])
    scaled = replace(
        scenario,
        plant=replace(
            plant,
            A=plant.A * T[:, None] / T,
            B=plant.B * T[:, None],
            Bw=plant.Bw * T[:, None] * 1e-4,
            process_noise=plant.process_noise * np.outer(T, T),
        ),
        nodes={name: replace(node, C=node.C / T) for name, node in scenario.nodes.items()},
        simulation=replace(scenario.simulation, x0=scenario.simulation.x0 * T),
    )
    assert errors(duio.simulate(scaled))[:, 15:] / T == pytest.approx(
        errors(duio.simulate(scenario))[:, 15:], abs=1e-8
    )


@pytest.mark.parametrize(("name", "dt"), [("j100", 0.02), ("ammonia_ct", 0.03)])
def test_a_cold_start_on_a_stiff_plant_claims_no_more_than_it_knows(shared_data, name, dt):
    data = np.load(shared_data / "plants" / f"{name}.npz")
    scenario = duio.scenario_from_arrays(
        A=data["A"],
        dt=dt,
        continuous=True,
        process_noise=1e-4,
        nodes={f"n{i}": {"C": row[None], "noise": 0.01} for i, row in enumerate(data["C"])},
        edges="ring",
        design={"method": "online"},
        simulation={"steps": 30, "x0": [1e3] * len(data["A"])},
    )
    result = duio.simulate(scenario)
    assert_no_outlier(normalised_errors(result, from_step(0)))
    # Two slow modes of the engine reach no sensor.
    assert (result.variances["n0"][-1] == UNKNOWN_VARIANCE).sum() == (2 if name == "j100" else 0)


def test_knowledge_crosses_a_graph_that_is_wider_than_the_history():
    nodes = {f"n{i}": {} for i in range(10)} | {"n0": {"C": [[1.0]], "noise": 1e-2}}
    scenario = duio.scenario_from_arrays(
        A=[[1.0]],
        dt=0.1,
        process_noise=1e-3,
        nodes=nodes,
        edges="line",
        design={"method": "online", "history": 0.3},
        simulation={"steps": 150, "x0": [50.0]},
    )
    result = duio.simulate(scenario)
    assert_consistent(normalised_errors(result, from_step(30)))
    assert result.variances["n9"][30:].max() < 0.02
