"""Redraws the result figures of arXiv:2504.16815: python -m duio.paper_figures DIRECTORY."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

import click
import matplotlib.style

from duio.bundled import config_directory
from duio.offline import simulate
from duio_core.errors import DuioError, InputError
from duio_core.records import Frame
from duio_core.scenario import Scenario
from duio_core.scenario_file import load_scenario
from duio_design.methods.designer import design
from duio_viz.report import paper_plots


def draw_paper_figures(directory: str | os.PathLike[str]) -> list[Path]:
    """Design and simulate the paper's examples, and return the PNG files, in the paper's order."""
    folder = Path(directory)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None

    ring, building, split = (
        load_scenario(config_directory() / f"{name}.yaml")
        for name in ("ring5", "building4", "building4_split")
    )
    poles = replace(ring, design=replace(ring.design, local_gain="poles"))
    ring_run, poles_run, building_run, split_run = map(_run, (ring, poles, building, split))

    with matplotlib.style.context("default"):
        # The figures that the paper compares share a scale.
        hinf_errors, pole_errors = paper_plots.errors(
            ring, {"H∞ local gains": ring_run, "pole placement": poles_run}
        )
        ring_errors, split_errors = paper_plots.errors(
            building, {"connected network": building_run, "split network": split_run}
        )
        figures = {
            "ring5_states": paper_plots.states(ring, ring_run, "States of the first example"),
            "ring5_errors_hinf": hinf_errors,
            "ring5_errors_poles": pole_errors,
            "building4_topologies": paper_plots.topologies({"Connected": building, "Split": split}),
            "building4_states": paper_plots.states(building, building_run, "Temperatures (°C)"),
            "building4_errors_ring": ring_errors,
            "building4_errors_split": split_errors,
        }
        paths = [folder / f"{name}.png" for name in figures]
        for path, figure in zip(paths, figures.values(), strict=True):
            try:
                figure.savefig(path, dpi=150)
            except OSError as error:
                raise InputError(f"cannot write {path}: {error.strerror}") from None
    return paths


def _run(scenario: Scenario) -> list[Frame]:
    return [item for item in simulate(scenario, design(scenario)) if isinstance(item, Frame)]


@click.command()
@click.argument("directory")
def _main(directory: str) -> None:
    """Redraw the paper's result figures as PNG files in DIRECTORY."""
    try:
        paths = draw_paper_figures(directory)
    except DuioError as error:
        click.echo(f"error: {error}", err=True)
        raise SystemExit(error.exit_status) from None
    for path in paths:
        click.echo(path)


if __name__ == "__main__":
    _main()
