"""Steppers on real sensors' feeds: angles that lack their turns, and resets."""

import math

import numpy as np
import pytest

import duio
from duio import Status
from duio_observer.estimators.factory import build_estimator
from duio_observer.network.stepper import Conditions, Stepper
from duio_observer.sensing.sources import stamped_feed

DT = 0.1


def compass(scale=1.0, field="orientation.yaw"):
    source = {"topic": "/imu", "type": "sensor_msgs/msg/Imu", "field": field, "scale": scale}
    node = {"measures": ["yaw"], "noise": 1e-4 * scale**2, "sources": [source]}
    scenario = duio.scenario_from_arrays(
        A=[[1, DT], [0, 1]],
        dt=DT,
        states=["yaw", "rate"],
        process_noise=1e-5 * scale**2,
        nodes={"a": node},
    )
    conditions = Conditions(starts_together=True)
    stepper = Stepper(scenario, "a", stamped_feed(scenario, "a"), conditions)
    stepper.offer(build_estimator(scenario, "a", duio.design(scenario).nodes["a"]), 1)
    return stepper


def play(stepper, values, first_step=1):
    estimates = []
    for step, value in enumerate(values, first_step):
        stepper.feed.sample(0, step * DT, value, step * DT)
        estimates += stepper.advance(step * DT)
    return estimates


@pytest.mark.parametrize("scale", [1.0, -180 / math.pi])
def test_an_angle_that_has_lost_its_turns_takes_them_from_the_estimate(scale):
    yaw = 0.05 * np.arange(400)
    measured = np.where(yaw > 14, yaw - 2 * math.tau, yaw)
    whole, broken = (play(compass(scale), scale * angles)[100:] for angles in (yaw, measured))
    np.testing.assert_allclose([e.state for e in broken], [e.state for e in whole], atol=1e-9)
    assert {one.status for one in broken} == {Status.OK}


def test_what_is_no_angle_has_no_turns():
    estimates = play(compass(field="angular_velocity.z"), [0.0] * 100 + [math.tau] * 200)
    assert estimates[-1].state[0] == pytest.approx(math.tau, abs=1e-3)


def test_a_reset_to_a_wrong_state_is_not_healthy_until_it_has_died_away():
    stepper = compass()
    play(stepper, [0.0] * 100)
    stepper.reset(np.array([0.0, 5.0]))
    estimates = play(stepper, [0.0] * 200, 101)
    assert estimates[0].variance[1] > 1
    healthy = [one for one in estimates if one.status is Status.OK]
    assert max(np.abs(one.state / np.sqrt(one.variance)).max() for one in healthy) < 5
