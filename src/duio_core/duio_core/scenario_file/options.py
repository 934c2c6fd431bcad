"""Overriding a scenario's settings, as the command line and the launch files do."""

from __future__ import annotations

from dataclasses import replace

from duio_core.scenario import Scenario
from duio_core.scenario_file.design import read_design
from duio_core.scenario_file.entry import from_python
from duio_core.scenario_file.simulation import with_steps_and_seed
from duio_core.scenario_file.validation import schema, validate


def with_options(
    scenario: Scenario,
    *,
    method: str | None = None,
    rounds: int | None = None,
    loss: float | None = None,
    steps: int | None = None,
    seed: int | None = None,
    history: float | None = None,
) -> Scenario:
    """Return the scenario with each option that is not None, held to the same rules as a file.

    Choosing the method `paper` drops the scenario's extra rounds.
    """
    options = {"method": method, "rounds": rounds, "history": history}
    options |= {"loss": loss, "steps": steps, "seed": seed}
    entry = from_python({key: value for key, value in options.items() if value is not None})
    sections = [schema()["properties"][name] for name in ("design", "graph", "simulation")]
    rules = {key: rule for section in sections for key, rule in section["properties"].items()}
    validate(entry, {"properties": {key: rules[key] for key in options}})
    return replace(
        scenario,
        design=read_design(entry, scenario),
        graph=replace(scenario.graph, **entry.numbers("loss")),
        simulation=with_steps_and_seed(scenario.simulation, entry),
    )
