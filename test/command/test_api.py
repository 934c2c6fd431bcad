import warnings

import numpy as np
import pytest
from scenarios import designed

import duio


def test_an_observer_refuses_what_would_silently_go_wrong():
    scenario, design = designed("ring5", method="min_variance")
    with pytest.raises(duio.InputError, match="another model"):
        duio.Observer(duio.load_scenario("building4"), design, "n1")
    with pytest.raises(duio.InputError, match="no node 'm1'"):
        duio.Observer(scenario, design, "m1")

    one, other = (duio.Observer(scenario, design, name) for name in ("n1", "n2"))
    one.step([0, 0])
    other.step([0, 0])
    for y, u in [([0], [0, 0]), ([0, 0], None), ([0, 0], [0, np.nan])]:
        with pytest.raises(duio.InputError, match=r"\['u1', 'u2'\]"):
            one.step(y, u)
    with pytest.raises(duio.InputError, match="step every node before"):
        one.step([0, 0], [0, 0], [other.step([0, 0], [0, 0, 0])])
    with pytest.raises(duio.InputError, match="no extra round"):
        one.refine([])

    with_rounds = duio.Observer(*designed("ring5", method="min_variance", rounds=2), "n1")
    with_rounds.step([0, 0])
    with pytest.raises(duio.InputError, match="call refine"):
        with_rounds.step([0, 0], [0, 0])


@pytest.mark.parametrize("call", [duio.check, duio.design, duio.simulate])
def test_a_name_in_place_of_a_scenario_points_to_load_scenario(call):
    with pytest.raises(duio.InputError, match="load_scenario"):
        call("ring5")


def test_neighbours_that_are_no_list_of_estimates_are_refused_and_change_nothing():
    scenario, design = designed("ring5", method="min_variance", rounds=2)
    one, other = (duio.Observer(scenario, design, name) for name in ("n1", "n2"))
    estimate = other.step([0, 0])
    for wrong in ({"n2": estimate}, estimate):
        with pytest.raises(duio.InputError, match="list of Estimates"):
            one.step([0, 0], neighbours=wrong)
    assert one.step([0, 0]).step == 0
    with pytest.raises(duio.InputError, match="list of Estimates"):
        one.refine({"n2": estimate})
    assert one.refine({"n2": estimate}.values()).round == 1


def test_simulate_warns_only_beyond_the_certified_loss():
    scenario, design = designed("ring5", method="min_variance")
    with pytest.warns(UserWarning, match="certified for 0% loss, not for 30%") as caught:
        duio.simulate(duio.with_options(scenario, loss=0.3, steps=2), design)
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        duio.simulate(duio.with_options(scenario, steps=2), design)
        scenario, design = designed("ring5", method="online")
        duio.simulate(duio.with_options(scenario, loss=0.3, steps=2), design)


@pytest.mark.parametrize("methods", [("online", "min_variance"), ("min_variance", "online")])
def test_online_and_fixed_gains_do_not_take_each_others_design(methods):
    (scenario, _), (_, design) = (designed("ring5", method=method) for method in methods)
    for call in (duio.simulate, lambda *both: duio.Observer(*both, "n1")):
        with pytest.raises(duio.InputError, match=f"{methods[1]}, but .* is {methods[0]}"):
            call(scenario, design)


def test_rms_refuses_a_start_beyond_the_run():
    scenario, design = designed("ring5", method="min_variance")
    result = duio.simulate(duio.with_options(scenario, steps=5), design)
    assert result.rms(start=4) > 0
    with pytest.raises(duio.InputError, match="last step is 4"):
        result.rms(start=5)


@pytest.mark.parametrize("method", ["paper", "min_variance", "online"])
def test_simulate_gates_at_the_documented_default(method):
    def estimates(**gate):
        scenario = duio.scenario_from_arrays(
            A=[[1.0]],
            Bw=[[1.0]],
            dt=1,
            disturbances=["w"],
            random={"w": {"std": 0.01}},
            nodes={"a": {"C": [[1.0]], "noise": 1e-4, **gate}},
            design={"method": method},
            simulation={"steps": 40, "signals": {"w": {"step": {"at": 30, "value": 5}}}},
        )
        return duio.simulate(scenario).estimates["a"]

    np.testing.assert_array_equal(estimates(), estimates(gate=10))
    assert np.abs(estimates() - estimates(gate="off")).max() > 1
