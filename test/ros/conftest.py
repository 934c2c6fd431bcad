"""These tests need rclpy and never skip for want of it: run them through scripts/test."""

import os

import pytest
from ros_harness import Harness, claim_domain


@pytest.fixture(autouse=True)
def domain(monkeypatch, tmp_path):
    """Keep each test's DDS traffic on loopback, in a domain of its own."""
    number, lock = claim_domain()
    monkeypatch.setenv("ROS_DOMAIN_ID", str(number))
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    if os.environ.get("ROS_DISTRO") == "humble":
        monkeypatch.setenv("ROS_LOCALHOST_ONLY", "1")
    monkeypatch.delenv("ROS_STATIC_PEERS", raising=False)
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path / "ros_log"))
    with lock:
        yield number


@pytest.fixture
def ros(domain, tmp_path):
    harness = Harness(tmp_path, domain)
    yield harness
    harness.close()
