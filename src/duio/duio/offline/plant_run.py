"""A short run of the plant alone, along which `duio check` tests observability."""

from __future__ import annotations

from contextlib import suppress
from itertools import pairwise

import numpy as np

from duio_core.errors import RunError
from duio_core.scenario import Scenario
from duio_design.check.trajectory import STRETCHES, RunStep
from duio_plant_sim.plant import SimulatedPlant

# Per stretch, or twice the states if that is more: a chain of n states shows within n steps.
_STEPS = 100


def plant_run(scenario: Scenario) -> list[RunStep]:
    plant, samples = SimulatedPlant(scenario), []
    # What comes before a plant diverges is still a run.
    with suppress(RunError):
        for _ in range(STRETCHES * max(_STEPS, 2 * len(scenario.plant.states)) + 1):
            samples.append(plant.step())
    run = []
    for sample, after in pairwise(samples):
        inputs = dict(zip(scenario.unknown_inputs, after.truth.inputs, strict=True))
        for name, node in scenario.nodes.items():
            inputs.update(zip(node.knows, sample.known_inputs[name], strict=True))
        u = np.array(
            [inputs[name] for name in (*scenario.plant.inputs, *scenario.plant.disturbances)]
        )
        seen = {
            name: [one.target for one in sample.sightings.get(name, ())] for name in scenario.nodes
        }
        run.append(RunStep(sample.truth.state, u, seen))
    return run
