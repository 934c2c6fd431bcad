import numpy as np
import pytest
from consistency import FALSE_ALARM, assert_consistent, normalised_errors
from scenarios import bundled, errors, redesigns
from scipy.sparse.csgraph import connected_components
from scipy.stats import chi2

import duio
from duio import Status
from duio_core.scenario import Noise, Sine, Step


@pytest.mark.parametrize(
    ("name", "options", "most"),
    [
        ("ring5", {"method": "min_variance"}, 0.022),
        ("ring5", {"method": "min_variance", "loss": 0.3}, 0.024),
        ("ring5", {"method": "min_variance", "rounds": 2}, 0.0132),
        ("building4", {"method": "min_variance", "rounds": 2}, 0.105),
        ("ring5", {}, 1.9),
        ("building4", {}, 0.31),
        ("tclab", {"loss": 0.2, "rounds": 1}, 0.2),
    ],
)
def test_simulation_meets_its_goal_and_the_prediction(name, options, most):
    scenario = bundled(name, steps=5000, **options)
    design = duio.design(scenario)
    result = duio.simulate(scenario, design)
    expected = (design.figures.predicted_rms, design.figures.centralised_rms)
    print(name, options, *(f"{rms:.4g}" for rms in (result.rms(start=500), *expected)))
    assert result.rms(start=500) <= most
    assert not redesigns(result)
    for node, figures in design.figures.nodes.items():
        assert result.rms(node, start=500) == pytest.approx(figures.predicted_rms, rel=0.1)
        assert np.mean(result.statuses[node][500:] == Status.OK) > 0.995
    assert_consistent(normalised_errors(result, lambda _: slice(500, None)))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ring5", {}),
        ("building4", {}),
        ("building4_split", {}),
        ("ring5", {"method": "min_variance", "loss": 0.3, "rounds": 1}),
        ("ring5_faults", {}),
    ],
)
def test_a_thousandfold_unknown_input_changes_no_error(name, options):
    small, large = (
        duio.simulate(
            bundled(
                name,
                signals={"w": Sine(size, 60) if "ring" in name else Step(600, size)},
                **options,
            )
        )
        for size in (2, 2000)
    )
    assert np.abs(large.truth - small.truth).max() > 100
    np.testing.assert_allclose(errors(large), errors(small), atol=1e-6)


def random_scenario(seed, method, w):
    random = np.random.default_rng(seed)
    n, count = random.integers(2, 6), random.integers(2, 6)
    A = random.normal(size=(n, n))
    nodes = {
        f"n{i}": {
            "C": random.normal(size=(2 + random.integers(2), n)),
            "noise": 0.01,
            "knows": ["u1"] if random.random() < 0.7 else [],
        }
        for i in range(count)
    }
    pairs = [[f"n{i}", f"n{j}"] for i in range(count) for j in range(i)]
    return duio.scenario_from_arrays(
        A=A / np.abs(np.linalg.eigvals(A)).max() * random.uniform(0.7, 1.1),
        B=random.normal(size=(n, 1)),
        Bw=random.normal(size=(n, 1)),
        dt=1,
        process_noise=1e-3,
        nodes=nodes,
        edges=[pair for pair in pairs if random.random() < 0.6],
        loss=random.choice([0.0, 0.2]),
        design={"method": method},
        simulation={
            "steps": 300,
            "control": {"lqr": {"Q": 1, "R": 1}},
            "signals": {"w1": {"noise": w}},
        },
    )


def has_an_unstable_zero(scenario):
    """Of random matrices, only a square system has zeros: the eigenvalues of P A."""
    plant, nodes = scenario.plant, list(scenario.nodes.values())
    links = [[other.name in scenario.neighbours[one.name] for other in nodes] for one in nodes]
    labels = connected_components(np.array(links))[1]
    for label in set(labels):
        group = [node for node, own in zip(nodes, labels, strict=True) if own == label]
        W = plant.Bw if any(node.knows for node in group) else np.hstack([plant.B, plant.Bw])
        C = np.vstack([node.C for node in group])
        if len(C) == W.shape[1]:
            zeros = np.linalg.eigvals(plant.A - W @ np.linalg.solve(C @ W, C @ plant.A))
            if np.abs(zeros).max() >= 1:
                return True
    return False


@pytest.mark.parametrize("method", ["paper", "min_variance"])
@pytest.mark.parametrize("seed", range(16))
def test_every_random_plant_that_has_an_observer_gets_a_stable_and_decoupled_one(seed, method):
    scenario = random_scenario(seed, method, 1.0)
    if has_an_unstable_zero(scenario):
        with pytest.raises(duio.DesignError, match="undetectable"):
            duio.design(scenario)
        return
    design = duio.design(scenario)
    small = duio.simulate(scenario, design)
    large = duio.simulate(random_scenario(seed, method, 1000.0), design)
    assert_consistent(normalised_errors(small, lambda _: slice(100, None)))
    np.testing.assert_allclose(errors(large), errors(small), atol=1e-6 * (1 + small.rms()))


def test_unknown_inputs_are_estimated_with_the_stated_variance():
    scenario = bundled("ring5", method="min_variance", steps=2000, signals={"w": Noise(5.0)})
    result = duio.simulate(scenario)
    assert scenario.unknown_inputs == ("u3", "w")
    for name in scenario.nodes:
        error = (result.inputs[name] - result.true_inputs)[200:]
        stated = result._input_variances[name][200:].mean(axis=0)
        np.testing.assert_allclose(np.square(error).mean(axis=0), stated, rtol=0.2)
        assert np.corrcoef(result.inputs[name][200:, 1], result.true_inputs[200:, 1])[0, 1] > 0.95


@pytest.mark.parametrize("kind", [{"std": 2}, {"std": 2, "time_constant": 10}])
def test_random_inputs_are_estimated_too(kind):
    scenario = duio.scenario_from_arrays(
        A=[[0.9]], B=[[1.0]], dt=1, random={"u1": kind}, process_noise=1e-3,
        nodes={"told": {"C": [[1]], "noise": 0.1}, "not": {"C": [[1]], "noise": 0.1, "knows": []}},
        edges="line", simulation={"steps": 3000},
    )  # fmt: skip
    design = duio.design(scenario)
    result = duio.simulate(scenario, design)
    np.testing.assert_allclose(result.inputs["told"][1:], result.true_inputs[1:], atol=1e-3)
    assert np.corrcoef(result.inputs["not"][:, 0], result.true_inputs[:, 0])[0, 1] > 0.9
    for name, figures in design.figures.nodes.items():
        assert result.rms(name, start=100) == pytest.approx(figures.predicted_rms, rel=0.1)


@pytest.mark.parametrize("method", ["paper", "min_variance"])
def test_a_noiseless_network_with_a_sensorless_and_a_lone_node_converges(method):
    scenario = duio.scenario_from_arrays(
        A=[[1, 0.1], [0, 0.9]], dt=0.1, edges=[["a", "blind"]], design={"method": method},
        nodes={"a": {"measures": ["x1"]}, "blind": {}, "lone": {"measures": ["x1", "x2"]}},
        simulation={"steps": 1200, "x0": [3, -2]},
    )  # fmt: skip
    result = duio.simulate(scenario)
    assert result.rms(start=1100) < 1e-6
    assert all(statuses[-1] == Status.OK for statuses in result.statuses.values())


def test_a_continuous_plant_is_held_between_samples():
    scenario = duio.scenario_from_arrays(
        A=[[-2.0]], Bw=[[1.0]], continuous=True, dt=0.5, nodes={"a": {"C": [[1]], "noise": 1e-4}},
        simulation={"steps": 10, "signals": {"w1": {"constant": 4}}},
    )  # fmt: skip
    result = duio.simulate(scenario)
    np.testing.assert_allclose(result.truth[:, 0], 2 * (1 - np.exp(-2 * result.time)))


def test_lqr_steers_the_building_to_its_reference():
    result = duio.simulate(bundled("building4", signals={}, steps=200))
    np.testing.assert_allclose(result.truth[-1], 18, atol=0.5)


def scalar(A, sources=None, **simulation):
    node = {"C": [[1]], "noise": 0.01} | ({"sources": sources} if sources else {})
    return duio.scenario_from_arrays(
        A=[[A]], Bw=[[1]], dt=0.1, process_noise=0.01, random={"w1": {"std": 1e-6}},
        nodes={"a": node}, simulation=simulation,
    )  # fmt: skip


def test_an_unstable_plant_stops_before_rounding_swamps_the_error():
    assert duio.simulate(scalar(2, x0=[1e3], steps=40)).truth.max() > 5e14
    with pytest.raises(duio.RunError, match="diverged by step 40"):
        duio.simulate(scalar(2, x0=[1e3], steps=41))


@pytest.mark.parametrize("A", [0.5, 1])
def test_a_plant_that_is_not_unstable_may_grow_large(A):
    result = duio.simulate(scalar(A, steps=5, signals={"w1": {"constant": 1e15}}))
    assert result.truth[-1] > 1e15


@pytest.mark.parametrize(
    ("rate", "due"), [(1, [0, 10, 20]), (3, [0, 4, 7, 10, 14, 17, 20]), (30, list(range(21)))]
)
def test_a_slow_source_is_sampled_at_its_rate_with_the_same_noise(rate, due):
    slow, fast = (
        duio.simulate(scalar(1, sources, steps=21)).measurements["a"][:, 0]
        for sources in ([{"column": "y", "rate": rate}], None)
    )
    assert np.flatnonzero(np.isfinite(slow)).tolist() == due
    np.testing.assert_array_equal(slow[due], fast[due])


def test_a_slow_source_gives_the_error_of_a_periodic_kalman_filter():
    result = duio.simulate(scalar(1, [{"column": "y", "rate": 1}], steps=5000))
    # The variance is 0.00916 after a sample, and grows by 0.01 in each of the nine steps between.
    assert result.rms(start=100) == pytest.approx(np.sqrt(0.00916 + 0.045), rel=0.07)


@pytest.mark.parametrize("name", ["husky", "turtlebot3"])
def test_a_simulated_robot_lies_between_bound_and_prediction_and_is_never_redesigned(name):
    scenario = bundled(name, steps=2000)
    design = duio.design(scenario)
    result, figures = duio.simulate(scenario, design), design.figures
    assert figures.centralised_rms < result.rms(start=100) < 1.1 * figures.predicted_rms
    assert not redesigns(result)


def test_the_variance_grows_by_the_process_noise_while_a_sensor_is_out():
    node = {"C": [[1]], "noise": 0.01}
    scenario = duio.scenario_from_arrays(A=[[1]], dt=1, process_noise=1e-3, nodes={"a": node})
    observer, published = duio.Observer(scenario, duio.design(scenario), "a"), []
    for _ in range(100):
        for y in [0.0] * 100 + [np.nan] * 50:
            estimate = observer.step([y])
        published.append(estimate.variance[0])
    # The scalar Riccati equation's solution, and then 50 steps of a random walk.
    exact = (np.sqrt(1e-6 + 4e-5) - 1e-3) / 2 + 50e-3
    # At worst, each value is the mean square of twelve Monte Carlo error samples.
    dof = 12 * len(published)
    low, high = chi2.interval(1 - FALSE_ALARM, dof)
    assert low < dof * np.mean(published) / exact < high
