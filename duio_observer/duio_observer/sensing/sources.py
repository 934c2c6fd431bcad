"""Which sources feed a node."""

from __future__ import annotations

from duio_core.models import node_sensor
from duio_core.names import ros_name
from duio_core.scenario import Scenario, SightingSource, Source
from duio_core.timing import history_steps, max_delay
from duio_observer.sensing.channel import SightingChannel, ValueChannel
from duio_observer.sensing.grid import Grid
from duio_observer.sensing.numbered_feed import NumberedFeed
from duio_observer.sensing.stamped_feed import StampedFeed
from duio_observer.sensing.stated_variance import StatedVariance

SAMPLE_TYPE = "duio_msgs/msg/Sample"
SIGHTINGS_TYPE = "duio_msgs/msg/Sightings"


def stamped_feed(scenario: Scenario, name: str) -> StampedFeed:
    """Return the feed from real sensors. What has no source comes from duio's own topics."""
    node, sensor = scenario.nodes[name], node_sensor(scenario, name)
    grid = Grid(scenario.dt, max_delay(scenario), history_steps(scenario))

    def own(topic: str, index: int) -> Source:
        return Source(f"{ros_name(name)}/{topic}", SAMPLE_TYPE, f"values[{index}]")

    def output(row: int) -> ValueChannel:
        source = node.sources[row] if node.sources else own("measurement", row)
        wanted, can_weigh = source.variance == "message", not scenario.design.has_gains
        stated = StatedVariance(float(node.noise[row, row]), wanted, can_weigh)
        return ValueChannel(source, grid, stated, float(sensor.periods[row]))

    inputs = [
        ValueChannel(scenario.input_sources.get(known) or own("input", index), grid)
        for index, known in enumerate(node.knows)
    ]
    sightings = []
    if node.sightings:
        source = node.sightings.source or own_sightings(name, node.sightings.quantities)
        sightings.append(SightingChannel(source, grid, node.sightings))
    return StampedFeed(grid, [output(row) for row in range(len(node.C))], inputs, sightings)


def numbered_feed(scenario: Scenario, name: str, period: float, first_step: int) -> NumberedFeed:
    """Return the feed from the simulated plant."""
    node = scenario.nodes[name]
    sees = node.sightings.sees if node.sightings else None
    rows, inputs = len(node.C), len(node.knows)
    return NumberedFeed(rows, inputs, period, first_step, history_steps(scenario), sees)


def own_sightings(name: str, quantities: tuple[str, ...]) -> SightingSource:
    topic = f"{ros_name(name)}/sightings"
    return SightingSource("id", quantities, topic=topic, type=SIGHTINGS_TYPE, list="sightings")
