"""The scenario's signals, step by step."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from duio_core.scenario import Constant, Noise, RandomInput, Signal, Sine, Step
from duio_core.timing import step_at


def random_stream(seed: int, purpose: str) -> np.random.RandomState:
    # One stream per purpose, so that changing a signal or a node leaves all other noise as it was.
    # Unlike Generator, RandomState gives the same numbers in every NumPy version.
    digest = hashlib.sha256(f"{seed}/{purpose}".encode()).digest()
    return np.random.RandomState(np.frombuffer(digest, dtype="<u4"))


def signal_values(
    signal: Signal | RandomInput | None, dt: float, random: np.random.RandomState
) -> Iterator[float]:
    """Yield the signal's value at each step. A random input follows its own statistics."""
    value = 0.0
    for step in count():
        match signal:
            case Sine(amplitude, period, phase, offset):
                value = offset + amplitude * math.sin(2 * math.pi * step * dt / period + phase)
            case Step(at, level):
                value = level if step >= step_at(at, dt) else 0.0
            case Constant(level):
                value = level
            case Noise(std):
                value = std * random.standard_normal()
            case RandomInput(std, time_constant):
                decay = math.exp(-dt / time_constant) if time_constant else 0.0
                value = decay * value + std * math.sqrt(1 - decay**2) * random.standard_normal()
        yield value
