"""The methods that a scenario can name."""

from __future__ import annotations

from collections.abc import Mapping

# A method with gains needs a linear model and a design. One without has an estimator of its own.
HAS_GAINS: Mapping[str, bool] = {"online": False, "min_variance": True, "paper": True}
