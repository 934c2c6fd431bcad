import numpy as np
import pytest
from design_cases import built, bundled, radius, random_scenario, second_moment_system

from duio_core.correction import update_gains
from duio_core.gains import FixedRule, Outage, RegressionRule
from duio_core.models.linear import Model
from duio_design.methods.designer import design
from duio_design.methods.recovery import redesign


def without(*nodes):
    return Outage(nodes=frozenset(nodes))


def rms(gains):
    return np.sqrt(np.mean([np.diag(own.covariance) for own in gains]))


@pytest.mark.parametrize("link", bundled("ring5").graph.edges)
def test_ring5_survives_any_cut(link):
    result = redesign(bundled("ring5"), Outage(links=frozenset([link])))
    assert not result.problems
    assert link[1] not in result.nodes[link[0]].neighbours
    assert rms(result.nodes.values()) < 0.02085


@pytest.mark.parametrize("dead", ["n1", "n3", "n4"])
def test_ring5_survives_a_dead_node(dead):
    result = redesign(bundled("ring5", rounds=0), without(dead))
    assert not result.problems
    assert rms(gains for name, gains in result.nodes.items() if name != dead) < 0.02235
    assert result.nodes[dead].neighbours == ()


@pytest.mark.parametrize(("dead", "state"), [("n2", "x3"), ("n5", "x5")])
@pytest.mark.parametrize("method", ["min_variance", "paper"])
def test_lost_states_are_named_and_the_rest_is_stable(dead, state, method):
    scenario = bundled("ring5", method, loss=0.2)
    result = redesign(scenario, without(dead))
    assert result.problems[0] == f"{state} is undetectable without {dead}"
    assert len(result.problems) == (2 if method == "paper" else 1)
    live = {name: gains for name, gains in result.nodes.items() if name != dead}
    assert all(gains.lost.names[0] == state for gains in live.values())
    assert radius(second_moment_system(scenario, live, 0.2)[0]) < 1


def test_an_error_in_lost_states_never_reaches_the_others():
    seen = 0
    for seed in range(60):
        scenario = random_scenario(seed)
        for name, gains in redesign(scenario, without("n0")).nodes.items():
            if gains.lost is None:
                continue
            seen += 1
            node, lost, held = Model(scenario).node(name), gains.lost.projector, gains.lost.held
            step = update_gains(node, gains, range(len(node.C)), range(len(gains.neighbours)))
            identity = np.eye(len(lost))
            own = (identity - step.M @ node.C) @ node.A
            for zero in (
                lost @ lost - lost,
                held @ held - held,
                lost @ held - held,
                (identity - lost) @ own @ lost,
                step.G.reshape(-1, len(lost)) @ lost,
            ):
                np.testing.assert_allclose(zero, 0, atol=1e-7, err_msg=seed)
            assert radius((own - held @ (own - identity)) @ lost) < 1.001, seed
    assert seen >= 15


def test_only_growing_states_are_held():
    nodes = {"a": {"C": np.eye(3), "noise": 1}, "b": {"measures": ["x3"], "noise": 1}}
    scenario = built({"A": np.diag([1.1, 1, 1]), "process_noise": 1}, nodes, rounds=1)
    result = redesign(scenario, without("a"))
    lost = result.nodes["b"].lost
    assert lost.reason == "x1 and x2 are undetectable without a"
    np.testing.assert_array_equal(lost.projector, np.diag([1, 1, 0]))
    np.testing.assert_array_equal(lost.held, np.diag([1, 0, 0]))
    np.testing.assert_allclose(result.nodes["b"].covariance, np.diag([0, 0, 0.618034]), atol=1e-5)
    assert {gains.rounds for gains in result.nodes.values()} == {1}


def test_a_silent_row_is_designed_round():
    result = redesign(bundled("ring5"), Outage(rows=frozenset([("n5", 0)])))
    assert result.problems == ("x5 is undetectable without output 1 of n5",)
    assert result.nodes["n5"].neighbours == ("n1", "n4")


def test_a_node_that_cannot_decouple_leaves_the_graph():
    result = redesign(bundled("ring5"), Outage(rows=frozenset([("n4", 1)])))
    assert result.problems == ("n4 is left out: it cannot decouple w without output 2 of n4",)
    assert result.nodes["n4"].neighbours == ()
    assert result.nodes["n3"].neighbours == ("n2",)


def test_the_paper_method_is_kept_where_it_works():
    scenario = bundled("building4", "paper")
    result = redesign(scenario, Outage(links=frozenset([("n2", "n3"), ("n1", "n4")])))
    assert not result.problems
    assert all(isinstance(gains.rule, FixedRule) for gains in result.nodes.values())


def test_the_paper_method_does_without_a_silent_row():
    nodes = {name: {"C": np.eye(2), "noise": 0.01} for name in "ab"}
    scenario = built({"A": [[1, 0.1], [0, 1]], "process_noise": 1e-3}, nodes, method="paper")
    K = redesign(scenario, Outage(rows=frozenset([("a", 1)]))).nodes["a"].rule.K
    assert K[:, 0].any() and not K[:, 1].any()


def test_min_variance_takes_over_where_it_does_not():
    result = redesign(bundled("ring5", "paper", rounds=2), Outage(links=frozenset([("n1", "n2")])))
    assert "min_variance takes over" in result.problems[0]
    assert all(isinstance(g.rule, RegressionRule) and not g.rounds for g in result.nodes.values())


def test_a_hopeless_component_is_left_out():
    sensor = {"C": [[1]], "noise": 1}
    nodes = {"a": sensor, "b": {}, "c": sensor, "d": sensor}
    scenario = built({"A": [[3]], "process_noise": 1}, nodes, loss=0.2)
    result = redesign(scenario, without("c"))
    assert list(result.nodes) == ["c", "d"]
    assert "b hears nobody" in result.problems[0]


def test_no_outage_gives_the_design_again_and_components_are_remembered():
    scenario = bundled("ring5", loss=0.2)
    first = redesign(scenario, Outage())
    for name, gains in design(scenario).nodes.items():
        np.testing.assert_array_equal(gains.rule.moments, first.nodes[name].rule.moments)
    redesign(scenario, without("n1"))
    assert redesign(scenario, Outage()).nodes["n1"] is first.nodes["n1"]


def test_a_node_that_is_cut_off_is_named_instead_of_the_healthy_ones():
    cut = Outage(links=frozenset([("n1", "n2"), ("n1", "n5")]))
    (problem,) = redesign(bundled("ring5"), cut).problems
    assert problem.endswith("undetectable while n1 is cut off")
