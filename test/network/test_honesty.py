"""The designed methods are not OK while they are wrong, and their variance covers their error."""

from dataclasses import replace

import numpy as np
import pytest
from consistency import FALSE_ALARM
from random_faults import troubled_ring, worst_errors
from scenarios import bundled
from scipy.stats import chi2

import duio
from duio import Status


# benchmarks/fault_schedules.py runs many more.
@pytest.mark.parametrize("seed", [7, 10, 18])
def test_random_faults_stay_within_the_published_variance(seed):
    at_ok, at_any_status = worst_errors(duio.simulate(troubled_ring(seed)))
    assert 0 < at_ok < 8
    assert at_any_status < 20


def test_a_start_under_heavy_loss_is_not_ok_until_it_has_died_away():
    scenario = bundled("ring5", method="min_variance", loss=0.4, seed=10, steps=144)
    assert worst_errors(duio.simulate(scenario))[1] < 6


def test_a_joining_node_does_not_know_what_its_leader_does_not():
    faults = [(11, "cut", "n4", "n5"), (11, "cut", "n1", "n2"), (11, "stop", "n1")]
    faults.append((40, "start", "n1"))
    result = duio.simulate(bundled("ring5", method="min_variance", steps=450, faults=faults))
    joining = result.statuses["n1"] == Status.JOINING
    unknown = result.variances["n5"][joining] > 1e6
    assert unknown.any()
    assert (result.variances["n1"][joining][unknown] > 1e6).all()
    assert worst_errors(result)[1] < 20


def walker(method):
    node = {"C": [[1]], "noise": 0.01}
    scenario = duio.scenario_from_arrays(A=[[1]], dt=1, process_noise=1e-3, nodes={"a": node})
    scenario = replace(scenario, design=replace(scenario.design, method=method))
    return duio.Observer(scenario, duio.design(scenario), "a")


def test_the_variance_grows_through_nine_missed_samples():
    observer, published = walker("min_variance"), []
    for _ in range(100):
        for y in [0.0] * 60 + [np.nan] * 9:
            estimate = observer.step([y])
        published.append(estimate.variance[0])
    # The scalar Riccati equation's solution, and then nine steps of a random walk.
    exact, dof = (np.sqrt(1e-6 + 4e-5) - 1e-3) / 2 + 9e-3, 12 * len(published)
    low, high = chi2.interval(1 - FALSE_ALARM, dof)
    assert low < dof * np.mean(published) / exact < high


@pytest.mark.parametrize("method", ["min_variance", "paper"])
def test_a_lasting_misfit_within_the_gate_is_not_ok_and_suggests_online(method):
    observer, random = walker(method), np.random.default_rng(0)
    healthy = [observer.step([y]) for y in random.normal(0, 0.1, 300)]
    noisy = [observer.step([0.5 * (-1) ** step]) for step in range(30)]
    after = [observer.step([y]) for y in random.normal(0, 0.1, 100)]
    assert {one.status for one in healthy[100:] + after[-10:]} == {Status.OK}
    assert all("does not fit" in one.detail and "online" in one.detail for one in noisy[5:])


def test_divergence_without_a_redesign_suggests_online():
    from duio.offline import simulate

    scenario = bundled("ring5", method="min_variance", steps=450, faults=[(15, "cut", "n1", "n2")])
    *_, last = simulate(scenario, duio.design(scenario), redesign=False)
    for belief in last.beliefs.values():
        assert belief.status is Status.DEGRADED
        assert "the method online" in belief.detail
