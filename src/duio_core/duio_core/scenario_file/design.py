"""The `design` section."""

from __future__ import annotations

from dataclasses import replace

from duio_core import limits
from duio_core.scenario import DesignSettings, Scenario
from duio_core.scenario_file.entry import Entry


def read_design(entry: Entry, scenario: Scenario) -> DesignSettings:
    """Return the scenario's settings, with those that the entry gives in their place."""
    choices = entry.texts("method", "decomposition", "local_gain", "hinf_solver")
    settings = replace(scenario.design, **choices, **entry.numbers("history"))
    if (settings.history or 0.0) > limits.HISTORY_STEPS * scenario.dt:
        raise entry["history"].error(f"exceeds the limit of {limits.HISTORY_STEPS:,} steps")
    if settings.has_gains and not scenario.linear:
        if "method" in entry:
            raise entry["method"].error(
                f"{settings.method} needs a model that matrices can express, which rules out "
                f"{scenario.nonlinearity}; choose the method online"
            )
        settings = replace(settings, method="online")
    if "rounds" not in entry:
        return replace(settings, rounds=0) if settings.method == "paper" else settings
    rounds = entry["rounds"].count(limits.ROUNDS, "rounds")
    if rounds and settings.method == "paper":
        raise entry["rounds"].error(
            "the method paper has no extra rounds; choose the method min_variance, or 0 rounds"
        )
    return replace(settings, rounds=rounds)
