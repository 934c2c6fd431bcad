"""What a sensor on a moving part sees of a landmark or of another part.

With p the part's position, R = Rz(yaw) Ry(pitch) Rx(roll) and m the mount, the target t lies at
d = t − p − R m, and at s = Rz(mount's yaw)ᵀ Rᵀ d in the sensor's frame. The range is |d| and the
bearing atan2(s_y, s_x). A coordinate that a part or a landmark lacks is zero.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from duio_core.expressions.parser import parse
from duio_core.models.assembly import Assembly, NonlinearSensor, placed, stacked
from duio_core.models.maps import FormulaMap
from duio_core.plant import POSE, Plant
from duio_core.scenario import QUANTITIES, Scenario, Sightings, Target

_TARGET = {"x": "tx", "y": "ty", "z": "tz"}
_R = (
    (
        "cos(yaw) * cos(pitch)",
        "(cos(yaw) * sin(pitch) * sin(roll) - sin(yaw) * cos(roll))",
    ),
    (
        "sin(yaw) * cos(pitch)",
        "(sin(yaw) * sin(pitch) * sin(roll) + cos(yaw) * cos(roll))",
    ),
    ("-sin(pitch)", "cos(pitch) * sin(roll)"),
)
"""Its first two columns, which are all that a sensor in the part's plane needs."""


def sighting_sensor(plant: Plant, sensor: Sightings, target: Target) -> NonlinearSensor:
    return NonlinearSensor(
        noise=np.diag(sensor.noise),
        periods=np.array([math.tau * (name == "bearing") for name in sensor.quantities]),
        h=_towards(plant, sensor, target, jacobians=True),
    )


def true_sightings(scenario: Scenario, sensor: Sightings) -> Assembly:
    """Return all of `QUANTITIES` for each target in turn, without Jacobians."""
    plant, whole = scenario.plant, replace(sensor, quantities=QUANTITIES)
    targets = (scenario.targets[name] for name in sensor.sees)
    return stacked([_towards(plant, whole, target, jacobians=False) for target in targets])


def _towards(plant: Plant, sensor: Sightings, target: Target, *, jacobians: bool) -> Assembly:
    where = plant.pose(sensor.part)
    fixed: dict[str, float] = {}
    if isinstance(target, str):
        where |= {_TARGET[axis]: at for axis, at in plant.pose(target).items() if axis in _TARGET}
    else:
        fixed = dict(zip(_TARGET.values(), target, strict=False))
    varied = len(where) if jacobians else 0
    h = _geometry(sensor.quantities, sensor.mount, (*where, *fixed), varied)
    return placed(h, plant, list(where.values()), list(fixed.values()))


@lru_cache(maxsize=256)
def _geometry(
    quantities: tuple[str, ...], mount: tuple[float, ...], names: tuple[str, ...], varied: int
) -> FormulaMap:
    d = [
        f"(t{axis} - {axis} - {row[0]} * mx - {row[1]} * my)"
        for axis, row in zip(_TARGET, _R, strict=True)
    ]
    ahead, left = (
        " + ".join(
            f"{row[column]} * (t{axis} - {axis})" for axis, row in zip("xyz", _R, strict=True)
        )
        + f" - {offset}"
        for column, offset in enumerate(("mx", "my"))
    )
    x = f"cos(myaw) * ({ahead}) + sin(myaw) * ({left})"
    y = f"cos(myaw) * ({left}) - sin(myaw) * ({ahead})"
    distance = f"sqrt({' + '.join(f'{side}^2' for side in d)})"
    formulas = {"range": distance, "bearing": f"atan2({y}, {x})", "x": x, "y": y}
    constants = dict.fromkeys([*POSE, *_TARGET.values()], 0.0)
    constants |= dict(zip(("mx", "my", "myaw"), mount, strict=True))
    terms = tuple(parse(formulas[name], names, constants).term for name in quantities)
    return FormulaMap(terms, names, varied)
