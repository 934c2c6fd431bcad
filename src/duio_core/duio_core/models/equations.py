"""The maps of a plant and of a node's rows, from their equations."""

from __future__ import annotations

import numpy as np

from duio_core.expressions.terms import Term, variables
from duio_core.models.assembly import Assembly, placed, stacked
from duio_core.models.integration import integrated_map
from duio_core.models.linear import zero_order_hold
from duio_core.models.maps import FunctionMap, Map, MatrixMap, formula_map
from duio_core.plant import Part, Plant
from duio_core.scenario import Node


def plant_step(plant: Plant, dt: float, *, jacobians: bool = True) -> Assembly:
    """Return x⁺ as a function of x and u. Without Jacobians it goes on where only they fail."""
    pieces = []
    for part in plant.blocks:
        where = plant.indices(part)
        varied = len(where) if jacobians else 0
        pieces.append(placed(_part_step(plant, part, dt, varied), plant, where))
    return stacked(pieces)


def _part_step(plant: Plant, part: Part, dt: float, varied: int) -> Map:
    n, where = len(part.states), plant.indices(part)
    if part.equations is None:
        A, B, Bw = plant.matrices(part)
        held = zero_order_hold(A, np.hstack([B, Bw]), dt) if plant.continuous else (A, B, Bw)
        return MatrixMap(np.hstack(held), varied)
    f: Map
    if callable(part.equations):
        f = FunctionMap(part.equations, n, n, varied)
    else:
        terms: dict[str, Term] = {name: 0.0 if plant.continuous else name for name in part.states}
        terms |= {name: expression.term for name, expression in part.equations.items()}
        f = formula_map(tuple(terms.values()), part.variables, varied)
    if not plant.continuous:
        return f
    noise_std = np.sqrt(np.diag(plant.process_noise)[where[:n]])
    return integrated_map(f, dt, tuple(noise_std.tolist()), len(where) - n)


def node_rows(plant: Plant, node: Node) -> Assembly:
    """Return y as a function of x and u."""
    assert node.measures is not None
    names = plant.variables
    if callable(node.measures):
        h = FunctionMap(node.measures, len(node.C), len(plant.states), len(names))
        return placed(h, plant, range(len(names)))
    terms = tuple(expression.term for expression in node.measures)
    used = tuple(sorted(set().union(*map(variables, terms))))
    where = [names.index(name) for name in used]
    return placed(formula_map(terms, used, len(used)), plant, where)
