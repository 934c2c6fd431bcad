"""The sets of output rows and neighbours that can reach a node in one step, with their odds."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from duio_core.linalg import Array, decouple
from duio_core.models.linear import NodeModel


@dataclass(frozen=True, eq=False)
class Arrivals:
    """One row per set: True for each message that arrives."""

    sets: Array
    weights: Array
    sampled: bool


@lru_cache(maxsize=64)
def arrivals(chances: tuple[float, ...], most: int, sample: int, seed: int) -> Arrivals:
    """Return every set of independent arrivals, or about `sample` if there are more than `most`.

    The sample is stratified by how many messages do the less likely thing. Each such count has
    at least one set, so rare bad steps are never left out.
    """
    chance = np.array(chances, dtype=float)
    usual = chance >= 0.5
    rarer = np.where(usual, 1 - chance, chance)
    uncertain = np.flatnonzero(rarer > 0)
    odds, count = rarer[uncertain], len(uncertain)
    sampled = 2**count > most
    if sampled:
        flips, weights = _stratified(odds, sample, np.random.default_rng(seed))
    else:
        flips = np.array(list(itertools.product([False, True], repeat=count)), dtype=bool)
        weights = np.where(flips, odds, 1 - odds).prod(axis=1)
    sets = np.tile(usual, (len(flips), 1))
    sets[:, uncertain] ^= flips
    return Arrivals(sets, weights, sampled)


def rows_used(node: NodeModel, arrived: Array) -> tuple[int, ...]:
    """Return the rows that arrived, and any missing ones without which decoupling would fail."""
    rows = np.flatnonzero(arrived).tolist()
    missing = np.flatnonzero(~arrived & (node.availability > 0)).tolist()
    if missing and node.W.size:
        split = decouple(node.C[rows], node.W)
        for row in sorted(missing, key=lambda row: -node.availability[row]):
            if split.exact:
                break
            wider = decouple(node.C[[*rows, row]], node.W)
            if wider.rank > split.rank:
                rows, split = [*rows, row], wider
    return tuple(sorted(rows))


def _stratified(odds: Array, budget: int, random: np.random.Generator) -> tuple[Array, Array]:
    count = len(odds)
    # tail[i, k] is the probability of k rare outcomes among messages i, i + 1, …
    tail = np.zeros((count + 1, count + 1))
    tail[count, 0] = 1.0
    for i in reversed(range(count)):
        tail[i] = (1 - odds[i]) * tail[i + 1]
        tail[i, 1:] += odds[i] * tail[i + 1, :-1]

    # The least likely set of all stands in for the counts that hardly ever occur.
    likely = tail[0] >= float(budget) ** -4
    likely[count] = False
    strata = [np.ones((1, count), dtype=bool)]
    weights = [np.array([tail[0, ~likely].sum()])]
    for rare in np.flatnonzero(likely).tolist():
        share = max(1, round(budget * tail[0, rare]))
        if math.comb(count, rare) <= max(share, budget if rare == 1 else budget // 2):
            chosen = itertools.combinations(range(count), rare)
            flips = np.array([np.isin(np.arange(count), some) for some in chosen])
            weights.append(np.where(flips, odds, 1 - odds).prod(axis=1))
        else:
            flips = _draw(odds, tail, rare, share, random)
            weights.append(np.full(share, tail[0, rare] / share))
        strata.append(flips)
    flips, weight = np.vstack(strata), np.concatenate(weights)
    return flips, _raked(flips, weight, odds) if budget >= 2 * count else weight


def _raked(flips: Array, weights: Array, odds: Array) -> Array:
    """Adjust the weights until each message has its true odds."""
    for _ in range(30):
        for flipped, due in zip(flips.T, odds, strict=True):
            share = weights[flipped].sum()
            if 0 < share < 1:
                weights = weights * np.where(flipped, due / share, (1 - due) / (1 - share))
    return np.asarray(weights / weights.sum())


def _draw(odds: Array, tail: Array, rare: int, size: int, random: np.random.Generator) -> Array:
    """Draw `size` outcomes, given that each has just so many rare ones."""
    flips = np.zeros((size, len(odds)), dtype=bool)
    left = np.full(size, rare)
    for i in range(len(odds)):
        chance = np.where(left > 0, odds[i] * tail[i + 1, left - 1] / tail[i, left], 0.0)
        # One draw from each slice of the unit interval gives every message its due share.
        flips[:, i] = (random.permutation(size) + random.random(size)) / size < chance
        left -= flips[:, i]
    return flips
