"""`recording.truth` scores a replay, beside a centralised filter and each node alone."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from small_networks import write

import duio
from duio.offline.replay import Replay

STEPS, Q, NOISE = 200, 0.01, {"a": 0.04, "b": 0.25}
AXES = ["p_x", "p_y", "q_x", "q_y"]


@pytest.fixture
def walkers(tmp_path):
    """Two random walks, 5 m apart. Each node measures both, `a` better than `b`."""
    random = np.random.default_rng(0)
    x = np.array([0, 0, 5, 0]) + np.cumsum(random.normal(0, Q**0.5, (STEPS, 4)), axis=0)
    y = {name: x + random.normal(0, noise**0.5, x.shape) for name, noise in NOISE.items()}
    time, columns = np.arange(STEPS) / 10, [f"{name}{k}" for name in y for k in range(4)]
    for file, names, values in (("log", columns, y.values()), ("truth", AXES, [x])):
        table, header = np.column_stack([time, *values]), ",".join(["time", *names])
        np.savetxt(tmp_path / f"{file}.csv", table, delimiter=",", header=header, comments="")
    part = {"states": ["x", "y"], "A": [[1, 0], [0, 1]], "process_noise": Q}
    document = {
        "dt": 0.1,
        "plant": {"parts": {"p": part, "q": part}},
        "nodes": {
            carrier: {
                "measures": AXES,
                "noise": NOISE[name],
                "sources": [{"column": f"{name}{k}"} for k in range(4)],
            }
            for carrier, name in zip("pq", NOISE, strict=True)
        },
        "graph": {"edges": "line"},
        "design": {"method": "online"},
        "recording": {"time_column": "time", "truth": "truth.csv"},
    }
    return document, x, y


def kalman(y, noise):
    estimates, variance = [y[0]], noise
    for sample in y[1:]:
        gain = (variance + Q) / (variance + Q + noise)
        estimates.append(estimates[-1] + gain * (sample - estimates[-1]))
        variance = gain * noise
    return np.array(estimates)


def distance(error):
    return pytest.approx(np.sqrt(2 * np.mean(error**2)), rel=1e-6)


def replayed(duio_command, folder, document, *more):
    done = duio_command("replay", write(folder, document), folder / "log.csv", *more)
    assert done.status == 0, done.err
    return json.loads(done.out) if "--json" in more else done


@pytest.mark.parametrize("method", ["online", "min_variance"])
def test_each_figure_is_what_it_says(walkers, duio_command, tmp_path, method):
    document, x, y = walkers
    words = ("--json", "--method", method, "--csv", tmp_path / "out.csv")
    score = replayed(duio_command, tmp_path, document, *words)["score"]

    with (tmp_path / "out.csv").open() as handle:
        _, *rows = csv.reader(handle)
    assert {row[2] for row in rows} == {"p", "q"}
    for node, sensor, own in (("p", "a", slice(0, 2)), ("q", "b", slice(2, 4))):
        error = np.array([row[3:] for row in rows if row[2] == node], float) - x
        assert score["nodes"][node]["rms"] == distance(error)
        assert score["nodes"][node]["own_rms"] == distance(error[:, own])
        alone = kalman(y[sensor], NOISE[sensor]) - x
        assert score["alone"]["nodes"][node]["own_rms"] == distance(alone[:, own])
    noise = 1 / sum(1 / each for each in NOISE.values())
    both = noise * sum(y[name] / NOISE[name] for name in y)
    assert score["centralised"]["rms"] == distance(kalman(both, noise) - x)
    assert score["beyond_3_sigma"] < 0.01 and score["unknown"] == 0


@pytest.mark.parametrize("correlation", [0, 0.9])
def test_nodes_with_a_part_each_are_still_scored_alone(
    walkers, duio_command, tmp_path, correlation
):
    document, x, y = walkers
    document["plant"] |= {
        "process_noise": np.kron([[1, correlation], [correlation, 1]], Q * np.eye(2)).tolist(),
        "initial": dict(zip(AXES, [0, 0, 5, 0], strict=True)),
        "initial_std": 1e3,
    }
    for node, own in zip(document["nodes"].values(), (slice(0, 2), slice(2, 4)), strict=True):
        node.update(measures=node["measures"][own], sources=node["sources"][own])
    alone = replayed(duio_command, tmp_path, document, "--json")["score"]["alone"]["nodes"]["q"]
    own = kalman(y["b"], NOISE["b"])[:, 2:] - x[:, 2:]
    assert alone["own_rms"] == distance(own)
    assert (alone["rms"] == distance(np.hstack([x[:, :2], own]))) == (not correlation)


def test_a_smooth_sensor_that_the_truth_shows_to_be_off_keeps_its_noise(
    walkers, duio_command, tmp_path
):
    document, x, _ = walkers
    del document["nodes"]["q"], document["graph"]
    document["nodes"]["p"]["noise"] = 1
    log, header = tmp_path / "log.csv", "time,a0,a1,a2,a3"
    noisy = x + 0.4 + np.random.default_rng(1).normal(0, 0.2, x.shape)
    np.savetxt(log, np.c_[np.arange(STEPS) / 10, noisy], delimiter=",", header=header, comments="")
    assert "noise:" not in replayed(duio_command, tmp_path, document).out
    del document["recording"]["truth"]
    assert "noise:" in replayed(duio_command, tmp_path, document).out


def test_overconfidence_shows(walkers, duio_command, tmp_path):
    """Every sensor has the same bias, which no estimator can notice."""
    document, x, _ = walkers
    table = np.column_stack([np.arange(STEPS) / 10, x + 2 * NOISE["a"] ** 0.5])
    header = ",".join(["time", *AXES])
    np.savetxt(tmp_path / "truth.csv", table, delimiter=",", header=header, comments="")
    words = ("--json", "--method", "min_variance")
    score = replayed(duio_command, tmp_path, document, *words)["score"]
    assert score["beyond_3_sigma"] > 0.1 and score["nees"] > 4


def test_radios_reach_as_far_as_the_truth_says(walkers, duio_command, tmp_path):
    scores = {}
    for reach in (1, 100):
        document = walkers[0] | {"simulation": {"radio_range": reach}}
        scores[reach] = replayed(duio_command, tmp_path, document, "--json")["score"]
    assert scores[1]["rms"] == pytest.approx(scores[1]["alone"]["rms"])
    assert scores[100]["rms"] < 0.9 * scores[100]["alone"]["rms"]
    del document["recording"]["truth"]
    assert "radio_range is ignored" in replayed(duio_command, tmp_path, document).err


def test_a_truth_of_one_state_scores_that_and_is_never_overwritten(walkers, duio_command, tmp_path):
    truth = tmp_path / "truth.csv"
    lines = [",".join(line.split(",")[:2]) for line in truth.read_text().splitlines()[:100]]
    truth.write_text("\n".join(lines))
    done = replayed(duio_command, tmp_path, walkers[0], "--report", tmp_path / "report.html")
    assert "RMS error of the states" in done.out and "nan" not in done.out
    assert "RMS error" in (tmp_path / "report.html").read_text()
    refusal = duio_command(
        "replay", tmp_path / "scenario.yaml", tmp_path / "log.csv", "--csv", truth
    )
    assert (refusal.status, truth.read_text()) == (2, "\n".join(lines))


@pytest.mark.parametrize("radios", [False, True], ids=["ring", "radios"])
def test_a_minute_of_five_real_robots(shared_data, radios):
    """benchmarks/mrclam.py holds the whole recording to the goals."""
    scenario = duio.load_scenario("mrclam")
    if radios:
        edges = tuple((f"r{i}", f"r{j}") for j in range(1, 6) for i in range(1, j))
        scenario = replace(
            duio.with_options(scenario, history=60),
            graph=replace(scenario.graph, edges=edges),
            simulation=replace(scenario.simulation, radio_range=3),
        )
    player = Replay(scenario, duio.design(scenario))
    list(player.run(shared_data / "mrclam6", 300, lambda share: None))
    score = player.score.to_json()
    print({key: value for key, value in score.items() if key != "nodes"})
    assert score["own_rms"] < (0.19 if radios else 1.1 * score["centralised"]["own_rms"])
    assert score["own_rms"] < score["alone"]["own_rms"] / 2
    assert score["beyond_3_sigma"] <= 0.01 and score["unknown"] == 0
