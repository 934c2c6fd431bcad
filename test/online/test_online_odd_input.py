"""The online estimator on input that is allowed, but unusual."""

import numpy as np
import pytest
from consistency import assert_no_outlier, normalised_errors

import duio

CAMERA = {"measures": ["x"], "noise": 1e-2}


def cart(nodes):
    return duio.scenario_from_arrays(
        A=[[1, 0.1], [0, 1]],
        B=[[0.005], [0.1]],
        dt=0.1,
        states=["x", "v"],
        process_noise=1e-4,
        nodes=nodes,
        edges="line",
        design={"method": "online"},
        simulation={"steps": 60},
    )


def test_a_late_starter_that_is_told_no_input_does_not_relay_a_zero():
    scenario, push = cart({"a": CAMERA, "b": CAMERA}), np.array([8.0])
    observers, estimates, x = {}, [], np.zeros(2)
    for step in range(16):
        estimates_before, estimates = estimates, []
        for name in "ab" if step >= 10 else "a":
            u = push if name in observers else None
            observers.setdefault(name, duio.Observer(scenario, None, name))
            estimates.append(observers[name].step(x[:1], u, estimates_before))
        truth, x = x, scenario.plant.A @ x + scenario.plant.B @ push
    for estimate in estimates:
        assert estimate.state == pytest.approx(truth, abs=1e-6)


def test_repeated_rows_that_share_their_noise_count_once():
    twice = duio.simulate(cart({"a": {"measures": ["x", "x"], "noise": np.full((2, 2), 1e-2)}}))
    once = duio.simulate(cart({"a": CAMERA}))
    assert twice.variances["a"] == pytest.approx(once.variances["a"], rel=1e-4)
    assert_no_outlier(normalised_errors(twice, lambda statuses: slice(5, None)))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_sample_whose_innovation_overflows_is_an_outlier():
    scenario = duio.scenario_from_arrays(
        A=[[1]],
        dt=0.1,
        process_noise=1e-130,
        nodes={"a": {"C": [[1]], "noise": 1e-130}},
        design={"method": "online"},
    )
    observer = duio.Observer(scenario, None, "a")
    for y in [0.0] * 5 + [1e99]:
        estimate = observer.step([y])
    assert estimate.state == [0.0]


def test_the_summary_says_when_its_errors_leave_out_unknown_states(duio_command, tmp_path):
    def summary(knows):
        duio.save_scenario(cart({"a": CAMERA, "b": {"knows": knows}}), tmp_path / "cart.yaml")
        return duio_command("simulate", tmp_path / "cart.yaml").out

    assert "leave out states published as unknown, as b did in" in summary(knows=[])
    assert "published as unknown" not in summary(knows=["u1"])


def test_nodes_that_are_told_different_inputs_allow_for_either():
    scenario = cart({"a": CAMERA, "b": CAMERA})
    observers, estimates, x = (
        [duio.Observer(scenario, None, name) for name in "ab"],
        [],
        np.zeros(2),
    )
    for _ in range(30):
        estimates = [
            one.step(x[:1], [u], estimates) for one, u in zip(observers, (3, 0), strict=True)
        ]
        for estimate in estimates[:1]:
            assert (np.abs(estimate.state - x) < 4 * np.sqrt(estimate.variance)).all()
        x = scenario.plant.A @ x + scenario.plant.B @ [3]


def test_a_quiet_state_that_no_sensor_sees_may_start_far_away():
    scenario = duio.scenario_from_arrays(
        A=[[0.9, 0], [0, 0.9]],
        dt=0.1,
        process_noise=[1e-4, 1e-12],
        nodes={"a": {"C": [[1, 0]], "noise": 1e-2}},
        design={"method": "online"},
        simulation={"steps": 200, "x0": [0, 3e5]},
    )
    result = duio.simulate(scenario)
    assert_no_outlier(normalised_errors(result, lambda _: slice(None)))
    assert result.statuses["a"][-1] == duio.Status.OK
