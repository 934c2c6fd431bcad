"""One observer as a real process: its parameters, services, topics and diagnostics."""

import copy
import math
import os
import re

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.srv import (
    DescribeParameters,
    ListParameters,
    SetParameters,
    SetParametersAtomically,
)
from rclpy.parameter import Parameter
from ros_harness import values_of
from ros_robot import Robot
from small_networks import CART, cart, write, write_gains
from std_msgs.msg import Float64MultiArray

from duio_core.gains_file import encode_node_gains, load_gains
from duio_core.models.linear import fingerprint
from duio_core.scenario_file import load_scenario
from duio_msgs.msg import Estimate, InputEstimate, Report, Sample, Truth
from duio_msgs.srv import Reset

GAINS = ("gains.version", "gains.start_step", "gains.data")
OTHER_CART = cart(plant={**CART["plant"], "process_noise": 1e-3})


@pytest.fixture
def files(tmp_path):
    scenario = write(tmp_path, CART)
    return {"scenario": scenario, "gains_file": write_gains(scenario), "sim": "true"}


def gains_text(scenario_file, name):
    scenario = load_scenario(scenario_file)
    gains = load_gains(write_gains(scenario_file), scenario).nodes[name]
    return encode_node_gains(gains, fingerprint(scenario), name)


def as_parameters(values):
    return [Parameter(GAINS[index], value=v).to_parameter_msg() for index, v in enumerate(values)]


def told(ros, diagnostics, name, text):
    return ros.wait_for(lambda: (s := diagnostics.get(name)) and text in s.message and s)


class Surroundings:
    """The wheel's plant, which is at rest, and its neighbour. Both act when the test says so."""

    def __init__(self, ros, files):
        self._ros, self._step = ros, -1
        self.observer = ros.start_node("duio_observer", "wheel", use_sim_time="true", **files)
        self.estimates = ros.listen(Estimate, "/duio/wheel/estimate")
        self.reports = ros.listen(Report, "/duio/wheel/report")
        self._own = ("/duio/wheel/measurement", "/duio/wheel/input")
        topics = {**dict.fromkeys(self._own, Sample), "/duio/camera/estimate": Estimate}
        self._robot = Robot(ros, ["/duio/wheel"], topics)
        ros.wait_for(lambda: self.reports)

    def advance(self):
        self._step += 1
        self._robot.set_clock(100 + self._step * CART["dt"])
        for topic in self._own:
            self._robot.publish(topic, Sample(step=self._step, values=[0.0]))
        self._robot.set_clock(100 + (self._step + 0.4) * CART["dt"])
        self._ros.wait_for(lambda: self.reports[-1].step == self._step)
        if self.reports[-1].status == Estimate.WAITING:
            return None
        return self._ros.wait_for(lambda: [e for e in self.estimates if e.step == self._step])[0]

    def hear_camera(self, probes=None, **changes):
        """Let the camera put the cart at 3, and take a step."""
        message = copy.deepcopy(self.estimates[0])
        message.step, message.state = self._step, [3.0, 0.0]
        message.exchange.probes = message.exchange.probes if probes is None else probes
        for field, value in changes.items():
            setattr(message, field, value)
        self._robot.publish("/duio/camera/estimate", message)
        return self.advance()


def test_bad_gains_are_refused_with_a_reason_and_the_old_ones_stay(ros, tmp_path, files):
    reports = ros.listen(Report, "/duio/wheel/report")
    observer = ros.start_node("duio_observer", "wheel", scenario=files["scenario"], sim="true")
    ros.wait_for(lambda: reports and "waiting for gains" in observer.output)
    assert (reports[-1].status, reports[-1].detail) == (Estimate.WAITING, "waiting for gains")

    def offer(*values):
        service = "/duio/wheel/set_parameters_atomically"
        return ros.call(SetParametersAtomically, service, parameters=as_parameters(values)).result

    good = gains_text(files["scenario"], "wheel")
    assert offer(2.0, 0, good).successful
    foreign = gains_text(write(tmp_path, OTHER_CART, "other.yaml"), "wheel")
    for values, reason in [
        ((3, 0, "garbage"), "the text"),
        ((3, 0, good[:-20]), "cut short"),
        ((3, 0, foreign), "another model"),
        ((3, 0, gains_text(files["scenario"], "camera")), "gains of camera"),
        ((3, 0, [1.0, 2.0]), "gains.data must be text"),
        ((3, 0, None), "gains.data must be text"),
        ((1, 0, good), "version 1 is not newer than 2"),
        ((math.nan, 0, good), "gains.version must be a whole number"),
        ((3, "soon", good), "gains.start_step must be a whole number"),
        ((3, 0), "together"),
    ]:
        result = offer(*values)
        assert not result.successful
        assert reason in result.reason
    parameters = as_parameters((3, 5, good + " "))
    for result in ros.call(
        SetParameters, "/duio/wheel/set_parameters", parameters=parameters
    ).results:
        assert not result.successful
        assert "atomically" in result.reason

    assert ros.parameters("/duio/wheel", *GAINS) == [2, 0, good]
    reports.clear()
    assert ros.wait_for(lambda: reports)[-1].gains_version == 2


@pytest.mark.real_time
def test_a_network_from_a_gains_file_as_ros_shows_it(ros, files):
    arrays = ros.listen(DiagnosticArray, "/diagnostics")
    diagnostics = ros.diagnostics()
    estimates, truths = (
        ros.listen(Estimate, "/duio/wheel/estimate"),
        ros.listen(Truth, "/duio/truth"),
    )
    states = ros.listen(Float64MultiArray, "/duio/wheel/state")
    inputs = ros.listen(InputEstimate, "/duio/wheel/unknown_inputs")
    verbose = {**os.environ, "PYTHONPROFILEIMPORTTIME": "1"}
    observers = ros.start_node("duio_observer", "camera", "wheel", env=verbose, **files)
    ros.start_node("duio_plant_sim", scenario=files["scenario"])
    ros.wait_for(lambda: len(inputs) > 60)

    imported = set(re.findall(r"\| +(\w+)", observers.output))
    assert "numpy" in imported
    assert imported.isdisjoint({"cvxpy", "scipy", "matplotlib", "duio_design"})

    subscribed = dict(ros.node.get_subscriber_names_and_types_by_node("wheel", "/duio"))
    own, neighbours = ("measurement", "input"), ("estimate", "round")
    assert set(subscribed) == {f"/duio/wheel/{topic}" for topic in own} | {
        f"/duio/camera/{topic}" for topic in neighbours
    }

    for node in ("/duio/wheel", "/duio/plant"):
        names = ros.call(ListParameters, f"{node}/list_parameters").result.names
        # rclpy declares these itself.
        names = sorted(set(names) - {"use_sim_time", "start_type_description_service"})
        described = ros.call(DescribeParameters, f"{node}/describe_parameters", names=names)
        assert "scenario" in names
        for descriptor in described.descriptors:
            assert descriptor.description
            assert descriptor.read_only == (descriptor.name not in GAINS)

    assert states[-1].layout.dim[0].label == "place,speed"
    assert list(states[-5].data) in [list(estimate.state) for estimate in estimates]
    assert inputs[-1].names == ["push"]
    assert np.median([one.values[0] for one in inputs]) == pytest.approx(2, abs=0.3)
    truth = {one.step: one.state for one in truths}
    errors = [np.subtract(one.state, truth[one.step]) for one in estimates if one.step in truth]
    assert (np.median(np.abs(errors[-30:]), axis=0) < 0.1).all()

    status = told(ros, diagnostics, "duio: wheel", "OK")
    assert status.level == DiagnosticStatus.OK
    assert status.hardware_id == f"cart/{fingerprint(load_scenario(files['scenario']))}"
    values = values_of(status)
    assert (values["status"], values["gains version"]) == ("ok", "1")
    assert 0 < float(values["rate of estimates (Hz)"]) < 100
    assert 0 < float(values["rate of wheel/measurement (Hz)"]) < 100
    assert 0 <= float(values["loss from camera"]) < 0.5
    assert int(values["missed deadlines"]) < int(values["step"])
    ros.wait_for(lambda: "disagreement with camera" in values_of(diagnostics["duio: wheel"]))
    assert all(array.header.stamp.sec for array in arrays)


def test_reset_to_a_state_and_to_a_neighbours_estimate(ros, files):
    world = Surroundings(ros, files)
    assert list(world.advance().state) == [0, 0]

    for state, reason in [([1.0], "give none, or place, speed"), ([math.nan, 0.0], "finite")]:
        reply = ros.call(Reset, "/duio/wheel/reset", state=state)
        assert not reply.success
        assert reason in reply.message
    assert list(world.advance().state) == [0, 0]

    assert ros.call(Reset, "/duio/wheel/reset", state=[50.0, 0.0]).success
    placed = world.advance()
    assert placed.state == pytest.approx([0.98 * 50, 0], abs=1e-6)
    assert placed.status == Estimate.CONVERGING

    assert ros.call(Reset, "/duio/wheel/reset").success
    assert world.advance() is None
    assert world.reports[-1].detail == "waiting for a neighbour's estimate to start from"
    assert world.hear_camera().state == pytest.approx([0.98 * 3, 0], abs=1e-6)


def test_garbage_from_a_neighbour_counts_as_lost(ros, files):
    diagnostics = ros.diagnostics()
    world = Surroundings(ros, files)
    probes = len(world.advance().exchange.probes)

    for garbage in [
        {"state": [math.nan, 0.0]},
        {"state": [3.0, math.inf]},
        {"state": [1e300, 0.0]},
        {"state": [3.0]},
        {"state": []},
        {"probes": []},
        {"probes": [math.nan] * probes},
        {"step": 0},
        {"step": 10**6},
        {"step": -(2**63)},
    ]:
        estimate = world.hear_camera(**garbage)
        assert list(estimate.state) == [0, 0], garbage
        assert np.isfinite([*estimate.variance, *estimate.exchange.probes]).all()
    ros.wait_for(lambda: "camera sends malformed or non-finite estimates" in world.observer.output)
    ros.wait_for(lambda: diagnostics)
    ros.wait_for(lambda: values_of(diagnostics["duio: wheel"])["refused estimates"] == "10")
    assert world.hear_camera().state[0] > 0.1


def test_a_neighbours_absurd_step_does_not_lead_a_node_whose_sensor_is_silent(ros, files):
    reports = ros.listen(Report, "/duio/wheel/report")
    observer = ros.start_node("duio_observer", "wheel", **{**files, "sim": "false"})
    neighbour = ros.node.create_publisher(Estimate, "/duio/camera/estimate", 10)
    message = Estimate(step=2**62)
    message.exchange.model, message.exchange.round = ros.wait_for(lambda: reports)[0].model, 255
    diagnostics = ros.diagnostics()
    ros.wait_for(neighbour.get_subscription_count)

    def refused():
        neighbour.publish(message)
        assert observer.poll() is None, observer.output
        return "malformed" in getattr(diagnostics.get("duio: wheel"), "message", "")

    ros.wait_for(refused)


def test_renamed_nodes_in_another_namespace_get_their_gains(ros, files):
    where = {"namespace": "/lab/two", "scenario": files["scenario"]}
    estimates = ros.listen(Estimate, "/lab/two/wheel/estimate")
    ros.start_node("duio_observer", name="camera", sim="true", **where)
    ros.start_node("duio_observer", name="left", observer="wheel", sim="true", **where)
    ros.start_node("duio_design", name="solver", **where)
    ros.start_node("duio_plant_sim", name="world", **where)

    ros.wait_for(lambda: len(estimates) > 20 and estimates[-1].status == Estimate.OK)
    assert ros.parameters("/lab/two/left", "gains.version")[0] >= 1
    assert ros.call(Reset, "/lab/two/wheel/reset").success


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"name": "weel"}, "set the parameter observer to one of its nodes; did you mean 'wheel'"),
        ({"scenario": None}, "/duio/wheel needs the parameter scenario"),
        ({"speed": "fast"}, "the parameter speed must be a number"),
        ({"loss": 1}, "loss"),
        ({"gains.version": 1}, "the text"),
        ({"method": "online"}, "online uses no gains"),
    ],
    ids=["name", "scenario", "speed", "loss", "gains", "online"],
)
def test_a_node_says_which_setting_is_wrong(ros, files, changes, reason):
    settings = {"name": "wheel", **files, **changes}
    observer = ros.start_node("duio_observer", **{k: v for k, v in settings.items() if v})

    assert ros.finish(observer) == 2
    assert reason in observer.output
    assert "Traceback" not in observer.output


def test_a_namesake_and_a_stranger_are_reported_and_not_used(ros, tmp_path, files):
    diagnostics = ros.diagnostics()
    estimates, truths = (
        ros.listen(Estimate, "/duio/wheel/estimate"),
        ros.listen(Truth, "/duio/truth"),
    )
    ros.start_node("duio_observer", "camera", "wheel", **files)
    ros.start_node("duio_plant_sim", scenario=files["scenario"])
    ros.wait_for(lambda: len(estimates) > 10)

    def impostor(ros_name, document):
        scenario = write(tmp_path, document, f"{ros_name}.yaml")
        settings = {**files, "scenario": scenario, "gains_file": write_gains(scenario)}
        return ros.start_node("duio_observer", name=ros_name, observer="camera", **settings)

    def stays_near_the_truth():
        estimates.clear()
        ros.wait_for(lambda: len(estimates) > 20)
        truth = {one.step: one.state[0] for one in truths}
        errors = [one.state[0] - truth[one.step] for one in estimates if one.step in truth]
        return np.median(np.abs(errors)) < 0.2

    # It reads the place in other units, so whoever used it would be far off.
    other_units = {"C": [[0.01, 0], [0, 1]], "noise": [1e-6, 0.01]}
    stranger = impostor("stranger", cart(nodes={**CART["nodes"], "camera": other_units}))
    status = told(ros, diagnostics, "duio: wheel", "camera runs another model")
    assert status.level == DiagnosticStatus.ERROR
    assert stays_near_the_truth()
    stranger.terminate()

    impostor("namesake", CART)
    status = told(ros, diagnostics, "duio: wheel", "two observers are called camera")
    assert status.level == DiagnosticStatus.ERROR
    assert stays_near_the_truth()
