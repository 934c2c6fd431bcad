"""Which sources feed a node with real sensors."""

from __future__ import annotations

from duio_core.names import ros_name
from duio_core.scenario import Scenario, Source
from duio_core.timing import max_delay
from duio_observer.sensing.stamped_feed import StampedFeed

SAMPLE_TYPE = "duio_msgs/msg/Sample"


def stamped_feed(scenario: Scenario, name: str) -> StampedFeed:
    """Return the node's feed. What has no source in the scenario comes from duio's own topics."""
    node = scenario.nodes[name]

    def own(topic: str, index: int) -> Source:
        return Source(f"{ros_name(name)}/{topic}", SAMPLE_TYPE, f"values[{index}]")

    outputs = node.sources or [own("measurement", row) for row in range(len(node.C))]
    inputs = [
        scenario.input_sources.get(known) or own("input", index)
        for index, known in enumerate(node.knows)
    ]
    return StampedFeed(outputs, inputs, scenario.dt, max_delay(scenario))
