"""Each mistake in a scenario is refused with its file, line, key and cause."""

import contextlib
import copy
import os
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pytest
from ruamel.yaml import YAML

from duio_core import limits
from duio_core.errors import InputError
from duio_core.scenario_file import load_scenario, parse_scenario

SAVED = Path(__file__).with_name("format1")
GOOD = (SAVED / "scenario.yaml").read_text().replace("Bw.csv", "[[0, 0.1], [-9.81, 0.3]]")
NOISE = "[[0.04, 0.01], [0.01, 0.09]]"

# What is replaced, by what, and then the key and a part of the cause that the error must give.
MISTAKES = [
    ("format: 1", "format: 2\nnovelty: 1", "format", "2 is newer than format 1"),
    ("dt: 0.1", "dt: 0", "dt", "must be above 0"),
    ("dt: 0.1", "dt: 0,1", "dt", "write a decimal point"),
    ("dt: 0.1", "dt: .nan", "dt", "not a finite number"),
    ("dt: 0.1", "dt:", "dt", "has no value"),
    ("plant:", "plnat:", "plnat", "did you mean 'plant'"),
    ("time: continuous", "time: continous", "plant.time", "did you mean 'continuous'"),
    ("B: [0, 1]", "A: [0, 1]", "plant.A", "repeated; it first stands on line 10"),
    ("[-2, -0.5]]", "[-2]]", "plant.A[1]", "row 2 has length 1, and row 1 has length 2"),
    ("[-2, -0.5]]", "[-2, NaN]]", "plant.A[1][1]", "'NaN' is not a finite number"),
    ("[-2, -0.5]]", "[-2, 1e999]]", "plant.A[1][1]", "not a finite number"),
    ("[-2, -0.5]]", "[-2, on]]", "plant.A[1][1]", "'on' is not a number"),
    ("[-2, -0.5]]", "[-2, -k/m]]", "plant.A[1][1]", "'-k/m' is not a number"),
    ("[-2, -0.5]]", "3]", "plant.A[1]", "expected a row"),
    ("[[0, 1], [-2, -0.5]]", "[0, 1]", "plant.A", "expected a square matrix, not a list of 2"),
    ("[[0, 1], [-2, -0.5]]", '"[0 1; 2]"', "plant.A", "ragged"),
    ("[[0, 1], [-2, -0.5]]", "eye(2)", "plant.A", "neither numbers nor a file"),
    ("[[0, 1], [-2, -0.5]]", "!include A.yaml", "plant.A", "the tag !include is not supported"),
    ("B: [0, 1]", "B: [0, 1, 2]", "plant.B", "a row for each of the 2 states"),
    ("states: [place, speed]", "states: [place]", "plant.states", "A has 2 columns"),
    ("inputs: [push]", "inputs: push", "plant.inputs", "expected a list of names"),
    ("inputs: [push]", "inputs: [speed]", "plant.inputs[0]", "already names a state"),
    ("inputs: [push]", 'inputs: ["a\\nb"]', "plant.inputs[0]", "control character"),
    ("[1.0e-4, 1.0e-3]", "0,1", "plant.process_noise", "write a decimal point"),
    ("[1.0e-4, 1.0e-3]", "[1]", "plant.process_noise", "a list of 2 or a 2 × 2 matrix"),
    ("[1.0e-4, 1.0e-3]", "[1e9, -1e-9]", "plant.process_noise", "not positive semidefinite"),
    ("wind: {std", "wnd: {std", "plant.random.wnd", "did you mean 'wind'"),
    ("std: 0.5", "std: 0,5", "plant.random.wind.5", "write a decimal point"),
    ("std: 0.5", "std:0.5", "plant.random.wind.std:0.5", "a space after the colon"),
    ("  rear-axle:", "  truth:", "nodes.truth", "'truth' is reserved"),
    ("  rear-axle:", "  front-:", "nodes.front-", "this and 'front' would both be 'front'"),
    ("  rear-axle:", "  後:", "nodes.後", "a ROS name keeps the letters"),
    ("measures: [place,", "measures: [plaice,", "nodes.front.measures[0]", "mean 'place'"),
    ("knows: []", "measures: []", "nodes.rear-axle.measures", "C or measures, not both"),
    ("knows: []", "knows: [Push]", "nodes.rear-axle.knows[0]", "did you mean 'push'"),
    ("knows: []", "knows: [wind]", "nodes.rear-axle.knows[0]", "is a disturbance"),
    ("knows: []", "knows:", "nodes.rear-axle.knows", "has no value"),
    ("knows: []", "sources: [{column: a}]", "nodes.rear-axle.sources", "each output row (2)"),
    ("[[0, 2], [0, 1]]", "[[1, 0, 0], [0, 1, 0]]", "nodes.rear-axle.C", "is it transposed?"),
    (NOISE, "[[1e6, 2], [2, 1e-6]]", "nodes.front.noise", "not positive semidefinite"),
    (NOISE, "[[0, 1e-20], [1e-20, 1]]", "nodes.front.noise", "not positive semidefinite"),
    (NOISE, "[[1, 0.5], [0, 1]]", "nodes.front.noise", "not symmetric"),
    ("gate: 6", "gate: 0", "nodes.front.gate", "a distance above 0, or off"),
    ("gate: 6", "gate: on", "nodes.front.gate", "a distance above 0, or off"),
    ("[0, 1.5]", "[0]", "nodes.front.position", "expected [x, y]"),
    ("field: east, ", "", "nodes.front.sources[0]", "'topic' needs 'field'"),
    ("field: east", "field: altitude", "nodes.front.sources[0].origin", "east and north"),
    ("[48.1, 11.5]", "[148.1, 11.5]", "nodes.front.sources[0].origin[0]", "at most 90"),
    ("sensor_msgs/NavSatFix", "NavSatFix", "nodes.front.sources[0].type", "not a message type"),
    ("/fix", "/gps fix", "nodes.front.sources[0].topic", "not a topic name"),
    ("column: Speed (km/h), ", "", "nodes.front.sources[1]", "or a column"),
    ("scale: 0.25", "scale: 0", "nodes.front.sources[1].scale", "must not be 0"),
    ("push: {topic", "pull: {topic", "input_sources.pull", "'push'"),
    ("[[rear-axle, front]]", "[[rear-axle, frnt]]", "graph.edges[0][1]", "did you mean 'front'"),
    ("[[rear-axle, front]]", "[[front, front]]", "graph.edges[0]", "its own neighbour"),
    ("[[rear-axle, front]]", "[rear-axle, front]", "graph.edges[0]", "expected a pair"),
    ("[[rear-axle, front]]", "rign", "graph.edges", "did you mean 'ring'"),
    ("loss: 0.1", "loss: 10", "graph.loss", "must be below 1"),
    ("rounds: 1", "rounds: 1000", "design.rounds", "limit of 100"),
    ("steps: 50", "steps: 1e11", "simulation.steps", "limit of 10,000,000,000"),
    ("x0: [1, -1]", "x0: [1, 2, 3]", "simulation.x0", "each of the 2 states"),
    ("R: 0.5", "R: 0", "simulation.control.lqr.R", "positive definite"),
    ("{noise: 0.1}", "{noise: 1, constant: 1}", "simulation.signals.push", "exactly one of"),
    ("{sine:", "{sin:", "simulation.signals.slope.sin", "did you mean 'sine'"),
    (", value: 3", "", "simulation.signals.wind.step", "'value'"),
    ("stop: front", "stop: font", "simulation.faults[2].stop", "did you mean 'front'"),
    (", stop: front", "", "simulation.faults[2]", "exactly one of cut"),
    ("cut: [rear-axle,", "cut: [front,", "simulation.faults[1].cut", "has no link"),
    ("- node: front\n   ", "-", "outputs[0]", "'node' is missing"),
    ("nav_msgs/Odometry", "sensor_msgs/Imu", "outputs[0].type", "cannot publish"),
    ("{x: place", "{yw: place", "outputs[0].fields.yw", "did you mean 'y"),
    ("vx: speed", "vx: sped", "outputs[0].fields.vx", "did you mean 'speed'"),
]


@pytest.fixture
def refusal(tmp_path):
    def refusal(text):
        (tmp_path / "bad.yaml").write_text(text, encoding="utf-8")
        with pytest.raises(InputError) as caught:
            load_scenario(tmp_path / "bad.yaml")
        return str(caught.value).removeprefix(f"{tmp_path}{os.sep}")

    return refusal


@pytest.mark.parametrize(("old", "new", "key", "cause"), MISTAKES)
def test_a_mistake_is_located_and_explained(refusal, old, new, key, cause):
    line = GOOD[: GOOD.index(old)].count("\n") + 1
    place = f"bad.yaml, line {line}: {key}: "
    message = refusal(GOOD.replace(old, new, 1))
    assert message.startswith(place)
    assert cause in message.removeprefix(place)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing\n", "bad.yaml is empty"),
        ("- 1\n", "line 1: expected a mapping"),
        ("dt: 1\nnodes: {a: {}}\n", "the key 'plant' is missing"),
        ("dt: 1\nplant: {A: 1}\nnodes: {}\n", "line 3: nodes: expected one or more nodes"),
        ("dt: 1\n---\ndt: 2\n", "line 3: a second document"),
        ("plant:\n\tA: 1\n", "use spaces instead of tabs"),
        ("name:\xa0a\ndt: 1\n", "no-break space"),
        ("a: {field: velocity[left]}\n", "put quotes round"),
        ("a: [1, 2\nb: 3\n", "from line 1"),
        ("dt: 1\n\0\n", "line 2: the control character U+0000"),
        ('name: "\\UFFFFFFFF"', "not valid YAML"),
        ("[a]: 1\n", "a key must be a name"),
        ("a: &a [*a]\n", "follows no finished &a"),
        ("a: {<<: 1}\n", "can merge only mappings"),
        ("a: !!python/name:math.pi\n", "is not supported"),
        (GOOD.replace("min_variance", "paper"), "design.rounds: the method paper has no extra"),
        (GOOD.replace("  B: [0, 1]\n", ""), "plant.inputs: names 1 inputs, but B is missing"),
        (
            GOOD + "  - {node: front, topic: /cart/odom, type: JointState, fields: {x: place}}",
            "its fields are position[JOINT]",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_a_malformed_file(refusal, text, message):
    assert message in refusal(text)


def test_a_missing_file_offers_its_neighbours():
    with pytest.raises(InputError, match=r"cannot read .*did you mean 'scenario\.yaml'"):
        load_scenario(SAVED / "senario.yaml")


def test_correlations_that_cannot_hold_together():
    noise = np.full((3, 3), -0.9) + 1.9 * np.eye(3)
    with pytest.raises(InputError, match=r"^nodes\.a\.noise: .* the eigenvalue -0\.8"):
        parse_scenario(document(nodes={"a": {"C": [1, 1, 1], "noise": noise}}))


def test_limits_on_the_text(refusal):
    assert "limit of 16 MB" in refusal("#" * (limits.SCENARIO_BYTES + 1))
    assert "nesting exceed the limit of 16" in refusal("a: " + "[" * 10_000)
    chain = [f"a{level + 1}: &a{level + 1} [*a{level}]" for level in range(20)]
    assert "nesting exceed the limit of 16" in refusal("\n".join(["a0: &a0 1", *chain]))
    tenfold = [f"a{level + 1}: &a{level + 1} [{f'*a{level},' * 10}]" for level in range(12)]
    assert "aliases exceed the limit of 2,000,000" in refusal("\n".join(["a0: &a0 1", *tenfold]))


def document(**changes):
    return {"dt": 1, "plant": {"A": 1}, "nodes": {"a": {}}, **changes}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"plant": {"A": np.broadcast_to(0.0, (10**5, 10**5))}}, "limit of 1,000,000"),
        ({"plant": {"A": [[0.0] * 1001] * 1001}}, "1,001 states exceed the limit of 1,000"),
        ({"plant": {"A": 1, "B": np.ones(1001)}}, "disturbances exceed the limit of 1,000"),
        ({"nodes": dict.fromkeys(range(2001))}, "nodes exceed the limit of 2,000"),
        ({"nodes": {"a": {"C": np.ones(1001)}}}, "rows exceed the limit of 1,000"),
        ({"nodes": {n: {"C": np.ones(1000)} for n in range(30)}}, "limit of 20,000,000"),
        ({"nodes": dict.fromkeys(range(700)), "graph": {"edges": "full"}}, "limit of 200,000"),
        ({"name": "a" * 101}, "name exceed the limit of 100"),
        ({"plant": {"A": np.eye(2) * 1j}}, "plant.A: a complex number"),
        ({"nodes": {1: {}, "1": {}}}, "nodes: the key '1' is repeated"),
    ],
)
def test_limits_and_mistakes_in_python(changes, message):
    with pytest.raises(InputError, match=message):
        parse_scenario(document(**changes))


@pytest.mark.parametrize(
    "form", ["\n  - [{}, {}]  # a: b", '["{}", "{}"], ', "\n  - - {}\n    - {}"]
)
def test_too_many_edges_are_refused_before_they_are_parsed(form, tmp_path, monkeypatch):
    monkeypatch.setattr("duio_core.limits.EDGES", 10)

    def load(pairs):
        edges = "".join(form.format(f"n {one}", f"n {other}") for one, other in pairs)
        edges = edges if form[0] == "\n" else f"[{edges}]"
        (tmp_path / "dense.yaml").write_text(f"graph:\n  edges: {edges}\n  loss: 0\nbroken: ]")
        load_scenario(tmp_path / "dense.yaml")

    with pytest.raises(InputError, match=r"line 2: graph\.edges: 11 edges exceed the limit of 10"):
        load((0, k) for k in range(1, 12))
    with pytest.raises(InputError, match="not valid YAML"):
        load(pair for k in range(1, 11) for pair in [(0, k), (k, 0)])


def places(value, path=()):
    keys = value if isinstance(value, dict) else range(len(value))
    for key in keys:
        yield (*path, key)
        if isinstance(value[key], (dict, list)):
            yield from places(value[key], (*path, key))


@pytest.mark.parametrize(
    "odd", [None, True, -1, 10**400, float("nan"), "", "x", "[", [], [[]], [[[1]]], {}, {"a": 1}]
)
def test_no_value_in_any_place_gives_another_kind_of_error(odd):
    good = YAML(typ="safe", pure=True).load(GOOD)
    outcomes = []
    for *parents, key in places(good):
        changed = copy.deepcopy(good)
        reduce(getitem, parents, changed)[key] = odd
        outcomes.append(None)
        with contextlib.suppress(InputError):
            outcomes[-1] = parse_scenario(changed)
    assert outcomes.count(None) > len(outcomes) / 2
