"""Parts, models from files, the first estimate, and sightings."""

import math
import pickle

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import duio
from duio_core.errors import InputError
from duio_core.models import joint_sensor, node_sensor, plant_dynamics, sighting_sensors, some_rows
from duio_core.models.linear import fingerprint

pytestmark = pytest.mark.filterwarnings("error")
TEAM = """\
dt: 0.1
plant:
  constants: {speed_decay: 0.5, lever: 2}
  parts:
    cart:
      model: cart.yaml
      constants: {mass: 4}
      initial: {y: 2}
    r1: {model: unicycle, process_noise: 0.01, initial: {x: 1, v: 0}, initial_std: {v: 3}}
  initial: {r1_y: 5}
  initial_std: 0.5
targets: {1: cart, 2: r1, door: [3, 4]}
nodes:
  r1:
    measures: [lever * r1_w, cart_push / cart_mass]
    sightings:
      noise: {range: 0.1, bearing: 0.01}
      mount: [0.1, 0, 1]
      source: {topic: /tags, type: tag_msgs/Tags, list: tags, id: id, range: r, bearing: b}
"""
CART = """\
time: continuous
states: [x, y]
inputs: [push]
constants: {mass: 1}
equations: {x: push / mass}
initial: {x: 1, y: 1}
random: {push: {std: 2}}
"""


@pytest.fixture
def team(tmp_path):
    def read(old="", new=""):
        assert old in TEAM + CART
        (tmp_path / "cart.yaml").write_text(CART.replace(old, new))
        (tmp_path / "team.yaml").write_text(TEAM.replace(old, new))
        return duio.load_scenario(tmp_path / "team.yaml")

    return read


def test_parts_join_in_order_and_the_nearest_key_wins(team):
    scenario = team()
    plant = scenario.plant
    assert plant.states == ("cart_x", "cart_y", "r1_x", "r1_y", "r1_yaw", "r1_v", "r1_w")
    assert (plant.inputs, plant.angles, [*plant.random]) == (
        ("cart_push",),
        ("r1_yaw",),
        ["cart_push"],
    )
    assert plant.initial == {"cart_x": 1, "cart_y": 2, "r1_x": 1, "r1_v": 0, "r1_y": 5}
    assert plant.initial_std == dict.fromkeys(plant.initial, 0.5) | {"r1_v": 3}
    x, u = np.array([0, 0, 0, 0, 0, 1.0, 3.0]), np.array([8.0])
    state, _, B, Q = plant_dynamics(scenario).transition(x, u)
    assert state[[0, 4, 5]] == pytest.approx([0.2, 0.3, math.exp(-0.05)])
    assert B.ravel() == pytest.approx([0.025, 0, 0, 0, 0, 0, 0])
    assert np.diag(Q).tolist() == [0, 0, *[0.01] * 5]
    y, _, D = node_sensor(scenario, "r1").expect(x, u)
    assert (y.tolist(), D.tolist()) == ([6, 2], [[0], [0.25]])
    assert scenario.nodes["r1"].sightings.sees == ("1", "door")


def test_a_team_is_saved_whole_in_one_file(team, tmp_path):
    scenario = team()
    duio.save_scenario(scenario, tmp_path / "saved.yaml")
    (tmp_path / "cart.yaml").unlink()
    copy = pickle.loads(pickle.dumps(duio.load_scenario(tmp_path / "saved.yaml")))
    assert fingerprint(copy) == fingerprint(scenario)
    assert copy.nodes["r1"].sightings == scenario.nodes["r1"].sightings
    assert (copy.targets, copy.plant.initial_std) == (scenario.targets, scenario.plant.initial_std)


def test_the_fingerprint_follows_the_model_alone(team):
    same = [("y: 2", "y: 3"), ("/tags", "/markers"), ("mount", "max_range: 3\n      mount")]
    other = [("mass: 4", "mass: 5"), ("lever: 2", "lever: 1"), ("[3, 4]", "[3, 5]")]
    other += [("0, 1]", "0, 2]"), ("range: 0.1", "range: 0.2"), ("decay: 0.5", "decay: 0.6")]
    assert {fingerprint(team(*edit)) for edit in same} == {fingerprint(team())}
    assert fingerprint(team()) not in {fingerprint(team(*edit)) for edit in other}


def test_linear_parts_work_with_fixed_gains():
    part = {"model": "constant_velocity", "process_noise": 1e-3}
    nodes = {"a": {"measures": ["a_x", "a_y", "b_x - a_x", "b_y - a_y"], "noise": 0.01}}
    scenario = duio.scenario_from_arrays(dt=0.1, parts={"a": part, "b": part}, nodes=nodes)
    assert scenario.design.method == "min_variance"
    assert duio.design(scenario).figures.spectral_radius < 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("unicycle", "unicylce", "line 9: plant.parts.r1.model: .*did you mean 'unicycle'"),
        ("mass: 4", "mas: 4", "line 7: .*no such constant; did you mean 'mass'"),
        ("push / mass", "push / weight", "cart.yaml, line 5: equations.x: 'weight' is not"),
        ("{x: push", "{z: push", "cart.yaml, line 5: .*'z' is not a state"),
        ("time: continuous", "model: cart.yaml", "cart.yaml, line 1: model: has no place"),
        ("time: continuous", "time: discrete", "line 9: .*must all be in continuous time"),
        (
            "  parts:",
            "  time: discrete\n  parts:",
            "line 4: plant.time: the model is in continuous",
        ),
        ("  parts:", "  A: 1\n  parts:", "line 4: plant.A: belongs in a part"),
        ("{model: unicycle,", "{model: unicycle, A: 1,", "matrices or equations, not both"),
        ("{model: unicycle,", "{parts: {a: {A: 1}},", "a part cannot have parts"),
        ("lever: 2", "r1_v: 2", "line 9: .*'r1_v', which is already a constant"),
        ("{mass: 1}", "{mass: 1, x: 2}", "already names a state"),
        ("{v: 3}", "{w: 3}", "line 9: .*initial_std.w: has no first estimate"),
        ("initial_std: 0.5", "initial_std: [1, 2]", "one for each of the 7 states"),
        ("1: cart", "1: crat", "line 12: targets.1: .*did you mean 'cart'"),
        ("[3, 4]", "[3]", r"expected a part, \[x, y\] or \[x, y, z\]"),
        ("mount", "from: cart\n      mount", "needs the part cart to have a state named yaw"),
        ("mount", "sees: [dor]\n      mount", "did you mean 'door'"),
        ("  r1:\n", "  robot:\n", "the key 'from' is missing"),
        ("bearing: 0.01", "x: 0.01", "of range, of bearing, of both, or of x and y"),
        (", bearing: b", "", "the key 'bearing' is missing"),
        ("list: tags, ", "", "'topic' needs 'list'"),
        ("nodes:", "simulation: {radio_range: 3}\nnodes:", "needs two or more nodes"),
    ],
)
def test_a_mistake_is_named_where_it_stands(team, old, new, message):
    with pytest.raises(InputError, match=message):
        team(old, new)


def seen_by_hand(position, angles, mount, target):
    body = Rotation.from_euler("xyz", angles)
    sensor = body * Rotation.from_euler("z", mount[2])
    x, y, z = sensor.inv().apply(target - position - body.apply([*mount[:2], 0]))
    return {"range": math.hypot(x, y, z), "bearing": math.atan2(y, x), "x": x, "y": y}


@pytest.mark.parametrize("quantities", [["range"], ["bearing"], ["range", "bearing"], ["x", "y"]])
@pytest.mark.parametrize(("carrier", "mount"), [("drone", [0, 0, 0]), ("car", [0.3, -0.2, 2.5])])
def test_sightings_against_scipys_rotations(quantities, carrier, mount):
    sightings = {"from": carrier, "mount": mount, "noise": dict.fromkeys(quantities, 0.1)}
    scenario = duio.scenario_from_arrays(
        dt=1,
        parts={"car": {"model": "unicycle"}, "drone": {"model": "rigid_body"}},
        targets={"car": "car", "drone": "drone", "post": [4, -1], "lamp": [-2, 1, 3]},
        nodes={"n": {"sightings": sightings}},
    )
    sensors = sighting_sensors(scenario, "n")

    def by_hand(x):
        places = {"car": np.r_[x[:2], 0], "drone": x[5:8], "post": [4, -1, 0], "lamp": [-2, 1, 3]}
        angles = x[8:11] if carrier == "drone" else [0, 0, x[2]]
        seen = [seen_by_hand(places[carrier], angles, mount, places[name]) for name in sensors]
        return np.array([one[name] for one in seen for name in quantities])

    x, together = np.random.RandomState(2).uniform(-1, 1, 20), joint_sensor([*sensors.values()])
    y, C, _ = together.expect(x, np.zeros(0))
    slopes = [(by_hand(x + h) - by_hand(x - h)) / 2e-6 for h in 1e-6 * np.eye(20)]
    assert len(sensors) == 3
    assert y == pytest.approx(by_hand(x))
    assert pytest.approx(np.transpose(slopes), abs=1e-7) == C
    assert together.periods.tolist() == [math.tau * (name == "bearing") for name in quantities] * 3


def test_a_target_at_no_distance_has_no_value():
    nodes = {"n": {"sightings": {"noise": {"range": 1, "bearing": 1}}}}
    scenario = duio.scenario_from_arrays(dt=1, model="unicycle", targets={7: [0, 0]}, nodes=nodes)
    assert np.isnan(sighting_sensors(scenario, "n")["7"].expect(np.zeros(5), np.zeros(0)).y).all()


def test_some_rows_of_two_sensors_join_into_one():
    nodes = {"n": {"measures": ["a * b", "sqrt(a)", "atan2(b, a)"], "noise": [1, 2, 3]}}
    scenario = duio.scenario_from_arrays(dt=1, states=["a", "b"], A=np.eye(2), nodes=nodes)
    sensor = node_sensor(scenario, "n")
    joint = joint_sensor([some_rows(sensor, [2]), some_rows(sensor, [0, 2])])
    y, C, _ = joint.expect(np.array([-1.0, 1.0]), np.zeros(0))
    angle = [0.75 * math.pi, -0.5, -0.5]
    assert np.c_[y, C] == pytest.approx(np.array([angle, [-1, 1, -1], angle]))
    assert np.diag(joint.noise).tolist() == [3, 1, 3]
    assert joint.periods.tolist() == [math.tau, 0, math.tau]
