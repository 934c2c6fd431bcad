"""Monte Carlo error samples: simulated errors that travel with every estimate.

A design predicts the error of a healthy network. What a dead neighbour three hops away does to it,
no node can work out alone. So each node applies every update to a few simulated errors as well,
driven by simulated noise, and sends them along. They meet the same gains and the same losses as the
real error, so their spread says how large it is, whatever has happened.

Column 0 of an array of samples is the real quantity. The other columns are the error samples.
"""

from __future__ import annotations

import zlib
from functools import lru_cache

import numpy as np

from duio_core.linalg import Array, covariance_root
from duio_core.models.linear import NodeModel

ERROR_SAMPLES = 12
COLUMNS = 1 + ERROR_SAMPLES

_TABLE_LENGTH = 251
# Each draw comes equally often, so that an integrator gathers no drift from the repetition.
SHUFFLE_LENGTH = 256 * _TABLE_LENGTH
SHUFFLE = (
    (np.random.RandomState(0).permutation(SHUFFLE_LENGTH) % _TABLE_LENGTH).astype("u1").tobytes()
)


def table_index(step: int) -> int:
    """Return which draw a step takes: the same in every node, and in no order."""
    return SHUFFLE[step % SHUFFLE_LENGTH]


@lru_cache(maxsize=8)
def shared_noise(size: int) -> Array:
    """Return draws of unit noise that are the same in every node, as the plant's noise is."""
    return _draws(0, size)


def step_noise(node: NodeModel) -> list[Array]:
    """Return draws of the node's own sensor noise, of the plant's, and of none for its inputs."""
    own = covariance_root(node.R) @ _draws(zlib.crc32(node.name.encode()) | 1, len(node.R))
    exact = np.zeros((_TABLE_LENGTH, len(node.knows), COLUMNS))
    return list(np.concatenate([own, shared_noise(node.Gamma.shape[1]), exact], axis=1))


def _draws(seed: int, size: int) -> Array:
    # Unlike Generator, RandomState gives the same numbers in every NumPy version.
    draws = np.random.RandomState(seed).standard_normal((_TABLE_LENGTH, size, COLUMNS))
    draws -= draws.mean(axis=0)
    draws /= draws.std(axis=0)
    draws[:, :, 0] = 0.0
    return draws
