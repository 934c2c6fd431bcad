"""What `online` needs, what can be predicted of it, and observability along a run."""

import json

import numpy as np
import pytest
from check_cases import bundled as document_of
from check_cases import checked, keys, kinds, losses, sensor, small
from consistency import assert_consistent
from scenarios import bundled

import duio
from duio_core.scenario_file import parse_scenario

ONLINE = {"method": "online"}
POSES = [f"r{k}_{axis}" for k in range(1, 6) for axis in ("x", "y", "yaw")]
PUSHED = {"states": ["p", "v"], "A": [[0.9, 0.1], [0, 0.9]], "Bw": [0, 1]}


@pytest.mark.parametrize(("name", "rounds"), [("ring5", 0), ("ring5", 1), ("building4", 0)])
def test_the_prediction_is_the_filters_own_variance(name, rounds):
    scenario = bundled(name, method="online", rounds=rounds, steps=150)
    design = duio.design(scenario)
    assert not design.nodes
    for node, variances in duio.simulate(scenario, design).variances.items():
        predicted = design.figures.nodes[node].predicted_rms
        assert np.sqrt(variances[-1].mean()) == pytest.approx(predicted, rel=0.01)


def test_a_node_need_not_decouple_alone_and_what_it_cannot_know_is_named():
    nodes = {"near": sensor("v"), "relay": {}, "far": sensor("p")}
    document = small(PUSHED, nodes, "line", design=ONLINE, simulation={"steps": 400})
    result = checked(document)
    assert result.works
    assert kinds(result.warnings) == [("delay", "relay", "far")]
    assert result.remedies[0].scenario.design.rounds == 2

    run = duio.simulate(parse_scenario(document))
    for name, node in result.nodes.items():
        unknown = run.variances[name][-1] >= 1e30
        assert tuple(np.compress(unknown, PUSHED["states"])) == node.unknown
    assert [node.unknown for node in result.nodes.values()] == [(), ("v",), ("v",)]
    error = (run.estimates["far"] - run.truth)[20:, 0]
    assert_consistent({"p": error / result.nodes["far"].predicted_rms})
    assert run.rms("far", start=20) == pytest.approx(np.sqrt(np.mean(error**2)))


def test_an_input_that_nobody_sees_fails_with_what_is_lost():
    document = small(PUSHED, {"a": sensor("p"), "b": sensor("p")}, "line", design=ONLINE)
    result = checked(document)
    assert kinds(result.failures) == [("rank", "a", "b")]
    assert result.components[0].undetectable == ("v",)
    assert {"plant"} in keys(result)


@pytest.mark.parametrize(
    ("document", "cured"),
    [
        (small(PUSHED, {"a": sensor("v"), "b": sensor("p")}, "line"), True),
        (document_of("ring5", graph={"edges": "ring", "loss": 0.5}), True),
        (
            small({"A": [[3]]}, {"a": sensor("x1"), "b": {}}, graph={"edges": "line", "loss": 0.2}),
            False,
        ),
        (small(PUSHED, {"a": sensor("p")}), False),
    ],
)
def test_a_failure_names_online_only_if_that_cures_it(document, cured, duio_command, tmp_path):
    (tmp_path / "s.yaml").write_text(json.dumps(document))
    refusal = duio_command("design", tmp_path / "s.yaml")
    assert refusal.status == 1
    assert ("method: online" in refusal.err) == cured


def test_design_has_no_gains_to_save_and_a_thousand_nodes_are_no_obstacle(duio_command, tmp_path):
    nodes = {f"n{k}": sensor("pv"[k % 2]) for k in range(1000)}
    (tmp_path / "s.yaml").write_text(json.dumps(small(PUSHED, nodes, "ring", design=ONLINE)))
    figures = json.loads(duio_command("design", tmp_path / "s.yaml", "--json").out)
    assert "no gains" in figures["notes"][0]
    assert "always unknown at n0, n2" in figures["notes"][1]
    assert figures["predicted_rms"] is figures["spectral_radius"] is None
    assert 0 < figures["centralised_rms"] < 0.01

    refusal = duio_command("design", "ring5", "--method", "online", "-o", tmp_path / "gains.json")
    assert (refusal.status, "no gains to save" in refusal.err) == (2, True)
    assert not (tmp_path / "gains.json").exists()


def test_a_team_in_which_nobody_sees_a_landmark_loses_every_pose():
    document = document_of("fleet5")
    robots = {key: part for key, part in document["targets"].items() if isinstance(part, str)}
    for node, entry in document["nodes"].items():
        others = [key for key, part in robots.items() if part != node]
        entry["sightings"] = {**entry["sightings"], "sees": others}
    result = checked(document)
    assert list(result.components[0].undetectable) == POSES
    assert all(set(POSES) <= set(node.needs) for node in result.nodes.values())
    assert "nobody there sees a landmark" in result.failures[0].message
    assert result.remedies[0].steps == ("let r1 use the landmarks",)


def test_a_team_cannot_lose_its_only_robot_that_sees_landmarks():
    document = document_of("mrclam")
    document["nodes"]["r2"]["sightings"]["sees"] = [1, 3, 4, 5]
    result = checked(document)
    assert result.works
    assert losses(result.critical_nodes) == {("r1",): [(("r2", "r3", "r4", "r5"), tuple(POSES))]}


@pytest.mark.parametrize(("speed", "lost"), [(1, ()), (0, ("yaw",))])
def test_a_heading_shows_in_positions_only_while_the_robot_moves(speed, lost):
    plant = {"model": "unicycle", "time": "continuous", "process_noise": [1e-4, 1e-4, 1e-4, 0, 0]}
    nodes = {"gps": sensor("x", "y"), "wheels": sensor("v", "w")}
    document = small(plant, nodes, "line", simulation={"x0": [0, 0, 1, speed, 0]})
    result = duio.check(parse_scenario(document))
    assert result.components[0].undetectable == lost
