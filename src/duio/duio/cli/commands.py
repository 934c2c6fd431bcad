"""What each command does. Each returns its exit status."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import click

from duio.api.observer import loss_warning
from duio.bundled import locate
from duio.cli import tables
from duio.cli.outputs import RunOutputs, check_writable
from duio.cli.progress import progress_line
from duio.deploy.processes import Deployment, absolute_namespace, slow_pace, split_names
from duio.ros.availability import require_ros
from duio_core.errors import DesignError, InputError
from duio_core.gains import Design
from duio_core.gains_file import figures_to_json, load_gains, save_gains
from duio_core.records import Event, Frame
from duio_core.scenario import Scenario
from duio_core.scenario_file import load_scenario, with_options

_INTERRUPTED = 130

_NO_GAINS = "online has no gains and needs no design node: each node runs a Kalman filter"


@dataclass(frozen=True)
class Options:
    scenario: str
    method: str | None
    rounds: int | None
    loss: float | None
    as_json: bool
    steps: int | None = None
    seed: int | None = None
    gains: Path | None = None
    csv: Path | None = None
    report: Path | None = None
    output: Path | None = None
    recording: Path | None = None
    speed: float = 1.0
    sim: bool = True
    simulate_network: bool = True
    nodes: str = ""
    observers_per_process: int | None = None
    namespace: str = ""
    use_sim_time: bool = False

    @property
    def overrides(self) -> dict[str, Any]:
        given = {"method": self.method, "rounds": self.rounds, "loss": self.loss, "seed": self.seed}
        return {name: value for name, value in given.items() if value is not None}

    def load(self) -> Scenario:
        path = locate(self.scenario)
        scenario = with_options(load_scenario(path), steps=self.steps, **self.overrides)
        read = [path, self.gains, self.recording]
        if self.recording:
            # The files of a folder, and the truth in or beside it.
            sources = [one for node in scenario.nodes.values() for one in node.sources]
            files = [one.file for one in (*sources, *scenario.input_sources.values())]
            seeing = (node.sightings.source for node in scenario.nodes.values() if node.sightings)
            files += [one.file for one in seeing if one]
            read += [self.recording / file for file in (*files, scenario.truth_file) if file]
            read += [self.recording.parent / scenario.truth_file] if scenario.truth_file else []
        check_writable([self.csv, self.report, self.output], read)
        return scenario

    def outputs(self, scenario: Scenario, verb: str) -> RunOutputs:
        return RunOutputs(scenario, f"{scenario.name}, {verb}", self.csv, self.report)

    def show(self, document: dict[str, Any], text: str) -> None:
        click.echo(json.dumps(document, indent=2) if self.as_json else text)


def check(options: Options) -> int:
    from duio.offline.plant_run import plant_run
    from duio_design.check import check as analyse

    scenario = options.load()
    with progress_line() as progress:
        result = analyse(scenario, progress, plant_run)
    options.show(result.to_json(), str(result))
    return 0 if result.works else 1


def design(options: Options) -> int:
    scenario = options.load()
    result = _design(scenario, options)
    if options.output:
        save_gains(result, options.output)
    figures = result.figures
    if not result.nodes:
        figures = replace(figures, notes=(_NO_GAINS, *figures.notes))
    options.show(figures_to_json(figures), tables.design_text(scenario.name, figures))
    return 0


def simulate(options: Options) -> int:
    from duio.offline import simulate as simulate_network

    scenario = options.load()
    result = _design(scenario, options)
    outputs = options.outputs(scenario, "simulated")
    with progress_line() as progress:

        def watched(items: Iterable[Frame | Event]) -> Iterator[Frame | Event]:
            for item in items:
                progress("simulating", outputs.summary.steps, scenario.simulation.steps)
                yield item

        items = simulate_network(scenario, result, redesign=options.gains is None)
        outputs.consume(watched(items), lambda: result.figures)
    summary = outputs.summary
    options.show(summary.to_json(result.figures), tables.run_text(summary, result.figures))
    return _INTERRUPTED if outputs.interrupted else 0


def replay(options: Options) -> int:
    from duio.cli.source_table import sources_text
    from duio.offline.replay import Replay, require_sources

    assert options.recording is not None
    scenario = options.load()
    require_sources(scenario)
    result = _design(scenario, options)
    player = Replay(scenario, result, redesign=options.gains is None)
    outputs = options.outputs(scenario, f"replayed over {options.recording.name}")
    namespace = absolute_namespace(options.namespace) if options.namespace else None
    with progress_line() as progress:
        items = player.run(
            options.recording,
            options.steps,
            lambda share: progress("replaying", share, 1),
            namespace,
        )
        # A recording's truth has a file already.
        outputs.consume(items, lambda: result.figures, lambda: player.warnings, truth_rows=False)
    for warning in player.warnings:
        _warn(warning)
    summary, advice = outputs.summary, player.advice
    extra: dict[str, Any] = {
        "sources": [asdict(source) for source in advice.sources],
        "edits": [*map(str, advice.edits)],
        "warnings": player.warnings,
    }
    sections = [tables.run_text(summary, result.figures), sources_text(advice, scenario)]
    if player.score:
        extra["score"] = score = player.score.to_json()
        sections.insert(1, tables.score_text(score))
    text = "\n\n".join(sections)
    options.show(summary.to_json(result.figures) | extra, text)
    return _INTERRUPTED if outputs.interrupted else 0


def run(options: Options) -> int:
    scenario = options.load()
    if not options.sim and options.speed != 1:
        raise InputError("--speed paces the simulated plant; for a bag, use --use-sim-time")
    # Without a design node, nobody else tells the figures.
    by_node = options.gains is None and scenario.design.has_gains
    saved = None if by_node else _design(scenario, options).figures
    require_ros()
    from duio.cli.live import LiveView
    from duio.ros.runner import Runner

    deployment = Deployment(
        locate(options.scenario),
        options.overrides,
        simulated=options.sim,
        simulate_network=options.simulate_network,
        speed=options.speed,
        share=split_names(options.nodes),
        gains_file=options.gains,
        observers_per_process=options.observers_per_process or 0,
        use_sim_time=options.use_sim_time,
    )
    if note := slow_pace(scenario, deployment, "--speed "):
        click.echo(note, err=True)
    view = LiveView(scenario, stderr=options.as_json)
    steps = scenario.simulation.steps if options.sim else options.steps
    runner = Runner(scenario, deployment, absolute_namespace(options.namespace), steps, view.log)
    outputs = options.outputs(scenario, "on ROS 2")
    outputs.consume(view.follow(runner.run()), lambda: runner.figures or saved)
    figures = runner.figures or saved
    options.show(outputs.summary.to_json(figures), tables.run_text(outputs.summary, figures))
    return 0


def _design(scenario: Scenario, options: Options) -> Design:
    if options.gains is None:
        from duio_design.methods import designer

        with progress_line() as progress:
            try:
                result = designer.design(scenario, progress)
            except DesignError as refusal:
                from duio_design.check import explain

                explain(refusal, scenario, progress)
                raise
        # The paper's method is that far off by its nature.
        if result.figures.method != "paper" and (far := designer.far_from_bound(result.figures)):
            _warn(f"{far[1]}; `duio check` says why")
        return result
    if not scenario.design.has_gains:
        raise InputError(
            f"the method online uses no gains: leave out --gains, or give the --method that "
            f"{options.gains} was designed with"
        )
    result = load_gains(options.gains, scenario)
    for name in ("method", "rounds"):
        asked, saved = getattr(options, name), getattr(result.figures, name)
        if asked not in (None, saved):
            raise InputError(f"--{name} is {asked}, but {options.gains} was designed with {saved}")
    if warning := loss_warning(scenario, result, str(options.gains)):
        _warn(warning)
    if scenario.simulation.faults and "design" not in split_names(options.nodes):
        _warn(
            "with --gains nothing is redesigned, so a lasting fault may make the estimates "
            "diverge; --method online needs no redesign"
        )
    return result


def _warn(text: str) -> None:
    click.echo(f"warning: {text}", err=True)
