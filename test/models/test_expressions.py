"""What an expression means, and how a bad one is refused."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pytest

import duio
from duio_core import limits
from duio_core.errors import InputError
from duio_core.expressions.terms import BINARY, UNARY
from duio_core.models import node_sensor, plant_dynamics
from duio_core.models.linear import fingerprint

pytestmark = pytest.mark.filterwarnings("error")
NO_INPUTS = np.zeros(0)
PENDULUM = """\
dt: 0.05
plant:
  time: continuous
  states: [angle, rate]
  inputs: [torque]
  constants: {gravity: 9.81}
  equations:
    angle: rate
    rate: RATE
nodes:
  a: {measures: [MEASURED], noise: 0.01}
"""


def sensor_of(*measures, states=("a", "b"), **plant):
    scenario = duio.scenario_from_arrays(
        dt=1, A=np.eye(len(states)), states=states, nodes={"n": {"measures": measures}}, **plant
    )
    return node_sensor(scenario, "n")


@pytest.fixture
def pendulum(tmp_path):
    def read(rate="torque - gravity * sin(angle)", measured="angle", more=""):
        text = PENDULUM.replace("RATE", rate).replace("MEASURED", measured) + more
        (tmp_path / "p.yaml").write_text(text)
        return duio.load_scenario(tmp_path / "p.yaml")

    return read


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-a^2", -9),
        ("a**-b", 1 / 9),
        ("b^b^a", 256),
        ("a - b \N{EN DASH} 1", 0),
        ("a / b / 4 * b", 0.75),
        ("a * -b + +1", -5),
        ("(a + b) * 1.5e-1 + .5", 1.25),
        ("a \N{MINUS SIGN} ln(b) * arctan2(0, -b) / pi", 3 - math.log(2)),
        ("exp(a - 1000) * exp(1000 * (a - 3)) + a", 3),
    ],
)
def test_precedence_and_spellings(text, value):
    assert sensor_of(text).expect(np.array([3.0, 2.0]), NO_INPUTS).y == pytest.approx([value])


def test_every_function_has_numpys_value_and_the_right_slope():
    renamed = {"pow": "power", "min": "minimum", "max": "maximum", "abs": "abs"}

    def in_numpy(name):
        return getattr(np, renamed.get(name, "arc" + name[1:] if name[0] == "a" else name))

    def reference(x):
        unary = [in_numpy(name)(x[0] * x[1] + (name == "acosh")) for name in UNARY]
        return np.array([*unary, *(in_numpy(name)(x[0] ** 2, x[1]) for name in BINARY)])

    texts = [f"{name}(a * b + {int(name == 'acosh')})" for name in UNARY]
    sensor = sensor_of(*texts, *(f"{name}(a^2, b)" for name in BINARY))
    for x in np.array([[0.7, 0.9], [-0.9, -0.6]]):
        y, C, _ = sensor.expect(x, NO_INPUTS)
        slopes = [(reference(x + h) - reference(x - h)) / 2e-6 for h in 1e-6 * np.eye(2)]
        assert y == pytest.approx(reference(x), rel=1e-14)
        assert pytest.approx(np.transpose(slopes), rel=1e-7, abs=1e-8) == C


def test_the_users_names_win():
    states = ("gamma", "E", "I", "lambda", "pi", "sin", "θ", "left-wheel")
    sensor = sensor_of("gamma * E + I^lambda * pi + sin(sin) * θ", "left-wheel", states=states)
    y = sensor.expect(np.arange(1.0, 9), NO_INPUTS).y
    assert y == pytest.approx([2 + 81 * 5 + 7 * math.sin(6), 8])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "-gravty * angle",
            "'gravty' is not a state, an input or a constant; did you mean 'gravity'",
        ),
        ("sine(angle)", "'sine' is not a function; did you mean 'sin"),
        ("gravity(angle)", "to multiply"),
        ("sin angle", r"write sin\(…\)"),
        ("2 angle", "expected an operator, not 'angle' at character 3"),
        ("angle +", "ends where a number"),
        ("sin(angle", "ends where an operator or '\\)'"),
        ("angle)", "expected an operator, not '\\)'"),
        ("atan2(angle)", "takes two arguments, not 1"),
        ("__import__('os').getcwd()", "is not allowed"),
        ("angle.real", "'.' at character 6 is not allowed"),
        ("exec(angle)", "is not a function"),
        ("angle if rate else 0", "expected an operator, not 'if'"),
        ("9^9^9", r"9\^9\^9 is too large"),
        ("angle * 9**9**9**9", "is too large"),
        ("1e999 * angle", "is too large"),
        ("1e300 * (1e300 * angle + rate)", "is too large"),
        ("angle / (gravity - 9.81)", "divides by zero"),
        ("sqrt(-gravity)", "has no real value"),
        ("(-8)^0.5", "has no real value"),
        pytest.param("(" * 900 + "angle" + ")" * 900, "nested beyond the limit", id="brackets"),
        pytest.param("-" * 900 + "angle", "nested beyond the limit", id="signs"),
        pytest.param("rate^" * 300 + "2", "nested beyond the limit", id="powers"),
        pytest.param("rate+" * 10**4 + "1", "exceed an expression's limit", id="length"),
    ],
)
def test_a_bad_equation_is_refused_with_its_line_and_cause(pendulum, text, cause):
    with pytest.raises(InputError, match=f"p.yaml, line 9: plant.equations.rate: .*{cause}"):
        pendulum(text)


@pytest.mark.parametrize(
    ("measured", "cause"),
    [
        ("hypot(angle, rate)", "put quotes round an expression with a comma"),
        ("angel", "did you mean 'angle'"),
        ("1", "'1' is not a state"),
    ],
)
def test_a_bad_measurement_is_refused(pendulum, measured, cause):
    with pytest.raises(InputError, match=rf"line 11: nodes.a.measures\[0\]: .*{cause}"):
        pendulum(measured=measured)


def test_expressions_at_the_limits_work():
    deep = "sin(" * limits.EXPRESSION_NESTING + "a" + ")" * limits.EXPRESSION_NESTING
    terms = limits.EXPRESSION_LENGTH // 4
    tower = "(a/a+a/a)^" * 6 + "b"
    y, C, _ = sensor_of(deep, "+".join(["a*b"] * terms), tower).expect(
        np.array([1e-9, 2]), NO_INPUTS
    )
    assert y[:2] == pytest.approx([1e-9, 2e-9 * terms])
    assert C[:2] == pytest.approx(np.array([[1, 0], [2 * terms, 1e-9 * terms]]))
    assert np.isnan(y[2])


@pytest.mark.parametrize(
    "text", ["sqrt(a)", "log(a)", "1 / b", "a^0.3", "exp(-1000 * a)", "asin(a)", "max(sqrt(a), 1)"]
)
def test_leaving_the_domain_spoils_only_that_row(text):
    y, C, _ = sensor_of(text, "a * a").expect(np.array([-2.0, 0.0]), NO_INPUTS)
    assert np.isnan([y[0], *C[0]]).all()
    assert [y[1], *C[1]] == [4, -4, 0]


def test_a_guard_keeps_the_slope_defined():
    sensor = sensor_of("sqrt(max(a, 0))", "sqrt(-min(0, b))", "(3 * a * b)^2", "a * abs(b)")
    y, C, _ = sensor.expect(np.array([-1.0, 1.0]), NO_INPUTS)
    assert (y[:2].tolist(), C[:2].tolist()) == ([0, 0], [[0, 0], [0, 0]])
    assert sensor.expect(np.zeros(2), NO_INPUTS).C[2:].tolist() == [[0, 0], [0, 0]]


def test_rows_that_add_up_angles_wrap():
    rows = ["a", "a + b^2", "atan2(b, 1) - a", "180 / pi * a", "sin(a)", "b"]
    sensor = sensor_of(*rows, angles=["a"])
    assert sensor.periods == pytest.approx([math.tau, math.tau, math.tau, 360, 0, 0])
    residual = sensor.residual(np.array([3.0, 3, 3, 179, 3, 3]), -np.array([3.0, 3, 3, 179, 3, 3]))
    assert residual == pytest.approx([6 - math.tau] * 3 + [-2, 6, 6])


def test_linear_equations_are_the_matrices(pendulum):
    written = pendulum("(torque - 2 * gravity * angle) / 4 + 0 * sin(rate)", "angle - rate^1")
    given = duio.scenario_from_arrays(
        dt=0.05,
        continuous=True,
        states=["angle", "rate"],
        inputs=["torque"],
        A=[[0, 1], [-4.905, 0]],
        B=[0, 0.25],
        nodes={"a": {"C": [1, -1], "noise": 0.01}},
    )
    assert fingerprint(written) == fingerprint(given)
    assert written.design.method == "min_variance"
    assert duio.design(duio.with_options(written, method="paper")).figures.spectral_radius < 1


@pytest.mark.parametrize(
    ("rate", "measured", "named"),
    [
        ("torque - 9 * sin(angle)", "angle", r"the term sin\(angle\) in the equation of rate"),
        ("rate + torque * angle", "angle", r"the term torque \* angle in"),
        ("torque - gravity", "angle", "the constant term -9.81 in"),
        ("torque", "cos(angle)", r"the term cos\(angle\) in what a measures"),
        ("torque", "angle + torque", "the input torque in what a measures"),
    ],
)
def test_any_other_term_needs_online(pendulum, rate, measured, named):
    scenario = pendulum(rate, measured)
    assert (scenario.linear, scenario.design.method) == (False, "online")
    with pytest.raises(InputError, match=f"min_variance needs .*{named}"):
        duio.with_options(scenario, method="min_variance")
    with pytest.raises(InputError, match=f"line 12: design.method: paper needs .*{named}"):
        pendulum(rate, measured, "design: {method: paper}")


def test_the_fingerprint_follows_the_equations_but_not_their_spacing(pendulum):
    assert fingerprint(pendulum("torque-gravity*sin(angle)")) == fingerprint(pendulum())
    others = [pendulum(), pendulum("torque - sin(angle)"), pendulum(measured="sin(angle)")]
    others.append(pendulum(measured="cos(angle)"))
    assert len(set(map(fingerprint, others))) == len(others)


def test_only_a_nonlinear_model_imports_sympy_and_a_pickled_one_does_not(pendulum):
    code = """
import pickle, sys, numpy, duio
nodes = {"n": {"measures": ["x + y", "y"], "noise": 1}}
linear = duio.scenario_from_arrays(dt=1, model="constant_velocity", nodes=nodes)
duio.simulate(duio.with_options(linear, method="online", steps=3))
print(*pickle.load(sys.stdin.buffer).transition(numpy.ones(2), numpy.ones(1)).state)
assert "sympy" not in sys.modules
"""
    dynamics = plant_dynamics(pendulum())
    printed = subprocess.check_output([sys.executable, "-c", code], input=pickle.dumps(dynamics))
    assert [*map(float, printed.split())] == [*dynamics.transition(np.ones(2), np.ones(1)).state]
