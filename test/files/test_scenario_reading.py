"""The ways in which people write a scenario, and what each means."""

import codecs
import json
import math
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from jsonschema import Draft7Validator
from ruamel.yaml import YAML

from duio_core.errors import InputError
from duio_core.models.linear import Model, fingerprint
from duio_core.scenario import Constant, DesignSettings, Noise, Step
from duio_core.scenario_file import SCHEMA_PATH, load_scenario, parse_scenario, with_options

CONFIG = Path(__file__).parents[2] / "config"


@pytest.fixture
def read(tmp_path):
    def read(plant="A: [[1, 0.1], [0, 1]]", nodes="n1: {C: [1, 0]}", rest=""):
        plant, nodes = (text.replace("\n", "\n  ") for text in (plant, nodes))
        path = tmp_path / "cart.yaml"
        path.write_text(f"dt: 1\nplant:\n  {plant}\nnodes:\n  {nodes}\n{rest}", encoding="utf-8")
        return load_scenario(path)

    return read


@pytest.mark.parametrize("path", sorted(CONFIG.glob("*.yaml")), ids=lambda path: path.stem)
def test_bundled_scenarios_load_and_satisfy_an_editor(path):
    assert load_scenario(path).name == path.stem
    schema = json.loads(SCHEMA_PATH.read_text(encoding="utf-8"))
    Draft7Validator.check_schema(schema)
    Draft7Validator(schema).validate(YAML(typ="safe", pure=True).load(path))


def test_the_split_building_differs_only_in_its_links():
    whole, split = (load_scenario(CONFIG / f"building4{end}.yaml") for end in ("", "_split"))
    assert split.graph.edges == (("n1", "n2"), ("n3", "n4"))
    assert fingerprint(replace(split, graph=whole.graph)) == fingerprint(whole)


def test_defaults(read):
    scenario = read()
    assert (scenario.name, scenario.plant.states) == ("cart", ("x1", "x2"))
    assert (scenario.plant.B.shape, scenario.plant.Bw.shape) == ((2, 0), (2, 0))
    assert scenario.plant.process_noise.tolist() == [[0, 0], [0, 0]]
    assert scenario.nodes["n1"].noise.tolist() == [[0]]
    assert (scenario.graph.edges, scenario.design) == ((), DesignSettings())
    assert (type(scenario.dt), scenario.plant.A.dtype) == (float, float)


@pytest.mark.parametrize(
    ("text", "value"),
    [("1e-3", 1e-3), ("1.0e3", 1e3), ("1E-3", 1e-3), (".5", 0.5), ("'1e-3'", 1e-3), ("010", 10)],
)
def test_spellings_of_a_number(read, text, value):
    assert read(nodes=f"n1: {{C: [1, 0], noise: {text}}}").nodes["n1"].noise.tolist() == [[value]]


@pytest.mark.parametrize(
    "text",
    [
        '"[1 -0.1; 0 1]"',
        '"[1, -0.1; 0, 1];"',
        "[1 -0.1; 0 1]",
        "[1, -0.1; 0, 1]",
        "[[1 -0.1], [0 1]]",
        "[[1, \N{MINUS SIGN}0.1], [0, 1]]",
        '"[1 0; -0.1 1]\'"',
        '"[1 ... -0.1; 0 1]"',
        "|\n  1  -0.1\n  0   1",
        "|\n  [[ 1.  -0.1]\n   [ 0.   1. ]]",
        "\n- 1 -0.1\n- 0 1",
    ],
)
def test_pasted_matrices(read, text):
    assert read(f"A: {text}").plant.A.tolist() == [[1, -0.1], [0, 1]]


@pytest.mark.parametrize("vector", ["[0, 2]", "[[0], [2]]", "[[0, 2]]", '"[0; 2]"', "[0 2]"])
def test_a_vector_takes_the_one_shape_that_fits(read, vector):
    scenario = read(f"A: [[1, 0], [0, 1]]\nBw: {vector}", f"n1: {{C: {vector}}}")
    assert scenario.plant.Bw.tolist() == [[0], [2]]
    assert scenario.nodes["n1"].C.tolist() == [[0, 2]]


def test_a_plant_of_one_state(read):
    scenario = read("A: 0.5\nB: [1, 2]", "n1: {C: [1, 3]}")
    assert (scenario.plant.B.tolist(), scenario.nodes["n1"].C.tolist()) == ([[1, 2]], [[1], [3]])


def test_names_stay_as_typed(read):
    names = ("1", "no", "on", "010", "1.50", "true", "1e3", "left-wheel", "<b>", "=1+1", "Küche")
    scenario = read(
        f"A: {np.eye(len(names)).tolist()}\nstates: [{', '.join(names)}]",
        "\n".join(f"{name}: {{measures: [{name}]}}" for name in names),
        "graph: {edges: [[010, no], [1.50, 1]]}\nsimulation: {faults: [{at: 1, stop: on}]}",
    )
    assert scenario.plant.states == tuple(scenario.nodes) == names
    assert np.array_equal(np.vstack([n.C for n in scenario.nodes.values()]), scenario.plant.A)
    assert scenario.graph.edges == (("1", "1.50"), ("no", "010"))
    assert scenario.simulation.faults[0].nodes == ("on",)


@pytest.mark.parametrize(
    ("nodes", "edges", "expected"),
    [
        ("ab", "[[a, b], [b, a], [a, b]]", ["ab"]),
        ("a", "ring", []),
        ("ab", "ring", ["ab"]),
        ("abcd", "ring", ["ab", "ad", "bc", "cd"]),
        ("cba", "line", ["cb", "ba"]),
        ("abc", "full", ["ab", "ac", "bc"]),
    ],
)
def test_each_edge_stands_once(read, nodes, edges, expected):
    scenario = read(nodes="\n".join(f"{n}: {{}}" for n in nodes), rest=f"graph: {{edges: {edges}}}")
    assert ["".join(edge) for edge in scenario.graph.edges] == expected


@pytest.mark.parametrize("entry", ["", "{}", "{C: []}", "{measures: [], noise: 0.1}"])
def test_a_node_without_a_sensor(read, entry):
    node = Model(read(nodes=f"relay: {entry}")).node("relay")
    assert (node.C.shape, node.R.shape) == ((0, 2), (0, 0))


def test_known_inputs_keep_the_plants_order(read):
    scenario = read("A: 1\nB: [1, 2, 3]", "a: {knows: [u3, u1]}\nb: {knows: []}\nc: {}")
    knows = [node.knows for node in scenario.nodes.values()]
    assert knows == [("u1", "u3"), (), ("u1", "u2", "u3")]


def test_singular_and_badly_scaled_covariances_are_kept(read):
    matrix = np.outer([1e6, 1e-6], [1e6, 1e-6]).tolist()
    scenario = read(nodes=f"n1: {{C: [[1, 0], [1, 0]], noise: {matrix}}}")
    assert scenario.nodes["n1"].noise.tolist() == matrix


@pytest.mark.parametrize("text", ["off", "false", "'off'", ".inf"])
def test_a_gate_can_be_off(read, text):
    assert read(nodes=f"n1: {{gate: {text}}}").nodes["n1"].gate == math.inf


@pytest.mark.parametrize(
    ("text", "signal"),
    [
        ("constant: 3", Constant(3)),
        ("constant: {value: 3}", Constant(3)),
        ("noise: 0.1", Noise(0.1)),
        ("noise: {std: 0.1}", Noise(0.1)),
        ("step: {at: 1, amplitude: 2}", Step(1, 2)),
    ],
)
def test_signals(read, text, signal):
    scenario = read("A: 1\nBw: 1", "n1: {}", f"simulation:\n  signals:\n    w1: {{{text}}}")
    assert scenario.simulation.signals == {"w1": signal}


def test_the_only_node_publishes_an_output(read):
    rest = "outputs: [{topic: joints, type: JointState, fields: {'effort[arm]': x2}}]"
    (output,) = read(rest=rest).outputs
    assert (output.node, output.type) == ("n1", "sensor_msgs/msg/JointState")
    assert output.fields == {"effort[arm]": "x2"}


def test_aliases_and_merges(read):
    nodes = read(nodes="a: &a {C: [1, 0], noise: 2}\nb: *a\nc: {noise: 3, <<: *a}").nodes
    assert [(node.C.tolist(), node.noise.item()) for node in nodes.values()] == [
        ([[1, 0]], noise) for noise in (2, 2, 3)
    ]


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "utf-32"),
        (b"", "cp1252"),
    ],
)
def test_encodings(tmp_path, mark, encoding):
    text = "---\r\nname: Größe in °C\r\ndt: 1\r\nplant: {A: 1}\r\nnodes: {a: {}}\r\n---\r\n"
    (tmp_path / "a.yaml").write_bytes(mark + text.encode(encoding))
    assert load_scenario(tmp_path / "a.yaml").name == "Größe in °C"


@pytest.mark.parametrize(("name", "encoding"), [("Комната", "cp1251"), ("温度", "gbk")])
def test_another_code_page_may_fill_comments_but_no_name(tmp_path, name, encoding):
    path, text = tmp_path / "a.yaml", f"dt: 1  # {name}\nplant: {{A: 1}}\nnodes: {{a: {{}}}}\n"
    path.write_text(text, encoding=encoding)
    assert load_scenario(path).dt == 1
    path.write_text(f"{text}name: {name}", encoding=encoding)
    with pytest.raises(InputError, match=r"line 4: name: .*save it as UTF-8"):
        load_scenario(path)


def test_arrays_are_read_only_copies():
    A = np.eye(2)
    scenario = parse_scenario(
        {
            "dt": np.float32(0.5),
            "plant": {"A": A, "B": (0, 1)},
            "nodes": {1: {"measures": np.array(["x1"]), "noise": np.int64(2)}},
            "simulation": {"x0": 1, "control": {"lqr": {}}},
        }
    )
    A[0, 0] = 5
    assert (scenario.dt, scenario.plant.A[0, 0]) == (0.5, 1)
    run = scenario.simulation
    records = (scenario.plant, scenario.nodes["1"], run, run.control)
    arrays = [v for record in records for v in vars(record).values() if isinstance(v, np.ndarray)]
    assert [array.flags.writeable for array in arrays] == [False] * 10


def test_real_sizes_are_within_the_limits(read):
    nodes = "\n".join(f"n{index}: {{measures: [x1]}}" for index in range(200))
    rest = "graph: {edges: full}\nsimulation: {steps: 1e7}"
    scenario = read(f'A: "{np.eye(150).tolist()}"', nodes, rest)
    assert (len(scenario.plant.states), len(scenario.graph.edges)) == (150, 19_900)
    assert (scenario.simulation.steps, type(scenario.simulation.steps)) == (10**7, int)


def test_options_replace_only_what_they_name(read):
    scenario = read(rest="design: {rounds: 2}\ngraph: {loss: 0.2}\nsimulation: {seed: 4}")
    changed = with_options(scenario, loss=0, steps=np.int64(5))
    assert (changed.graph.loss, changed.simulation.steps) == (0, 5)
    assert (changed.design.rounds, changed.simulation.seed) == (2, 4)
    assert with_options(scenario, rounds=0, seed=0).simulation.seed == 0
    assert with_options(scenario, method="paper").design == DesignSettings("paper")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "papr"}, "method: .*did you mean 'paper'"),
        ({"method": "paper", "rounds": 1}, "rounds: the method paper has no extra rounds"),
        ({"rounds": -1}, "rounds: must be at least 0"),
        ({"rounds": 101}, "rounds: .*limit of 100"),
        ({"loss": 1}, "loss: must be below 1"),
        ({"loss": math.nan}, "loss: 'nan' is not a finite number"),
        ({"steps": 0}, "steps: must be at least 1"),
        ({"steps": 2.5}, "steps: expected a whole number"),
        ({"seed": -1}, "seed: must be at least 0"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(InputError, match=f"^{message}"):
        with_options(read(), **options)


def test_reading_loads_no_heavy_library():
    program = (
        "import sys, duio_core.gains_file, duio_core.scenario_file as files;"
        "files.load_scenario(sys.argv[1]); print(*sys.modules)"
    )
    command = [sys.executable, "-c", program, CONFIG / "ring5.yaml"]
    loaded = set(subprocess.check_output(command, text=True).split())
    assert "ruamel.yaml" in loaded
    assert not loaded & {"scipy", "cvxpy", "matplotlib", "networkx"}
