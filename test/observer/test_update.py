import numpy as np
import pytest
from scenarios import by_hand, designed, trajectory

import duio
from duio import Status
from duio_core.models.linear import Model


def states(history):
    return {name: np.array([one.state for one in row]) for name, row in history.items()}


@pytest.mark.parametrize("name", ["ring5", "building4", "building4_split"])
def test_update_equals_the_papers_xi_form(name):
    scenario, design = designed(name)
    _, u, y = trajectory(scenario, 80, lambda k: 2 * np.sin(k / 10))
    ours = states(by_hand(scenario, design, y, u))

    nodes = {node: Model(scenario).node(node) for node in scenario.nodes}
    A, identity = scenario.plant.A, np.eye(len(scenario.plant.A))
    E = {i: -node.W @ np.linalg.pinv(node.C @ node.W) for i, node in nodes.items()}
    xi = {i: np.zeros(len(A)) for i in nodes}
    for k in range(len(u)):
        x_hat = {i: xi[i] - E[i] @ y[i][k] for i in nodes}
        for i, node in nodes.items():
            np.testing.assert_allclose(ours[i][k], x_hat[i], rtol=1e-8, atol=1e-7)
            C, K, G = node.C, design.nodes[i].rule.K, design.nodes[i].rule.G
            P = identity + E[i] @ C
            L = K @ (np.eye(len(C)) + C @ E[i]) - P @ A @ E[i]
            u_i = u[k][[scenario.plant.inputs.index(known) for known in node.knows]]
            disagreement = sum(x_hat[i] - x_hat[j] for j in scenario.neighbours[i])
            xi[i] = (P @ A - K @ C) @ xi[i] + L @ y[i][k] + P @ node.B @ u_i - G @ disagreement


@pytest.fixture
def ring():
    return designed("ring5", method="min_variance")


def run(ring, w, spoil=lambda y: None, steps=260):
    x, u, y = trajectory(ring[0], steps, w)
    spoil(y)
    history = by_hand(*ring, y, u)
    return history, {name: estimate - x for name, estimate in states(history).items()}


def test_a_huge_unknown_input_is_no_outlier(ring):
    _, calm = run(ring, lambda k: 0.0)
    history, hit = run(ring, lambda k: 1e5 * (k == 200))
    for name in calm:
        np.testing.assert_allclose(hit[name], calm[name], atol=1e-7)
        assert history[name][201].status is Status.OK


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e300, -143.6])
def test_a_wild_or_non_finite_sample_is_a_missing_one(ring, bad):
    def put(value):
        return lambda y: y["n4"][200].__setitem__(0, value)

    _, missing = run(ring, np.sin, put(np.nan))
    _, spoilt = run(ring, np.sin, put(bad))
    for name in missing:
        np.testing.assert_array_equal(spoilt[name], missing[name])
        assert np.abs(spoilt[name][200:]).max() < 0.2


def test_a_missed_decoupling_sample_contaminates_that_node_for_that_step_only(ring):
    def miss(y):
        y["n4"][200] = np.nan

    _, calm = run(ring, lambda k: 0.0, miss)
    history, hit = run(ring, lambda k: 1000.0 * (k == 199), miss)
    contaminated = history["n4"][200]
    assert contaminated.status is Status.CONTAMINATED
    assert abs(hit["n4"][200, 5]) > 90
    assert contaminated.variance[5] > 100 * history["n4"][199].variance[5]
    hit["n4"][200] = calm["n4"][200]
    for name in calm:
        np.testing.assert_allclose(hit[name], calm[name], atol=1e-7)


def test_a_network_that_is_contaminated_all_over_says_so_until_it_has_recovered(ring):
    def miss(y):
        for rows in y.values():
            rows[200] = np.nan

    history, error = run(ring, lambda k: 30.0 * (k == 199), miss, steps=500)
    for name, estimates in history.items():
        healthy = np.array([one.status is Status.OK for one in estimates])
        assert not healthy[200]
        assert healthy[-1]
        assert np.abs(error[name][healthy]).max() < 0.25


def lone_sensor(gate=None):
    node = {"C": [[1.0]], "noise": 0.01} | ({} if gate is None else {"gate": gate})
    scenario = duio.scenario_from_arrays(A=[[1.0]], dt=1, process_noise=1e-3, nodes={"a": node})
    observer = duio.Observer(scenario, duio.design(scenario), "a")
    for _ in range(100):
        estimate = observer.step([0.0])
    assert estimate.status is Status.OK
    return observer, estimate


def test_a_lasting_change_is_followed():
    observer, _ = lone_sensor()
    estimates = [observer.step([50.0]) for _ in range(60)]
    assert estimates[2].state[0] == 0
    assert "does not fit" in estimates[3].detail
    assert estimates[-1].state[0] == pytest.approx(50, abs=1e-3)
    assert estimates[-1].status is Status.OK
    assert observer.step([0.0]).state[0] == pytest.approx(50, abs=1e-3)


@pytest.mark.parametrize(("gate", "used"), [(3, False), (None, True), ("off", True)])
def test_the_user_sets_the_gate(gate, used):
    observer, _ = lone_sensor(gate)
    assert (observer.step([0.6]).state[0] > 0) == used


def test_a_silent_sensor_shows_in_the_status():
    observer, _ = lone_sensor()
    for _ in range(50):
        silent = observer.step([np.nan])
    assert silent.status is Status.DEGRADED
    assert "output 1 is silent" in silent.detail
    for _ in range(30):
        after = observer.step([0.0])
    assert after.status is Status.OK


def test_a_jump_in_a_told_random_input_is_not_gated():
    scenario, design = designed("tclab")
    observer = duio.Observer(scenario, design, "left")
    for _ in range(200):
        observer.step([0.0], [0.0])
    observer.step([0.0], [100.0])
    assert observer.unknown_inputs["heater1"] == pytest.approx(100, abs=0.5)


def worst_at_ok(estimates, truth):
    """Return the largest error, in published deviations, of the estimates that claim to be OK."""
    return max(
        np.abs((one.state - x) / np.sqrt(one.variance)).max()
        for one, x in zip(estimates, truth, strict=True)
        if one.status is Status.OK
    )


def test_wild_samples_that_are_believed_are_never_healthy_at_any_node(ring):
    x, u, y = trajectory(ring[0], 520, np.sin)
    y["n2"][200:204, 0] = -143.6
    for estimates in by_hand(*ring, y, u).values():
        assert np.abs(estimates[215].state - x[215]).max() > 0.5
        assert worst_at_ok(estimates, x) < 6
        assert estimates[-1].status is Status.OK


@pytest.mark.parametrize(("x0", "first_sample"), [([0, 30], 0), ([1000, 0], 2)])
def test_a_start_further_off_than_the_first_sample_shows_is_still_converging(x0, first_sample):
    A, nodes = np.array([[1, 0.1], [0, 1]]), {"a": {"C": [[1, 0]], "noise": 0.01}}
    scenario = duio.scenario_from_arrays(A=A, dt=0.1, process_noise=1e-6, nodes=nodes)
    observer = duio.Observer(scenario, duio.design(scenario), "a")
    truth = [np.linalg.matrix_power(A, k) @ x0 for k in range(800)]
    estimates = [
        observer.step([x[0] if k >= first_sample else np.nan]) for k, x in enumerate(truth)
    ]
    assert {one.status for one in estimates} == {Status.CONVERGING, Status.OK}
    assert worst_at_ok(estimates, truth) < 6


def test_a_sensor_far_noisier_than_stated_is_not_put_down_to_the_start_for_ever():
    observer, _ = lone_sensor()
    noise = np.random.default_rng(0).normal(0, 30, 600)
    estimates = [observer.step([value]) for value in noise][100:]
    assert {one.status for one in estimates} == {Status.DEGRADED}
    assert all("output 1 does not fit" in one.detail for one in estimates)


def test_long_outages_do_not_delay_the_notice_of_the_next():
    observer, _ = lone_sensor()
    for _ in range(4):
        outage = [observer.step([np.nan]) for _ in range(200)]
        assert "output 1 is silent" in outage[9].detail
        for _ in range(100):
            observer.step([0.0])
