import numpy as np
import pytest
from consistency import assert_consistent, assert_no_outlier, normalised_errors
from scenarios import bundled, designed, errors, redesigns

import duio
from duio import Status

EDGES = [("n1", "n2"), ("n2", "n3"), ("n3", "n4"), ("n4", "n5"), ("n1", "n5")]


def lossy_ring(faults, steps=600, redesign=True, **options):
    scenario = bundled("ring5_faults", faults=faults, steps=steps, **options)
    return duio.simulate(scenario, redesign=redesign)


def assert_honest(result, method="min_variance"):
    """Nothing overflows, and the errors at status OK fit their variance."""
    for name, estimate in result.estimates.items():
        running = result.statuses[name] != Status.WAITING
        assert np.isfinite(estimate[running]).all()
        assert np.isfinite(result.variances[name][running]).all()
    # A node is OK at up to three times the predicted variance, and the paper's slow modes stay
    # there for many steps after a fault.
    margin = np.sqrt(3 if method == "paper" else 1)
    found = normalised_errors(result, lambda statuses: statuses == Status.OK)
    healthy = {name: series / margin for name, series in found.items()}
    assert_consistent(healthy, cautious=True)
    assert_no_outlier(healthy)


@pytest.mark.parametrize("seed", range(3))
def test_the_bundled_faults_leave_the_error_small(seed):
    result = duio.simulate(bundled("ring5_faults", seed=seed))
    assert result.rms(start=100) < 0.03
    assert len(redesigns(result)) <= 6
    assert "whole network" in redesigns(result)[-1].text
    assert_honest(result)


@pytest.mark.parametrize(
    "fault", [("cut", *edge) for edge in EDGES] + [("stop", name) for name in ("n1", "n3", "n4")]
)
def test_one_redesign_is_in_force_within_20_steps(fault):
    result = lossy_ring([(20, *fault)], steps=400)
    (redesign,) = redesigns(result)
    assert 20 < redesign.time <= 22
    assert result.rms(start=150) < 0.03


@pytest.mark.parametrize("name", ["n1", "n3", "n4"])
@pytest.mark.parametrize("away", [0.2, 15])
def test_a_restarted_node_disturbs_nobody(name, away):
    result = lossy_ring([(20, "stop", name), (20 + away, "start", name)])
    back = round((20 + away) / 0.1)
    assert np.isnan(result.estimates[name][200 : back + 1]).all()
    assert np.nanmax(np.abs(errors(result)[:, back:])) < 0.35
    assert result.rms(start=back) < 0.03
    assert result.statuses[name][-1] == Status.OK


def test_random_loss_alone_causes_no_redesign():
    assert not redesigns(lossy_ring([], steps=3000, loss=0.5))


@pytest.mark.parametrize(("down", "up"), [(0.5, 0.5), (2, 2), (1.5, 5), (0.8, 0.1)])
def test_a_flapping_link_causes_few_redesigns(down, up):
    starts = np.arange(15, 150, down + up)
    faults = [(t, "cut", "n3", "n4") for t in starts] + [
        (t + down, "mend", "n3", "n4") for t in starts
    ]
    result = lossy_ring(faults, steps=1500)
    assert len(redesigns(result)) <= 5
    assert result.rms(start=150) < 0.04


@pytest.mark.parametrize("method", ["min_variance", "paper"])
@pytest.mark.parametrize(("name", "state"), [("n2", "x3"), ("n5", "x5")])
def test_an_undetectable_state_is_named_and_recovers(name, state, method):
    from duio.offline import simulate

    scenario = bundled(
        "ring5", method=method, steps=1500, faults=[(45, "stop", name), (100, "start", name)]
    )
    design = duio.design(scenario)
    frames = [item for item in simulate(scenario, design) if hasattr(item, "beliefs")]
    lost = scenario.plant.states.index(state)
    for frame in frames[750:1000]:
        for belief in frame.beliefs.values():
            assert belief.status is Status.UNDETECTABLE
            assert f"{state} is undetectable without {name}" in belief.detail
            error = np.abs(belief.state - frame.truth.state)
            assert np.delete(error, lost).max() < 0.5
            assert error[lost] < 1e3 < belief.variance[lost]
    result = duio.Result(scenario, design.figures, frames)
    assert result.rms(start=1400) < 1.5 * design.figures.predicted_rms
    assert_honest(result, method)


def test_the_components_of_a_split_network_carry_on_and_merge():
    faults = [
        (at, action, *edge)
        for at, action in [(6000, "cut"), (18000, "mend")]
        for edge in [("n2", "n3"), ("n1", "n4")]
    ]
    scenario = bundled("building4", method="min_variance", rounds=2, steps=600, faults=faults)
    result = duio.simulate(scenario)
    assert ["whole" in event.text for event in redesigns(result)] == [False, True]
    assert np.sqrt(np.mean(errors(result)[:, 100:300] ** 2)) < 0.2
    assert result.rms(start=400) < 0.12
    assert all((statuses[200:300] == Status.OK).all() for statuses in result.statuses.values())


def test_paper_heals_a_cut_that_its_sdp_cannot():
    result = duio.simulate(bundled("ring5", steps=900, faults=[(45, "cut", "n1", "n2")]))
    assert result.rms(start=800) < 2
    assert_honest(result, "paper")


@pytest.mark.parametrize("method", ["min_variance", "paper"])
@pytest.mark.parametrize("fault", [("cut", "n1", "n2"), ("stop", "n2")])
def test_without_a_redesign_divergence_is_never_healthy_and_never_overflows(method, fault):
    scenario = bundled("ring5", method=method, steps=1500, faults=[(45, *fault)])
    result = duio.simulate(scenario, redesign=False)
    assert 100 < np.nanmax(np.abs(errors(result)[:, 450:])) < 1e13
    assert_honest(result, method)


def test_gains_under_more_loss_than_they_bear_are_not_healthy():
    _, design = designed("ring5")
    with pytest.warns(UserWarning, match="certified for 0% loss"):
        result = duio.simulate(bundled("ring5", loss=0.7, steps=1500), design, redesign=False)
    assert result.rms(start=1000) > 100
    for name, statuses in result.statuses.items():
        assert Status.OK not in statuses
        assert np.isfinite([result.estimates[name], result.variances[name]]).all()
