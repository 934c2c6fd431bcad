from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from duio.api.building import scenario_from_arrays, scenario_from_state_space
from duio_core.errors import InputError
from duio_core.models.linear import Model, fingerprint
from duio_core.scenario_file import load_scenario

A, B = np.array([[0, 1], [-2, -0.5]]), np.array([[0.1, 0], [0.3, 1]])
C, D = np.array([[1, 0], [1, 1]]), np.zeros((2, 2))
NODES = {"a": [0], "b": {"outputs": [1, 0], "noise": 0.1}}


def test_arrays_give_the_same_model_as_the_file():
    ring5 = load_scenario(Path(__file__).parents[2] / "config/ring5.yaml")
    built = scenario_from_arrays(
        A=ring5.plant.A,
        B=ring5.plant.B,
        Bw=ring5.plant.Bw[:, 0],
        disturbances=["w"],
        dt=0.1,
        process_noise=1e-6,
        nodes={n.name: {"C": n.C, "noise": 1e-3, "knows": n.knows} for n in ring5.nodes.values()},
        edges="ring",
        loss=0.2,
        design={"method": "paper"},
        simulation={"steps": 7},
    )
    assert fingerprint(built) == fingerprint(ring5)
    assert (built.graph.loss, built.design.method, built.simulation.steps) == (0.2, "paper", 7)


def test_a_continuous_system_and_its_sampled_form_agree():
    system = signal.StateSpace(A, B, C, D)
    held = scenario_from_state_space(system, dt=0.1, nodes=NODES, disturbances=[0])
    sampled = scenario_from_state_space(system.to_discrete(0.1), nodes=NODES, disturbances=[0])
    assert (held.plant.continuous, sampled.plant.continuous, sampled.dt) == (True, False, 0.1)
    assert (held.plant.B.tolist(), held.plant.Bw.tolist()) == ([[0], [1]], [[0.1], [0.3]])
    assert held.nodes["b"].C.tolist() == [[1, 1], [1, 0]]
    for matrix in "ABWC":
        one, other = (getattr(Model(each).node("b"), matrix) for each in (held, sampled))
        np.testing.assert_allclose(one, other, rtol=1e-12)


def test_a_transfer_function():
    scenario = scenario_from_state_space(signal.dlti([1], [1, -0.5]), dt=2, nodes={"a": [0]})
    assert (scenario.plant.A.tolist(), scenario.plant.continuous) == ([[0.5]], False)


@pytest.mark.parametrize("period", [0, 0.1, True])
def test_python_control_brings_its_names(period):
    control = pytest.importorskip("control")
    names = {"states": ["place", "speed"], "inputs": ["wind", "push"], "outputs": ["gps", "sum"]}
    system = control.ss(A, B, C, D, period, **names)
    scenario = scenario_from_state_space(
        system, dt=0.1, disturbances=["wind"], nodes={"a": ["sum"], "b": {"measures": ["speed"]}}
    )
    plant = scenario.plant
    assert (plant.inputs, plant.disturbances) == (("push",), ("wind",))
    assert plant.continuous == (period == 0)
    assert [node.C.tolist() for node in scenario.nodes.values()] == [[[1, 1]], [[0, 1]]]


def test_python_control_without_a_time_base():
    system = pytest.importorskip("control").ss(A, B, C, D, None)
    with pytest.raises(InputError, match="dt is None"):
        scenario_from_state_space(system, dt=0.1, nodes=NODES)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"system": signal.StateSpace(A, B, C, np.tri(2, k=-1))}, r"D\[1, 0\] is not zero"),
        ({"system": (A, B, C, D)}, "not a tuple"),
        ({"system": signal.StateSpace(A, B, C, D, dt=0.2)}, "differs from the system's 0.2"),
        ({"dt": None}, "has no sample period"),
        ({"inputs": ["push"]}, "each of the system's 2 inputs"),
        ({"inputs": ["wind", "push"], "disturbances": ["wnd"]}, "did you mean 'wind'"),
        ({"disturbances": [2]}, "index from 0 to 1"),
        ({"disturbances": [1, -1]}, "listed twice"),
        ({"nodes": [[0], [1]]}, "nodes by name"),
        ({"nodes": {"a": 0}}, "nodes.a.outputs: expected a list"),
        ({"nodes": {"a": {"outputs": [0], "C": C}}}, "only one of"),
        ({"nodes": {"a": {"outputs": [0], "nois": 1}}}, "nodes.a.nois: .*did you mean 'noise'"),
    ],
)
def test_mistakes(changes, message):
    arguments = {"system": signal.StateSpace(A, B, C, D), "dt": 0.1, "nodes": NODES, **changes}
    with pytest.raises(InputError, match=message):
        scenario_from_state_space(**arguments)
