"""Files that format 1 saved must open in every later release."""

import json
import math
from pathlib import Path

import pytest

from duio_core import scenario as parts
from duio_core.gains_file import load_gains, save_gains
from duio_core.models.linear import fingerprint
from duio_core.scenario_file import load_scenario, save_scenario

SAVED = Path(__file__).with_name("format1")


@pytest.fixture(params=["as written", "saved again"])
def cart(request, tmp_path):
    scenario = load_scenario(SAVED / "scenario.yaml")
    if request.param == "as written":
        return scenario
    save_scenario(scenario, tmp_path / "copy.yaml")
    return load_scenario(tmp_path / "copy.yaml")


def test_the_fingerprint_never_changes(cart):
    assert fingerprint(cart) == "d292443b050c7ea6"


def test_the_plant_opens_whole(cart):
    plant = cart.plant
    assert (cart.name, cart.dt, plant.continuous) == ("cart", 0.1, True)
    assert plant.states == ("place", "speed")
    assert (plant.inputs, plant.disturbances) == (("push",), ("slope", "wind"))
    assert plant.A.tolist() == [[0, 1], [-2, -0.5]]
    assert plant.B.tolist() == [[0], [1]]
    assert plant.Bw.tolist() == [[0, 0.1], [-9.81, 0.3]]
    assert plant.process_noise.tolist() == [[1e-4, 0], [0, 1e-3]]
    assert plant.random == {"wind": parts.RandomInput(0.5, 20)}


def test_the_network_opens_whole(cart):
    front, rear = cart.nodes.values()
    assert (front.name, front.knows, front.gate) == ("front", ("push",), 6)
    assert (rear.name, rear.knows, rear.gate) == ("rear-axle", (), math.inf)
    assert (front.position, rear.position) == ((0, 1.5), None)
    assert (front.C.tolist(), rear.C.tolist()) == ([[1, 0], [0, 1]], [[0, 2], [0, 1]])
    assert front.noise.tolist() == [[0.04, 0.01], [0.01, 0.09]]
    assert rear.noise.tolist() == [[0.01, 0], [0, 0.01]]
    assert cart.graph == parts.Graph((("front", "rear-axle"),), 0.1, 0.3)
    assert cart.design == parts.DesignSettings("min_variance", "observability", "poles", "sdp", 1)


def test_sources_and_outputs_open_whole(cart):
    assert cart.nodes["front"].sources == (
        parts.Source("/fix", "sensor_msgs/msg/NavSatFix", "east", rate=10, origin=(48.1, 11.5)),
        parts.Source(column="Speed (km/h)", scale=0.25, offset=-1, time_offset=0.02),
    )
    push = parts.Source("/cmd", "std_msgs/msg/Float64", "data", "Push")
    assert (cart.input_sources, cart.time_column) == ({"push": push}, "Time")
    fields = {"x": "place", "vx": "speed"}
    assert cart.outputs == (
        parts.Output("front", "/cart/odom", "nav_msgs/msg/Odometry", fields, "map", "cart", False),
    )


def test_the_simulation_opens_whole(cart):
    run = cart.simulation
    assert (run.steps, run.seed, run.x0.tolist()) == (50, 7, [1, -1])
    assert (run.control.Q.tolist(), run.control.R.tolist()) == ([[2, 0], [0, 1]], [[0.5]])
    assert run.control.reference.tolist() == [3, 0]
    assert run.signals == {
        "push": parts.Noise(0.1),
        "slope": parts.Sine(2, 5, 0.5, 1),
        "wind": parts.Step(2, 3),
    }
    assert run.faults == (
        parts.Fault(1, "cut", ("front", "rear-axle")),
        parts.Fault(2, "mend", ("front", "rear-axle")),
        parts.Fault(3, "stop", ("front",)),
        parts.Fault(4, "start", ("front",)),
    )


@pytest.mark.parametrize(("method", "rounds"), [("paper", 0), ("min_variance", 1)])
def test_gains_open_whole(cart, method, rounds, tmp_path):
    path = SAVED / f"{method}.json"
    design = load_gains(path, cart)
    assert (design.figures.method, design.nodes["front"].rounds) == (method, rounds)

    save_gains(design, tmp_path / "again.json")
    saved, again = (json.loads(file.read_text()) for file in (path, tmp_path / "again.json"))
    assert (again["nodes"], again["figures"]) == (saved["nodes"], saved["figures"])
