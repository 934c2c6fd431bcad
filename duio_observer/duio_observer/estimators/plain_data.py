"""Equality by value for dataclasses that hold arrays."""

from __future__ import annotations

from typing import Any

import numpy as np


class PlainData:
    """A base for dataclasses with `slots=True, eq=False`, such as an estimator's state."""

    __slots__: tuple[str, ...] = ("__weakref__",)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            _equal(getattr(self, name), getattr(other, name)) for name in self.__slots__
        )


def _equal(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray):
        return isinstance(other, np.ndarray) and np.array_equal(one, other, equal_nan=True)
    if isinstance(one, tuple | list) and type(other) is type(one):
        return len(one) == len(other) and all(map(_equal, one, other))
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_equal(one[key], other[key]) for key in one)
    return bool(one == other)
