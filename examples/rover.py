"""The tutorial's simulated rover, which drives a figure of eight with wheels, a gyro and a GPS.

python examples/rover.py record BAG    one lap into a ROS 2 bag; needs no ROS
python examples/rover.py drive         the same messages on ROS 2, until Ctrl-C
"""

from __future__ import annotations

import importlib
import itertools
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

TOPICS = {
    "/imu": "sensor_msgs/msg/Imu",
    "/odom": "nav_msgs/msg/Odometry",
    "/gps/fix": "sensor_msgs/msg/NavSatFix",
}
STORE = get_typestore(Stores.ROS2_JAZZY)

TICK = 0.05  # s; the gyro's period, half the wheels' and a quarter of the GPS's
LAP = 60.0  # s
HALF_LENGTH, HALF_WIDTH = 10.0, 5.0  # m
GYRO_STD, WHEEL_STD, GPS_STD = 0.01, 0.02, 0.3  # rad/s; m/s and rad/s; m
FAULT_FROM, FAULT_UNTIL = 20.0, 40.0  # s into each lap
GYRO_BIAS = 0.3  # rad/s
# The first fix, and the metres in a degree of each there.
LATITUDE, LONGITUDE = 45.0, 9.0
METRES_NORTH, METRES_EAST = 111_132.0, 78_847.0
RECORDED_AT = 1_700_000_000.0  # s since 1970


def true_state(t: float) -> tuple[float, float, float, float, float]:
    """Return x, y, yaw, speed and yaw rate, t seconds after the start."""
    rate = 2 * np.pi / LAP * np.array([1, 2])
    size = np.array([HALF_LENGTH, HALF_WIDTH])
    x, y = size * np.sin(rate * t)
    vx, vy = size * rate * np.cos(rate * t)
    ax, ay = -size * rate**2 * np.sin(rate * t)
    speed = np.hypot(vx, vy)
    return x, y, np.arctan2(vy, vx), speed, (vx * ay - vy * ax) / speed**2


def sensors(start: float, bad_gyro: bool) -> Iterator[tuple[float, str, Any]]:
    """Yield the seconds since `start`, a topic and its message, without end."""
    noise = np.random.default_rng(0).normal
    place, heading = 0j, 0.0
    for tick in itertools.count():
        t = tick * TICK
        x, y, _, speed, turn = true_state(t)
        bias = GYRO_BIAS if bad_gyro and FAULT_FROM <= t % LAP < FAULT_UNTIL else 0.0
        yield t, "/imu", _imu(start + t, noise(turn + bias, GYRO_STD))
        if tick % 2 == 0:
            speed, turn = noise([speed, turn], WHEEL_STD)
            yield t, "/odom", _odometry(start + t, place, heading, speed, turn)
            place += 2 * TICK * speed * np.exp(1j * heading)
            heading += 2 * TICK * turn
        if tick % 4 == 0:
            # The first fix is exact, so that a draft's origin is that of the truth.
            yield t, "/gps/fix", _fix(start + t, *noise([x, y], GPS_STD if tick else 0.0))


def _new(kind: str, *fields: Any) -> Any:
    return STORE.types[kind.replace("/", "/msg/")](*fields)


def _header(stamp: float, frame: str) -> Any:
    moment = _new("builtin_interfaces/Time", *divmod(round(stamp * 1e9), 10**9))
    return _new("std_msgs/Header", moment, frame)


def _vector(x: float = 0.0, z: float = 0.0) -> Any:
    return _new("geometry_msgs/Vector3", x, 0.0, z)


def _quaternion(yaw: float) -> Any:
    return _new("geometry_msgs/Quaternion", 0.0, 0.0, np.sin(yaw / 2), np.cos(yaw / 2))


def _imu(stamp: float, turn: float) -> Any:
    absent, unstated = np.r_[-1.0, np.zeros(8)], np.zeros(9)
    readings = _quaternion(0), absent, _vector(z=turn), unstated, _vector(), absent
    return _new("sensor_msgs/Imu", _header(stamp, "base_link"), *readings)


def _odometry(stamp: float, place: complex, heading: float, speed: float, turn: float) -> Any:
    point = _new("geometry_msgs/Point", place.real, place.imag, 0.0)
    pose = _new("geometry_msgs/Pose", point, _quaternion(heading))
    twist = _new("geometry_msgs/Twist", _vector(x=speed), _vector(z=turn))
    return _new(
        "nav_msgs/Odometry",
        _header(stamp, "odom"),
        "base_link",
        _new("geometry_msgs/PoseWithCovariance", pose, np.zeros(36)),
        _new("geometry_msgs/TwistWithCovariance", twist, np.zeros(36)),
    )


def _fix(stamp: float, east: float, north: float) -> Any:
    status = _new("sensor_msgs/NavSatStatus", 0, 1)
    place = LATITUDE + north / METRES_NORTH, LONGITUDE + east / METRES_EAST, 0.0
    return _new("sensor_msgs/NavSatFix", _header(stamp, "gps"), status, *place, np.zeros(9), 0)


@click.group()
def main() -> None:
    """A simulated rover for duio's tutorial."""


_bad_gyro = click.option("--bad-gyro", is_flag=True, help="Bias the gyro from 20 s to 40 s.")


@main.command()
@click.argument("bag", type=click.Path(path_type=Path))
@_bad_gyro
def record(bag: Path, bad_gyro: bool) -> None:
    """Write one lap to a new bag, with the true path in its truth.csv."""
    if bag.exists():
        raise click.BadParameter(f"{bag} exists already", param_hint="BAG")
    lap = itertools.takewhile(lambda item: item[0] <= LAP, sensors(RECORDED_AT, bad_gyro))
    with Writer(bag, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        links = {t: writer.add_connection(t, kind, typestore=STORE) for t, kind in TOPICS.items()}
        for t, topic, message in lap:
            data = STORE.serialize_cdr(message, TOPICS[topic])
            writer.write(links[topic], round((RECORDED_AT + t) * 1e9), data)
    rows = [(RECORDED_AT + t, *true_state(t)) for t in np.arange(0, LAP + TICK, TICK)]
    np.savetxt(bag / "truth.csv", rows, "%.4f", ",", header="time,x,y,yaw,v,w", comments="")


@main.command()
@_bad_gyro
def drive(bad_gyro: bool) -> None:
    """Publish on ROS 2 in real time, until Ctrl-C."""
    try:
        import rclpy
    except ImportError:
        raise click.ClickException("this needs ROS 2: source it, or use scripts/env") from None

    rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node = rclpy.create_node("rover")
    publishers = {}
    for topic, kind in TOPICS.items():
        package, _, name = kind.split("/")
        message_class = getattr(importlib.import_module(f"{package}.msg"), name)
        publishers[topic] = node.create_publisher(message_class, topic, 10)
    click.echo(f"Publishing {', '.join(TOPICS)}. Ctrl-C stops.")
    start = time.time()
    try:
        for t, topic, message in sensors(start, bad_gyro):
            time.sleep(max(0.0, start + t - time.time()))
            publishers[topic].publish(bytes(STORE.serialize_cdr(message, TOPICS[topic])))
    except KeyboardInterrupt:
        rclpy.shutdown()


if __name__ == "__main__":
    main()
