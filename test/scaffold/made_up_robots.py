"""A robot's true path, and bags of what differently mounted sensors would say of it."""

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

STORE = get_typestore(Stores.ROS2_JAZZY)
START, SECONDS, FINE = 1_700_000_000, 30, 0.01


def make(kind, **fields):
    """Build a message of zeros, but for `fields`, in whose names __ stands for a dot."""
    values = {}
    for name, (form, detail) in STORE.fielddefs[kind][1]:
        inner = {k.partition("__")[2]: v for k, v in fields.items() if k.startswith(f"{name}__")}
        if name in fields:
            value = fields[name]
            values[name] = STORE.types[detail](*value) if isinstance(value, tuple) else value
        elif form.name == "NAME":
            values[name] = make(detail, **inner)
        elif form.name == "BASE":
            values[name] = "" if detail[0] == "string" else 0
        else:
            values[name] = np.zeros(detail[1])
    return STORE.types[kind](**values)


class Robot:
    """It stands for 4 s, then drives. Each sensor's method adds a topic."""

    def __init__(self, seed=0, sideways=0.0, tilt=0.0):
        self.random, self.messages = np.random.default_rng(seed), []
        self.time = t = np.arange(0, SECONDS, FINE)
        go, phase = np.clip(t - 4, 0, 1), self.random.uniform(0, 6, 4)
        zero = 0 * t
        self.linear = np.c_[
            go * (1 + 0.5 * np.sin(0.5 * t + phase[0])), go * sideways * np.sin(0.9 * t), zero
        ]
        turn = go * (0.4 * np.sin(0.35 * t + phase[1]) + 0.2 * np.sin(1.1 * t + phase[2]))
        self.yaw = phase[3] + FINE * np.cumsum(turn)
        self.angles = np.c_[self.yaw, tilt * np.sin(0.6 * t), tilt * np.sin(0.8 * t + 1)]
        self.attitude = Rotation.from_euler("ZYX", self.angles)
        self.angular = (self.attitude[:-1].inv() * self.attitude[1:]).as_rotvec() / FINE
        self.position = FINE * np.cumsum(self.attitude.apply(self.linear), axis=0)

    def _noisy(self, values, std):
        return tuple(np.asarray(values) + self.random.normal(0, std, len(values)))

    def _publish(self, topic, kind, rate, fields, frame="", clock=0.0, latency=0.002):
        for k in range(0, len(self.time) - 1, round(1 / rate / FINE)):
            stamp = divmod(START * 10**9 + round((self.time[k] + clock) * 1e9), 10**9)
            message = make(kind, header__stamp=stamp, header__frame_id=frame, **fields(k))
            arrival = START * 10**9 + round((self.time[k] + latency) * 1e9)
            self.messages.append((arrival, topic, kind, STORE.serialize_cdr(message, kind)))
        return self

    def wheels(self, topic="/odom", linear=np.eye(3), turn=1.0, in_fixed_frame=False, **timing):  # noqa: B008
        velocities = self.attitude.apply(self.linear) if in_fixed_frame else self.linear

        def fields(k):
            velocity = (
                velocities[k] + self.random.normal(0, 0.02, 3) * (velocities[k] != 0)
            ) @ linear
            rate = turn * (self.angular[k, 2] + self.random.normal(0, 0.02))
            return {
                "pose__pose__position": tuple(self.position[k] * [1, 1, 0]),
                "pose__pose__orientation": (0, 0, np.sin(self.yaw[k] / 2), np.cos(self.yaw[k] / 2)),
                "twist__twist__linear": tuple(velocity),
                "twist__twist__angular": (0.0, 0.0, rate),
            }

        return self._publish(topic, "nav_msgs/msg/Odometry", 10, fields, "odom", **timing)

    def imu(self, topic="/imu", mount=(0, 0, 0), scale=1.0, gravity=9.81, bias=0.0, **timing):
        into = Rotation.from_euler("xyz", mount, degrees=True).inv()
        rates, up = into.apply(self.angular), (into * self.attitude.inv()).apply([0, 0, gravity])

        def fields(k):
            return {
                "angular_velocity": self._noisy(scale * (rates[k] + bias), abs(scale) * 0.005),
                "linear_acceleration": self._noisy(up[k], 0.02 * gravity),
            }

        return self._publish(topic, "sensor_msgs/msg/Imu", 20, fields, **timing)

    def gps(self, **timing):
        def fields(k):
            east, north = self._noisy(self.position[k, :2], 0.1)
            return {"latitude": -33 + north / 110_904, "longitude": 151 + east / 93_453}

        return self._publish("/gps/fix", "sensor_msgs/msg/NavSatFix", 5, fields, **timing)

    def pose(self, axes=(1, 1, 1), sign=1, offset=0.0, **timing):
        def fields(k):
            yaw, pitch, roll = self.angles[k]
            angles = self._noisy([sign * yaw + offset, pitch, roll], 0.003)
            return {
                "pose__position": tuple(np.multiply(self._noisy(self.position[k], 0.01), axes)),
                "pose__orientation": tuple(Rotation.from_euler("ZYX", angles).as_quat()),
            }

        return self._publish("/mocap", "geometry_msgs/msg/PoseStamped", 10, fields, "map", **timing)

    def save(self, path):
        with Writer(path, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
            kinds = {topic: kind for _, topic, kind, _ in self.messages}
            links = {
                t: writer.add_connection(t, kind, typestore=STORE) for t, kind in kinds.items()
            }
            for arrival, topic, _, data in sorted(self.messages, key=lambda message: message[0]):
                writer.write(links[topic], arrival, data)
        return path
