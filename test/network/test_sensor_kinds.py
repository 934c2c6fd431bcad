"""Whole replays of late, wrapping and self-describing sensors, in a network of several nodes."""

import math

import numpy as np
import pytest
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore
from small_networks import write

import duio
from duio.offline.replay import Replay
from duio_core.angles import wrap_rows
from duio_core.records import Frame, Status

TYPES = get_typestore(Stores.ROS2_HUMBLE)
KIND = "sensor_msgs/msg/Temperature"
DT, START, STEPS = 0.1, 10_000, 150
ONLINE = {"method": "online"}


def source(topic, **keys):
    return {"topic": topic, "type": KIND, "field": "temperature", **keys}


def replay(path, document, rows):
    """`rows` are (topic, step, latency, value, variance). Return the player, frames and events."""
    build = TYPES.types
    with Writer(path, version=8) as writer:
        topics = {t: writer.add_connection(t, KIND, typestore=TYPES) for t in {r[0] for r in rows}}
        for topic, step, latency, *values in sorted(rows, key=lambda row: row[1] * DT + row[2]):
            stamp = (START + step) * 10**8
            time = build["builtin_interfaces/msg/Time"](*divmod(stamp, 10**9))
            message = build[KIND](build["std_msgs/msg/Header"](time, ""), *values)
            data = TYPES.serialize_cdr(message, KIND)
            writer.write(topics[topic], stamp + round(latency * 1e9), data)
    scenario = duio.load_scenario(write(path.parent, document))
    player = Replay(scenario, duio.design(scenario))
    items = list(player.run(path, None, lambda _: None))
    frames = {item.step - START: item for item in items if isinstance(item, Frame)}
    return player, frames, [item for item in items if not isinstance(item, Frame)]


def network(design, nodes, driven=False):
    plant = {"states": ["x", "v"], "A": [[1, DT], [0, 1]], "process_noise": [1e-5, 1e-3]}
    document = {"dt": DT, "plant": plant, "nodes": nodes, "graph": {"edges": "line"}}
    if driven:
        plant |= {"inputs": ["u"], "B": [0, DT]}
        document["input_sources"] = {"u": source("/u")}
    return document | {"design": design}


@pytest.mark.parametrize("late", ["/x", "/u"])
@pytest.mark.parametrize("latencies", [(0.6, 0.6), (0.05, 0.6)], ids=["steady", "reordered"])
def test_once_late_samples_have_come_it_is_as_if_they_had_been_prompt(tmp_path, late, latencies):
    nodes = {
        "camera": {"measures": ["x"], "noise": 1e-4, "sources": [source("/x")]},
        "wheel": {"measures": ["v"], "noise": 1e-2, "sources": [source("/v")]},
    }
    scenario = network(ONLINE, nodes, driven=True)
    random, state, prompt = np.random.default_rng(0), np.zeros(2), []
    for k in range(STEPS):
        u, (x, v) = math.sin(k / 5), state + random.normal(0, [1e-2, 1e-1])
        prompt += [("/v", k, 0.0, v, 0.0)]
        # The late source ends early, so that all of it has come by the last step.
        prompt += [("/x", k, 0.0, x, 0.0), ("/u", k, 0.0, u, 0.0)] * (k < STEPS - 9)
        state = state + DT * np.array([state[1], u]) + random.normal(0, [1e-5**0.5, 1e-3**0.5])
    delayed = [(t, k, random.uniform(*latencies) * (t == late), *rest) for t, k, _, *rest in prompt]

    _, expected, _ = replay(tmp_path / "prompt", scenario, prompt)
    player, frames, events = replay(tmp_path / "late", scenario, delayed)
    assert not events
    assert [each.dropped for each in player.sources] == [0] * 4
    assert player.sources[0].used == STEPS - 9
    for name in nodes:
        last, same = frames[STEPS - 1].beliefs[name], expected[STEPS - 1].beliefs[name]
        np.testing.assert_allclose(last.state, same.state, atol=1e-6)
        assert {frames[k].beliefs[name].status for k in range(40, STEPS - 9)} == {Status.OK}


@pytest.mark.parametrize("design", [{}, ONLINE, ONLINE | {"history": 0.1}], ids=str)
@pytest.mark.parametrize("speed", [-4.0, 0.0])
def test_encoders_that_wrap_at_different_places_agree(tmp_path, design, speed):
    """One counts degrees from 0 to 360, and one ticks backwards from -2048 to 2048."""
    degrees = source("/degrees", wraps=360, scale=math.pi / 180)
    ticks = source("/ticks", wraps=4096, scale=-math.tau / 4096, offset=math.tau / 4096 * 5000)
    nodes = {
        "a": {"measures": ["x"], "noise": 1e-4, "sources": [degrees]},
        "relay": {},
        "b": {"measures": ["x"], "noise": 1e-4, "sources": [ticks]},
    }
    random, angle = np.random.default_rng(1), speed * DT * np.arange(STEPS) - 0.001
    a, b = (angle + random.normal(0, 1e-2, (2, STEPS))) / math.tau
    rows = [("/degrees", k, 0.0, 360 * a[k] % 360, 0.0) for k in range(STEPS)]
    rows += [("/ticks", k, 0.0, (5000 - 4096 * b[k]) % 4096 + 8192, 0.0) for k in range(STEPS)]
    # One sample half a turn away, and a node that starts several turns late.
    rows[90] = ("/degrees", 90, 0.0, (rows[90][3] + 179) % 360, 0.0)
    del rows[STEPS : STEPS + 30 * bool(design and speed)]

    _, frames, _ = replay(tmp_path / "bag", network(design, nodes), rows)
    for k in range(60, STEPS):
        errors = np.array([belief.state[0] for belief in frames[k].beliefs.values()]) - angle[k]
        assert abs(wrap_rows(errors, np.full(3, math.tau))).max() < 0.06
        assert max(belief.variance[0] for belief in frames[k].beliefs.values()) < 1e-3


def test_with_the_variance_of_its_messages_the_estimate_stays_consistent(tmp_path):
    random, variances = np.random.default_rng(2), np.where(np.arange(STEPS) // 50 == 1, 1.0, 1e-4)
    rows = [("/x", k, 0.0, random.normal(0, one**0.5), one) for k, one in enumerate(variances)]

    def run(name, **keys):
        node = {"measures": ["x"], "noise": 4e-4, "sources": [source("/x", scale=2, **keys)]}
        return replay(tmp_path / name, network(ONLINE, {"a": node}), rows)

    player, frames, _ = run("with", variance="message")
    beliefs = [frames[k].beliefs["a"] for k in range(5, STEPS)]
    assert max(abs(one.state[0]) / one.variance[0] ** 0.5 for one in beliefs) < 4
    assert (player.sources[0].gated, player.sources[0].fits, player.warnings) == (0, True, [])
    (warning,) = run("without")[0].warnings
    assert "a variance of 4 for some time, but its noise is 0.0004" in warning
