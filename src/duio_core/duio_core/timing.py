"""How long a node waits for a sample, and how long it can still use one."""

from __future__ import annotations

import math

from duio_core.scenario import Scenario

# Seconds, and steps: the default delay is the shorter. It covers a busy wireless link.
_DELAY, _STEPS_OF_DELAY = 0.2, 20
# Steps of history beyond the delay, in which a lost message is relayed again.
_STEPS_TO_RELAY = 10


def step_at(seconds: float, dt: float) -> int:
    """Return the first step that is not before `seconds`."""
    return math.ceil(seconds / dt - 1e-9)


def max_delay(scenario: Scenario) -> float:
    delay = scenario.graph.max_delay
    return min(_DELAY, _STEPS_OF_DELAY * scenario.dt) if delay is None else delay


def history_steps(scenario: Scenario) -> int:
    """Return by how many steps a sample may be late and still be used: 0 with fixed gains."""
    if scenario.design.has_gains:
        return 0
    seconds = scenario.design.history
    if seconds is None:
        seconds = max_delay(scenario) + _STEPS_TO_RELAY * scenario.dt
    # Rounded first, since 0.7 / 0.1 is not quite 7.
    return max(1, math.ceil(round(seconds / scenario.dt, 6)))
