"""Odometry's twist is in the moving frame, whichever frame the model keeps its velocity in."""

from __future__ import annotations

import math

import numpy as np

from duio_core.linalg import Array
from duio_core.models import plant_dynamics
from duio_core.scenario import Output, Scenario

# Where the model is examined: at rest, but off the zero at which a root or a quotient fails.
_NEARLY_ZERO = 1e-6
# A quarter turn changes the effect of a body's velocity by 141%, and that of a fixed frame's only
# through such things as a step's drag.
_MOST_CHANGE = 0.5
# The heading's effect on the position, as a share of the velocity's, that is only _NEARLY_ZERO's.
_NO_EFFECT = 1e-3


def velocity_is_in_fixed_frame(scenario: Scenario, output: Output) -> bool:
    """Whether the output's vx and vy move its x and y the same way at every heading."""
    plant = scenario.plant
    index = {
        axis: plant.states.index(state)
        for axis, state in output.fields.items()
        if state in plant.states
    }
    positions = [index[axis] for axis in ("x", "y") if axis in index]
    velocities = [index[axis] for axis in ("vx", "vy") if axis in index]
    heading = [index["yaw"]] if "yaw" in index else []
    if not (positions and velocities):
        return False
    dynamics = plant_dynamics(scenario)
    x = np.full(len(plant.states), _NEARLY_ZERO)
    u = np.full(len(plant.inputs) + len(plant.disturbances), _NEARLY_ZERO)
    ahead = np.array(dynamics.transition(x, u).A[positions])
    x[heading] = math.pi / 2
    turned = dynamics.transition(x, u).A[positions]
    effect = np.linalg.norm(ahead[:, velocities])
    return bool(
        np.linalg.norm((turned - ahead)[:, velocities]) < _MOST_CHANGE * effect
        # A model linearised about a cruise has the turn of its velocity here.
        and np.linalg.norm(ahead[:, heading]) < _NO_EFFECT * effect
    )


def in_moving_frame(angles: Array, velocity: Array) -> tuple[Array, Array]:
    """Return Rᵀ v, and its Jacobian in roll, pitch, yaw and then v."""
    (cr, cp, cy), (sr, sp, sy) = np.cos(angles), np.sin(angles)
    back = (
        np.array([[1, 0, 0], [0, cr, sr], [0, -sr, cr]])
        @ np.array([[cp, 0, -sp], [0, 1, 0], [sp, 0, cp]])
        @ np.array([[cy, sy, 0], [-sy, cy, 0], [0, 0, 1]])
    )
    turned = back @ velocity
    # The axis of the body about which each of the three angles turns it.
    axes = np.array([[1, 0, 0], [0, cr, -sr], [-sp, sr * cp, cr * cp]])
    return turned, np.hstack([np.cross(turned, axes).T, back])
