"""From a recording to the text of a scenario."""

from __future__ import annotations

import statistics
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from duio.recordings.bag_parts import find_parts, is_bag
from duio.recordings.opening import recording_path
from duio.scaffold.bag_survey import survey_bag
from duio.scaffold.clocks import on_one_clock
from duio.scaffold.plan import Plan
from duio.scaffold.quantities import plan_quantities
from duio.scaffold.signals import POSITION, Survey
from duio.scaffold.table_survey import survey_tables
from duio.scaffold.text import inventory, scenario_text
from duio.scaffold.vehicle import plan_vehicle
from duio_core.errors import InputError
from duio_core.files import PathLike

# Seconds: Python nodes keep up with 50 Hz.
_SHORTEST_STEP = 0.02
# A position jumps if one change is this many times its other fast ones.
_JUMP = 10


@dataclass(frozen=True)
class Draft:
    text: str
    summary: str
    """What became of each topic or column."""
    warnings: list[str]


def draft_scenario(recording: PathLike) -> Draft:
    """Raises InputError, with the reason for each topic or column, if nothing can be used."""
    path = recording_path(recording)
    if path.is_dir() and not any(path.glob("[!.]*.csv")):
        find_parts(path)
    survey = survey_bag(path) if is_bag(path) else survey_tables(path)
    warnings = survey.warnings
    survey.sensors = on_one_clock(survey.sensors, warnings)
    plan = plan_vehicle(survey.sensors, warnings) or plan_quantities(survey.sensors, warnings)
    survey.warnings = list(dict.fromkeys([*warnings, *_jumps(plan)]))
    summary = "\n".join(inventory(survey, plan))
    if not plan.rows:
        raise InputError(_nothing_usable(f"{path}", summary, survey))
    return Draft(scenario_text(path, survey, plan, _step(plan)), summary, survey.warnings)


def _jumps(plan: Plan) -> Iterator[str]:
    for _, signal in plan.rows:
        if signal.quantity in POSITION:
            speeds = np.abs(np.diff(signal.value) / np.maximum(np.diff(signal.time), signal.gap))
            if speeds.max() > _JUMP * np.quantile(speeds, 0.98) > 0:
                when = signal.time[speeds.argmax() + 1] - signal.time[0]
                yield (
                    f"{signal.label} jumps at {when:.1f} s, and the estimate will follow. If its "
                    "driver restarted, let it measure a speed with `differential: true`"
                )


def _step(plan: Plan) -> float:
    """Return the period of the middle sensor: faster ones are averaged, slower ones waited for."""
    gap = statistics.median_low({signal.sensor: signal.gap for _, signal in plan.rows}.values())
    # A driver is set to a round rate, or to a round period.
    round_gaps = 1 / float(f"{1 / gap:.2g}"), float(f"{gap:.2g}")
    return max(_SHORTEST_STEP, float(f"{min(round_gaps, key=lambda one: abs(one - gap)):.3g}"))


def _nothing_usable(path: str, summary: str, survey: Survey) -> str:
    if not summary and not survey.warnings:
        return f"{path} is empty: nothing was recorded"
    return "\n".join(
        [
            f"{path} holds no sensor that init can use.",
            *filter(None, [summary, *survey.warnings]),
            "A scenario can still name any number in any message: start from `duio example`.",
        ]
    )
