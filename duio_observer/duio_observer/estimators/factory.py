"""The one place that knows which estimators there are."""

from __future__ import annotations

from typing import Any

from duio_core.angles import source_period
from duio_core.gains import NodeGains
from duio_core.models.linear import Model
from duio_core.scenario import Scenario
from duio_observer.estimators.fixed_gain.estimator import FixedGainEstimator
from duio_observer.estimators.interface import DEFAULT_GATE, Estimator


def build_estimator(
    scenario: Scenario, name: str, gains: NodeGains, *, simulated: bool = False
) -> Estimator[Any, Any]:
    """Return the estimator of one node. A `simulated` sensor does not wrap its angles."""
    node = scenario.nodes[name]
    periods = [] if simulated else [source_period(source) for source in node.sources]
    model = Model(scenario).node(name)
    return FixedGainEstimator(
        model, gains, scenario.unknown_inputs, node.gate or DEFAULT_GATE, periods
    )
