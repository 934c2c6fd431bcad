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
        by_node = dict(zip(observers, self._clients, strict=True))
        self._readers = {topic: self._clients_of(topic, by_node) for topic in self._publishers}

    def _clients_of(self, topic, by_node):
        """Return the clients of the topic's readers, or all if some reader is not among them."""
        found = self._ros.node.get_subscriptions_info_by_topic(topic)
        names = {f"{one.node_namespace}/{one.node_name}" for one in found}
        known = topic != "/clock" and names and names <= by_node.keys()
        return [by_node[name] for name in names] if known else self._clients

    def set_clock(self, seconds):
        self.publish("/clock", Clock(clock=stamp_at(seconds)))

    def publish(self, topic, message):
        self._publishers[topic].publish(message)
        self._await(self._readers[topic])

    def tick(self, seconds, messages):
        """Publish the clock and some (topic, message) pairs, and only then wait."""
        for topic, message in [("/clock", Clock(clock=stamp_at(seconds))), *messages]:
            self._publishers[topic].publish(message)
        self.settle()

    def settle(self):
        self._await(self._clients)

    def _await(self, clients):
        """A process answers a request only after it has dealt with what was sent before."""
        replies = [client.call_async(GetParameters.Request()) for client in clients]
        self._ros.wait_for(lambda: all(reply.done() for reply in replies))
