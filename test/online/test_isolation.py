"""Fault isolation, on simulated plants whose samples are tampered with."""

from dataclasses import replace

import numpy as np
import pytest
from faulty_sensors import KINDS, fault, random_trial, run

import duio
from duio_observer.estimators.online import is_decided
from duio_observer.estimators.online.isolation.faults import Disagreement, FaultySource
from duio_observer.estimators.online.isolation.judge import Judge
from duio_observer.estimators.online.isolation.verdict import LIFETIME, Cause, Signature
from duio_observer.sensing.samples import Sighting

NOISE = 0.02
SIZES = {Cause.BIASED: -0.3, Cause.SCALED: 1.5, Cause.JUMPING: 0.5}


def thermometers(count=3, **options):
    """One state that swings by about ±1, and so many nodes that measure it."""
    return duio.scenario_from_arrays(
        A=[[0.9]],
        B=[[0.2]],
        inputs=["u"],
        dt=0.1,
        process_noise=1e-3,
        nodes={name: {"C": [[1]], "noise": NOISE**2, "knows": ["u"]} for name in "abcde"[:count]},
        design={"method": "online"},
        simulation={"signals": {"u": {"sine": {"amplitude": 1, "period": 4}}}},
        **{"edges": "line"} | options,
    )


def load(tmp_path, text):
    (tmp_path / "scenario.yaml").write_text(text)
    return duio.load_scenario(tmp_path / "scenario.yaml")


def together(*tampers):
    return lambda *arguments: [tamper(*arguments) for tamper in tampers]


def said_by_all(result, step):
    (said,) = {str(faults[-1]) for faults in result.faults[step]}
    return said


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        (Cause.STUCK, "seems stuck at"),
        (Cause.REVERSED, "seems to have its sign reversed"),
        (Cause.BIASED, "seems biased by -0."),
        (Cause.SCALED, "seems wrongly scaled, 1.5"),
        (Cause.JUMPING, "keeps jumping"),
    ],
)
def test_a_faulty_source_is_named_left_out_by_all_and_taken_back(kind, words):
    result = run(thermometers(), 120, fault("c", kind, SIZES.get(kind, 0), 15, 70))
    assert said_by_all(result, 69).startswith(f"output 1 of c {words}")
    (found,) = result.of_kind(FaultySource, 69)
    if kind is Cause.BIASED:
        assert found.signature.offset == pytest.approx(SIZES[kind], abs=2 * NOISE)
    assert result.left_out() == {"c"}
    assert not result.disputed()
    assert not result.ok[69].any()
    # Not merely covered by a wide variance: each node is as good as the two healthy sensors allow.
    assert np.abs(result.errors[60:70]).max() < 8 * NOISE
    assert result.sigmas[60:].max() < 4.5
    assert result.ok[-1].all()


@pytest.mark.parametrize("offset", [0.2, 5.0])
def test_no_node_stays_ok_while_it_follows_a_source_that_is_not_yet_named(offset):
    result = run(thermometers(), 40, fault("c", Cause.BIASED, offset, 15))
    # The owner cannot know better until its neighbours' samples of two steps have come.
    assert set(result.wrong_at_ok) <= {15, 16, 17}
    assert not result.ok[19:].any()


def test_two_that_disagree_are_both_named_and_the_variance_allows_for_either():
    result = run(thermometers(2), 90, fault("b", Cause.REVERSED, 0, 15, 55))
    assert said_by_all(result, 54) == (
        "output 1 of a and output 1 of b disagree in sign, and no other sensor tells which is wrong"
    )
    assert not result.left_out()
    assert not result.ok[20:55].any()
    assert result.sigmas[35:].max() < 4.5
    assert result.ok[-1].all()


def test_a_third_sensor_that_comes_later_decides():
    def absent(step, node, reading):
        if node == "c" and step < 40:
            reading.y[0] = np.nan

    result = run(thermometers(), 80, together(absent, fault("a", Cause.BIASED, 0.3, 10)))
    assert result.disputed(39) == {"a", "b"}
    assert result.left_out() == result.left_out(-1) == {"a"}
    assert not result.disputed(-1)
    assert result.sigmas[-10:].max() < 4.5


def test_a_change_that_the_sensors_agree_on_is_followed():
    def moved(step, sample):
        shift = 20.0 * (step >= 20) * 0.9 ** (step - 20)
        return replace(
            sample,
            truth=replace(sample.truth, state=sample.truth.state + shift),
            measurements={name: y + shift for name, y in sample.measurements.items()},
        )

    result = run(thermometers(), 50, moved=moved)
    assert not result.left_out() | result.disputed()
    assert result.sigmas[28:].max() < 4.5
    assert result.ok[-1].all()


def test_a_wrong_model_blames_no_sensor_and_is_not_ok():
    def wrong_input(step, node, reading):
        reading.u[:] = -3 * reading.u

    result = run(thermometers(), 80, wrong_input)
    assert not result.left_out() | result.disputed()
    assert result.ok[20:].mean() < 0.1


def test_a_source_that_is_only_noisy_is_kept_and_tests_grow_rare(monkeypatch):
    rng, tests, accuse = np.random.default_rng(0), [], Judge.accuse
    monkeypatch.setattr(Judge, "accuse", lambda *all: tests.append(1) or accuse(*all))

    def noisy(step, node, reading):
        reading.y[0] += (node == "b") * rng.normal(0, 5 * NOISE)

    result = run(thermometers(), 150, noisy)
    assert not result.left_out() | result.disputed()
    assert 0 < len(tests) / 3 < 15


def test_one_outlier_does_not_revive_jumps_that_are_over():
    faults = fault("c", Cause.JUMPING, 0.5, 5, 45), fault("c", Cause.BIASED, 0.5, 90, 91)

    def slow(step, node, reading):  # It makes the tests look further back.
        if node == "a" and step % 3:
            reading.y[0] = np.nan

    result = run(thermometers(), 105, together(slow, *faults))
    assert result.left_out(44) == {"c"}
    assert not any(result.left_out(step) for step in range(89, 105))


def test_two_faulty_sources_of_five_are_both_left_out():
    faults = fault("b", Cause.REVERSED, 0, 10), fault("e", Cause.BIASED, 0.4, 12)
    result = run(thermometers(5, edges="ring", loss=0.2), 60, together(*faults))
    assert result.left_out() == result.left_out(-1) == {"b", "e"}
    assert result.sigmas[-10:].max() < 4.5


def test_a_slow_source_is_named_too():
    def slow(step, node, reading):
        if node == "c" and step % 10:
            reading.y[0] = np.nan

    result = run(thermometers(), 130, together(slow, fault("c", Cause.BIASED, 0.5, 15)))
    assert result.left_out() == result.left_out(-1) == {"c"}


def test_a_verdict_survives_a_restart_and_not_a_stop():
    def down(step, node):
        return node == "c" and (35 <= step < 38 or step >= 60)

    result = run(thermometers(), 65 + LIFETIME, fault("c", Cause.BIASED, 0.3, 10), down=down)
    assert all(result.left_out(step) == {"c"} for step in range(34, 60))
    assert not result.left_out(-1)


ROVER = """
dt: 0.1
plant:
  model: unicycle
  process_noise: [1.0e-5, 1.0e-5, 1.0e-6, 1.0e-4, 1.0e-3]
  initial: {x: 0, y: 0, yaw: 2.5, v: 1, w: 0.4}
  initial_std: 0.01
graph: {edges: full}
design: {method: online}
"""


def test_a_gps_decides_between_a_gyro_and_the_wheels(tmp_path):
    nodes = """nodes:
      gps: {measures: [x, y], noise: 0.01}
      wheels: {measures: [w, v], noise: 4.0e-4}
      gyro: {measures: [w], noise: 1.0e-4}"""
    result = run(load(tmp_path, ROVER + nodes), 80, fault("gyro", Cause.BIASED, 0.3, 20))
    assert result.left_out() == result.left_out(-1) == {"gyro"}
    assert result.sigmas[-10:].max() < 4.5


def test_a_bias_state_does_not_hide_a_reversed_gyro(tmp_path):
    text = """
    dt: 0.1
    plant:
      states: [w, bias]
      A: [[1, 0], [0, 1]]
      process_noise: [1.0e-4, 1.0e-8]
    nodes:
      gyro: {C: [1, 1], noise: 1.0e-4}
      left: {C: [1, 0], noise: 4.0e-4}
      right: {C: [1, 0], noise: 4.0e-4}
    graph: {edges: full}
    design: {method: online}
    simulation: {x0: [0.5, 0.05]}"""
    result = run(load(tmp_path, text), 80, fault("gyro", Cause.REVERSED, 0, 20, 50))
    assert result.left_out() == result.left_out(49) == {"gyro"}
    assert result.ok[-1].all()
    assert result.sigmas[40:].max() < 4.5


def test_the_only_compass_sticks_and_no_other_sensor_is_left_out(tmp_path):
    nodes = """nodes:
      compass: {measures: [yaw], noise: 1.0e-4}
      wheels: {measures: [w, v], noise: 4.0e-4}
      gyro: {measures: [w], noise: 1.0e-4}"""
    result = run(load(tmp_path, ROVER + nodes), 70, fault("compass", Cause.STUCK, 0, 15))
    assert result.left_out() <= {"compass"}
    assert not result.ok[22:].any()


def test_a_compass_is_judged_across_the_wrap(tmp_path):
    nodes = """nodes:
      a: {measures: [yaw, x, y], noise: 4.0e-4}
      b: {measures: [yaw], noise: 4.0e-4}
      c: {measures: [yaw], noise: 4.0e-4}"""
    result = run(load(tmp_path, ROVER + nodes), 50, fault("b", Cause.BIASED, 3.14, 10))
    (found,) = result.of_kind(FaultySource, -1)
    assert (found.source, found.cause) == ("output 1 of b", Cause.BIASED)
    assert result.sigmas[-10:].max() < 4.5


def test_a_camera_with_a_wrong_scale_is_named(tmp_path):
    nodes = """targets: {1: [4, 0], 2: [0, 5], 3: [-6, -3]}
nodes:
      gps: {measures: [x, y, yaw], noise: 1.0e-3}
      wheels: {measures: [w, v], noise: 4.0e-4}
      camera:
        sightings: {noise: {range: 0.0025, bearing: 1.0e-4}}"""

    def scaled(step, node, reading):
        if step >= 15:
            reading.sightings[:] = [Sighting(t, (1.2 * r, b)) for t, (r, b) in reading.sightings]

    result = run(load(tmp_path, ROVER + nodes), 60, scaled)
    assert said_by_all(result, -1).startswith(
        "the range in sightings of camera seems wrongly scaled, 1.2"
    )
    assert result.sigmas[-10:].max() < 4.5


@pytest.mark.parametrize("seed", range(1000, 1000 + len(KINDS)))
def test_random_networks_name_the_right_sensor(seed):
    result, node, kind, _, stop = random_trial(seed)
    assert result.left_out() == {node}
    assert {found.cause for found in result.of_kind(FaultySource, stop - 1)} == {kind}
    assert not result.of_kind(FaultySource | Disagreement, -1)


def test_a_disagreement_is_decided_only_by_a_fault_of_one_of_its_sources():
    dispute = Disagreement(("/imu z of imu", "/scan of mast"), Cause.BIASED)

    def faulty(source):
        return [FaultySource(source, Cause.BIASED, Signature(Cause.BIASED))]

    assert is_decided(dispute, faulty("/imu z of imu"))
    assert is_decided(dispute, faulty("the range in /scan of mast"))
    assert not is_decided(dispute, [dispute, *faulty("/rear/imu z of imu")])
