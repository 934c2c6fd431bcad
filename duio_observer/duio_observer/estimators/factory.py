"""The one place that knows which estimators there are."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping
from typing import Any

from duio_core.gains import NodeGains
from duio_core.models.linear import fingerprint
from duio_core.scenario import Scenario
from duio_core.timing import history_steps
from duio_observer.estimators.fixed_gain.estimator import FixedGainEstimator
from duio_observer.estimators.interface import Estimator


def _online(scenario: Scenario, name: str) -> Estimator[Any, Any]:
    # It needs SciPy, which an observer with fixed gains should not wait for.
    from duio_observer.estimators.online import OnlineEstimator

    return OnlineEstimator(scenario, name)


_WITHOUT_GAINS: Mapping[str, Callable[[Scenario, str], Estimator[Any, Any]]] = {
    "online": _online,
}


def build_estimator(
    scenario: Scenario, name: str, gains: NodeGains | None, *, continuous: bool = False
) -> Estimator[Any, Any]:
    """Return the estimator of one node. Without `gains` it is also its own `Codec`.

    `continuous` samples do not wrap where their source would: they come from no real sensor.
    """
    if gains is None:
        return _WITHOUT_GAINS[scenario.design.method](scenario, name)
    return FixedGainEstimator(scenario, name, gains, continuous=continuous)


def dialect(scenario: Scenario) -> int:
    """Return a number that differs between estimators whose bytes mean different things."""
    design = scenario.design
    settings = (design.method, list(scenario.nodes), history_steps(scenario), design.rounds)
    digest = hashlib.sha256(repr((fingerprint(scenario), settings)).encode()).digest()
    return int.from_bytes(digest[:8], "little")
