"""A plant and its sensor network, as the user describes them.

The reader validates these values; everything after it may trust them.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from duio_core.expressions.terms import Expression, nonlinear_term
from duio_core.linalg import Array
from duio_core.methods import HAS_GAINS
from duio_core.plant import Function
from duio_core.plant import Plant as Plant
from duio_core.plant import RandomInput as RandomInput

Edge = tuple[str, str]
Target = str | tuple[float, ...]
"""The name of a part, or a fixed position."""
QUANTITIES = ("range", "bearing", "x", "y")
"""All that a sighting can measure."""


@dataclass(frozen=True)
class Source:
    """Where one output row or one input comes from: value = scale * raw + offset."""

    topic: str | None = None
    type: str | None = None
    field: str | None = None
    column: str | int | None = None
    """A name, or a number from 1 in a file with no header."""
    scale: float = 1.0
    offset: float = 0.0
    time_offset: float = 0.0
    """Seconds added to each stamp."""
    rate: float | None = None
    """Samples per second. The design allows for a sensor slower than 1 / dt."""
    origin: tuple[float, float] | None = None
    """Latitude and longitude in degrees, from which a NavSatFix's east and north are measured."""
    file: str | None = None
    """The CSV file, where the recording is a folder of them."""
    variance: Literal["message"] | None = None
    """Where each sample's noise comes from, in place of the node's `noise`."""
    differential: bool = False
    """Whether the value is the change per second between samples."""
    wraps: float | None = None
    """The period at which the raw value wraps."""
    timeout: float | None = None
    """Seconds without a message after which an input is zero."""

    @property
    def label(self) -> str:
        return f"{self.topic} {self.field}" if self.topic else str(self.column)


@dataclass(frozen=True)
class SightingSource:
    """Where sightings come from: a row of `file` each, or an entry each of a message's `list`."""

    id: str | int
    """The column or field that names the target."""
    quantities: tuple[str | int, ...]
    """The column or field of each of the sensor's quantities."""
    file: str | None = None
    topic: str | None = None
    type: str | None = None
    list: str | None = None
    time_offset: float = 0.0


@dataclass(frozen=True)
class Sightings:
    """A sensor that sees any number of targets per step."""

    part: str | None
    """What carries it: a part, or None for a plant that is itself one robot."""
    quantities: tuple[str, ...]
    """range, bearing, both in that order, or x and y."""
    noise: tuple[float, ...]
    """The variance of each quantity."""
    sees: tuple[str, ...]
    mount: tuple[float, float, float] = (0.0, 0.0, 0.0)
    source: SightingSource | None = None
    """None for a node that reads <node>/sightings."""
    max_range: float | None = None
    field_of_view: float | None = None

    def is_placeholder(self, values: tuple[float, ...]) -> bool:
        """Whether it has no distance, which is how many drivers report a failed measurement."""
        return values[0] <= 0 if self.quantities[0] == "range" else values == (0, 0)


@dataclass(frozen=True, eq=False)
class Node:
    """One sensor node: y = C x + v, or h(x, u) + v."""

    name: str
    C: Array
    """NaN in each row that is not linear in the states alone."""
    noise: Array
    """The covariance of v, as a full matrix."""
    knows: tuple[str, ...]
    sources: tuple[Source, ...] = ()
    """One per row of C, or none for a node that reads <node>/measurement."""
    gate: float | None = None
    """The Mahalanobis distance beyond which a sample is an outlier; None for the default."""
    position: tuple[float, float] | None = None
    """Where pictures of the network draw this node."""
    sightings: Sightings | None = None
    measures: tuple[Expression, ...] | Function | None = None
    """h, unless C says it all."""


@dataclass(frozen=True)
class Graph:
    """Who talks to whom. Each edge stands once, its ends in the order of the nodes."""

    edges: tuple[Edge, ...] = ()
    loss: float = 0.0
    max_delay: float | None = None
    """Seconds that a real sample or a neighbour's estimate may be late; None for the default."""


@dataclass(frozen=True)
class DesignSettings:
    method: str = "min_variance"
    decomposition: Literal["detectability", "observability"] = "detectability"
    local_gain: Literal["hinf", "poles"] = "hinf"
    hinf_solver: Literal["riccati", "sdp"] = "riccati"
    rounds: int = 0
    history: float | None = None
    """Seconds for which `online` keeps, relays and uses samples; None for the default."""

    @property
    def has_gains(self) -> bool:
        return HAS_GAINS[self.method]


@dataclass(frozen=True)
class Sine:
    """offset + amplitude sin(2π t / period + phase)."""

    amplitude: float
    period: float
    phase: float = 0.0
    offset: float = 0.0


@dataclass(frozen=True)
class Step:
    """Zero before `at` seconds, then `value`."""

    at: float
    value: float


@dataclass(frozen=True)
class Constant:
    value: float


@dataclass(frozen=True)
class Noise:
    """White and Gaussian."""

    std: float


Signal = Sine | Step | Constant | Noise


@dataclass(frozen=True, eq=False)
class Control:
    """u = F (x − reference), with F the LQR gain for the full weight matrices Q and R."""

    Q: Array
    R: Array
    reference: Array


@dataclass(frozen=True)
class Fault:
    at: float
    action: Literal["cut", "mend", "stop", "start"]
    nodes: tuple[str, ...]
    """The two ends of a link, or one node."""


@dataclass(frozen=True, eq=False)
class Simulation:
    steps: int = 1000
    seed: int = 0
    x0: Array | None = None
    control: Control | None = None
    signals: Mapping[str, Signal] = field(default_factory=dict)
    """By the name of a disturbance, or of an input, where it adds to the control."""
    faults: tuple[Fault, ...] = ()
    """In order of time."""
    radio_range: float | None = None
    """Metres between two nodes' parts beyond which their link carries nothing."""


POSE_AXES = ("x", "y", "z", "roll", "pitch", "yaw")
TWIST_AXES = ("vx", "vy", "vz", "wx", "wy", "wz")


@dataclass(frozen=True)
class Output:
    """A standard message that one node fills from its estimate."""

    node: str
    topic: str
    type: str
    fields: Mapping[str, str]
    """The state that fills each field: x, y, z, roll, pitch, yaw for a pose; vx, vy, vz, wx, wy,
    wz for a twist; position[JOINT], velocity[JOINT], effort[JOINT] for a JointState."""
    frame_id: str = "odom"
    child_frame_id: str = "base_link"
    tf: bool = True
    """Whether a pose also goes onto /tf."""


@dataclass(frozen=True, eq=False)
class Scenario:
    """A plant, its sensor network, and how to design and simulate their observers."""

    name: str
    dt: float
    plant: Plant
    nodes: Mapping[str, Node]
    graph: Graph = Graph()
    design: DesignSettings = DesignSettings()
    simulation: Simulation = field(default_factory=Simulation)
    input_sources: Mapping[str, Source] = field(default_factory=dict)
    time_column: str | int | tuple[int, int] | None = None
    """A name, a number from 1, or the numbers of the seconds and of the nanoseconds."""
    outputs: tuple[Output, ...] = ()
    targets: Mapping[str, Target] = field(default_factory=dict)
    truth_file: str | None = None
    """The CSV file, in or beside a recording, that scores its replay."""

    @property
    def linear(self) -> bool:
        """Whether A, B, Bw and each node's C say all there is, as the designed methods need."""
        return self.nonlinearity is None

    @cached_property
    def nonlinearity(self) -> str | None:
        """The first thing that those matrices cannot express, as a phrase."""
        if self.plant.nonlinearity:
            return self.plant.nonlinearity
        for name, node in self.nodes.items():
            if callable(node.measures):
                return f"the function that {name} measures"
            for expression in node.measures or ():
                if term := nonlinear_term(expression.term, self.plant.states):
                    return f"{term} in what {name} measures"
            if node.sightings:
                return f"the sightings of {name}"
        return None

    @cached_property
    def neighbours(self) -> Mapping[str, tuple[str, ...]]:
        """Each node's neighbours, in the order of the nodes."""
        order = {name: index for index, name in enumerate(self.nodes)}
        found: dict[str, list[str]] = {name: [] for name in self.nodes}
        for one, other in self.graph.edges:
            found[one].append(other)
            found[other].append(one)
        return {name: tuple(sorted(near, key=order.__getitem__)) for name, near in found.items()}

    @cached_property
    def unknown_inputs(self) -> tuple[str, ...]:
        """The inputs worth estimating: the random ones, and those that some node is not told."""
        inputs = (
            name
            for name in self.plant.inputs
            if name in self.plant.random
            or any(name not in node.knows for node in self.nodes.values())
        )
        return (*inputs, *self.plant.disturbances)
