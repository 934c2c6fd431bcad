"""Writes a plan as commented YAML."""

from __future__ import annotations

import dataclasses
import json
import math
import re
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path

from duio.scaffold.motion import rates_of
from duio.scaffold.plan import Plan
from duio.scaffold.signals import Signal, Survey
from duio_core.names import RESERVED_NAMES, ros_name
from duio_core.scenario import Source

_WIDTH = 100
# Seconds of latency that every scenario allows for, and the margin on more than that.
_USUAL_LATENCY, _LATENCY_MARGIN = 0.1, 1.25
# Up to this many nodes all talk to each other; more form a ring.
_LARGEST_FULL_GRAPH = 8
_INITIAL_STD = 0.01


def inventory(survey: Survey, plan: Plan) -> Iterator[str]:
    """Yield a line for each topic or column, those in use first."""
    used, unused = {}, {}
    for sensor in survey.sensors:
        states = [state for state, signal in plan.rows if signal.sensor == sensor.name]
        rate = f"{1 / min(signal.gap for signal in sensor.signals.values()):.3g} Hz"
        if states:
            used[sensor.name] = f"{rate}, measures {', '.join(states)}"
        elif any(one.label in text for one in sensor.signals.values() for text in survey.warnings):
            unused[sensor.name] = "not used: see the warning"
        else:
            # A sensor in a table has a name that the file does not show.
            columns = [one.source.column for one in sensor.signals.values()]
            which = f" ({', '.join(map(str, columns))})" if all(columns) else ""
            why = "the model does without it, or has it from another"
            unused[sensor.name] = f"not used{which}: {why}"
    lines = used | unused | {name: f"not used: {why}" for name, why in survey.skipped.items()}
    width = min(40, max(map(len, lines), default=0))
    yield from (f"  {name:{width}}  {text}" for name, text in lines.items())


def scenario_text(recording: Path, survey: Survey, plan: Plan, dt: float) -> str:
    name = recording.resolve().name
    nodes = _nodes(plan)
    lines = [
        *_comment(f"Drafted by `duio init` from {name}. Look over each `guess` and `CHECK`."),
        "#",
        *(f"#{_one_line(line)}" for line in inventory(survey, plan)),
    ]
    for warning in survey.warnings:
        lines += ["#", *_comment(f"CHECK: {warning}")]
    lines += ["format: 1", f"name: {ros_name(Path(name).stem)[:60]}"]
    lines += [f"dt: {_number(dt)}  # guess: the period of the middle sensor", *_plant(plan, dt)]
    lines += ["# guess: each noise is the variance from sample to sample. Slow drift is not in it."]
    lines += ["nodes:"]
    for node, rows in nodes.items():
        lines += _node(node, rows, dt)
    lines += ["graph:", f"  edges: {'full' if len(nodes) <= _LARGEST_FULL_GRAPH else 'ring'}"]
    lines += [*_max_delay(survey, plan), "design:", "  method: online"]
    if survey.time_column is not None:
        lines += ["recording:", f"  time_column: {_value(survey.time_column)}"]
        if survey.truth and not plan.walks.keys().isdisjoint(survey.truth[1]):
            lines += [f"  truth: {_value(survey.truth[0])}"]
    elif plan.pose_fields:
        lines += _output(plan, next(iter(nodes)))
    return "\n".join(lines) + "\n"


def _plant(plan: Plan, dt: float) -> Iterator[str]:
    yield "plant:"
    yield from _comment(f"guess: {plan.reason}", 2)
    if plan.model:
        yield f"  model: {plan.model}"
    else:
        yield from ("  time: continuous", f"  states: {_value(list(plan.walks))}")
        if plan.angles:
            yield f"  angles: {_value(plan.angles)}"
        yield "  equations:"
        for state in plan.derivatives or plan.walks:
            yield f"    {_value(state)}: {_value(plan.derivatives.get(state, 0))}"
    yield "  # guess: the variance that each state gains per step. More follows the sensors closer."
    yield "  process_noise:"
    for state, walk in plan.walks.items():
        from_rate = plan.walks[plan.derivatives[state]] / 3 if state in plan.derivatives else 0.0
        yield f"    - {_rough(walk * dt + from_rate * dt**3)}  # {state}"
    if plan.initial:
        start = {state: round(value, 3) for state, value in plan.initial.items()}
        yield "  # guess: where this recording starts."
        yield from (f"  initial: {_value(start)}", f"  initial_std: {_INITIAL_STD}")


def _nodes(plan: Plan) -> dict[str, list[tuple[str, Signal]]]:
    nodes: dict[str, list[tuple[str, Signal]]] = {}
    for sensor in dict.fromkeys(signal.sensor for _, signal in plan.rows):
        name = ros_name(sensor)[-60:].lstrip("_0123456789")
        while name in nodes or name in RESERVED_NAMES:
            name += "_node"
        nodes[name] = [row for row in plan.rows if row[1].sensor == sensor]
    return nodes


def _node(name: str, rows: list[tuple[str, Signal]], dt: float) -> Iterator[str]:
    yield f"  {_value(name)}:"
    yield f"    measures: {_value([state for state, _ in rows])}"
    yield f"    noise: [{', '.join(_rough(_noise(signal, dt)) for _, signal in rows)}]"
    yield "    sources:"
    for _, signal in rows:
        if signal.guesses:
            yield from _comment(f"guess: {'; '.join(signal.guesses)}", 6)
        source = dataclasses.replace(signal.source, rate=float(f"{1 / signal.gap:.2g}"))
        usual = dataclasses.asdict(Source())
        keys = {key: value for key, value in vars(source).items() if value != usual[key]}
        yield from _wrapped(f"{key}: {_value(value)}" for key, value in keys.items())


def _noise(signal: Signal, dt: float) -> float:
    """Add what it costs to move a sample to the nearest step, unless it is there already."""
    rate = rates_of(signal)
    late = signal.time - dt * (signal.time / dt).round()
    return signal.noise + (rate[0].rms ** 2 * float((late**2).mean()) if rate else 0.0)


def _max_delay(survey: Survey, plan: Plan) -> Iterator[str]:
    used = {signal.sensor for _, signal in plan.rows}
    latest = max((s for s in survey.sensors if s.name in used), key=lambda s: s.latency)
    if latest.latency > _USUAL_LATENCY:
        yield from _comment(
            f"guess: {latest.name} arrives up to {latest.latency:.2f} s late, and each step waits "
            "for it. If its clock is behind instead, give its sources a time_offset.",
            2,
        )
        yield f"  max_delay: {_number(math.ceil(10 * _LATENCY_MARGIN * latest.latency) / 10)}"


def _output(plan: Plan, node: str) -> Iterator[str]:
    yield "outputs:"
    yield f"  - node: {_value(node)}"
    yield from ("    topic: /odometry/duio", "    type: nav_msgs/msg/Odometry")
    yield f"    fields: {_value(plan.pose_fields)}"
    yield f"    frame_id: {'odom' if 'x' in plan.initial else 'map'}  # guess"
    yield "    tf: false  # Turn it on once nothing else publishes this transform."


def _wrapped(entries: Iterable[str]) -> Iterator[str]:
    line, separator = "      - {", ""
    for entry in entries:
        if separator and len(line) + len(entry) + 3 > _WIDTH:
            yield line + ","
            line, separator = " " * 9, ""
        line, separator = line + separator + entry, ", "
    yield line + "}"


def _comment(text: str, indent: int = 0) -> list[str]:
    start = " " * indent + "# "
    return textwrap.wrap(
        _one_line(text),
        _WIDTH,
        initial_indent=start,
        subsequent_indent=start,
        break_on_hyphens=False,
    )


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _value(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_value(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, float):
        return _number(value)
    plain = isinstance(value, str) and re.fullmatch(r"[A-Za-z/][\w/.]*", value, re.ASCII)
    if plain and str(value).lower() not in ("true", "false", "null"):
        return str(value)
    return json.dumps(value, ensure_ascii=not str(value).isprintable())


def _number(value: float) -> str:
    return f"{value + 0.0:.12g}"


def _rough(variance: float) -> str:
    return f"{variance:.1e}".replace("e-0", "e-").replace("e+0", "e+").removesuffix("e+0")
