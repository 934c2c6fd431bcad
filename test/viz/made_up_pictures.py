"""The monitor's picture of a made-up moment."""

import numpy as np

from duio_viz.live.scene import Scene
from duio_viz.live.tracker import Snapshot
from duio_viz.palette import SILENT


def draw(scenario, beliefs, truth=None, *, links=(), step=0, viewpoint=None, scene=None, **more):
    health = {n: beliefs[n].status if n in beliefs else SILENT for n in scenario.nodes}
    details = {name: one.detail for name, one in beliefs.items() if one.detail}
    truth = None if truth is None else np.array(truth, dtype=float)
    snapshot = Snapshot(step, health, details, dict(links), beliefs, truth, **more)
    return (scene or Scene(scenario)).shapes(snapshot, viewpoint or next(iter(scenario.nodes)))


def group(shapes, name):
    return [shape for shape in shapes if shape.group == name]


def texts(shapes, name):
    return [shape.text.strip() for shape in group(shapes, name) if shape.kind == "text"]


def metres(shapes, name):
    return np.array([point[:2] for shape in group(shapes, name) for point in shape.points])


def pixels(shapes, name):
    """Of a board that has no map beside it."""
    return 100 * metres(shapes, name)
