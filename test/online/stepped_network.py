"""Online estimators stepped by hand, over links that a test controls and through real bytes."""

import numpy as np

from duio_observer.estimators.interface import Start
from duio_observer.estimators.online import OnlineEstimator
from duio_observer.sensing.feed import Reading
from duio_plant_sim.plant import SimulatedPlant


class SteppedNetwork:
    def __init__(self, scenario):
        self.scenario, self.plant = scenario, SimulatedPlant(scenario)
        self.estimators = {name: OnlineEstimator(scenario, name) for name in scenario.nodes}
        self.states = {name: one.init(Start(0)) for name, one in self.estimators.items()}
        self.estimates, self.sent, self.truth = {}, {}, None
        self._inputs = {name: np.zeros(len(node.knows)) for name, node in scenario.nodes.items()}

    def run(self, steps, carries=lambda sender, receiver: True, edit=lambda name, reading: reading):
        for _ in range(steps):
            sample, sent = self.plant.step(), {}
            for name, estimator in self.estimators.items():
                heard = [
                    estimator.decode(sender, message.step, message.round, payload)
                    for sender, (message, payload) in self.sent.items()
                    if sender in estimator.neighbours and carries(sender, name)
                ]
                reading = Reading(sample.step, sample.measurements[name], self._inputs[name])
                self.states[name], self.estimates[name], message = estimator.step(
                    self.states[name], edit(name, reading), heard
                )
                sent[name] = (message, estimator.encode(message))
            self.sent, self._inputs, self.truth = sent, sample.known_inputs, sample.truth.state
        return self

    def deviations(self, name):
        """Return each state's error over its published deviation."""
        estimate = self.estimates[name]
        return np.abs(estimate.state - self.truth) / np.sqrt(estimate.variance)
