import csv
import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import duio


def read_csv(path):
    with path.open(newline="") as handle:
        return list(csv.reader(handle))


def edited(duio_command, tmp_path, name, *replacements):
    text = duio_command("example", name).out
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    path = tmp_path / "edited.yaml"
    path.write_text(text)
    return path


def test_every_listed_example_prints_and_can_work(duio_command, tmp_path):
    names = [line.split()[0] for line in duio_command("example").out.splitlines()]
    assert {"ring5", "building4", "building4_split", "tclab", "turtlebot3", "husky"} <= set(names)
    for name in names:
        done = duio_command("design", edited(duio_command, tmp_path, name))
        assert done.status == 0
        assert ("predicted RMS" if duio.load_scenario(name).linear else "online") in done.out


def test_design_prints_the_papers_figures(duio_command):
    figures = json.loads(duio_command("design", "ring5", "--json").out)
    assert figures["method"] == "paper"
    assert figures["beta_u"] == pytest.approx(-0.1174, abs=2e-4)
    assert figures["predicted_rms"] == pytest.approx(1.73, abs=0.01)
    assert figures["spectral_radius"] < 1
    assert [node["undetectable_dim"] for node in figures["nodes"].values()] == [4, 1, 4, 3, 2]
    assert {"beta", "g"} <= figures["nodes"]["n2"].keys()


def test_csv_holds_the_exact_numbers_and_json_their_rms(duio_command, tmp_path):
    options = ["--method", "min_variance", "--steps", 150, "--seed", 4, "--loss", 0.1]
    done = duio_command("simulate", "ring5", *options, "--csv", tmp_path / "a.csv", "--json")
    header, *rows = read_csv(tmp_path / "a.csv")
    assert header == ["step", "time", "node", "x1", "x2", "x3", "x4", "x5", "x6", "u3", "w"]
    assert [row[2] for row in rows[:6]] == ["truth", "n1", "n2", "n3", "n4", "n5"]

    scenario = duio.load_scenario("ring5")
    result = duio.simulate(
        duio.with_options(scenario, method="min_variance", steps=150, seed=4, loss=0.1)
    )
    written = np.array([row[3:9] for row in rows if row[2] == "n4"], dtype=float)
    np.testing.assert_array_equal(written, result.estimates["n4"])
    assert json.loads(done.out)["rms"] == pytest.approx(result.rms())
    result.save_csv(tmp_path / "b.csv")
    assert read_csv(tmp_path / "b.csv") == [header, *rows]


def test_saved_gains_give_the_same_run(duio_command, tmp_path):
    gains = tmp_path / "gains.json"
    assert duio_command("design", "building4", "-o", gains).status == 0
    assert (
        duio_command("simulate", "building4", "--gains", gains).out
        == duio_command("simulate", "building4").out
    )
    for arguments, cause in [
        (["ring5"], "another model"),
        (["building4", "--method", "min_variance"], "paper"),
    ]:
        done = duio_command("simulate", *arguments, "--gains", gains)
        assert done.status == 2
        assert cause in done.err


def test_names_stay_text_in_csv(duio_command, tmp_path):
    path = edited(duio_command, tmp_path, "ring5", ("[x1, x2, x3,", "['=1+1', time, 'a,b',"))
    duio_command("simulate", path, "--steps", 2, "--csv", tmp_path / "a.csv")
    assert read_csv(tmp_path / "a.csv")[0][3:6] == ["'=1+1", "time (plant)", "a,b"]


@pytest.mark.parametrize("command", ["check", "design", "simulate"])
def test_where_no_observer_exists_the_node_is_named_and_the_status_is_1(
    duio_command, tmp_path, command
):
    path = edited(
        duio_command,
        tmp_path,
        "ring5",
        (
            "0, 0, 0, 0, 1]], noise: 1.0e-3, knows: [u1, u2]",
            "0, 0, 0, 0, 1]], noise: 1.0e-3, knows: []",
        ),
    )
    done = duio_command(command, path)
    assert done.status == 1
    assert "n3" in done.out + done.err


def test_gains_that_the_loss_would_break_are_not_handed_out(duio_command, tmp_path):
    done = duio_command("design", "ring5", "--loss", 0.5, "-o", tmp_path / "gains.json")
    assert done.status == 1
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["simulate", "rign5"], "ring5"),
        (["example", "rign5"], "ring5"),
        (["simulate", "ring5", "--loss", "1.5"], "loss"),
        (["simulate", "ring5", "--loss", "nan"], "loss"),
        (["simulate", "ring5", "--steps", "0"], "steps"),
        (["simulate", "ring5", "--rounds", "2"], "rounds"),
        (["simulate", "ring5", "--method", "best"], "min_variance"),
        (["simulate", "ring5", "--csv", "absent/a.csv"], "no folder absent"),
        (["simulate", "ring5", "--csv", "a", "--report", "a"], "overwrite"),
        (["run", "ring5", "--speed", "fast"], "max"),
        (["replay", "ring5", "a.csv"], "no sources"),
        (["replay", "tclab", "absent.csv"], "absent.csv"),
        (["replay", "tclab", "a.csv", "--csv", "a.csv"], "overwrite"),
    ],
)
def test_bad_input_names_its_cause_and_the_status_is_2(
    duio_command, monkeypatch, tmp_path, arguments, cause
):
    monkeypatch.chdir(tmp_path)
    done = duio_command(*arguments)
    assert (done.status, done.out) == (2, "")
    assert cause in done.err
    assert list(tmp_path.iterdir()) == []


def test_a_plant_that_diverges_ends_the_run_and_keeps_its_rows(duio_command, tmp_path):
    path = tmp_path / "wild.yaml"
    path.write_text(
        "dt: 1\nplant: {A: [[3]]}\nnodes: {a: {C: [1], noise: 1}}\nsimulation: {x0: [1]}"
    )
    done = duio_command("simulate", path, "--csv", tmp_path / "a.csv")
    assert done.status == 1
    assert "simulation.control" in done.err
    # 3²⁶ is the first power beyond 1e12.
    assert "by step 26" in done.err
    assert len(read_csv(tmp_path / "a.csv")) == 1 + 2 * 26


def test_a_radius_near_one_and_a_small_loss_keep_their_digits(duio_command, tmp_path):
    path = tmp_path / "slow.yaml"
    path.write_text("dt: 1\nplant: {A: 0.999987, process_noise: 1}\nnodes: {a: {}}")
    out = duio_command("design", path, "--loss", 0.004).out
    assert "designed for 0.4% loss" in out
    assert "spectral radius     0.999987\nmean-square radius  0.999974\n" in out


def test_gains_beyond_their_certified_loss_are_warned_of(duio_command, tmp_path):
    gains = tmp_path / "gains.json"
    duio_command("design", "tclab", "--loss", 0.004, "-o", gains)
    simulate = ("simulate", "tclab", "--gains", gains, "--steps", 2, "--loss")
    assert duio_command(*simulate, 0.004).err == ""
    assert "certified for 0.4% loss, not for 30%" in duio_command(*simulate, 0.3).err


def test_trouble_that_is_over_by_the_end_is_still_told(duio_command, tmp_path):
    faults = "simulation:\n  faults: [{at: 3, stop: n2}, {at: 9, start: n2}]\n"
    path = edited(duio_command, tmp_path, "ring5", ("simulation:\n", faults))
    arguments = ("simulate", path, "--method", "online", "--steps", 120)
    nodes = json.loads(duio_command(*arguments, "--json").out)["nodes"].values()
    assert {node["status"] for node in nodes} == {"ok"}
    most = max(node["steps"].get("degraded", 0) for node in nodes)
    assert f"was degraded in {most} of 120 steps" in duio_command(*arguments).out


def test_a_node_that_never_came_back_ends_silent(duio_command, tmp_path):
    path = tmp_path / "dead.yaml"
    path.write_text(
        "dt: 1\nplant: {A: 0.5, process_noise: 1}\ngraph: {edges: line}\n"
        "nodes: {a: {C: 1, noise: 1}, b: {C: 1, noise: 1}}\n"
        "simulation: {steps: 60, faults: [{at: 30, stop: a}]}"
    )
    assert "silent: last heard at step 29" in duio_command("simulate", path).out
    a, b = json.loads(duio_command("simulate", path, "--json").out)["nodes"].values()
    assert (a["status"], a["detail"], b["status"]) == ("silent", "last heard at step 29", "ok")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_simulation_leaves_a_complete_file(tmp_path, number):
    command = [
        sys.executable,
        "-m",
        "duio",
        "simulate",
        "tclab",
        "--steps",
        "9000000",
        "--csv",
        "a.csv",
    ]
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            while not any(path.stat().st_size for path in tmp_path.iterdir()):
                assert process.poll() is None
                time.sleep(0.02)
            process.send_signal(number)
            _, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, err) == (130, "")
    assert os.listdir(tmp_path) == ["a.csv"]
    header, *rows = read_csv(tmp_path / "a.csv")
    assert len(rows) % 3 == 0
    assert len(rows[-1]) == len(header)


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_and_version_import_nothing_slow(flag):
    command = [sys.executable, "-X", "importtime", "-m", "duio", flag]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"cvxpy", "matplotlib", "scipy", "numpy", "rclpy"}
    assert "duio" in done.stdout
