"""Each step and its Jacobians, against SciPy's integration of equations written out again."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

import duio
from duio_core.bundled_models import model_files
from duio_core.errors import InputError
from duio_core.models import node_sensor, plant_dynamics

pytestmark = pytest.mark.filterwarnings("error")
NO_INPUTS = np.zeros(0)


def dynamics_of(dt=0.2, **plant):
    return plant_dynamics(duio.scenario_from_arrays(dt=dt, nodes={"n": {}}, **plant))


def flow(rate, x, dt):
    return solve_ivp(lambda _, x: rate(x), (0, dt), x, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]


def slopes(function, x):
    return np.transpose([(function(x + h) - function(x - h)) / 2e-5 for h in 1e-5 * np.eye(len(x))])


def planar(yaw, vx, vy, *others):
    velocity = complex(vx, vy) * np.exp(1j * yaw)
    return [velocity.real, velocity.imag, *others]


def rigid_body_step(x, dt):
    """Turn a rotation matrix about the body's axes, with no Euler rates."""
    start, spin = Rotation.from_euler("xyz", x[3:6]), x[9:12]

    def rate(state):
        time = state[3]
        return [*(start * Rotation.from_rotvec(spin * time)).apply(x[6:9] + x[12:] * time), 1]

    angles = (start * Rotation.from_rotvec(spin * dt)).as_euler("xyz")
    return np.r_[flow(rate, [*x[:3], 0], dt)[:3], angles, x[6:9] + x[12:] * dt, x[9:]]


def by_rate(rate):
    return lambda x, dt: flow(lambda state: rate(*state), x, dt)


BUNDLED = {
    "unicycle": (
        {"speed_decay": 0.3, "turn_decay": 0.7},
        by_rate(lambda x, y, yaw, v, w: planar(yaw, v, 0, w, -0.3 * v, -0.7 * w)),
    ),
    "omnidirectional": (
        {"speed_decay": 0.3, "turn_decay": 0.7},
        by_rate(
            lambda x, y, yaw, vx, vy, w: planar(yaw, vx, vy, w, -0.3 * vx, -0.3 * vy, -0.7 * w)
        ),
    ),
    "bicycle": (
        {"wheelbase": 2.5, "speed_decay": 0.3, "steering_decay": 0.7},
        by_rate(
            lambda x, y, yaw, v, s: planar(yaw, v, 0, v / (2.5 / np.tan(s)), -0.3 * v, -0.7 * s)
        ),
    ),
    "constant_velocity": (
        {"speed_decay": 0.3},
        by_rate(lambda x, y, vx, vy: [vx, vy, -0.3 * vx, -0.3 * vy]),
    ),
    "rigid_body": ({}, rigid_body_step),
}


@pytest.mark.parametrize("name", model_files())
def test_a_bundled_model_and_its_printed_copy(name, duio_command, tmp_path):
    constants, step = BUNDLED[name]
    (tmp_path / "copy.yaml").write_text(duio_command("example", name).out)
    bundled, copy = (
        dynamics_of(model=model, constants=constants) for model in (name, tmp_path / "copy.yaml")
    )
    x = np.random.RandomState(1).uniform(-1, 1, len(duio_states(name)))
    state, A, _, _ = bundled.transition(x, NO_INPUTS)
    assert state == pytest.approx(step(x, 0.2), abs=1e-6)
    assert pytest.approx(slopes(lambda at: step(at, 0.2), x), abs=1e-5) == A
    assert copy.transition(x, NO_INPUTS).state.tolist() == state.tolist()
    assert bundled.linear == (name == "constant_velocity")


def duio_states(model):
    return duio.scenario_from_arrays(dt=1, model=model, nodes={"n": {}}).plant.states


@pytest.mark.parametrize("turn_rate", [0.5, 5, 50])
@pytest.mark.parametrize("deviation", [1e-2, 1e-6])
def test_the_error_is_under_a_hundredth_of_the_noise(turn_rate, deviation):
    x = np.array([5e6, 0, 0, 3, turn_rate])
    dynamics = dynamics_of(model="unicycle", process_noise=deviation**2)
    arc = 3 / turn_rate * np.array([math.sin(0.2 * turn_rate), 1 - math.cos(0.2 * turn_rate)])
    moved = dynamics.transition(x, NO_INPUTS).state - x
    assert moved[:2] == pytest.approx(arc, abs=deviation / 100, rel=0)


def van_der_pol(x, u):
    return [x[1], 5 * (1 - x[0] ** 2) * x[1] - x[0] + u[0] * math.cos(x[0]) + u[1] ** 2]


@pytest.mark.parametrize(
    "equations", [{"a": "b", "b": "5 * (1 - a^2) * b - a + u * cos(a) + w^2"}, van_der_pol]
)
def test_inputs_and_disturbances_have_their_jacobians(equations):
    names = {"states": ["a", "b"], "inputs": ["u"], "disturbances": ["w"]}
    continuous, discrete = (
        dynamics_of(0.5, equations=equations, continuous=kind, **names) for kind in (True, False)
    )
    z = np.array([1.5, -2.0, 0.4, 0.7])
    for dynamics, step in [
        (continuous, lambda z: flow(lambda x: van_der_pol(x, z[2:]), z[:2], 0.5)),
        (discrete, lambda z: np.array(van_der_pol(z[:2], z[2:]))),
    ]:
        state, A, B, _ = dynamics.transition(z[:2], z[2:])
        assert state == pytest.approx(step(z), abs=1e-6)
        assert np.hstack([A, B]) == pytest.approx(slopes(step, z), abs=1e-5)


@pytest.mark.parametrize(("stiffness", "damping"), [(900, 0), (10, 2000)])
def test_a_fast_mode_at_rest_has_the_right_jacobian(stiffness, damping):
    equations = {"a": "b", "b": f"-{stiffness} * sin(a) - {damping} * b"}
    A = dynamics_of(equations=equations, continuous=True).transition(np.zeros(2), NO_INPUTS).A
    assert pytest.approx(expm(0.2 * np.array([[0, 1], [-stiffness, -damping]])), 1e-3, 1e-6) == A


def test_a_long_chain_is_integrated_too():
    equations = {f"x{i}": f"sin(x{(i + 1) % 20}) - x{i}" for i in range(20)}
    x = np.linspace(-2, 2, 20)
    state, A, _, _ = dynamics_of(equations=equations, continuous=True).transition(x, NO_INPUTS)

    def step(start):
        return flow(lambda x: np.sin(np.roll(x, -1)) - x, start, 0.2)

    assert state == pytest.approx(step(x), abs=1e-6)
    assert pytest.approx(slopes(step, x), abs=1e-5) == A


def test_a_jump_in_the_equations_is_located():
    dynamics = dynamics_of(1, equations={"t": 1, "a": "sign(t)"}, continuous=True)
    state = dynamics.transition(np.array([-0.3, 0]), NO_INPUTS).state
    assert state == pytest.approx([0.7, 0.4], abs=1e-3)


def test_a_state_without_an_equation_stays():
    for continuous in (False, True):
        dynamics = dynamics_of(states=["a", "b"], equations={"a": "a * b"}, continuous=continuous)
        state, A, _, _ = dynamics.transition(np.array([1.0, 2.0]), NO_INPUTS)
        assert (state[1], A[1].tolist()) == (2, [0, 1])


@pytest.mark.parametrize("level", [-1.0, 0.0, 1e-3, math.nan, math.inf])
@pytest.mark.parametrize(
    "equations",
    [
        {"level": "-sqrt(level)", "spilt": "level", "other": "-other^2"},
        lambda x, u: [-np.sqrt(x[0]), x[0], -(x[2] ** 2)],
    ],
    ids=["text", "function"],
)
def test_a_tank_that_runs_dry_spoils_only_what_depends_on_it(equations, level):
    dynamics = dynamics_of(states=["level", "spilt", "other"], equations=equations, continuous=True)
    state, A, _, _ = dynamics.transition(np.array([level, 0, 1]), NO_INPUTS)
    assert np.isnan(np.c_[state, A][:2]).all()
    assert [state[2], *A[2]] == pytest.approx([1 / 1.2, 0, 0, 1 / 1.2**2], abs=1e-5)


def test_a_function_may_raise_beyond_its_domain_and_may_measure_an_angle():
    def measures(x, u):
        return [math.sqrt(x[0]) + u[0], math.atan2(x[0], 1) - x[1]]

    scenario = duio.scenario_from_arrays(
        dt=1, A=np.eye(2), B=[1, 0], angles=["x2"], nodes={"n": {"measures": measures}}
    )
    sensor = node_sensor(scenario, "n")
    y, C, D = sensor.expect(np.array([4.0, 1.0]), np.ones(1))
    assert np.c_[y, C, D] == pytest.approx(
        np.array([[3, 0.25, 0, 1], [math.atan(4) - 1, 1 / 17, -1, 0]]), abs=1e-9
    )
    assert sensor.periods == pytest.approx([0, math.tau])
    assert np.isnan(sensor.expect(-np.ones(2), np.ones(1)).y).all()


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x: x, r"fails as f\(x, u\).*TypeError"),
        (lambda x, u: [x[2]], "IndexError"),
        (lambda x, u: None, "fails as"),
        (lambda x, u: x[:1], "returns 1 numbers for 2 states"),
        (lambda x, u: np.eye(2), "must return a vector"),
    ],
)
def test_a_wrong_function_is_refused_at_once(function, cause):
    with pytest.raises(InputError, match=f"plant.equations: .*{cause}"):
        dynamics_of(states=["a", "b"], equations=function)


def test_a_function_cannot_be_saved(tmp_path):
    scenario = duio.scenario_from_arrays(
        dt=1, states=["a"], equations=lambda x, u: x, nodes={"n": {}}
    )
    with pytest.raises(InputError, match="cannot be saved"):
        duio.save_scenario(scenario, tmp_path / "a.yaml")
