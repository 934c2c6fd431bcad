"""The estimate in the forms that the rest of a robot reads."""

from __future__ import annotations

from collections.abc import Callable

from rclpy.node import Node
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from duio_core.linalg import Array
from duio_core.models.linear import NodeModel
from duio_core.records import Belief
from duio_core.scenario import Scenario
from duio_msgs.msg import Covariance, InputEstimate
from duio_observer.ros.outputs import StandardOutputs
from duio_ros import qos, topics
from duio_ros.conversions import set_stamp, to_sequence


class UserTopics:
    def __init__(self, node: Node, scenario: Scenario, model: NodeModel) -> None:
        self._state_publisher = node.create_publisher(
            Float64MultiArray, topics.of_node(model.name, "state"), qos.OFFERED
        )
        self._input_publisher = node.create_publisher(
            InputEstimate, topics.of_node(model.name, "unknown_inputs"), qos.OFFERED
        )
        self._covariance_publisher = node.create_publisher(
            Covariance, topics.of_node(model.name, "covariance"), qos.OFFERED
        )
        size = len(model.states)
        self._state = Float64MultiArray()
        label = ",".join(model.states)
        self._state.layout.dim = [MultiArrayDimension(label=label, size=size, stride=size)]
        self._inputs = InputEstimate(names=list(scenario.unknown_inputs))
        outputs = [output for output in scenario.outputs if output.node == model.name]
        self._standard = StandardOutputs(node, scenario, outputs, model.states) if outputs else None

    def publish(
        self, step: int, seconds: float, belief: Belief, covariance: Callable[[], Array]
    ) -> None:
        wanted = self._covariance_publisher.get_subscription_count()
        if self._standard or wanted:
            matrix = covariance()
            if self._standard:
                self._standard.publish(seconds, belief, matrix)
            if wanted:
                message = Covariance(step=step, covariance=to_sequence(matrix.ravel()))
                set_stamp(message.header.stamp, seconds)
                self._covariance_publisher.publish(message)
        if self._state_publisher.get_subscription_count():
            self._state.data = to_sequence(belief.state)
            self._state_publisher.publish(self._state)
        if self._input_publisher.get_subscription_count():
            set_stamp(self._inputs.header.stamp, seconds)
            self._inputs.step = step
            self._inputs.values = to_sequence(belief.inputs)
            self._inputs.variance = to_sequence(belief.input_variance)
            self._input_publisher.publish(self._inputs)
