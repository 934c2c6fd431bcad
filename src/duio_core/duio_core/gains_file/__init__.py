"""Gains as plain JSON: a whole design in a file, or one node's share in a ROS parameter."""

from __future__ import annotations

from duio_core import limits
from duio_core.errors import InputError
from duio_core.files import PathLike, atomic_write, decode, read_bytes
from duio_core.gains import Design, NodeGains
from duio_core.gains_file import envelope
from duio_core.gains_file.figures import figures_from_json, figures_to_json
from duio_core.gains_file.node import node_from_json, node_to_json
from duio_core.gains_file.packing import pack
from duio_core.models.linear import Model, NodeModel, fingerprint
from duio_core.scenario import Scenario

__all__ = [
    "decode_node_gains",
    "encode_node_gains",
    "figures_from_json",
    "figures_to_json",
    "load_gains",
    "save_gains",
]

_FILE = envelope.Kind("duio gains", "a gains file")
_PARAMETER = envelope.Kind("duio node gains", "one node's gains")


def save_gains(design: Design, path: PathLike) -> None:
    """Write a design to a file, whole or not at all."""
    if not design.nodes:
        raise InputError(f"the method {design.figures.method} has no gains to save in {path}")
    content = {
        "figures": figures_to_json(design.figures),
        "nodes": {name: node_to_json(gains) for name, gains in design.nodes.items()},
    }
    text = envelope.lay_out(envelope.seal(_FILE, design.model, content)) + "\n"
    if len(text) > limits.GAINS_BYTES:
        raise InputError(f"{path} would exceed the limit of {limits.GAINS_BYTES / 1e6:g} MB")
    with atomic_write(path) as handle:
        handle.write(text)


def load_gains(path: PathLike, scenario: Scenario) -> Design:
    """Read the design that was saved for this scenario's plant, sensors and links."""
    text = decode(read_bytes(path, limits.GAINS_BYTES))
    model, expected = Model(scenario), fingerprint(scenario)
    with envelope.unseal(text, _FILE, expected, subject=str(path)) as content:
        if absent := [name for name in scenario.nodes if name not in content["nodes"]]:
            raise envelope.RefusedError(f"holds no gains for {', '.join(absent)}")
        nodes = {
            name: node_from_json(content["nodes"][name], scenario, model.node(name))
            for name in scenario.nodes
        }
        return Design(expected, nodes, figures_from_json(content["figures"]))


def encode_node_gains(gains: NodeGains, model_fingerprint: str, node_name: str) -> str:
    """Return the text that carries one node's gains to its observer and to /parameter_events."""
    content = {"node": node_name, "gains": node_to_json(gains, pack)}
    return envelope.compact(envelope.seal(_PARAMETER, model_fingerprint, content))


def decode_node_gains(text: str, scenario: Scenario, node_model: NodeModel) -> NodeGains:
    """Return the gains in `text`, or raise InputError with the reason not to use them."""
    with envelope.unseal(text, _PARAMETER, fingerprint(scenario), subject="the text") as content:
        if content["node"] != node_model.name:
            raise envelope.RefusedError(
                f"holds the gains of {content['node']}, not of {node_model.name}"
            )
        return node_from_json(content["gains"], scenario, node_model)
