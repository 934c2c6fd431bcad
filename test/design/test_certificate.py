import numpy as np
import pytest
import scipy.linalg
from design_cases import (
    built,
    bundled,
    radius,
    random_scenario,
    second_moment_system,
    sources,
    star,
)

from duio_core.correction import update_gains
from duio_core.errors import DesignError
from duio_core.gains import FixedRule, NodeGains
from duio_core.models.linear import Model
from duio_design.analysis import closed_loop as closed_loop_module
from duio_design.analysis.arrivals import arrivals
from duio_design.analysis.certificate import Certificate
from duio_design.analysis.closed_loop import closed_loop
from duio_design.analysis.components import connected_components
from duio_design.analysis.lyapunov import powers
from duio_design.methods.designer import design


def dynamics_of(scenario, gains, loss):
    nodes = [Model(scenario).node(name) for name in scenario.nodes]
    (component,) = connected_components(nodes, scenario.neighbours, loss)
    return closed_loop(component, list(gains.values()))


def certify(scenario, gains, loss):
    variances = np.concatenate([np.diag(own.covariance) for own in gains.values()])
    return Certificate(dynamics_of(scenario, gains, loss), variances)


def test_random_designs_agree_with_the_kronecker_matrix():
    designed = 0
    for seed in range(60):
        scenario = random_scenario(seed)
        try:
            result = design(scenario)
        except DesignError as error:
            # Each of these proves that no observer exists.
            assert any(why in str(error) for why in ("undetectable", "rank(", "hears nobody")), seed
            continue
        designed += 1
        operator, noise = second_moment_system(scenario, result.nodes, scenario.graph.loss)
        assert radius(operator) < 1, seed
        assert result.figures.mean_square_radius == pytest.approx(radius(operator), abs=1e-3), seed
        n, size = len(scenario.plant.A), len(scenario.plant.A) * len(scenario.nodes)
        S = np.linalg.solve(np.eye(size**2) - operator, noise).reshape(size, size)
        for index, gains in enumerate(result.nodes.values()):
            block = S[index * n : index * n + n, index * n : index * n + n]
            np.testing.assert_allclose(gains.covariance, block, atol=1e-4 * S.max(), err_msg=seed)
        assert result.figures.predicted_rms >= 0.9999 * result.figures.centralised_rms, seed
    assert designed >= 40


@pytest.mark.parametrize("loss", [0.1, 0.24, 0.2499, 0.2501, 0.26, 0.45])
def test_the_verdict_is_sharp_where_only_the_mean_is_stable(loss):
    # b copies a's prediction when it can. Otherwise its error doubles: stable if 4 loss < 1.
    scenario = built({"A": [[2]]}, {"a": {"C": [[1]], "noise": 1}, "b": {}})
    one, two = np.ones(1), np.full((1, 1), 2.0)
    gains = {
        "a": NodeGains(("b",), FixedRule(two, 0 * two), two, one, one),
        "b": NodeGains(("a",), FixedRule(two[:, :0], two), two, one, one[:0]),
    }
    certificate = certify(scenario, gains, loss)
    assert certificate.spectral_radius == pytest.approx(2 * loss)
    assert certificate.mean_square_radius == pytest.approx(4 * loss, rel=1e-6)
    assert certificate.stable == (loss < 0.25)


def test_the_paper_method_is_refused_at_heavy_loss():
    with pytest.raises(DesignError, match=r"50% loss: the mean square error grows 1\.\d+ times"):
        design(bundled("ring5", "paper", loss=0.5))


def test_gains_for_no_loss_are_refused_under_loss():
    scenario = bundled("ring5")
    gains = design(scenario).nodes
    assert certify(scenario, gains, 0.0).stable
    certificate = certify(scenario, gains, 0.7)
    assert not certificate.stable
    expected = radius(second_moment_system(scenario, gains, 0.7)[0])
    assert certificate.mean_square_radius == pytest.approx(expected, rel=1e-4)
    assert design(bundled("ring5", loss=0.7)).figures.mean_square_radius < 1 < expected


def test_fixed_gains_under_loss_agree_with_the_kronecker_matrix():
    scenario = bundled("ring5", "paper", loss=0.3)
    result = design(scenario)
    expected = radius(second_moment_system(scenario, result.nodes, 0.3)[0])
    assert result.figures.mean_square_radius == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("name", "rms"), [("ring5", 1.73), ("building4", 0.283)])
def test_the_paper_prediction_counts_each_sample_twice(name, rms):
    scenario = bundled(name, "paper")
    result = design(scenario)
    assert result.figures.predicted_rms == pytest.approx(rms, rel=5e-3)
    assert result.figures.beta_u < 0 < result.figures.nodes["n1"].g

    # With v(k) as further states, the noise is white.
    nodes = [Model(scenario).node(name) for name in scenario.nodes]
    steps = [update_gains(node, result.nodes[node.name], range(len(node.C)), ()) for node in nodes]
    M, K = (scipy.linalg.block_diag(*(getattr(step, key) for step in steps)) for key in "MK")
    C, R = (scipy.linalg.block_diag(*(getattr(node, key) for node in nodes)) for key in "CR")
    Phi = np.block([[dynamics_of(scenario, result.nodes, 0).mean, K], [0 * C, 0 * R]])
    process = (np.eye(len(M)) - M @ C) @ np.vstack([node.Gamma for node in nodes])
    process, sensed = np.pad(process, ((0, len(R)), (0, 0))), np.vstack([M, np.eye(len(R))])
    S = scipy.linalg.solve_discrete_lyapunov(Phi, process @ process.T + sensed @ R @ sensed.T)
    predicted = np.concatenate([np.diag(gains.covariance) for gains in result.nodes.values()])
    np.testing.assert_allclose(predicted, np.diag(S)[: len(M)], rtol=1e-6)


def test_the_paper_method_is_refused_where_missing_rows_change_its_decoupling():
    node = {"C": [[1], [1]], "noise": 1, "sources": sources(10, 5)}
    with pytest.raises(DesignError, match="output 2 sees an unknown input but is slower"):
        design(built({"A": [[1]], "Bw": [[1]]}, {"a": node}, method="paper"))


@pytest.mark.parametrize("chances", [(0.8,) * 20, (0.999,) * 30, (0.08, 1, 0, *[0.7] * 12)])
def test_sampled_sets_keep_the_odds(chances):
    found = arrivals(chances, 256, 256, 0)
    assert found.sampled and len(found.sets) < 450
    assert found.weights.sum() == pytest.approx(1)
    np.testing.assert_allclose(found.weights @ ~found.sets, 1 - np.array(chances), rtol=1e-3)
    # The step in which every neighbour is lost is there, however rare.
    assert found.weights[~found.sets[:, 3:].any(axis=1)].sum() > 0


def test_sampling_is_not_optimistic(monkeypatch):
    scenario = star(9, loss=0.3)
    result = design(scenario)
    monkeypatch.setattr(closed_loop_module, "MOST_SETS", 2**9)
    dynamics, exact = dynamics_of(scenario, result.nodes, 0.3), certify(scenario, result.nodes, 0.3)
    assert exact.stable and not dynamics.sampled
    assert result.figures.mean_square_radius >= exact.mean_square_radius - 1e-4
    rms = np.sqrt(np.diag(exact.covariance(dynamics.noise)).mean())
    assert result.figures.predicted_rms == pytest.approx(rms, rel=5e-3)


def test_a_large_banded_system_is_solved_as_a_dense_one_would_be():
    random, size = np.random.default_rng(0), 400
    Phi = sum(np.roll(np.diag(random.normal(size=size)), k, axis=1) for k in range(-3, 4))
    Phi *= 0.97 / radius(Phi)
    D = np.diag(random.random(size))
    found = powers(Phi, np.ones(size))
    X = found.accumulate(D)
    assert found.vanish and not powers(1.04 * Phi, np.ones(size)).vanish
    np.testing.assert_allclose(X - Phi @ X @ Phi.T, D, atol=1e-8)


def test_the_radii_of_a_large_network_are_close():
    nodes = {f"n{i}": {"measures": [f"x{1 + i % 2}"], "noise": 0.01} for i in range(110)}
    scenario = built({"A": [[1, 0.1], [0, 1]], "process_noise": 1e-4}, nodes, "ring", loss=0.2)
    result = design(scenario)
    dynamics = dynamics_of(scenario, result.nodes, 0.2)
    assert result.figures.spectral_radius == pytest.approx(radius(dynamics.mean), abs=1e-3)
    X = np.eye(220)
    for _ in range(400):
        X = dynamics.propagate(X / np.trace(X))
    assert result.figures.mean_square_radius == pytest.approx(np.trace(X), abs=5e-3)
