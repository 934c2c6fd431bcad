"""The settings that replay suggests for a bag are the right ones, and work when they are pasted."""

import json
import re

import numpy as np
import pytest
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore
from ruamel.yaml import YAML

STORE = get_typestore(Stores.ROS2_JAZZY)
KIND = "sensor_msgs/msg/Temperature"
DT, STEPS, NOISE = 0.1, 150, 4e-4
K = np.arange(STEPS)


def record(path, latency=0.0, clock=0.0, variance=NOISE):
    """Two thermometers in one bath. The arguments, by step or for all, concern /b."""
    random, messages = np.random.default_rng(0), []
    truth = 20 + np.cumsum(DT * (1 + np.cumsum(random.normal(0, 0.03, STEPS))))
    for topic, habits in (("/a", (0.0, 0.0, NOISE)), ("/b", (latency, clock, variance))):
        for k, value, late, lead, stated in np.broadcast(K, truth, *habits):
            stamp = divmod(round((1000 + k * DT + lead) * 1e9), 10**9)
            time = STORE.types["builtin_interfaces/msg/Time"](*stamp)
            header = STORE.types["std_msgs/msg/Header"](time, "")
            message = STORE.types[KIND](header, random.normal(value, stated**0.5), stated)
            messages.append((round((1000 + k * DT + late) * 1e9), topic, message))
    with Writer(path, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        links = {
            topic: writer.add_connection(topic, KIND, typestore=STORE) for topic in ("/a", "/b")
        }
        for arrival, topic, message in sorted(messages, key=lambda each: each[0]):
            writer.write(links[topic], arrival, STORE.serialize_cdr(message, KIND))


def scenario(method):
    def node(topic):
        source = {"topic": topic, "type": KIND, "field": "temperature"}
        return {"C": [1, 0], "noise": NOISE, "sources": [source]}

    return {
        "dt": DT,
        "plant": {"A": [[1, DT], [0, 1]], "process_noise": [1e-6, 9e-4]},
        "nodes": {"a": node("/a"), "b": node("/b")},
        "graph": {"edges": "full"},
        "design": {"method": method},
    }


def paste(document, line):
    place = line.partition("# ")[2].split()
    if place[0] == "under":
        document[place[1]] |= YAML(typ="safe").load(line)
    else:
        document["nodes"][place[-1].lstrip("/")]["sources"][0] |= YAML(typ="safe").load(line)


LATE = {"latency": 2 + 0.05 * (K % 3)}
STRAGGLERS = {"latency": 1.7 * (K % 7 == 2)}
WORSENS = {"variance": np.where((K > 50) & (K < 100), 50 * NOISE, NOISE)}


@pytest.mark.parametrize(
    ("habits", "method", "keys"),
    [
        (LATE, "min_variance", ["max_delay"]),
        (LATE, "online", ["max_delay"]),
        (STRAGGLERS, "min_variance", ["max_delay"]),
        (STRAGGLERS, "online", ["history"]),
        ({"clock": -0.9}, "min_variance", ["time_offset"]),
        ({"clock": -0.9}, "online", ["time_offset"]),
        ({"clock": 1.3}, "online", ["time_offset"]),
        (WORSENS, "min_variance", ["variance", "method"]),
        (WORSENS, "online", ["variance"]),
    ],
)
def test_the_suggested_settings_leave_nothing_to_say(tmp_path, duio_command, habits, method, keys):
    def replay():
        YAML(typ="safe").dump(document, tmp_path / "s.yaml")
        return json.loads(duio_command("replay", tmp_path / "s.yaml", bag, "--json").out)

    document, bag = scenario(method), tmp_path / "bag"
    record(bag, **habits)
    before = replay()
    edits = before["edits"]
    # A warning's own figure would be untried, and may be for the wrong key.
    assert not re.search(r"time_offset|raise ", " ".join(before["warnings"]))
    assert [edit.partition(":")[0] for edit in edits] == keys
    for edit in edits:
        paste(document, edit)
    after = replay()
    assert after["edits"] == after["warnings"] == []
    # A step waits for a straggler only once one has come, and by then three are on their way.
    assert min(source["used"] for source in after["sources"]) >= STEPS - 3 * (habits is STRAGGLERS)
    assert False not in [source["fits"] for source in after["sources"]]
