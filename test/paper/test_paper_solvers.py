"""Each fast route against the plain SDP, and the whole method on random networks."""

import numpy as np
import pytest
import scipy.linalg

from duio_core.errors import DesignError
from duio_core.models.linear import Model
from duio_core.scenario import DesignSettings
from duio_core.scenario_file import parse_scenario
from duio_design.analysis.subspaces import decoupled_dynamics
from duio_design.methods.paper import barrier, design_component, plain_sdp, riccati
from duio_design.methods.paper.coupling import couple
from duio_design.methods.paper.decomposition import decompose
from duio_design.methods.paper.hinf_norm import hinf_norm, noise_gain


def network(plant, sensors, edges=()):
    """Return the nodes and their neighbours. A sensor is a matrix, or None."""
    nodes = {
        f"n{index}": {} if C is None else {"C": C, "noise": 0.01} for index, C in enumerate(sensors)
    }
    document = {"format": 1, "dt": 1, "plant": plant, "nodes": nodes}
    scenario = parse_scenario({**document, "graph": {"edges": edges or []}})
    return [Model(scenario).node(name) for name in nodes], scenario.neighbours


def random_network(seed, count):
    """Nodes that each see the disturbed state and some of the other modes, in random axes."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 6))
    T = np.linalg.qr(rng.normal(size=(n, n)))[0]
    A = np.diag(rng.uniform(0.7, 1.15, n))
    A[0, 1:] = 0.1 * rng.normal(size=n - 1)
    sensors = [
        np.vstack([np.eye(n)[0], rng.normal(size=n) * (rng.random(n) < 0.6)]) for _ in range(count)
    ]
    edges = [[f"n{k}", f"n{rng.integers(k)}"] for k in range(1, count) for _ in range(2)]
    return network({"A": T @ A @ T.T, "Bw": T[:, :1]}, [C @ T.T for C in sensors], edges)


def error_dynamics(nodes, neighbours, component):
    """Write out the paper's stacked error dynamics from the gains alone."""
    names, blocks = [node.name for node in nodes], []
    for node in nodes:
        P = np.eye(len(node.A)) - node.W @ np.linalg.pinv(node.C @ node.W) @ node.C
        assert np.allclose(P @ node.W, 0)
        blocks.append(P @ node.A - component.rules[node.name].K @ node.C)
    adjacency = np.array([[other in neighbours[name] for other in names] for name in names], float)
    laplacian = np.kron(np.diag(adjacency.sum(axis=1)) - adjacency, np.eye(len(nodes[0].A)))
    G = scipy.linalg.block_diag(*(component.rules[name].G for name in names))
    return scipy.linalg.block_diag(*blocks) - G @ laplacian


@pytest.mark.parametrize("seed", range(8))
def test_the_norm_is_the_peak_of_the_frequency_response(seed):
    rng = np.random.default_rng(seed)
    A, B = rng.normal(size=(6, 6)), rng.normal(size=(6, 2))
    A *= 0.9 / np.abs(np.linalg.eigvals(A)).max()
    z = np.exp(1j * np.linspace(0, np.pi, 4000))[:, None, None]
    peak = np.linalg.svd(np.linalg.inv(z * np.eye(6) - A) @ B, compute_uv=False).max()
    assert hinf_norm(A, B) == pytest.approx(peak, rel=2e-5)
    assert hinf_norm(A / 0.89, B) == np.inf


# Seeds whose optimum is no gain at all are left to the next test.
# The later seeds have slow, faintly seen modes, or a real QZ form that cannot be reordered.
@pytest.mark.parametrize("seed", [1, 3, 4, *range(6, 17), 75, 125, 263, 285, 351, 405, 825])
def test_the_riccati_route_is_as_good_as_the_sdp(seed):
    rng = np.random.default_rng(seed)
    n, outputs = rng.integers(1, 8), rng.integers(1, 4)
    inputs = min(n, rng.integers(0, outputs + 1))
    A = rng.normal(size=(n, n)) / np.sqrt(n)
    if seed % 3 == 0:
        A = np.eye(n) + 0.1 * np.triu(A, seed % 2)
    C = rng.normal(size=(outputs, n)) * 10 ** rng.uniform(-2, 2)
    W = rng.normal(size=(n, inputs))
    split = decompose(
        network({"A": A, **({"Bw": W} if inputs else {})}, [C])[0][0], "detectability"
    )
    A, C, E = split.A_d, split.C_d, split.E_d
    by_sdp = noise_gain(A, C, E, plain_sdp.local_gain(A, C, E))
    K, level = riccati.local_gain(A, C, E)
    assert noise_gain(A, C, E, K) <= level * (1 + 1e-6)
    assert level <= 1.003 * by_sdp


def test_a_stable_plant_without_unknown_inputs_is_best_left_uncorrected():
    component = design_component(*network({"A": [[0.5]]}, [[[1.0]]]), DesignSettings())
    assert component.figures["n0"].beta == 0
    assert not component.rules["n0"].K.any()


def test_an_integrator_is_damped_although_any_small_gain_is_optimal():
    K, level = riccati.local_gain(np.eye(1), np.eye(1), np.zeros((1, 1)))
    assert level == pytest.approx(1, rel=1e-3)
    assert 0.3 < K[0, 0] <= 1


def test_the_sdp_takes_over_when_the_riccati_route_gives_nothing(monkeypatch):
    monkeypatch.setattr(riccati, "local_gain", lambda A, C, E: None)
    component = design_component(*network({"A": [[1.5]]}, [[[1.0]]]), DesignSettings())
    assert component.figures["n0"].beta == pytest.approx(1.5, rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_the_barrier_method_reaches_the_sdps_beta_u(seed):
    nodes, neighbours = random_network(seed, count=7)
    coupling = couple({node.name: decompose(node, "observability") for node in nodes}, neighbours)
    g = plain_sdp.diffusive_gains(
        coupling.A.toarray(), coupling.laplacian.toarray(), coupling.owner
    )
    assert coupling.beta(g) < 0
    assert coupling.beta(barrier.diffusive_gains(coupling)) == pytest.approx(
        coupling.beta(g), abs=2e-5
    )


@pytest.mark.parametrize("decomposition", ["detectability", "observability"])
@pytest.mark.parametrize("local_gain", ["hinf", "poles"])
def test_every_design_that_is_returned_is_stable(decomposition, local_gain):
    settings, returned = DesignSettings("paper", decomposition, local_gain), 0
    for seed in range(12):
        nodes, neighbours = random_network(seed, count=2 + seed % 5)
        try:
            component = design_component(nodes, neighbours, settings)
        except DesignError:
            continue
        returned += 1
        assert np.abs(np.linalg.eigvals(error_dynamics(nodes, neighbours, component))).max() < 1
    assert returned >= 8


def test_a_long_ring_has_the_beta_u_of_a_short_one():
    def ring(count):
        sensors = [np.eye(3)[k % 3 : k % 3 + 1] for k in range(count)]
        nodes, neighbours = network({"A": np.diag([1.05, 1.1, 1.0])}, sensors, "ring")
        component = design_component(nodes, neighbours, DesignSettings())
        assert np.abs(np.linalg.eigvals(error_dynamics(nodes, neighbours, component))).max() < 1
        return component.beta_u

    assert ring(60) == pytest.approx(ring(6), abs=2e-5)


@pytest.mark.parametrize("local_gain", ["hinf", "poles"])
def test_a_node_without_a_sensor_lives_on_its_neighbour(local_gain):
    nodes, neighbours = network({"A": np.diag([1.1, 1.05])}, [np.eye(2), None], "line")
    component = design_component(nodes, neighbours, DesignSettings(local_gain=local_gain))
    assert [one.undetectable_dim for one in component.figures.values()] == [0, 2]
    assert np.abs(np.linalg.eigvals(error_dynamics(nodes, neighbours, component))).max() < 1


@pytest.mark.parametrize("decomposition", ["detectability", "observability"])
def test_a_node_without_neighbours_works_only_if_what_it_misses_decays(decomposition):
    settings = DesignSettings(decomposition=decomposition)
    component = design_component(*network({"A": np.diag([1.1, 0.5])}, [[[1, 0]]]), settings)
    assert component.figures["n0"].g == 0
    with pytest.raises(DesignError, match=r"Proposition 2.*n0"):
        design_component(*network({"A": np.diag([1.1, 1.0])}, [[[1, 0]]]), settings)


def test_pole_placement_leaves_unobservable_poles_where_they_are():
    A, C = np.array([[1.1, 1, 0], [0, 1, 0], [1, 1, 0.95]]), np.array([[1.0, 0, 0], [2, 0, 0]])
    component = design_component(*network({"A": A}, [C]), DesignSettings(local_gain="poles"))
    poles = np.sort(np.linalg.eigvals(A - component.rules["n0"].K @ C))
    assert poles == pytest.approx([0.5, 0.8, 0.95])


def test_the_plain_sdp_refuses_a_size_that_would_fill_memory():
    lone = network({"A": 1.1 * np.eye(46)}, [np.eye(46)])
    with pytest.raises(DesignError, match=r"limit.*45"):
        design_component(*lone, DesignSettings(hinf_solver="sdp"))


def test_e_is_the_papers_pseudo_inverse():
    rng = np.random.default_rng(0)
    C, W = rng.normal(size=(4, 5)) * [[1], [10], [0.1], [1]], rng.normal(size=(5, 2))
    assert np.allclose(decoupled_dynamics(np.eye(5), C, W)[0], -W @ np.linalg.pinv(C @ W))


def test_an_undamped_mode_that_sets_the_level_is_damped_as_by_the_sdp():
    springs = scipy.linalg.expm(
        0.1 * np.array([[0, 0, 1, 0], [0, 0, 0, 1], [-2, 1, 0, 0], [1, -2, 0, 0]])
    )
    nodes, neighbours = network({"A": springs}, [[[1, 0, 0, 0]]])
    component = design_component(nodes, neighbours, DesignSettings())
    assert component.figures["n0"].beta == pytest.approx(8**0.5, rel=1e-3)
    assert np.abs(np.linalg.eigvals(springs - component.rules["n0"].K @ nodes[0].C)).max() < 0.98
