"""A simulated plant and its observers, step by step."""

from __future__ import annotations

from collections.abc import Iterator

from duio.offline.network import Network
from duio_core.gains import Design
from duio_core.records import Event, Frame
from duio_core.scenario import Scenario
from duio_core.simulated_network import SimulatedNetwork
from duio_observer.network.stepper import Conditions
from duio_observer.sensing.numbered_feed import NumberedFeed
from duio_observer.sensing.sources import numbered_feed
from duio_plant_sim.plant import SimulatedPlant


def simulate(
    scenario: Scenario, design: Design, *, redesign: bool = True
) -> Iterator[Frame | Event]:
    """Yield each step, and each fault and redesign as it happens. Memory stays flat."""
    plant, faults = SimulatedPlant(scenario), SimulatedNetwork(scenario)
    conditions = Conditions(faults, lockstep=True, simulated_plant=True)
    network = Network(scenario, design, conditions, redesign=redesign)
    feeds: dict[str, NumberedFeed] = {}

    def start(name: str, step: int) -> None:
        feeds[name] = numbered_feed(scenario, name, scenario.dt, step)
        network.start(name, feeds[name], step)

    for name in scenario.nodes:
        start(name, 0)
    # The clock stands still: in lockstep everything arrives, and no deadline ever passes.
    now = 0.0
    for step in range(scenario.simulation.steps):
        for fault in faults.faults_at(step):
            if fault.action == "stop":
                network.stop(fault.nodes[0])
            elif fault.action == "start":
                start(fault.nodes[0], step)
            yield faults.event(fault)

        sample = plant.step()
        for name in network.steppers:
            feeds[name].measurement(step, sample.measurements[name], now)
            feeds[name].known_inputs(step, sample.known_inputs[name])
            if name in sample.sightings:
                feeds[name].sightings(step, sample.sightings[name])
        beliefs = {
            stepper.name: belief
            for stepper in network.settle(now, network.steppers)
            if (belief := stepper.belief())
        }
        yield Frame(step, step * scenario.dt, beliefs, sample.truth, sample.measurements)
        if event := network.review():
            yield event
