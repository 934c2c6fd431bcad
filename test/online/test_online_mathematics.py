"""The filter and the fusion against the textbook formulas, written out independently."""

import numpy as np
import pytest
from numpy.linalg import inv
from scipy.linalg import null_space, orth
from scipy.optimize import minimize_scalar

from duio_observer.estimators.online import kalman
from duio_observer.estimators.online.fusion import intersect
from duio_observer.estimators.online.kalman import Gaussian


def some_belief(random, diffuse, size=5):
    root = random.normal(size=(size, size))
    D = orth(random.normal(size=(size, diffuse))) if diffuse else np.zeros((size, 0))
    return Gaussian(random.normal(size=size), root @ root.T + np.eye(size), D)


def information(belief):
    known = null_space(belief.D.T) if belief.D.size else np.eye(len(belief.x))
    return known @ inv(known.T @ belief.P @ known) @ known.T


@pytest.mark.parametrize(("diffuse", "rows"), [(0, 3), (2, 3), (4, 2), (5, 7), (2, 0)])
def test_an_update_adds_information(diffuse, rows):
    random = np.random.default_rng(diffuse)
    prior = some_belief(random, diffuse)
    C, y, R = (
        random.normal(size=(rows, 5)),
        random.normal(size=rows),
        np.diag(1.0 + np.arange(rows)),
    )
    posterior = kalman.update(prior, kalman.innovate(prior, y - C @ prior.x, C, R))
    expected = information(prior) + C.T @ inv(R) @ C
    assert posterior.D.shape[1] == max(0, diffuse - rows)
    assert information(posterior) == pytest.approx(expected, abs=1e-9)
    weighted = information(prior) @ prior.x + C.T @ inv(R) @ y
    assert expected @ posterior.x == pytest.approx(weighted, abs=1e-9)


@pytest.mark.parametrize("diffuse", [(0, 0), (2, 0), (0, 3), (2, 2), (5, 1)])
def test_fusion_is_the_intersection_of_least_volume(diffuse):
    random = np.random.default_rng(1)
    one, other = (some_belief(random, count) for count in diffuse)

    def mixed(weight):
        return weight * information(one) + (1 - weight) * information(other)

    fused = intersect(one, other, np.zeros(5))
    best = minimize_scalar(
        lambda weight: -np.prod(np.linalg.eigvalsh(mixed(weight))[fused.D.shape[1] :]),
        bounds=(0, 1),
        method="bounded",
    ).x
    weight = round(best * 40) / 40
    assert information(fused) == pytest.approx(mixed(weight), abs=1e-8)
    weighted = weight * information(one) @ one.x + (1 - weight) * information(other) @ other.x
    assert mixed(weight) @ fused.x == pytest.approx(weighted, abs=1e-8)


def test_the_same_belief_heard_again_adds_nothing():
    belief = some_belief(np.random.default_rng(2), 1)
    assert intersect(belief, Gaussian(belief.x + 1e-12, belief.P, -belief.D), np.zeros(5)) is belief


def test_beliefs_that_contradict_each_other_fuse_to_one_that_allows_for_both():
    one, other = (Gaussian(np.array([at, 0.0]), np.eye(2), np.zeros((2, 0))) for at in (0, 1e3))
    fused = intersect(one, other, np.zeros(2))
    assert max(fused.x[0], 1e3 - fused.x[0]) < 1.5 * fused.P[0, 0] ** 0.5
    assert fused.P[1, 1] == pytest.approx(1)


def test_angles_are_fused_the_short_way_round():
    one = Gaussian(np.array([3.1, 0]), np.diag([0.01, 0.04]), np.zeros((2, 0)))
    other = Gaussian(np.array([-3.1, 0]), np.diag([0.04, 0.01]), np.zeros((2, 0)))
    fused = intersect(one, other, np.array([2 * np.pi, 0]))
    assert fused.x[0] == pytest.approx(3.1 + 0.2 * (2 * np.pi - 6.2))
