"""Advice is true: a failure gives its cause, and then only what was tried."""

import json

import numpy as np
import pytest
from check_cases import bundled, edited, sensor, small

import duio
from duio_core.scenario_file import parse_scenario


def chain(masses):
    """Stable springs in a row, pushed at the far end, with a position sensor on each mass."""
    K = 2 * np.eye(masses) - np.eye(masses, k=1) - np.eye(masses, k=-1)
    K[-1, -1] = 1
    A = np.block([[0 * K, np.eye(masses)], [-10 * K, -0.2 * K]])
    plant = {"time": "continuous", "A": A.tolist(), "Bw": np.eye(2 * masses)[-1].tolist()}
    nodes = {f"s{k}": sensor(f"x{k}", noise=1e-6) for k in range(1, masses + 1)}
    return small(plant | {"process_noise": [0] * masses + [1e-7] * masses}, nodes, "line", dt=0.01)


def grid():
    """Three machines, each measuring itself, under three unknown loads."""
    coupling = np.array([[-3, 2, 1], [2, -3.5, 1.5], [1, 1.5, -2.5]]) / 10
    A = np.block([[0 * coupling, 314 * np.eye(3)], [coupling, -2 * np.eye(3)]])
    plant = {"time": "continuous", "A": A.tolist(), "Bw": (0.1 * np.eye(6)[:, 3:]).tolist()}
    nodes = {f"a{k}": sensor(f"x{k}", f"x{k + 3}", noise=[1e-5, 1e-8]) for k in (1, 2, 3)}
    return small(plant | {"process_noise": [1e-8] * 3 + [1e-11] * 3}, nodes, "full", dt=0.02)


def refusal_of(document):
    with pytest.raises(duio.DesignError) as refusal:
        duio.design(parse_scenario(document))
    return str(refusal.value)


def test_a_stable_plant_without_loss_is_blamed_for_neither():
    text = refusal_of(chain(4))
    assert "loss" not in text and "unstable" not in text
    assert "s1 barely sees w1" in text and "`duio check`" in text


@pytest.mark.parametrize("document", [chain(3) | {"graph": {"edges": "line", "loss": 0.1}}, grid()])
def test_each_suggestion_of_a_failed_design_leads_near_the_bound(document):
    cause, *remedies = refusal_of(document).split("\nRemedy ")
    assert "plant.random" not in cause and remedies
    for text in remedies:
        scenario = duio.with_options(parse_scenario(edited(document, text)), steps=400)
        design = duio.design(scenario)
        assert duio.simulate(scenario, design).rms(start=200) < 10 * design.figures.centralised_rms


def test_a_design_that_is_far_from_the_bound_says_so(duio_command, tmp_path):
    document = grid()
    document["plant"]["random"] = {"w3": {"std": 0.02, "time_constant": 3}}
    (tmp_path / "s.yaml").write_text(json.dumps(document))
    assert "times that of a centralised filter" in duio_command("design", tmp_path / "s.yaml").err


def test_a_dotted_key_gets_the_nested_form():
    with pytest.raises(duio.InputError, match=r"plant: \{random: \{w1: …\}\}"):
        parse_scenario(chain(2) | {"plant.random.w1": {"std": 1}})


@pytest.mark.parametrize("method", ["min_variance", "online"])
def test_a_bound_that_a_run_beats_is_named_for_what_it_is(method, duio_command, tmp_path):
    plant = {"A": [[0.9, 0.1], [0, 0.9]], "Bw": [0, 1], "random": {"w1": {"std": 1}}}
    document = small(plant, {"a": sensor("x1")}, simulation={"signals": {"w1": {"constant": 0}}})
    (tmp_path / "s.yaml").write_text(json.dumps(document))
    words = ("simulate", tmp_path / "s.yaml", "--method", method, "--steps", 300)
    figures = json.loads(duio_command(*words, "--json").out)
    assert figures["settled_rms"] < 0.8 * figures["centralised_rms"]
    assert "take w1 to be as random as plant.random says" in duio_command(*words).out


def test_the_papers_transient_is_told_and_the_other_methods_have_none(duio_command):
    assert "the paper method's transient" in duio_command("simulate", "ring5", "--steps", 5).out
    peaks = {}
    for method in ("paper", "min_variance", "online"):
        run = duio.simulate(duio.with_options(duio.load_scenario("ring5"), method=method, steps=80))
        peaks[method] = max(np.abs(one - run.truth).max() for one in run.estimates.values())
    assert peaks["paper"] > 300 > 30 > max(peaks["min_variance"], peaks["online"])


def test_a_cut_that_ruins_saved_gains_is_named_and_leaves_online_unharmed(duio_command, tmp_path):
    simulation = bundled("ring5")["simulation"] | {
        "steps": 400,
        "faults": [{"at": 15, "cut": ["n1", "n2"]}],
    }
    file, gains = tmp_path / "s.yaml", tmp_path / "gains.json"
    file.write_text(json.dumps(bundled("ring5", design={}, simulation=simulation)))
    duio_command("design", file, "-o", gains)
    fixed = duio_command("simulate", file, "--gains", gains, "--json")
    assert "--method online" in fixed.err
    assert "degraded" in {node["status"] for node in json.loads(fixed.out)["nodes"].values()}
    online = json.loads(duio_command("simulate", file, "--method", "online", "--json").out)
    assert online["settled_rms"] < 0.022
    assert {node["status"] for node in online["nodes"].values()} == {"ok"}
    assert duio_command("simulate", file, "--method", "online", "--gains", gains).status == 2
