"""Sensors and a /clock that wait for the observers, so that a busy machine changes nothing."""

from builtin_interfaces.msg import Time
from rcl_interfaces.srv import GetParameters
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock


def stamp_at(seconds):
    sec, nanosec = divmod(round(seconds * 1e9), 10**9)
    return Time(sec=sec, nanosec=nanosec)


class Robot:
    """Publishes best-effort. `observers` holds the full name of one node in each process."""

    def __init__(self, ros, observers, topics):
        self._ros = ros
        self._publishers = {
            topic: ros.node.create_publisher(kind, topic, qos_profile_sensor_data)
            for topic, kind in {"/clock": Clock, **topics}.items()
        }
        self._clients = [
            ros.node.create_client(GetParameters, f"{name}/get_parameters") for name in observers
        ]
        ros.wait_for(lambda: all(one.get_subscription_count() for one in self._publishers.values()))
        for client in self._clients:
            ros.ask(client, GetParameters.Request())

    def set_clock(self, seconds):
        self.publish("/clock", Clock(clock=stamp_at(seconds)))

    def publish(self, topic, message):
        self._publishers[topic].publish(message)
        self.settle()

    def tick(self, seconds, messages):
        """Publish the clock and some (topic, message) pairs, and only then wait."""
        for topic, message in [("/clock", Clock(clock=stamp_at(seconds))), *messages]:
            self._publishers[topic].publish(message)
        self.settle()

    def settle(self):
        """A process answers a request only after it has dealt with what was sent before."""
        for client in self._clients:
            self._ros.ask(client, GetParameters.Request())
