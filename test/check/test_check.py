"""Checks of scenarios that need gains."""

import numpy as np
import pytest
from check_cases import bundled, checked, keys, kinds, losses, sensor, small

from duio import design
from duio_core.errors import DesignError
from duio_core.scenario_file import parse_scenario


def test_ring5_works_but_cannot_lose_n2_or_n5():
    result = checked(bundled("ring5"))
    assert result.works
    assert [node.undetectable_dim for node in result.nodes.values()] == [4, 1, 4, 3, 2]
    assert result.nodes["n5"].sees == ("x1", "x4", "x5", "x6")
    assert result.nodes["n5"].needs == ("x2", "x3")
    assert losses(result.critical_nodes) == {
        ("n2",): [(("n1", "n3", "n4", "n5"), ("x3",))],
        ("n5",): [(("n1", "n2", "n3", "n4"), ("x5",))],
    }
    assert not result.critical_links
    assert result.predicted_rms == pytest.approx(1.73, rel=0.01)
    assert result.centralised_rms == pytest.approx(0.0120, rel=0.01)
    assert kinds(result.warnings) == [("accuracy", "n2")]
    assert result.remedies[0].scenario.design.method == "min_variance"


@pytest.mark.parametrize("name", ["building4", "tclab", "turtlebot3"])
def test_sound_scenarios_get_no_warning(name):
    result = checked(bundled(name))
    assert result.works
    assert not result.warnings
    assert not result.remedies


def test_a_relay_and_its_links_are_critical():
    nodes = {"a": sensor("p"), "relay": {}, "b": sensor("q")}
    result = checked(small({"states": ["p", "q"], "A": np.eye(2).tolist()}, nodes, "line"))
    assert losses(result.critical_nodes)[("relay",)] == [(("a",), ("q",)), (("b",), ("p",))]
    assert losses(result.critical_links) == {
        ("a", "relay"): [(("a",), ("q",)), (("relay", "b"), ("p",))],
        ("relay", "b"): [(("a", "relay"), ("q",)), (("b",), ("p",))],
    }


def test_a_long_ring_depends_on_its_one_special_node():
    nodes = {f"n{k}": sensor("p") for k in range(40)} | {"n37": sensor("q")}
    result = checked(small({"states": ["p", "q"], "A": np.eye(2).tolist()}, nodes, "ring"))
    assert [one.without for one in result.critical_nodes] == [("n37",)]
    assert len(str(result).splitlines()) < 35


def test_a_split_network_is_fixed_by_a_link_or_by_sensors():
    edges = [["n1", "n2"], ["n3", "n4"], ["n4", "n5"]]
    result = checked(bundled("ring5", graph={"edges": edges}, design={}))
    assert not result.works
    assert [component.undetectable for component in result.components] == [("x5",), ("x2", "x3")]
    assert keys(result) == [{"graph"}, {"nodes"}]


def test_proposition_2_is_fixed_by_the_method_a_link_or_a_sensor():
    result = checked(bundled("ring5", graph={"edges": "line"}))
    assert [diagnosis.kind for diagnosis in result.failures] == ["design"]
    assert keys(result) == [{"design"}, {"design"}, {"graph"}, {"nodes"}]
    assert [one.scenario.design.method for one in result.remedies[:2]] == ["online", "min_variance"]


@pytest.mark.parametrize(("method", "loss"), [("paper", 0.5), ("min_variance", 0.95)])
def test_the_scenarios_loss_counts(method, loss):
    graph = {"edges": "ring", "loss": loss}
    result = checked(bundled("ring5", graph=graph, design={"method": method}))
    assert not result.works
    assert all(remedy.scenario.graph.loss == loss for remedy in result.remedies)


def test_several_failures_are_fixed_together():
    plant = {"states": ["p", "q", "r"], "A": np.diag([1, 1.01, 0.9]).tolist(), "Bw": [0, 0, 1]}
    result = checked(small(plant, {"a": sensor("p"), "b": sensor("r")}))
    assert kinds(result.failures) == [("rank", "a"), ("undetectable", "a"), ("undetectable", "b")]
    assert keys(result) == [{"plant", "graph", "nodes"}, {"nodes"}]


def test_a_state_that_decoupling_hides_returns_when_the_input_is_random():
    # The zero of w → y is at 1.5.
    plant = {"A": [[0, 1], [-0.2, 0.9]], "Bw": [0, 1]}
    result = checked(small(plant, {"a": {"C": [[-1.5, 1]], "noise": 0.01}}))
    assert kinds(result.failures) == [("undetectable", "a")]
    assert {"plant"} in keys(result)


def test_tclab_cannot_decouple_its_heaters():
    document = bundled("tclab")
    del document["plant"]["random"]
    result = checked(document)
    assert kinds(result.failures) == [("rank", "right")]
    assert kinds(result.warnings) == [("amplification", "left")]
    assert set(result.remedies[0].scenario.plant.random) == {"heater1", "heater2"}


def test_ruinous_decoupling_works_with_a_warning_and_a_remedy():
    document = bundled("tclab")
    del document["plant"]["random"], document["nodes"]["right"]["knows"], document["nodes"]["left"]
    result = checked({**document, "graph": {}})
    assert result.works
    assert kinds(result.warnings) == [("amplification", "right")]
    assert "core2" in result.warnings[0].message
    assert keys(result) == [{"plant"}, {"nodes"}]
    assert all(remedy.predicted_rms < result.predicted_rms / 10 for remedy in result.remedies)


def test_units_alone_raise_no_warning():
    plant = {"A": [[0.9, 0], [0, 0.8]], "Bw": [1, 1e6], "process_noise": [1e-4, 1e8]}
    assert not checked(small(plant, {"a": sensor("x1")})).warnings


def test_a_slow_sensor_that_decouples_gets_a_warning():
    node = sensor("x1", sources=[{"column": "level", "rate": 2.5}])
    result = checked(small({"A": [[0.9]], "Bw": [1]}, {"a": node}))
    assert result.works
    assert kinds(result.warnings) == [("slow_sensor", "a")]
    assert "25%" in result.warnings[0].message
    assert {"plant"} in keys(result)


@pytest.mark.parametrize("method", ["paper", "min_variance"])
@pytest.mark.parametrize("seed", range(8))
def test_every_broken_random_network_gets_a_remedy(seed, method):
    rng = np.random.default_rng(seed)
    A = np.diag(rng.uniform(0.8, 1.1, 4)) + 0.1 * np.tril(rng.random((4, 4)) < 0.3, -1)
    plant = {"A": A.tolist(), "B": np.eye(4)[:, :1].tolist(), "Bw": np.eye(4)[3].tolist()}
    nodes = {
        f"n{k}": sensor(f"x{rng.integers(1, 4)}", knows=["u1"][: rng.integers(2)]) for k in range(4)
    }
    edges = [[f"n{k}", f"n{k + 1}"] for k in range(3) if rng.random() < 0.6]
    assert not checked(small(plant, nodes, edges, design={"method": method})).works


@pytest.mark.parametrize(
    ("measured", "message"),
    [
        (
            "p",
            "v is undetectable from the sensors of a and b once force is decoupled: an error there "
            "never shows and never decays",
        ),
        (
            "v",
            "p is undetectable from the sensors of a and b: an error there never shows and never "
            "decays",
        ),
    ],
)
def test_check_and_design_blame_decoupling_only_where_it_hides_the_state(measured, message):
    plant = {
        "states": ["p", "v", "heat"],
        "disturbances": ["sun", "force"],
        "A": [[1, 0.1, 0], [0, 1, 0], [0, 0, 0.5]],
        "Bw": [[0, 0.005], [0, 0.1], [1, 0]],
    }
    document = small(plant, {name: sensor(measured, "heat") for name in "ab"}, "line")
    assert [failure.message for failure in checked(document).failures] == [message]
    with pytest.raises(DesignError) as refusal:
        design(parse_scenario(document))
    assert str(refusal.value).startswith(f"{message}\n\nRemedy 1")
