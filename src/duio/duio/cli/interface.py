"""The commands, their options and their help."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from duio_core import __version__
from duio_core.methods import HAS_GAINS
from duio_core.names import DEFAULT_NAMESPACE

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

_FILE = click.Path(path_type=Path)


def _together(*decorators: Decorator) -> Decorator:
    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


_scenario = _together(
    click.argument("scenario"),
    click.option("--method", type=click.Choice(list(HAS_GAINS)), help="Estimator."),
    click.option("--rounds", type=int, help="Extra rounds of exchange per step (not paper)."),
    click.option("--loss", type=float, help="Share of messages lost, designed for and simulated."),
    click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table."),
)
_steps = click.option("--steps", type=int, help="Number of steps.")
_results = _together(
    click.option("--seed", type=int, help="Seed of the simulated noise and loss."),
    click.option("--gains", type=_FILE, help="Use this gains file; nothing is redesigned."),
    click.option("--csv", type=_FILE, help="Write every estimate to this file."),
    click.option("--report", type=_FILE, help="Write a self-contained HTML page to this file."),
)


def _speed(_context: click.Context, _parameter: click.Parameter, text: str) -> float:
    try:
        speed = math.inf if text == "max" else float(text)
    except ValueError:
        speed = math.nan
    if not speed > 0:
        raise click.BadParameter(f"'{text}' is neither a positive number nor max")
    return 0.0 if speed == math.inf else speed


def _dispatch(command: str, options: dict[str, Any]) -> None:
    from duio.cli import commands

    click.get_current_context().exit(getattr(commands, command)(commands.Options(**options)))


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="%(prog)s %(version)s")
def duio() -> None:
    """Distributed state estimation under unknown inputs.

    SCENARIO is a YAML file or a name that `duio example` lists. The exit status is 0 when done,
    1 if no working observer exists or the run failed, and 2 for bad input.
    """


@duio.command()
@click.argument("name", required=False)
def example(name: str | None) -> None:
    """List the bundled scenarios, or print one, or a model such as unicycle."""
    from duio.cli.examples import example_text

    click.echo(example_text(name), nl=False)


@duio.command()
@click.argument("recording", type=_FILE)
@click.option("-o", "--output", type=_FILE, help="Write to this file instead of printing.")
@click.option("--force", is_flag=True, help="Replace that file if it exists.")
def init(recording: Path, output: Path | None, force: bool) -> None:
    """Draft a scenario from a bag, a CSV file or a folder of them."""
    from duio.cli.init import write_draft

    write_draft(recording, output, force)


@duio.command()
@_scenario
def check(**options: Any) -> None:
    """Say whether the network can work, and if not, why."""
    _dispatch("check", options)


@duio.command()
@_scenario
@click.option("-o", "--output", type=_FILE, help="Save the gains to this file.")
def design(**options: Any) -> None:
    """Design and certify the gains, and predict the error."""
    _dispatch("design", options)


@duio.command()
@_scenario
@_steps
@_results
def simulate(**options: Any) -> None:
    """Simulate the network in one process, without ROS."""
    _dispatch("simulate", options)


@duio.command()
@_scenario
@_steps
@_results
@click.option(
    "--speed",
    default="1",
    metavar="X|max",
    callback=_speed,
    help="Times real time; max equals simulate.",
)
@click.option(
    "--sim/--no-sim",
    default=True,
    help="Simulate the plant (default), or read real sensors until Ctrl-C.",
)
@click.option(
    "--simulate-network/--no-simulate-network",
    default=True,
    help="Inflict the scenario's loss and faults on a simulated run (default).",
)
@click.option(
    "--nodes",
    default="",
    metavar="A,B",
    help="This host's share: observers, design, plant, monitor.",
)
@click.option(
    "--observers-per-process", type=click.IntRange(min=1), help="Let observers share processes."
)
@click.option(
    "--namespace", default=DEFAULT_NAMESPACE, show_default=True, help="Of all nodes and topics."
)
@click.option("--use-sim-time", is_flag=True, help="Take the time from /clock.")
def run(**options: Any) -> None:
    """Run the network as real ROS 2 nodes, one process each."""
    _dispatch("run", options)


@duio.command()
@_scenario
@click.argument("recording", type=_FILE)
@_steps
@_results
@click.option("--namespace", default="", help="Of relative topics, as in run.  [default: /duio]")
def replay(**options: Any) -> None:
    """Run the observers over a bag, a CSV file or a folder of them, without ROS."""
    _dispatch("replay", options)
