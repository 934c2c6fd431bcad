"""What programs rely on, as plain data. Run as a script, it writes that and the other files.

`files/` holds what version 0.1.0 (commit 94b7352) wrote in this way. Never write it again with
later code: a new release gets a folder of its own.
"""

import inspect
import json
import re
import sys
from pathlib import Path

import numpy as np
from click.testing import CliRunner

import duio
from duio.cli.interface import duio as command
from duio_core.gains_file import encode_node_gains

SCENARIOS = [
    "building4",
    "building4_split",
    "husky",
    "ring5",
    "ring5_faults",
    "tclab",
    "turtlebot3",
]
MESSAGES = ["DesignStatus", "Estimate", "InputEstimate", "Link", "Report", "Sample", "Truth"]


def run(*words):
    result = CliRunner().invoke(command, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def options():
    return {
        name: {" ".join(one.opts + one.secondary_opts): one.required for one in found.params}
        for name, found in command.commands.items()
    }


def signatures():
    """Per public function or method, its parameters in order, each as `inspect` prints it."""
    functions = {name: getattr(duio, name) for name in duio.__all__}
    for kind in (duio.Observer, duio.Result):
        functions |= {f"{kind.__name__}.{n}": f for n, f in vars(kind).items() if n[0] != "_"}
    functions["Observer"] = duio.Observer.__init__
    return {
        name: [
            [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
            for one in inspect.signature(function).parameters.values()
        ]
        for name, function in functions.items()
        if inspect.isfunction(function)
    }


def key_paths(value, path=""):
    if isinstance(value, dict):
        return {p for key, item in value.items() for p in key_paths(item, f"{path}/{key}")}
    if isinstance(value, list):
        return {path}.union(*(key_paths(item, path) for item in value))
    return {path}


def json_keys(folder):
    commands = {
        "check": ["ring5"],
        "design": ["ring5"],
        "simulate": [folder / "ring5_faults.yaml", "--steps", 200],
        "replay": [folder / "tclab.yaml", folder / "tclab.csv"],
    }
    return {
        name: sorted(key_paths(json.loads(run(name, *words, "--json"))))
        for name, words in commands.items()
    }


def messages():
    from duio_msgs import msg, srv

    kinds = {name: getattr(msg, name) for name in (*MESSAGES, "Exchange")}
    kinds |= {"Reset request": srv.Reset.Request, "Reset response": srv.Reset.Response}
    return {
        name: [*map(list, kind.get_fields_and_field_types().items())]
        + [[key, getattr(kind, key)] for key in dir(kind) if key in duio.Status.__members__]
        for name, kind in kinds.items()
    }


def sampled_rows(table):
    """Return the header and the rows of the first, the last and five other steps of a CSV file."""
    header, *rows = (line.split(",") for line in table.read_text().splitlines())
    steps = {0, 1, *np.linspace(0, int(rows[-1][0]), 6).astype(int).tolist()}
    return [",".join(row) for row in [header, *(row for row in rows if int(row[0]) in steps)]]


def estimates(name, folder, scratch):
    """Simulate under the saved gains, so that no solver's rounding counts, or else replay."""
    if name == "replay":
        gains = folder / "tclab.gains.json"
        words = ["replay", folder / "tclab.yaml", folder / "tclab.csv", "--gains", gains]
        run(*words, "--loss", 0.2, "--csv", scratch)
    else:
        scenario = duio.load_scenario(folder / f"{name}.yaml")
        design = duio.load_gains(folder / f"{name}.gains.json", scenario)
        steps = None if scenario.simulation.faults else 200
        duio.simulate(duio.with_options(scenario, steps=steps), design).save_csv(scratch)
    return sampled_rows(scratch)


def _write(folder, manual):
    for name in SCENARIOS:
        (folder / f"{name}.yaml").write_text(run("example", name))
        run("design", name, "-o", folder / f"{name}.gains.json")
    ring = duio.load_scenario("ring5_faults")
    design = duio.load_gains(folder / "ring5_faults.gains.json", ring)
    parameter = encode_node_gains(design.nodes["n1"], design.model, "n1")
    (folder / "ring5_faults.n1.txt").write_text(parameter)
    random = np.random.default_rng(0)
    lines = ["Time (sec),Heater 1 (%),Temperature 1 (degC),Temperature 2 (degC)"]
    for k in range(80):
        y = np.array([20.83, 19.93]) + np.array([5e-4, 2e-4]) * k**2 + random.normal(0, 0.1, 2)
        lines.append(f"{k},{30 * (k > 5)},{y[0]:.2f}," + f"{y[1]:.2f}" * (k % 9 != 4))
    (folder / "tclab.csv").write_text("\n".join(lines) + "\n")

    scratch = folder / "scratch.csv"
    page = (manual / "python.md").read_text()
    document = {
        "options": options(),
        "names": duio.__all__,
        "signatures": signatures(),
        "json keys": json_keys(folder),
        "messages": messages(),
        "examples": [one.splitlines() for one in re.findall(r"(?s)```python\n(.*?)```", page)],
        "estimates": {name: estimates(name, folder, scratch) for name in [*SCENARIOS, "replay"]},
    }
    scratch.unlink()
    (folder / "surface.json").write_text(json.dumps(document, indent=1) + "\n")


if __name__ == "__main__":
    _write(*map(Path, sys.argv[1:]))
