"""The paper's two examples, against a plain cvxpy model of its propositions and its own print."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from duio_core.errors import DesignError
from duio_core.models.linear import Model
from duio_core.scenario import Graph
from duio_core.scenario_file import load_scenario, parse_scenario
from duio_design.methods.designer import design
from duio_design.methods.paper import CouplingError, design_component
from duio_design.methods.paper.units import units_to_try

CONFIG = Path(__file__).parents[2] / "config"
RING5 = load_scenario(CONFIG / "ring5.yaml")
BUILDING4 = load_scenario(CONFIG / "building4.yaml")
SPLIT = replace(BUILDING4, graph=Graph((("n1", "n2"), ("n3", "n4"))))

# Dimensions, beta, beta_u and g. In the split network the other half sets beta_u for g3 and g4.
REFERENCE = {
    "ring5": (
        RING5,
        [4, 1, 4, 3, 2],
        [1, 224.16, 1, 4.255, 22.13],
        -0.1174,
        [0.4962, 0.4986, 0.4968, 0.4940, 0.4689],
    ),
    "building4": (BUILDING4, [6, 6, 6, 5], [1] * 4, -0.1373, [0.3309, 0.3353, 0.3299, 0.3270]),
    "split": (SPLIT, [6, 6, 6, 5], [1] * 4, -0.1324, [0.6639, 0.6671]),
}


def with_design(scenario, **settings):
    return replace(scenario, design=replace(scenario.design, **settings))


def in_coordinates(scenario, T):
    plant, back = scenario.plant, np.linalg.inv(T)
    plant = replace(
        plant,
        A=T @ plant.A @ back,
        B=T @ plant.B,
        Bw=T @ plant.Bw,
        process_noise=T @ plant.process_noise @ T.T,
    )
    nodes = {name: replace(node, C=node.C @ back) for name, node in scenario.nodes.items()}
    return replace(scenario, plant=plant, nodes=nodes)


def solved(scenario):
    nodes = [Model(scenario).node(name) for name in scenario.nodes]
    return design_component(nodes, scenario.neighbours, scenario.design)


@pytest.mark.parametrize("name", REFERENCE)
@pytest.mark.parametrize("seed", [None, 1, 2])
def test_figures_hold_in_any_orthonormal_coordinates(name, seed):
    scenario, dimensions, beta, beta_u, g = REFERENCE[name]
    if seed:
        n = len(scenario.plant.A)
        rotation = np.linalg.qr(np.random.default_rng(seed).normal(size=(n, n)))[0]
        scenario = in_coordinates(scenario, rotation)
    figures = design(scenario).figures
    nodes = list(figures.nodes.values())
    assert [node.undetectable_dim for node in nodes] == dimensions
    assert [node.beta for node in nodes] == pytest.approx(beta, rel=5e-4)
    assert figures.beta_u == pytest.approx(beta_u, abs=1e-4)
    assert [node.g for node in nodes[: len(g)]] == pytest.approx(g, abs=3e-4)


def test_gains_are_near_those_printed_in_the_paper():
    printed = [0.4962, 0.4992, 0.4976, 0.4894, 0.4702]
    assert [one.g for one in solved(RING5).figures.values()] == pytest.approx(printed, abs=0.005)


# Clarabel stops short of the optimum at n2 of ring5, at a point that depends on its version.
@pytest.mark.parametrize(("solver", "tolerance"), [("riccati", 0.005), ("sdp", 0.02)])
@pytest.mark.parametrize(("scenario", "rms"), [(RING5, 1.73), (BUILDING4, 0.283)])
def test_both_routes_give_the_same_error(scenario, rms, solver, tolerance):
    figures = design(with_design(scenario, hinf_solver=solver)).figures
    assert figures.predicted_rms == pytest.approx(rms, rel=tolerance)


def test_pole_placement_is_stable_but_noisier():
    figures = design(with_design(RING5, local_gain="poles")).figures
    assert figures.spectral_radius < 1
    assert figures.predicted_rms > 2 * 1.73


def test_building4_needs_no_neighbours_under_the_detectability_decomposition():
    component = solved(with_design(BUILDING4, decomposition="detectability"))
    assert {one.undetectable_dim for one in component.figures.values()} == {0}
    assert component.beta_u is None
    assert not any(rule.G.any() for rule in component.rules.values())


def test_proposition_2_fails_for_four_of_five_cut_links():
    refused = 0
    for cut in RING5.graph.edges:
        try:
            solved(replace(RING5, graph=Graph(tuple(set(RING5.graph.edges) - {cut}))))
        except CouplingError as error:
            refused += 1
            assert "Proposition 2" in str(error)
            assert error.nodes[0] in str(error)
    assert refused == 4


def test_a_node_that_cannot_decouple_is_named():
    nodes = {**RING5.nodes, "n4": replace(RING5.nodes["n4"], knows=())}
    with pytest.raises(DesignError, match=r"n4 does not see u1 .*rank\(C W\) = 2"):
        design(replace(RING5, nodes=nodes))


def test_repeated_rows_and_dependent_inputs_change_no_subspace():
    plant = replace(RING5.plant, disturbances=("w", "w2"), Bw=RING5.plant.Bw * [1, -3])
    nodes = {
        name: replace(node, C=node.C[[0, 1, 1]], noise=1e-3 * np.eye(3))
        for name, node in RING5.nodes.items()
    }
    component = solved(replace(RING5, plant=plant, nodes=nodes))
    assert [one.undetectable_dim for one in component.figures.values()] == [4, 1, 4, 3, 2]
    assert component.beta_u < 0


@pytest.mark.parametrize("scale", [np.logspace(-3, 3, 6), np.array([1, 1, 1e6, 1, 1, 1])])
def test_badly_scaled_states_give_the_well_scaled_result(scale):
    scenario = in_coordinates(RING5, np.diag(scale))
    variances = [np.diag(node.covariance) / scale**2 for node in design(scenario).nodes.values()]
    assert np.sqrt(np.mean(variances)) == pytest.approx(1.73, rel=0.005)
    assert "badly scaled" in solved(scenario).notes[0]


def test_states_are_balanced_when_the_noise_gives_no_units():
    scenario = in_coordinates(BUILDING4, np.diag(np.logspace(-3, 3, 9)))
    scenario = replace(scenario, plant=replace(scenario.plant, process_noise=np.zeros((9, 9))))
    assert "balance" in solved(scenario).notes[0]
    assert design(scenario).figures.spectral_radius < 1


def test_a_failure_with_badly_scaled_states_names_the_scaling():
    scenario = in_coordinates(RING5, np.diag(np.logspace(-3, 3, 6)))
    with pytest.raises(DesignError, match="badly scaled"):
        solved(replace(scenario, graph=Graph((("n1", "n3"), ("n3", "n4"), ("n2", "n5")))))


PENDULUM = [[0, 1, 0, 0], [0, -0.18, 2.67, 0], [0, 0, 0, 1], [0, -0.45, 31.2, 0]]


@pytest.mark.parametrize("dt", [1e-3, 1e-4])
@pytest.mark.parametrize("A", [PENDULUM, np.eye(4, k=1).tolist()], ids=["pendulum", "integrators"])
def test_fast_sampling_is_not_bad_scaling(A, dt):
    plant = {"time": "continuous", "A": A, "process_noise": 1e-9}
    nodes = {name: {"measures": [name], "noise": 1e-4} for name in ("x1", "x3")}
    model = Model(parse_scenario({"dt": dt, "plant": plant, "nodes": nodes}))
    (first, *_), complaint = units_to_try([model.node(name) for name in nodes])
    assert (first.scale.tolist(), first.note, complaint) == ([1, 1, 1, 1], None, None)
