"""Other middleware, and SROS2. Run as a script, this file is one end of a large topic."""

import os
import sys
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

import pytest
from network_hosts import Hosts, obstacle
from rclpy.node import Node
from std_msgs.msg import String

from duio_ros import middleware, qos
from duio_ros.running import run_nodes

LARGE = 10_000
VARIABLES = [f"{library}_DEFAULT_PROFILES_FILE" for library in ("FASTRTPS", "FASTDDS")]


def test_a_middleware_that_is_not_installed_is_named(ros, duio_command, monkeypatch):
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_absent_cpp")
    node = ros.start_node("duio_observer")
    run = duio_command("run", "ring5")
    assert ros.finish(node) == run.status == 1
    for text in (node.output, run.err):
        assert text.startswith("error: RMW_IMPLEMENTATION is rmw_absent_cpp, but this ROS 2 has")
        assert "rmw_fastrtps_cpp" in text


def test_security_without_keys_is_named(ros, tmp_path):
    (tmp_path / "enclaves").mkdir()
    security = {"KEYSTORE": str(tmp_path), "ENABLE": "true", "STRATEGY": "Enforce"}
    env = os.environ | {f"ROS_SECURITY_{key}": value for key, value in security.items()}
    node = ros.start_node("duio_observer", env=env)
    assert ros.finish(node) == 1
    assert "error: ROS_SECURITY_ENABLE is true, but SROS2 cannot start" in node.output
    assert "Traceback" not in node.output


def test_the_datagram_limit_outlives_the_participants_properties(ros, tmp_path, monkeypatch):
    """SROS2 replaces those. The wheels are built without it, so here they are taken out."""
    if reason := obstacle():
        pytest.skip(reason)
    env = {name: value for name, value in os.environ.items() if name not in VARIABLES}
    monkeypatch.setattr(os, "environ", env)
    middleware.choose_dds_profile()
    (variable,) = set(VARIABLES) & set(env)
    ElementTree.register_namespace("", "http://www.eprosima.com")
    profile = ElementTree.parse(env[variable])
    rtps = profile.find("{*}participant/{*}rtps")
    rtps.remove(rtps.find("{*}propertiesPolicy"))
    profile.write(tmp_path / "profile.xml")
    # The subnet is the two hosts' own, and leads nowhere.
    env |= {variable: str(tmp_path / "profile.xml"), "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}
    env |= {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4", "PYTHONPATH": os.pathsep.join(sys.path)}
    env.pop("ROS_LOCALHOST_ONLY", None)

    with closing(Hosts([], ["talk", "listen"], 0)) as hosts:
        talker, listener = (
            ros.start(*hosts.on(end), sys.executable, __file__, end, env=env)
            for end in ("talk", "listen")
        )

        def fragments_after(messages):
            ros.wait_for(lambda: listener.output.count(f"heard {LARGE}") >= messages)
            names, counts = Path(f"/proc/{talker.pid}/net/snmp").read_text().splitlines()[:2]
            return dict(zip(names.split(), counts.split(), strict=True))["FragCreates"]

        # No profile reaches the writers of discovery, which on a busy host batch beyond the limit.
        discovered = fragments_after(10)
        assert fragments_after(listener.output.count("heard") + 5) == discovered


def one_end():
    node = Node(sys.argv[1])
    if sys.argv[1] == "talk":
        publisher = node.create_publisher(String, "large", qos.LATCHED)
        node.create_timer(0.1, lambda: publisher.publish(String(data="x" * LARGE)))
    else:
        node.create_subscription(
            String, "large", lambda text: print("heard", len(text.data), flush=True), qos.LATCHED
        )
    return [node]


if __name__ == "__main__":
    sys.exit(run_nodes(one_end))
