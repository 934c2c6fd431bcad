import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
from design_cases import CONFIG, built, bundled, sources, star, subsets

from duio_core.correction import update_gains
from duio_core.errors import DesignError, InputError
from duio_core.models.linear import Model, fingerprint
from duio_design.methods.centralised import centralised_rms
from duio_design.methods.designer import design

CART = [[1, 0.1], [0, 1]]
POSITION = {"measures": ["x1"], "noise": 0.01}


@pytest.mark.parametrize(
    ("name", "rounds", "loss", "rms", "centralised"),
    [
        ("ring5", 0, 0.0, 0.0199, 0.0120),
        ("ring5", 1, 0.0, 0.0131, 0.0120),
        ("ring5", 2, 0.0, 0.0120, 0.0120),
        ("ring5", 0, 0.3, 0.0211, 0.0120),
        ("ring5", 0, 0.5, 0.0228, 0.0120),
        ("building4", 0, 0.0, 0.275, 0.0953),
        ("building4", 1, 0.0, 0.128, 0.0953),
        ("building4", 2, 0.0, 0.0964, 0.0953),
    ],
)
def test_reference_figures(name, rounds, loss, rms, centralised):
    scenario = bundled(name, rounds=rounds, loss=loss)
    result = design(scenario)
    assert result.model == fingerprint(scenario)
    assert result.figures.predicted_rms == pytest.approx(rms, rel=5e-3)
    assert result.figures.centralised_rms == pytest.approx(centralised, rel=5e-3)
    assert (result.figures.rounds, result.figures.loss, result.figures.notes) == (rounds, loss, ())


@pytest.mark.parametrize(
    ("name", "dt", "rms", "centralised"),
    [
        ("j100", 0.02, 0.194, 0.185),
        ("ammonia_ct", 0.03, 0.0259, 0.0226),
        ("l1011", 0.05, None, None),
    ],
)
def test_stiff_plants(shared_data, name, dt, rms, centralised):
    data = np.load(shared_data / "plants" / f"{name}.npz")
    plant = {"time": "continuous", "A": data["A"], "B": data["B"], "process_noise": 1e-4}
    nodes = {f"n{i}": {"C": row[None], "noise": 0.01} for i, row in enumerate(data["C"])}
    figures = design(built(plant, nodes, "ring", dt=dt)).figures
    assert 1 < figures.predicted_rms / figures.centralised_rms < 1.2
    if rms is not None:
        assert figures.predicted_rms == pytest.approx(rms, rel=1e-2)
        assert figures.centralised_rms == pytest.approx(centralised, rel=5e-3)


@pytest.mark.parametrize("method", ["min_variance", "paper"])
@pytest.mark.parametrize("name", ["ring5", "building4"])
def test_every_set_of_arrivals_decouples(name, method):
    scenario = bundled(name, method, loss=0.1)
    for node_name, gains in design(scenario).nodes.items():
        node = Model(scenario).node(node_name)
        for rows, _ in subsets([0.5] * len(node.C)):
            if np.linalg.matrix_rank(node.C[rows] @ node.W if rows else 0) == node.W.shape[1]:
                for heard, _ in subsets([0.5] * len(gains.neighbours)):
                    M = update_gains(node, gains, rows, heard).M
                    np.testing.assert_allclose(M @ node.C[rows] @ node.W, node.W, atol=1e-11)


@pytest.mark.parametrize("process_noise", [1e-6, 0.0])
def test_units_do_not_matter(process_noise):
    scenario = bundled("ring5", loss=0.2, rounds=1)
    plant = replace(scenario.plant, process_noise=process_noise * np.eye(6))
    unit, output = np.array([1e-3, 1e3, 1, 1e3, 1e-3, 10]), np.array([1e4, 1e-2])
    rescaled = replace(
        scenario,
        plant=replace(
            plant,
            A=plant.A * unit[:, None] / unit,
            B=plant.B * unit[:, None] * 1e5,
            Bw=plant.Bw * unit[:, None],
            process_noise=plant.process_noise * np.outer(unit, unit),
        ),
        nodes={
            name: replace(node, C=output[:, None] * node.C / unit, noise=node.noise * output**2)
            for name, node in scenario.nodes.items()
        },
    )
    plain, scaled = design(replace(scenario, plant=plant)), design(rescaled)
    for name, gains in plain.nodes.items():
        variances = np.diag(scaled.nodes[name].covariance) / unit**2
        np.testing.assert_allclose(variances, np.diag(gains.covariance), rtol=1e-4)


@pytest.mark.parametrize("process_noise", [1e-2, 1e-12])
def test_one_node_is_the_kalman_filter_however_slow(process_noise):
    scenario = built({"A": CART, "process_noise": process_noise}, {"a": POSITION})
    C = np.array([[1.0, 0.0]])
    prior = scipy.linalg.solve_discrete_are(np.array(CART).T, C.T, process_noise * np.eye(2), 0.01)
    posterior = prior - prior @ C.T @ C @ prior / (prior[0, 0] + 0.01)
    np.testing.assert_allclose(design(scenario).nodes["a"].covariance, posterior, rtol=1e-4)
    assert centralised_rms(scenario) == pytest.approx(np.sqrt(np.trace(posterior) / 2), rel=1e-4)


def test_an_output_that_barely_sees_the_input_does_no_harm():
    def rms(coupling):
        plant = {"A": CART, "Bw": [[coupling], [1]], "process_noise": 1e-4}
        return design(built(plant, {"a": {"C": np.eye(2), "noise": 0.01}})).figures.predicted_rms

    assert rms(1e-12) == pytest.approx(rms(0.0), rel=1e-6)


@pytest.mark.parametrize("name", ["turtlebot3", "tclab"])
def test_slow_modes_and_random_inputs_settle(name):
    figures = design(bundled(name)).figures
    assert not any("settle" in note for note in figures.notes)
    assert 1 < figures.predicted_rms / figures.centralised_rms < 2.5


def test_a_white_random_input_is_process_noise():
    random = {"A": CART, "Bw": [[0], [0.1]], "random": {"w1": {"std": 2}}}
    noisy = {"A": CART, "process_noise": [0, 0.04]}
    one, other = (design(built(p, {"a": POSITION, "b": {}})).figures for p in (random, noisy))
    assert one.predicted_rms == pytest.approx(other.predicted_rms, rel=1e-9)


def test_a_slow_sensor_costs_accuracy():
    def figures(rate):
        nodes = {
            "gps": {**POSITION, "sources": sources(rate)},
            "wheels": {"measures": ["x2"], "noise": 1e-3},
        }
        return design(built({"A": CART, "process_noise": [0, 1e-3]}, nodes)).figures

    slow, fast = figures(0.8), figures(10)
    assert slow.predicted_rms > slow.centralised_rms > fast.centralised_rms
    assert slow.predicted_rms > fast.predicted_rms
    assert not slow.notes


@pytest.mark.parametrize("method", ["min_variance", "paper"])
def test_a_slow_sensor_that_decouples_is_noted(method):
    plant = {"A": [[1, 0.1], [0, 0.9]], "Bw": [[0], [1]], "process_noise": 1e-4}
    node = {"C": np.eye(2), "noise": 0.01}
    slow = design(built(plant, {"a": {**node, "sources": sources(10, 5)}}, method=method))
    steady = design(built(plant, {"a": node}, method=method))
    np.testing.assert_allclose(
        slow.nodes["a"].covariance, steady.nodes["a"].covariance, rtol=1e-4, atol=1e-9
    )
    assert "at a an unknown input is decoupled by a sensor that is slower" in slow.figures.notes[0]


@pytest.mark.parametrize(("process_noise", "noise"), [(0, 0.01), (1e-4, 0), (0, 0)])
def test_zero_noise_gets_a_floor_and_a_note(process_noise, noise):
    nodes = {"a": {"measures": ["x1"], "noise": noise}, "b": {}, "c": {}}
    result = design(built({"A": CART, "process_noise": process_noise}, nodes, loss=0.1))
    notes = " ".join(result.figures.notes)
    assert ("no process noise reaches x1 and x2" in notes) == (process_noise == 0)
    assert ("an output of a has no noise" in notes) == (noise == 0)
    assert result.figures.spectral_radius < 0.99
    assert result.figures.predicted_rms >= result.figures.centralised_rms
    assert (result.nodes["a"].process_floor > 0).all() and (result.nodes["a"].noise_floor > 0).all()
    if not process_noise and not noise:
        assert result.figures.predicted_rms == 0


def test_a_node_without_a_sensor_is_one_step_behind():
    result = design(built({"A": CART, "process_noise": 1e-3}, {"a": POSITION, "b": {}}))
    A, ahead = np.array(CART), result.nodes["a"].covariance
    np.testing.assert_allclose(
        result.nodes["b"].covariance, A @ ahead @ A.T + 1e-3 * np.eye(2), rtol=1e-3
    )


def test_components_are_designed_on_their_own():
    plant, pair = {"A": CART, "process_noise": 1e-3}, {"a": POSITION, "b": {}}
    whole = design(built(plant, {"a": POSITION, "c": POSITION, "b": {}}, [["a", "b"]]))
    assert list(whole.nodes) == ["a", "c", "b"]
    alone = design(built(plant, pair)).nodes["b"].covariance
    np.testing.assert_array_equal(whole.nodes["b"].covariance, alone)


def test_twenty_neighbours_are_sampled():
    figures = design(star(20, loss=0.2)).figures
    assert figures.predicted_rms < 0.02
    assert "sample" in figures.notes[0]


def test_progress_is_reported():
    calls = []
    design(bundled("ring5"), lambda *call: calls.append(call))
    assert {label for label, _, _ in calls} == {"Designing", "Certifying"}
    assert all(0 <= done <= total for _, done, total in calls)
    assert calls[-1] == ("Certifying", 5, 5)


@pytest.mark.parametrize(
    ("plant", "nodes", "message"),
    [
        (
            {"A": CART, "Bw": [[0], [1]]},
            {"a": POSITION},
            "a does not see w1 within one step",
        ),
        (
            {"A": CART, "B": [[1], [0]], "Bw": [[1], [1]]},
            {"a": {**POSITION, "knows": []}},
            "a cannot separate w1 from u1",
        ),
        (
            {"A": CART},
            {"a": {"measures": ["x2"], "noise": 1}, "b": {}},
            "x1 is undetectable from the sensors of a and b",
        ),
        (
            {"A": [[3]], "process_noise": 1},
            {"a": POSITION, "b": {}},
            "b hears nobody in 20% of steps, and its error then grows 3 times",
        ),
    ],
)
def test_failures_name_the_cause(plant, nodes, message):
    with pytest.raises(DesignError, match=message):
        design(built(plant, nodes, loss=0.2))


@pytest.mark.parametrize(
    ("leaves", "limit"), [(700, "nodes times states is 4000"), (200, "times states is 1000")]
)
def test_oversized_problems_are_refused(leaves, limit):
    with pytest.raises(InputError, match=limit):
        design(star(leaves, loss=0.0))


def test_cvxpy_stays_unloaded():
    script = (
        "import pathlib, sys\n"
        "from duio_core.scenario_file import load_scenario\n"
        "from duio_design.methods.designer import design\n"
        "design(load_scenario(pathlib.Path(sys.argv[1])))\n"
        "sys.exit('cvxpy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, CONFIG / "tclab.yaml"], check=True, timeout=120)


@pytest.mark.parametrize("method", ["min_variance", "paper"])
def test_a_dense_graph_is_refused_before_any_work(method):
    nodes = {f"n{k}": POSITION for k in range(632)}
    with pytest.raises(InputError, match=r"links times states is 50,000; .*online"):
        design(built({"A": [[1]]}, nodes, "full", method=method))
