import dataclasses
import json
import math
from pathlib import Path

import numpy as np
import pytest

from duio_core.errors import InputError
from duio_core.gains import FixedRule, LostStates, RegressionRule
from duio_core.gains_file import (
    decode_node_gains,
    encode_node_gains,
    figures_from_json,
    figures_to_json,
    load_gains,
    save_gains,
)
from duio_core.gains_file.packing import pack, unpack
from duio_core.models.linear import Model, fingerprint
from duio_core.scenario_file import load_scenario, parse_scenario

SAVED = Path(__file__).with_name("format1")
CART = load_scenario(SAVED / "scenario.yaml")
TEXT = (SAVED / "paper.json").read_text()
RELEASED = Path(__file__).parents[1] / "released" / "files"
EYE = np.eye(3)


def designed(method):
    return load_gains(SAVED / f"{method}.json", CART)


def sent(method="paper", **changes):
    gains = dataclasses.replace(designed(method).nodes["front"], **changes)
    return encode_node_gains(gains, fingerprint(CART), "front")


def received(text, node="front"):
    return decode_node_gains(text, CART, Model(CART).node(node))


@pytest.fixture
def load(tmp_path):
    def load(text, scenario=CART, encoding="utf-8"):
        (tmp_path / "gains.json").write_bytes(text.encode(encoding))
        return load_gains(tmp_path / "gains.json", scenario)

    return load


def test_every_bit_of_a_nodes_gains_arrives():
    K, G, projector, held = np.random.default_rng(1).normal(size=(4, 3, 3)) * [1e-300, -0.0, 1e300]
    lost = LostStates(("speed",), projector, held, "speed is undetectable without rear-axle")
    gains = received(sent(rule=FixedRule(K[:, :2], G), lost=lost, neighbours=()))
    arrived = (gains.rule.K, gains.rule.G, gains.lost.projector, gains.lost.held)
    assert [a.tobytes() for a in arrived] == [a.tobytes() for a in (K[:, :2], G, projector, held)]
    assert (gains.neighbours, gains.lost.names, gains.lost.reason) == ((), lost.names, lost.reason)


def test_a_node_without_a_sensor():
    scenario = parse_scenario({"dt": 1, "plant": {"A": EYE / 2}, "nodes": {"relay": {}}})
    gains = dataclasses.replace(
        designed("paper").nodes["front"],
        neighbours=(),
        rule=FixedRule(np.zeros((3, 0)), EYE),
        noise_floor=np.zeros(0),
    )
    text = encode_node_gains(gains, fingerprint(scenario), "relay")
    assert decode_node_gains(text, scenario, Model(scenario).node("relay")).rule.K.shape == (3, 0)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_reformatted_file_opens(load, encoding):
    def shortest(text):
        return int(float(text)) if text.endswith(".0") and text != "-0.0" else float(text)

    text = json.dumps(json.loads(TEXT, parse_float=shortest), indent=4, sort_keys=True)
    design = load(text.replace("\n", "\r\n"), encoding=encoding)
    assert design.figures == designed("paper").figures


def test_a_file_cut_anywhere_is_said_to_be():
    text = sent()
    for length in range(len(text)):
        with pytest.raises(InputError, match="cut short"):
            received(text[:length])


def edited(*path, value):
    document = holder = json.loads(TEXT)
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = value
    return json.dumps(document)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT[: len(TEXT) // 2], "is cut short at line"),
        (TEXT[: len(TEXT) // 2] + "\0" * 100, "is cut short at line"),
        (TEXT.replace("],", "]", 1), "is damaged at line"),
        (edited("format", value=2), "has the newer format 2"),
        (edited("format", value="one"), "is damaged"),
        (edited("nodes", "front", "K", 0, 0, value=0.125), "was edited or damaged"),
        (edited("figures", "predicted_rms", value=0), "was edited or damaged"),
        (edited("nodes", "front", "K", 0, 0, value=math.nan), "K has an entry that is not"),
        (edited("nodes", "front", "K", 0, 0, value="1"), "K has an entry that is not"),
        (edited("nodes", "front", "K", 0, value=[1]), "K has the shape"),
        (edited("nodes", "front", value={}), "is damaged: 'neighbours' is missing"),
        (edited("nodes", value={"front": {}}), "holds no gains for rear-axle"),
        ("dt: 0.1\n", "is not a gains file"),
        ('{"method": "paper"}', "is not a gains file"),
        ("[1, 2]", "is not a gains file"),
        (sent(), "is not a gains file"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_file_is_refused_with_its_reason(load, text, message):
    with pytest.raises(InputError, match=rf"gains\.json .*{message}"):
        load(text)


def test_gains_for_another_model(load):
    with pytest.raises(InputError, match=f"made for another model \\({fingerprint(CART)}"):
        load(TEXT, dataclasses.replace(CART, dt=0.2))
    with pytest.raises(InputError, match="made for another model"):
        received(encode_node_gains(designed("paper").nodes["front"], "0" * 16, "front"))


def test_gains_for_another_node():
    with pytest.raises(InputError, match="the gains of front, not of rear-axle"):
        received(sent(), "rear-axle")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"neighbours": ("front",)}, "lists 'front', and the scenario allows rear-axle"),
        ({"neighbours": ("rear-axle",) * 2}, "lists a name twice"),
        ({"rule": FixedRule(EYE, EYE)}, r"K has the shape \(3, 3\) instead of \(3, 2\)"),
        ({"rule": RegressionRule(())}, "moments must hold from 1"),
        ({"rule": RegressionRule((EYE,))}, r"moments\[0\] has the shape"),
        ({"rule": RegressionRule((np.eye(6), -np.eye(6)))}, r"moments\[1\] is not symmetric and"),
        ({"covariance": np.diag([1e6, -1e-6, 1])}, "positive semidefinite"),
        ({"covariance": 1e-30 * (2 - EYE)}, "positive semidefinite"),
        ({"covariance": np.tri(3)}, "not symmetric"),
        ({"noise_floor": np.array([1.0, -1.0])}, "negative variance"),
        ({"lost": LostStates(("x9",), EYE, EYE, "")}, "lost.names lists 'x9'"),
    ],
)
def test_gains_that_do_not_fit_are_refused_despite_their_checksum(changes, message):
    with pytest.raises(InputError, match=f"front cannot use: .*{message}"):
        received(sent(**changes))


@pytest.mark.parametrize(
    "covariance",
    [0 * EYE, np.outer([1e9, 1, 1e-9], [1e9, 1, 1e-9]), np.diag([1, 1, -1e-17])],
)
def test_singular_and_rounded_covariances_pass(covariance):
    assert np.array_equal(received(sent(covariance=covariance)).covariance, covariance)


def test_figures_leave_out_what_the_method_lacks():
    paper, other = (figures_to_json(designed(name).figures) for name in ("paper", "min_variance"))
    assert {"method", "spectral_radius", "predicted_rms", "nodes"} <= other.keys()
    assert paper.keys() - other.keys() == {"beta_u"}
    assert paper["nodes"]["front"].keys() == {"predicted_rms", "undetectable_dim", "beta", "g"}
    assert other["nodes"]["front"].keys() == {"predicted_rms"}


def test_an_unbounded_figure_stays_valid_json(tmp_path):
    design = designed("paper")
    figures = dataclasses.replace(design.figures, predicted_rms=math.inf, notes=("a } note",))
    assert figures_from_json(json.loads(json.dumps(figures_to_json(figures)))) == figures
    save_gains(dataclasses.replace(design, figures=figures), tmp_path / "gains.json")
    assert '"predicted_rms": null' in (tmp_path / "gains.json").read_text()
    assert load_gains(tmp_path / "gains.json", CART).figures == figures


def test_large_gains_travel_packed_and_the_released_form_is_still_accepted():
    scenario = load_scenario(RELEASED / "ring5_faults.yaml")
    gains, model = (
        load_gains(RELEASED / "ring5_faults.gains.json", scenario).nodes["n1"],
        Model(scenario),
    )
    packed = encode_node_gains(gains, fingerprint(scenario), "n1")
    released = (RELEASED / "ring5_faults.n1.txt").read_text()
    assert len(packed) < 0.45 * len(released)
    for text in (packed, released):
        arrived = decode_node_gains(text, scenario, model.node("n1"))
        assert arrived.rule.moments[0].tobytes() == gains.rule.moments[0].tobytes()

    data = json.loads(packed)["gains"]["moments"][0]["triangle"]
    for damaged in (data[:-32], "?" + data[1:], data[32:] + data[:32]):
        with pytest.raises(InputError, match=r"damaged|cannot use"):
            decode_node_gains(packed.replace(data, damaged), scenario, model.node("n1"))


def test_a_large_matrix_that_is_not_symmetric_keeps_every_bit():
    matrix = np.random.default_rng(0).normal(size=(9, 9)).T
    assert unpack(pack(matrix), (9, 9)).tobytes() == matrix.tobytes()
