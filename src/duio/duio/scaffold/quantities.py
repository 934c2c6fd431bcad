"""Plans the estimate of quantities that no known motion ties together.

Each gets a state and a rate. Signals share a state where the data shows that they read one thing.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

from duio.scaffold.agreement import CLOSE, are_equal, compare, reconcile
from duio.scaffold.motion import change_of, rates_of
from duio.scaffold.mounting import vertical_rate
from duio.scaffold.noise import random_walk
from duio.scaffold.plan import Plan
from duio.scaffold.signals import ACCELERATION, ANGULAR, LINEAR, POSITION, RATE_OF, Sensor, Signal

MOST_QUANTITIES = 24


@dataclass
class _Quantity:
    levels: list[Signal] = field(default_factory=list)
    rates: list[Signal] = field(default_factory=list)


def plan_quantities(sensors: list[Sensor], warnings: list[str]) -> Plan:
    levels, rates = _levels_and_rates(sensors, warnings)
    found: list[_Quantity] = []
    drifting = {sensor.name for sensor in sensors if sensor.drifts}
    for level in sorted(levels, key=lambda s: (s.sensor in drifting, s.noise * s.gap)):
        namesakes = [one for one in found if one.levels[0].quantity == level.quantity]
        same = next((one for one in namesakes if are_equal(level, one.levels[0])), None)
        if same and level.sensor not in drifting and level.quantity != "data":
            same.levels.append(level)
        elif not (level.quantity in RATE_OF and _joins(change_of(level), namesakes, warnings)):
            found.append(_Quantity([level]))
    found.sort(key=lambda one: levels.index(one.levels[0]))
    for one in found:
        own = one.levels[0]
        usual = _most_read(own.quantity, found)
        if usual is not one and own.quantity != "data":
            other = " and ".join(level.label for level in usual.levels)
            warnings.append(f"{own.label} differs from {other}, so it has a state of its own")
    alone = [rate for rate in rates if not _joins(rate, found, warnings)]
    for quantity in dict.fromkeys(rate.quantity for rate in alone):
        same_kind = [rate for rate in alone if rate.quantity == quantity]
        found.append(_Quantity(rates=reconcile(same_kind, warnings)))
    if len(found) > MOST_QUANTITIES:
        warnings.append(f"only the first {MOST_QUANTITIES} of {len(found)} quantities are used")
    return _plan(found[:MOST_QUANTITIES])


def _levels_and_rates(
    sensors: list[Sensor], warnings: list[str]
) -> tuple[list[Signal], list[Signal]]:
    levels: list[Signal] = []
    rates: list[Signal] = []
    for sensor in sensors:
        if sensor.inertial:
            turn = vertical_rate(sensor, warnings)
            if turn and not turn.guesses:
                # Without gravity to show the way up, the axis that turns most is the one of note.
                turn = max((sensor.signals[q] for q in ANGULAR if sensor.has(q)), key=_variation)
            sensor = sensor.without(*ANGULAR, *ACCELERATION).with_signals(*filter(None, [turn]))
        for quantity, signal in sensor.signals.items():
            is_rate = quantity in LINEAR + ANGULAR or quantity.endswith("_velocity")
            if is_rate or signal.value.std():
                (rates if is_rate else levels).append(signal)
    return levels, rates


def _variation(signal: Signal) -> float:
    return float(signal.value.var()) - 2 * signal.noise


def _joins(rate: Signal, found: list[_Quantity], warnings: list[str]) -> bool:
    """Give a rate to the quantity whose change it follows, if there is one."""
    best = None
    for one in found:
        level = one.levels[0]
        own = rate.quantity.removesuffix("velocity") == level.quantity.removesuffix("position")
        alike = level.quantity in RATE_OF and RATE_OF[level.quantity][0] == rate.quantity[0]
        if (own or alike) and (implied := rates_of(level)):
            match = compare(rate, implied[0])
            named = own or RATE_OF[level.quantity] == rate.quantity
            if match and abs(match.correlation) >= CLOSE:
                score = abs(match.correlation) + 0.05 * named
                if best is None or score > best[0]:
                    best = score, one, replace(implied[0], quantity=rate.quantity), named
    if best is None:
        return False
    _, one, change, named = best
    if not named:
        rate = rate.mapped(1, 0, f"it follows the change of {one.levels[0].label} here")
    one.rates += [signal for signal in reconcile([change, rate], warnings) if not signal.span]
    return True


def _plan(found: list[_Quantity]) -> Plan:
    plan = Plan("No known motion ties these together, so each goes on at its present rate.")
    for one in found:
        first = (one.levels or one.rates)[0]
        name = _state_name(one, found, plan)
        rate = name
        if one.levels:
            rate = _unused(RATE_OF.get(name, f"{name.removesuffix('_position')}_rate"), plan)
            plan.walks[name], plan.derivatives[name] = 0.0, rate
            plan.angles += [name] * any(level.period for level in one.levels)
            plan.measure(name, one.levels)
        plan.measure(rate, one.rates)
        steady = min(one.rates, key=lambda signal: signal.noise, default=first)
        plan.walks[rate] = random_walk(
            steady.time, steady.value, steady.noise, of_rate=not one.rates
        )
    planar = [*POSITION[:2], *LINEAR[:2]]
    if plan.walks.keys() == set(planar) and len(plan.derivatives) == 2:
        plan.model, plan.reason = "constant_velocity", "Nothing tells its speed and heading."
        plan.walks = {state: plan.walks[state] for state in planar}
    if plan.derivatives.keys() >= set(POSITION[:2]):
        plan.pose_fields = {q: q for q in POSITION if q in plan.derivatives}
    return plan


def _most_read(quantity: str, found: list[_Quantity]) -> _Quantity:
    namesakes = (one for one in found if (one.levels or one.rates)[0].quantity == quantity)
    return max(namesakes, key=lambda one: len(one.levels))


def _state_name(one: _Quantity, found: list[_Quantity], plan: Plan) -> str:
    signal = (one.levels or one.rates)[0]
    words = re.findall(r"[a-z0-9]+", signal.quantity.lower())
    if signal.quantity == "data" or _most_read(signal.quantity, found) is not one:
        sensor = re.findall(r"[a-z0-9]+", signal.sensor.lower())
        words = sensor + [word for word in words if word not in (*sensor, "data")]
    name = "_".join(words)[:60]
    name = name if name[:1].isalpha() else f"value_{name}".rstrip("_")
    return _unused(name, plan)


def _unused(name: str, plan: Plan) -> str:
    return _unused(f"{name}_2", plan) if name in plan.walks else name
