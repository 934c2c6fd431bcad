"""The parameters through which an observer gets its gains."""

from __future__ import annotations

from collections.abc import Sequence

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from duio_core.errors import InputError
from duio_core.gains import NodeGains
from duio_core.gains_file import decode_node_gains, encode_node_gains
from duio_core.models.linear import Model, fingerprint
from duio_core.scenario import Scenario
from duio_observer.estimators.factory import build_estimator
from duio_observer.network.stepper import Stepper
from duio_ros.topics import GAINS_DATA, GAINS_START_STEP, GAINS_VERSION

_DECLARATIONS = (
    (GAINS_VERSION, 0, "Rises with each new set of gains; 0 while there are none"),
    (GAINS_START_STEP, 0, "The first step that uses them"),
    (GAINS_DATA, "", "This node's gains as JSON. Set all three gains.* parameters atomically"),
)
_NAMES = [name for name, _, _ in _DECLARATIONS]


class GainsParameters:
    def __init__(
        self, node: Node, scenario: Scenario, name: str, stepper: Stepper, simulated: bool
    ) -> None:
        self._simulated, model = simulated, Model(scenario).node(name)
        self._node, self._scenario, self._model, self._stepper = node, scenario, model, stepper
        self._current: list[object] = [default for _, default, _ in _DECLARATIONS]
        given = [
            node.declare_parameter(
                name, default, ParameterDescriptor(description=text, dynamic_typing=True)
            ).value
            for name, default, text in _DECLARATIONS
        ]
        self._accept(given)
        node.add_on_set_parameters_callback(self._on_set)

    def adopt(self, gains: NodeGains) -> None:
        """Take gains from a file by the same way, so that the parameters show them."""
        data = encode_node_gains(gains, fingerprint(self._scenario), self._model.name)
        values = (self._stepper.newest_version + 1, 0, data)
        result = self._node.set_parameters_atomically(
            [Parameter(name, value=value) for name, value in zip(_NAMES, values, strict=True)]
        )
        if not result.successful:
            raise InputError(result.reason)

    def _on_set(self, parameters: Sequence[Parameter]) -> SetParametersResult:
        given = {parameter.name: parameter.value for parameter in parameters}
        try:
            if given.keys() & _NAMES:
                if given.keys() != set(_NAMES):
                    raise InputError(f"set {', '.join(_NAMES)} together, atomically and alone")
                self._accept([given[name] for name in _NAMES])
        except InputError as error:
            self._node.get_logger().warning(f"refused gains: {error}", throttle_duration_sec=5.0)
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _accept(self, values: list[object]) -> None:
        # The design node repeats itself until it hears that the gains have arrived.
        if values == self._current:
            return
        version, start_step = _whole(GAINS_VERSION, values[0]), _whole(GAINS_START_STEP, values[1])
        if not isinstance(values[2], str):
            raise InputError(f"{GAINS_DATA} must be text")
        gains = decode_node_gains(values[2], self._scenario, self._model)
        estimator = build_estimator(
            self._scenario, self._model.name, gains, continuous=self._simulated
        )
        self._stepper.offer(estimator, version, start_step)
        self._current = values
        self._node.get_logger().info(f"accepted gains version {version}, from step {start_step}")


def _whole(name: str, value: object) -> int:
    if not (isinstance(value, int | float) and abs(value) < 2**62 and value == int(value)):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    return int(value)
