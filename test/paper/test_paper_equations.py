"""The paper's equations, written out, and the manual's table that leads to them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scenarios import bundled, by_hand, designed, trajectory
from scipy.linalg import block_diag

import duio
from duio_core.models.linear import Model
from duio_design.analysis.closed_loop import closed_loop
from duio_design.analysis.components import connected_components
from duio_design.analysis.subspaces import decoupled_dynamics
from duio_design.methods.paper.coupling import couple
from duio_design.methods.paper.decomposition import decompose

ROOT = Path(__file__).parents[2]
TABLE = [line for line in (ROOT / "docs/paper.md").read_text().splitlines() if line[:1] == "|"][2:]


@pytest.fixture(params=["ring5", "building4"])
def example(request):
    scenario, design = designed(request.param)
    nodes = [Model(scenario).node(name) for name in scenario.nodes]
    splits = [decompose(node, scenario.design.decomposition) for node in nodes]
    return scenario, design, nodes, splits


def laplacian(scenario):
    near = scenario.neighbours
    adjacency = np.array([[other in near[name] for other in near] for name in near], float)
    return np.kron(np.diag(adjacency.sum(axis=1)) - adjacency, np.eye(len(scenario.plant.A)))


def test_plant_and_outputs():
    scenario = bundled("building4", steps=20)
    plant = replace(scenario.plant, process_noise=np.zeros((9, 9)))
    nodes = {name: replace(node, noise=1e-20 * node.noise) for name, node in scenario.nodes.items()}
    run = duio.simulate(replace(scenario, plant=plant, nodes=nodes))
    x, inputs = run.truth, dict(zip(scenario.unknown_inputs, run.true_inputs[1:].T, strict=True))
    u, w = (np.array([inputs[n] for n in names]) for names in (plant.inputs, plant.disturbances))
    assert_allclose(x[1:].T, plant.A @ x[:-1].T + plant.B @ u + plant.Bw @ w, atol=1e-9)
    for name in nodes:
        node = Model(scenario).node(name)
        assert_allclose(run.measurements[name], x @ node.C.T, atol=1e-8)
        split = np.array([inputs[one] for one in (*node.knows, *node.decoupled)])
        assert_allclose(np.hstack([node.B, node.W]) @ split, plant.B @ u + plant.Bw @ w, atol=1e-9)


def test_decoupling(example):
    for node in example[2]:
        (E, PA), CW = decoupled_dynamics(node.A, node.C, node.W), node.C @ node.W
        P = np.eye(len(E)) + E @ node.C
        assert_allclose(E, -node.W @ np.linalg.inv(CW.T @ CW) @ CW.T, atol=1e-9)
        assert_allclose(P @ node.W, 0, atol=1e-12)
        assert_allclose(PA, P @ node.A, atol=1e-12)
        assert np.linalg.matrix_rank(np.vstack([P, np.linalg.pinv(node.W)])) == len(P)


def test_triangular_form(example):
    _, design, nodes, splits = example
    for node, split in zip(nodes, splits, strict=True):
        D, U, PA = split.D, split.U, decoupled_dynamics(node.A, node.C, node.W)[1]
        rule, g = design.nodes[node.name].rule, design.figures.nodes[node.name].g
        assert_allclose(D @ D.T + U @ U.T, np.eye(len(PA)), atol=1e-12)
        for zero in (D.T @ PA @ U, node.C @ U, U.T @ rule.K, rule.G - g * U @ U.T):
            assert_allclose(zero, 0, atol=1e-9)


def test_error_dynamics(example):
    """The errors of real observers follow (31), which is also what the design certifies."""
    scenario, design, nodes, _ = example
    x, u, y = trajectory(
        replace(scenario, plant=replace(scenario.plant, process_noise=0 * nodes[0].A)), 30, np.sin
    )
    history = by_hand(scenario, design, y, u)
    e = np.hstack([[one.state for one in history[node.name]] - x for node in nodes]).T
    v = np.hstack([y[node.name] - x @ node.C.T for node in nodes]).T

    gains = [design.nodes[node.name] for node in nodes]
    pairs = [decoupled_dynamics(node.A, node.C, node.W) for node in nodes]
    E, PA = (block_diag(*blocks) for blocks in zip(*pairs, strict=True))
    K, G = block_diag(*(g.rule.K for g in gains)), block_diag(*(g.rule.G for g in gains))
    Phi = PA - K @ block_diag(*(node.C for node in nodes)) - G @ laplacian(scenario)
    assert_allclose(e[:, 1:], Phi @ e[:, :-1] + K @ v[:, :-1] - E @ v[:, 1:], atol=1e-7)
    (component,) = connected_components(nodes, scenario.neighbours, 0.0)
    assert_allclose(closed_loop(component, gains).mean, Phi, atol=1e-9)


def test_lyapunov_decrease(example):
    scenario, design, _, splits = example
    coupling = couple(dict(zip(scenario.nodes, splits, strict=True)), scenario.neighbours)
    g = np.array([node.g for node in design.figures.nodes.values()])
    U, A = block_diag(*(s.U for s in splits)), block_diag(*(s.A_u for s in splits))
    theta = U.T @ (np.repeat(g, len(scenario.plant.A))[:, None] * laplacian(scenario)) @ U
    identity = np.eye(len(A))
    M = np.block([[A.T @ A - A.T @ theta - theta.T @ A - identity, theta.T], [theta, -identity]])
    assert_allclose(coupling.theta(g).toarray(), theta, atol=1e-12)
    assert coupling.beta(g) == pytest.approx(np.linalg.eigvalsh(M)[-1])
    assert np.linalg.norm(A - theta, 2) ** 2 <= 1 + design.figures.beta_u < 1


def test_the_table_covers_the_paper():
    first = " ".join(row.split("|")[1] for row in TABLE)
    spans = re.findall(r"\((\d+)\)(?:–\((\d+)\))?", first)
    assert sorted(n for a, b in spans for n in range(int(a), int(b or a) + 1)) == [*range(1, 63)]
    claims = re.findall(r"(?:Assumption|Proposition|lines?) \d(?: and \d)?", first)
    assert len(set(claims)) == 3 + 2 + 3


def test_every_name_in_the_table_exists():
    files = [path for top in ("duio_*", "src", "config") for path in ROOT.glob(f"{top}/**/*.*")]
    tests = "".join(path.read_text() for path in ROOT.glob("test/**/test_*.py"))
    for row in TABLE:
        code, test = (re.findall("`(.*?)`", cell) for cell in row.split("|")[3:5])
        assert code and f"\ndef {test[0]}(" in tests, row
        for file, _, function in (name.partition(":") for name in code):
            ending = f"/{file}" if "/" in file else f"/methods/paper/{file}"
            found = [path for path in files if path.as_posix().endswith(ending)]
            assert found and (not function or f"def {function}(" in found[0].read_text()), row
