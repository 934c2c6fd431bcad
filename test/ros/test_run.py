"""`duio run`, as its users start it."""

import csv
import json
import os
import re
import signal

import numpy as np
import psutil
import pytest
from click.testing import CliRunner
from ros_harness import is_running
from small_networks import CART, cart, write, write_gains

from duio import load_scenario
from duio.bundled import locate
from duio.cli.interface import duio
from duio.deploy.processes import Deployment
from duio.ros.runner import Runner
from duio_msgs.msg import DesignStatus, Estimate, Truth

FOR_EVER = 10**6
# Generous, for a busy machine. It is far below what any of these runs would take by itself.
SECONDS_TO_END = 20


def rows_of(path):
    with path.open(newline="") as handle:
        header, *rows = csv.reader(handle)
    assert header[:3] == ["step", "time", "node"]
    assert all(len(row) == len(header) for row in rows)
    table = {(int(row[0]), row[2]): np.array([row[1], *row[3:]], dtype=float) for row in rows}
    assert len(table) == len(rows)
    return table


def assert_equals_simulate(table, folder, *arguments):
    words = ["simulate", *arguments, "--csv", folder / "simulated.csv"]
    result = CliRunner().invoke(duio, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0
    ran, simulated = rows_of(table), rows_of(folder / "simulated.csv")
    assert list(ran) == list(simulated)
    np.testing.assert_allclose(list(ran.values()), list(simulated.values()), rtol=0, atol=1e-9)


def nodes_of(run):
    """Return the run's live processes, by the observers that they hold or by their package."""
    found = {}
    try:
        for child in filter(is_running, run.descendants()):
            if match := re.search(r"duio_(\w+)\.ros\.main (.*?) ?--ros", " ".join(child.cmdline())):
                found[match[2] or match[1]] = child
    except psutil.NoSuchProcess:
        pass
    return found


def wait_for_nodes(ros, run, count):
    return ros.wait_for(lambda: len(nodes := nodes_of(run)) >= count and nodes)


def succeeds(ros, run):
    assert ros.finish(run, 240) == 0, run.output
    assert "Traceback" not in run.output


def test_lockstep_equals_simulate_with_seven_processes(ros, tmp_path):
    options = ("ring5", "--steps", 100)
    run = ros.duio("run", *options, "--speed", "max", "--csv", tmp_path / "run.csv")
    nodes = wait_for_nodes(ros, run, 7)
    succeeds(ros, run)

    assert set(nodes) == {"plant_sim", "design", "n1", "n2", "n3", "n4", "n5"}
    assert not any(map(is_running, nodes.values()))
    assert_equals_simulate(tmp_path / "run.csv", tmp_path, *options)
    assert "\x1b" not in run.output
    assert re.search(r"^step 0: n1 converging \(error ", run.output, re.MULTILINE)
    assert re.search(r"^n5 +\d", run.output, re.MULTILINE)


@pytest.mark.parametrize("method", ["min_variance", "online"])
def test_lockstep_equals_simulate_through_loss_rounds_and_faults(ros, tmp_path, method):
    text = locate("ring5_faults").read_text()
    scenario = tmp_path / "faults.yaml"
    scenario.write_text(re.sub(r"\bat: (\d+)", lambda match: f"at: {int(match[1]) / 5}", text))
    options = (scenario, "--steps", 180, "--rounds", 1, "--seed", 7, "--method", method)
    sharing = ("--observers-per-process", 4)
    run = ros.duio("run", *options, *sharing, "--speed", "max", "--csv", tmp_path / "run.csv")

    first = ros.wait_for(lambda: nodes_of(run).get("n1"))
    second = ros.wait_for(lambda: (n1 := nodes_of(run).get("n1")) != first and n1, 240)
    assert not is_running(first)
    succeeds(ros, run)

    assert not is_running(second)
    assert_equals_simulate(tmp_path / "run.csv", tmp_path, *options)
    assert {step for step, node in rows_of(tmp_path / "run.csv") if node == "n1"}.isdisjoint(
        range(60, 100)
    )
    for event in ("3.0 s: cut n1–n2", "6.0 s: stop n1", "10.0 s: start n1"):
        assert event in run.output
    assert ("gains version 2" in run.output) == (method != "online")


def test_a_team_in_lockstep_equals_simulate_without_a_design_node(ros, tmp_path):
    options = ("fleet5", "--steps", 30)
    extra = ("--speed", "max", "--observers-per-process", 5, "--csv", tmp_path / "run.csv")
    run = ros.duio("run", *options, *extra)
    assert set(wait_for_nodes(ros, run, 2)) == {"plant_sim", "r1 r2 r3 r4 r5"}
    succeeds(ros, run)
    assert_equals_simulate(tmp_path / "run.csv", tmp_path, *options)


def test_a_slow_simulation_names_the_cure(ros):
    run = ros.duio("run", "building4", "--nodes", "plant")
    ros.wait_for(lambda: "--speed 300 takes 5 a second" in run.output)
    assert "building4 takes one step every 60 s" in run.output


def test_awkward_names_paths_and_nodes_from_gains_in_one_process(ros, tmp_path):
    folder = tmp_path / """it's "mine": #1 \\ $HOME é"""
    folder.mkdir()
    (folder / "numpy.py").write_text("raise SystemExit('imported from the working directory')")
    both = {"measures": ["place", "speed"], "noise": 0.01}
    nodes = {"1": both, "no": {**both, "knows": []}, "left-wheel": {}, "on": both}
    plant = {**CART["plant"], "random": {"push": {"std": 2}}}
    graph = {"edges": [["1", "no"], ["no", "left-wheel"]], "loss": 1e-5}
    scenario = write(folder, cart(nodes=nodes, plant=plant, graph=graph), "a b.yaml")
    options = (scenario, "--gains", write_gains(scenario), "--loss", 1e-5)

    extra = ("--speed", "max", "--observers-per-process", 4, "--csv", "run.csv")
    run = ros.start("duio", "run", *options, *extra, cwd=folder)
    assert set(wait_for_nodes(ros, run, 2)) == {"plant_sim", "n1 no left_wheel on"}
    succeeds(ros, run)

    assert {node for _, node in rows_of(folder / "run.csv")} == {"truth", *nodes}
    assert_equals_simulate(folder / "run.csv", tmp_path, *options)


@pytest.mark.real_time
def test_real_time_in_another_namespace(ros, tmp_path):
    truths = ros.listen(Truth, "/lab/cart/truth")
    options = ("--namespace", "lab/cart/", "--speed", 0.5, "--steps", 40, "--json")
    run = ros.duio("run", write(tmp_path, CART), *options)
    succeeds(ros, run)

    summary = json.loads(run.output[run.output.index("{\n") :])
    assert summary["steps"] == 40
    assert summary["settled_rms"] < 3 * summary["predicted_rms"]
    stamps = np.array([one.header.stamp.sec + one.header.stamp.nanosec / 1e9 for one in truths])
    # A busy machine can only slow the plant down.
    assert stamps[-1] - stamps[0] > 0.8 * 0.1 * (truths[-1].step - truths[0].step) > 0


def test_two_shares_form_one_network_that_a_second_plant_may_not_join(ros, tmp_path):
    scenario = write(tmp_path, CART)
    truths, estimates = (
        ros.listen(Truth, "/duio/truth"),
        ros.listen(Estimate, "/duio/wheel/estimate"),
    )
    common = ("run", scenario, "--steps", FOR_EVER, "--nodes")
    far = ros.duio(*common, "wheel", "--csv", tmp_path / "far.csv")
    near = ros.duio(*common, "plant,design, camera")
    assert set(wait_for_nodes(ros, far, 1)) == {"wheel"}
    assert set(wait_for_nodes(ros, near, 3)) == {"plant_sim", "design", "camera"}
    ros.wait_for(lambda: len(estimates) > 40 and estimates[-1].status == Estimate.OK)

    intruder = ros.duio(*common, "plant,wheel")
    assert ros.finish(intruder) == 1
    assert "another plant already runs in /duio" in intruder.output
    truths.clear()
    ros.wait_for(lambda: len(truths) > 10)

    for run in (far, near):
        run.ctrl_c()
        succeeds(ros, run)
    table = rows_of(tmp_path / "far.csv")
    assert {node for _, node in table} == {"truth", "wheel"}
    steps = [step for step, node in table if node == "wheel" and (step, "truth") in table]
    # Only its neighbour measures the place.
    errors = [table[step, "wheel"][1] - table[step, "truth"][1] for step in steps[-20:]]
    assert np.median(np.abs(errors)) < 0.1


@pytest.mark.parametrize(
    ("simulated", "speed", "steps"), [(True, 1, 10), (True, 3, 30), (True, 50, 100), (False, 1, 12)]
)
def test_a_share_waits_about_a_second_for_a_remote_node(simulated, speed, steps):
    share = Deployment(locate("husky"), {}, simulated=simulated, speed=speed, share=("design",))
    assert Runner(load_scenario("husky"), share, "/duio", None, print)._patience() == steps


def interrupt(run, how):
    run.ctrl_c() if how == signal.SIGINT else run.send_signal(how)


@pytest.mark.parametrize(
    "how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=["INT", "TERM", "KILL"]
)
@pytest.mark.parametrize("under_way", [False, True], ids=["starting", "under way"])
def test_a_signal_ends_everything(ros, tmp_path, how, under_way):
    table, report = tmp_path / "run.csv", tmp_path / "run.html"
    options = ("--steps", FOR_EVER, "--observers-per-process", 2, "--csv", table)
    pace = ("--speed", "max") if how == signal.SIGINT else ("--nodes", "plant,design,camera,wheel")
    wants_report = how == signal.SIGINT
    files = ("--report", report) if wants_report else ()
    estimates = ros.listen(Estimate, "/duio/wheel/estimate")
    run = ros.duio("run", write(tmp_path, CART), *options, *pace, *files)
    nodes = wait_for_nodes(ros, run, 3)
    if under_way:
        ros.wait_for(lambda: len(estimates) > 20 and "step " in run.output)

    interrupt(run, how)
    ros.wait_for(lambda: not any(map(is_running, nodes.values())), SECONDS_TO_END)
    if how == signal.SIGKILL:
        assert not table.exists()
        return
    succeeds(ros, run)
    steps = sorted(step for step, node in rows_of(table) if node == "wheel")
    if under_way:
        assert steps == list(range(steps[0], steps[-1] + 1))
    if wants_report:
        assert report.read_text().rstrip().endswith("</html>")
    assert {path.name for path in tmp_path.glob("*run*")} <= {table.name, report.name}


def test_ctrl_c_does_not_wait_for_a_solve(ros, tmp_path):
    random = np.random.default_rng(0)
    # Without a disturbance the best gain is zero, and nothing is solved.
    A, Bw = random.standard_normal((40, 40)) / 7, random.standard_normal(40)
    plant = {"A": A.tolist(), "Bw": Bw.tolist(), "process_noise": 1e-4}
    nodes = {"only": {"C": random.standard_normal((10, 40)).tolist(), "noise": 0.01}}
    design = {"method": "paper", "hinf_solver": "sdp"}
    scenario = write(tmp_path, {"dt": 0.1, "plant": plant, "nodes": nodes, "design": design})
    solutions = ros.listen(DesignStatus, "/duio/design/status")
    run = ros.duio("run", scenario, "--nodes", "design")
    solver = wait_for_nodes(ros, run, 1)["design"]
    ros.wait_for(lambda: solver.cpu_times().user > 3)

    run.ctrl_c()
    assert ros.finish(run, SECONDS_TO_END) == 0
    assert "Traceback" not in run.output
    assert not is_running(solver)
    assert not solutions


BLIND = {"camera": {"measures": ["place"], "noise": 0.01}}
MISSPELT = {"topic": "/imu", "type": "sensor_msgs/Imu", "field": "angular_velocty.z"}


@pytest.mark.parametrize(
    ("nodes", "options", "status", "reason"),
    [
        (BLIND, ("--speed", "max"), 1, r"error: design: .*camera.*push"),
        (
            {"wheel": {"measures": ["speed"], "noise": 0.01, "sources": [MISSPELT]}},
            ("--no-sim", "--nodes", "wheel"),
            2,
            r"error: wheel: /imu .*did you mean 'angular_velocity'",
        ),
    ],
    ids=["no observer exists", "misspelt field"],
)
def test_a_node_that_cannot_start_ends_the_run(ros, tmp_path, nodes, options, status, reason):
    table = tmp_path / "run.csv"
    table.write_text("an earlier run")
    run = ros.duio("run", write(tmp_path, cart(nodes=nodes, graph={})), *options, "--csv", table)
    children = wait_for_nodes(ros, run, 1)

    assert ros.finish(run) == status
    assert re.search(reason, run.output), run.output
    assert "Traceback" not in run.output
    assert not any(map(is_running, children.values()))
    assert table.read_text() == "an earlier run"


def test_the_run_outlives_one_observer_but_not_the_last(ros, tmp_path):
    scenario = write(tmp_path, CART)
    estimates = ros.listen(Estimate, "/duio/camera/estimate")
    options = ("--gains", write_gains(scenario), "--steps", FOR_EVER, "--csv", tmp_path / "run.csv")
    run = ros.duio("run", scenario, *options, env={**os.environ, "RCUTILS_COLORIZED_OUTPUT": "1"})
    ros.wait_for(lambda: "step " in run.output)
    nodes = nodes_of(run)

    nodes["wheel"].kill()
    ros.wait_for(lambda: "wheel: killed by SIGKILL; the others carry on" in run.output)
    ros.wait_for(lambda: "duio.camera: wheel is silent" in run.output)
    last = ros.wait_for(lambda: estimates)[-1].step
    ros.wait_for(lambda: estimates[-1].step > last + 20)
    nodes["camera"].kill()

    assert ros.finish(run) == 1
    assert "error: camera: killed by SIGKILL" in run.output
    assert (last, "camera") in rows_of(tmp_path / "run.csv")


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        (("--nodes", "n1,desing"), "did you mean 'design'"),
        (("--nodes", "plant", "--no-sim"), "no plant node"),
        (("--nodes", "n1", "--speed", "max"), "the whole network"),
        (("--use-sim-time", "--speed", "max"), "follows no clock"),
        (("--namespace", "my robot"), "is not valid"),
    ],
)
def test_bad_options_start_nothing(options, reason):
    with pytest.raises(ValueError, match=reason):
        CliRunner().invoke(duio, ["run", "ring5", *options], catch_exceptions=False)
    assert not psutil.Process().children()
