"""One model gives one result, whether simulated, replayed or stepped from Python."""

import math

import numpy as np
import pytest
from rosbags import rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

import duio
from duio.offline.replay import Replay
from duio_core.records import UNKNOWN_VARIANCE, Frame
from duio_core.scenario_file import parse_scenario
from duio_plant_sim.plant import SimulatedPlant

pytestmark = pytest.mark.filterwarnings("error")
DT, STEPS, START = 0.2, 30, 100
KINDS = [["range"], ["bearing"], ["range", "bearing"], ["x", "y"]]


def yard(quantities, **source):
    """A robot that has only its sightings, of three posts and of a second robot."""
    robot = {"model": "unicycle", "process_noise": 1e-5, "initial_std": 0.05}
    sightings = {"noise": dict.fromkeys(quantities, 1e-4), "mount": [0.2, 0.1, 2.0]}
    if source:
        sightings["source"] = source | {"id": "id"} | {name: name for name in quantities}
    parts = {
        "a": robot | {"initial": {"x": 0, "y": 0, "yaw": 2.5, "v": 0.3, "w": 0.3}},
        "b": robot | {"initial": {"x": 2, "y": 2, "yaw": 0, "v": 0, "w": 0}},
    }
    document = {
        "dt": DT,
        "plant": {"parts": parts},
        "targets": {1: [4, 0], 2: [-3, 4], 3: [-2, -5], 4: "b"},
        "nodes": {"a": {"sightings": sightings}},
        "simulation": {"steps": STEPS},
        "recording": {"time_column": "time"},
    }
    return parse_scenario(document)


def sighted(scenario):
    plant = SimulatedPlant(scenario)
    return [list(plant.step().sightings["a"]) for _ in range(STEPS)]


def stepped(scenario, seen):
    observer = duio.Observer(scenario, None, "a")
    return np.array([observer.step([], sightings=now).state for now in seen])


def replayed(scenario, path):
    items = Replay(scenario, duio.design(scenario)).run(path, None, lambda _: None)
    return np.array([item.beliefs["a"].state for item in items if isinstance(item, Frame)])


def from_csv(folder, quantities, seen):
    rows = [
        ",".join(map(str, [START + step * DT, target, *values]))
        for step, now in enumerate(seen)
        for target, values in now
    ]
    (folder / "seen.csv").write_text("\n".join([",".join(["time", "id", *quantities]), *rows, ""]))
    return replayed(yard(quantities, file="seen.csv"), folder)


def from_bag(folder, quantities, seen):
    store, kind = get_typestore(Stores.EMPTY), "tag_msgs/msg/Tags"
    fields = "\n".join(["int32 id", *(f"float64 {name}" for name in quantities)])
    store.register(get_types_from_msg(fields, "tag_msgs/msg/Tag"))
    store.register(get_types_from_msg("tag_msgs/Tag[] tags", kind))
    with rosbag2.Writer(folder / "bag", version=8) as writer:
        connection = writer.add_connection("/tags", kind, typestore=store)
        for step, now in enumerate(seen):
            tags = [store.types["tag_msgs/msg/Tag"](int(target), *values) for target, values in now]
            data = store.serialize_cdr(store.types[kind](tags), kind)
            writer.write(connection, round((START + step * DT) * 1e9), data)
    return replayed(yard(quantities, topic="/tags", type=kind, list="tags"), folder / "bag")


@pytest.mark.parametrize("quantities", KINDS, ids="-".join)
def test_each_kind_of_sighting_gives_the_same_estimates_from_everywhere(quantities, tmp_path):
    scenario = yard(quantities)
    result, seen = duio.simulate(scenario), sighted(scenario)
    estimates = result.estimates["a"]
    assert np.abs(estimates - result.truth)[5:, :2].max() < 0.15
    assert stepped(scenario, seen) == pytest.approx(estimates)
    assert from_csv(tmp_path, quantities, seen) == pytest.approx(estimates)
    assert from_bag(tmp_path, quantities, seen) == pytest.approx(estimates)


@pytest.mark.parametrize("quantities", KINDS, ids="-".join)
def test_a_wrong_sighting_costs_no_other_of_its_step(quantities, tmp_path):
    scenario = yard(quantities)
    seen = sighted(scenario)
    target, values = seen[20].pop(0)
    without = stepped(scenario, seen)
    seen[20] += [(target, np.add(values, 1).tolist()), ("99", values)]
    assert from_csv(tmp_path, quantities, seen) == pytest.approx(without)


@pytest.mark.parametrize(
    ("quantities", "placeholder"),
    [(["range"], [0]), (["range", "bearing"], [-1, 0]), (["x", "y"], [0, 0])],
)
def test_sightings_without_a_distance_are_missing(quantities, placeholder, tmp_path):
    """They last for longer than the gate would hold out."""
    scenario = yard(quantities)
    seen = sighted(scenario)
    without = stepped(scenario, [*seen[:8], *[[]] * 20, *seen[28:]])
    seen[8:28] = [[(target, placeholder) for target, _ in now] for now in seen[8:28]]
    assert stepped(scenario, seen) == pytest.approx(without)
    assert from_csv(tmp_path, quantities, seen) == pytest.approx(without)


@pytest.mark.parametrize(
    ("quantity", "error", "fits"), [(0, 0.0, True), (0, 0.06, False), (1, 0.06, False)]
)
def test_the_replay_tells_whether_sightings_fit(quantity, error, fits, tmp_path):
    """One post of the four targets is seen wrongly, by too little to be gated."""
    quantities = ["range", "bearing"]
    seen = sighted(yard(quantities))
    for now in seen:
        now[1] = now[1][0], np.add(now[1][1], error * np.eye(2)[quantity]).tolist()
    from_csv(tmp_path, quantities, seen)
    scenario = yard(quantities, file="seen.csv")
    replay = Replay(scenario, duio.design(scenario))
    list(replay.run(tmp_path, None, lambda _: None))
    (source,) = replay.sources
    assert (source.fits, source.misfit) == (fits, None if fits else "not noise")


def tank(equations, measures, **more):
    return duio.scenario_from_arrays(
        dt=0.5,
        continuous=True,
        states=["level", "heat"],
        inputs=["feed"],
        equations=equations,
        process_noise=1e-4,
        initial={"level": 1, "heat": 0},
        initial_std=0.1,
        nodes={"n": {"measures": measures, "noise": 1e-3}},
        **more,
    )


AS_TEXT = {"level": "feed - sqrt(level)"}, ["level", "sqrt(level)", "heat"]
AS_FUNCTIONS = lambda x, u: [u[0] - np.sqrt(x[0]), 0], lambda x, u: [x[0], np.sqrt(x[0]), x[1]]


def test_functions_give_what_equations_give():
    simulation = {"steps": STEPS, "signals": {"feed": {"constant": 2}}}
    text, functions = (tank(*model, simulation=simulation) for model in (AS_TEXT, AS_FUNCTIONS))
    assert duio.check(functions).works
    expected = duio.simulate(text).estimates["n"]
    assert expected[-1, 0] > 3
    assert duio.simulate(functions).estimates["n"] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("model", [AS_TEXT, AS_FUNCTIONS], ids=["text", "functions"])
def test_an_estimate_beyond_the_domain_is_named_and_comes_back(model):
    observer = duio.Observer(tank(*model), None, "n")

    def run(steps, y, feed):
        estimates = [observer.step(y, [feed]) for _ in range(steps)]
        assert np.isfinite([[one.state, one.variance] for one in estimates]).all()
        return estimates[-1]

    assert run(10, [1, 1, 0], 1).status is duio.Status.OK
    dry = run(20, [-0.02, 0, 0], 0)
    assert dry.status is not duio.Status.OK
    assert "the equation of level is undefined" in dry.detail
    assert dry.variance[1] < 1e-3
    lost = run(1, [math.nan, math.nan, 0], 0)
    assert lost.variance[0] == UNKNOWN_VARIANCE
    full = run(20, [1, 1, 0], 1)
    assert (full.status, full.state[0]) == (duio.Status.OK, pytest.approx(1, abs=0.01))


def test_a_sighting_at_no_distance_is_named_and_costs_only_itself():
    scenario = duio.scenario_from_arrays(
        dt=1,
        states=["x", "y"],
        A=np.eye(2),
        initial={"x": 0, "y": 0},
        targets={"dock": [0, 0], "mast": [3, 0]},
        nodes={"n": {"sightings": {"noise": {"range": 0.01}}}},
    )
    estimate = duio.Observer(scenario, None, "n").step([], sightings=[("dock", 1), ("mast", 3)])
    assert "what n sights is undefined" in estimate.detail
    assert estimate.variance == pytest.approx([0.01, 1], rel=0.02)


def test_a_robot_that_ranges_have_led_astray_is_found_again():
    """Two anchors answer per step. The wrong pose may go on fitting one of the four."""
    anchors = np.array([[0, 0, 2.5], [8, 0, 2.5], [8, 6, 0.5], [0, 6, 2.5]])
    scenario = parse_scenario(
        {
            "dt": 0.1,
            "plant": {
                "model": "unicycle",
                "process_noise": [1e-5, 1e-5, 1e-5, 1e-3, 1e-3],
                "initial": {"x": 3, "y": 1, "yaw": 2, "v": 0.8, "w": 0.4},
                "initial_std": 0.1,
            },
            "targets": dict(enumerate(anchors.tolist())),
            "nodes": {
                "a": {
                    "measures": ["v", "w"],
                    "noise": 4e-4,
                    "sightings": {"noise": {"range": 2.5e-3}},
                }
            },
        }
    )
    observer, random = duio.Observer(scenario, None, "a"), np.random.default_rng(0)
    for step in range(120):
        place = 3 + 1j + 2j * (np.exp(2j) - np.exp(1j * (2 + 0.04 * step)))
        ranges = random.normal(np.linalg.norm(anchors - [place.real, place.imag, 0], axis=1), 0.05)
        ids = [2 * step % 4, (2 * step + 1) % 4]
        seen = [(str(i), 2.0 if 20 <= step < 50 else ranges[i]) for i in ids]
        estimate = observer.step(random.normal([0.8, 0.4], 0.02), sightings=seen)
    assert abs(complex(*estimate.state[:2]) - place) < 0.15
    assert estimate.status is duio.Status.OK
