import numpy as np
import pytest
import scipy.linalg

from duio_design.analysis.subspaces import growing, undetectable, unobservable


def rotation(rng, n):
    return np.linalg.qr(rng.normal(size=(n, n)))[0]


def same_span(one, other, tolerance=1e-6):
    return one.shape == other.shape and scipy.linalg.subspace_angles(one, other).max() < tolerance


def pair_hiding(rng, hidden, seen, outputs):
    """Return a pair whose last states follow `hidden` and are not observable."""
    A = scipy.linalg.block_diag(rng.normal(size=(seen, seen)) / np.sqrt(seen), hidden)
    A[seen:, :seen] = rng.normal(size=(len(hidden), seen))
    return A, np.hstack([rng.normal(size=(outputs, seen)), np.zeros((outputs, len(hidden)))])


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("rotate", [False, True])
def test_subspaces_do_not_depend_on_coordinates_or_units(seed, rotate):
    rng = np.random.default_rng(seed)
    chain = np.eye(3) + 0.1 * np.eye(3, k=1)
    hidden = scipy.linalg.block_diag(0.5, 0.95, chain, [[0.6, 0.8], [-0.8, 0.6]], 1.2)
    A, C = pair_hiding(rng, hidden, seen=int(rng.integers(1, 6)), outputs=2)
    n = len(A)
    scale = 10.0 ** rng.choice([-3, 0, 3], n)
    T = scale[:, None] * (rotation(rng, n) if rotate else np.eye(n))
    back = np.linalg.inv(T)
    A, C = T @ A @ back, C @ back * [[1e-4], [1e3]]

    lost = undetectable(A, C)
    assert np.allclose(lost.T @ lost, np.eye(6))
    assert same_span(back @ unobservable(A, C), np.eye(n)[:, -8:])
    assert same_span(back @ lost, np.eye(n)[:, -6:])
    assert same_span(back @ growing(A, lost), np.eye(n)[:, -1:])


@pytest.mark.parametrize("seed", range(5))
def test_a_hidden_mode_is_found_behind_a_long_staircase(seed):
    rng = np.random.default_rng(seed)
    A, C = pair_hiding(rng, np.diag([1.8, 0.3]), seen=40, outputs=1)
    T = rotation(rng, 42)
    assert same_span(undetectable(T @ A @ T.T, C @ T.T), T[:, 40:41])


def test_a_fast_sampled_chain_of_integrators_is_observable_from_its_end_only():
    A = scipy.linalg.expm(1e-3 * np.eye(6, k=1))
    assert unobservable(A, np.eye(6)[:1]).shape == (6, 0)
    assert same_span(undetectable(A, np.eye(6)[2:3]), np.eye(6)[:, :2])


def test_a_slow_repeated_mode_is_stable():
    A = 0.999 * np.eye(2) + np.eye(2, k=1)
    assert undetectable(A, np.zeros((0, 2))).shape == (2, 0)


def test_rounding_in_an_output_row_is_no_sensor():
    assert undetectable(np.diag([0.5, 1.1]), np.array([[1, np.cos(np.pi / 2)]])).shape == (2, 1)


@pytest.mark.parametrize(("name", "dt"), [("j100", 0.02), ("ammonia_ct", 0.03), ("l1011", 0.1)])
def test_stiff_plants_give_invariant_subspaces_in_any_units(shared_data, name, dt):
    plant = np.load(shared_data / "plants" / f"{name}.npz")
    A = scipy.linalg.expm(plant["A"] * dt)
    scale = 10.0 ** np.random.default_rng(0).uniform(-2, 2, len(A))
    for row in plant["C"]:
        C = row[None]
        U = unobservable(A, C)
        assert np.linalg.norm(A @ U - U @ (U.T @ A @ U)) < 1e-7 * np.linalg.norm(A)
        assert np.linalg.norm(C @ U) < 1e-7 * np.linalg.norm(C)
        assert not undetectable(A * scale[:, None] / scale, C / scale).size
