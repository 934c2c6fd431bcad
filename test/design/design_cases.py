"""Scenarios for the design tests, and a brute-force reference for their error dynamics."""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np

from duio_core.correction import round_gain, update_gains
from duio_core.models.linear import Model
from duio_core.scenario_file import load_scenario, parse_scenario

CONFIG = Path(__file__).parents[2] / "config"


def bundled(name, method="min_variance", rounds=0, loss=0.0):
    scenario = load_scenario(CONFIG / f"{name}.yaml")
    return replace(
        scenario,
        design=replace(scenario.design, method=method, rounds=rounds),
        graph=replace(scenario.graph, loss=loss),
    )


def built(plant, nodes, edges="line", loss=0.0, dt=0.1, **design):
    graph = {"edges": edges, "loss": loss}
    document = {"plant": plant, "nodes": nodes, "graph": graph, "design": design}
    return parse_scenario({"format": 1, "name": "case", "dt": dt, **document})


def sources(*rates):
    return [{"column": f"c{row}", "rate": rate} for row, rate in enumerate(rates)]


def star(leaves, loss):
    """ring5's sensors, repeated round a hub."""
    scenario = bundled("ring5", loss=loss)
    kinds = itertools.cycle(scenario.nodes.values())
    nodes = {f"n{i}": replace(next(kinds), name=f"n{i}") for i in range(leaves + 1)}
    edges = tuple(("n0", name) for name in list(nodes)[1:])
    return replace(scenario, nodes=nodes, graph=replace(scenario.graph, edges=edges))


def random_scenario(seed):
    random = np.random.default_rng(seed)
    n, count = int(random.integers(2, 5)), int(random.integers(1, 5))
    coupling = random.normal(size=(n, n)) * (random.random((n, n)) < 0.6)
    A = [np.eye(n) + 0.1 * coupling, 0.6 * coupling, np.eye(n) + 0.05 * np.triu(coupling, 1)]
    noise = 10 ** random.uniform(-6, -2, n) * (random.random(n) < 0.8)
    plant = {"A": A[seed % 3], "process_noise": noise}
    disturbed = seed % 2
    if disturbed:
        plant["Bw"] = random.normal(size=(n, 1))
    nodes = {}
    for index in range(count):
        rows = int(random.integers(disturbed, 3))
        C = random.normal(size=(rows, n)) * (random.random((rows, n)) < 0.5)
        C[np.arange(rows), random.integers(n, size=rows)] = 1.0
        nodes[f"n{index}"] = {"C": C, "noise": 10 ** random.uniform(-4, -1)} if rows else {}
        if rows and not disturbed and random.random() < 0.3:
            nodes[f"n{index}"]["sources"] = sources(4, *[10] * (rows - 1))
    edges = [[f"n{i}", f"n{random.integers(i)}"] for i in range(1, count)]
    loss, rounds = float(random.choice([0, 0.1, 0.3])), int(random.random() < 0.3)
    return built(plant, nodes, edges, loss, rounds=rounds)


def subsets(chances):
    """Yield the indices that arrive, and the probability of just that."""
    for arrived in itertools.product([True, False], repeat=len(chances)):
        weight = np.prod([c if a else 1 - c for c, a in zip(chances, arrived, strict=True)])
        if weight > 0:
            yield np.flatnonzero(arrived).tolist(), weight


def second_moment_system(scenario, gains, loss):
    """Return 𝓛 and the noise of vec(S⁺) = 𝓛 vec(S) + noise, by Kronecker products.

    The noise leaves out the paper method's K v.
    """
    size = len(gains) * len(Model(scenario).A)
    operator, noise = np.eye(size**2), np.zeros(size**2)
    for stage in range(1 + next(iter(gains.values())).rounds):
        cases = [list(_cases(scenario, gains, name, stage, loss)) for name in gains]
        means = [[sum(case[0] * case[k] for case in own) for k in (1, 2)] for own in cases]
        Phi, shared = (sum(mean[k] for mean in means) for k in (0, 1))
        step, added = np.kron(Phi, Phi), shared @ shared.T
        for own, (mean_Phi, mean_shared) in zip(cases, means, strict=True):
            step += sum(w * np.kron(P, P) for w, P, _, _ in own) - np.kron(mean_Phi, mean_Phi)
            added += sum(w * (L @ L.T + V) for w, _, L, V in own) - mean_shared @ mean_shared.T
        operator, noise = step @ operator, step @ noise + added.ravel()
    return operator, noise


def _cases(scenario, gains, name, stage, loss):
    node, own = Model(scenario).node(name), gains[name]
    n = len(node.A)
    pick = dict(zip(gains, np.split(np.eye(n * len(gains)), len(gains)), strict=True))
    place = pick[name].T @ (np.eye(n) - (own.lost.projector if own.lost else 0))
    row_sets = [([], 1.0)] if stage else list(subsets(node.availability))
    link_sets = subsets([1 - loss] * len(own.neighbours))
    for (rows, row_weight), (heard, weight) in itertools.product(row_sets, link_sets):
        differences = np.vstack(
            [pick[name][:0], *(pick[own.neighbours[j]] - pick[name] for j in heard)]
        )
        if stage:
            Phi = pick[name] + round_gain(own, stage, heard) @ differences
            shared, private = np.zeros((n, 0)), np.zeros((n, n))
        else:
            step, C = update_gains(node, own, rows, heard), node.C[rows]
            P = np.eye(n) - step.M @ C
            Phi = (P @ node.A - step.K @ C) @ pick[name] + step.G @ differences
            shared, private = -P @ node.Gamma, step.M @ node.R[np.ix_(rows, rows)] @ step.M.T
        yield row_weight * weight, place @ Phi, place @ shared, place @ private @ place.T


def radius(operator):
    return np.abs(np.linalg.eigvals(operator)).max()
