import math

import numpy as np
import pytest
from made_up_runs import belief, ring
from ruamel.yaml import YAML

from duio.deploy.viewers import viewer_command
from duio_core.records import UNKNOWN_VARIANCE, Link, Status
from duio_core.scenario import Output
from duio_viz.live.network_board import LINK_COLOURS
from duio_viz.live.scene import Scene
from duio_viz.live.tracker import Snapshot
from duio_viz.palette import SILENT

POSE = Output(
    "n1", "/pose", "nav_msgs/msg/Odometry", {"x": "x2", "y": "x1", "yaw": "x3"}, frame_id="world"
)


def draw(scenario, beliefs, truth=None, links=None):
    health = {n: beliefs[n].status if n in beliefs else SILENT for n in scenario.nodes}
    truth = None if truth is None else np.array(truth, dtype=float)
    snapshot = Snapshot(0, health, {}, links or {}, beliefs, truth)
    return Scene(scenario, scenario.plant.states).shapes(snapshot)


def group(shapes, name):
    return [shape for shape in shapes if shape.group == name]


@pytest.mark.parametrize("truth", [[10], None])
def test_dots_and_bars_are_to_the_scale_that_the_row_states(truth):
    errors = [1, -2, 0]
    beliefs = {f"n{k + 1}": belief([10 + error], variance=0.01) for k, error in enumerate(errors)}
    shapes = draw(ring(3, 1), beliefs, truth)

    middle = group(shapes, "reference")[0].points[0][1]
    dots = np.array(group(shapes, "estimates")[0].points)[:, 1] - middle
    bars = np.array(group(shapes, "uncertainty")[0].points)[:, 1] - middle
    unit = dots[0]
    assert unit > 0
    assert dots / unit == pytest.approx(errors)
    assert bars / unit == pytest.approx([0.7, 1.3, -2, -1.7, -0.3, 0.3])
    assert [shape.text for shape in group(shapes, "state_scales")] == ["+-2"]
    assert [shape.text for shape in group(shapes, "state_values")] == ["x1 = 10"]


def test_a_lost_state_is_a_cross_and_no_dot():
    lost = belief([0, 1e9], variance=[1, UNKNOWN_VARIANCE], status=Status.UNDETECTABLE)
    shapes = draw(ring(1), {"n1": lost}, [0, 0])
    assert (len(group(shapes, "estimates")), len(group(shapes, "lost"))) == (1, 1)


def test_each_half_of_a_link_shows_how_its_own_node_hears():
    links = {
        ("n1", "n2"): Link("n2", True, 30, 1.0),
        ("n2", "n1"): Link("n1", False, 0, 0.0),
        ("n2", "n3"): Link("n3", False, 1, 0.3),
    }
    shapes = draw(ring(), {}, links=links)
    (lines,), (nodes,) = group(shapes, "links"), group(shapes, "nodes")
    places = [point[:2] for point in nodes.points]
    halves = zip(lines.points[::2], lines.colours[::2], strict=True)
    states = {colour: state for state, colour in LINK_COLOURS.items()}
    assert [(places.index(start[:2]) + 1, states[colour]) for start, colour in halves] == [
        *((1, "silent"), (2, "heard"), (2, "lossy")),
        *((3, "unknown"), (1, "unknown"), (3, "unknown")),
    ]


def test_a_pose_is_drawn_at_true_scale_with_its_covariance():
    estimate = belief([2, 1, math.pi / 2], variance=[0.04, 0.01, 0.01])
    shapes = draw(ring(3, 3, outputs=(POSE,)), {"n1": estimate}, [5, 4, 0])

    assert {shape.frame for shape in shapes} == {"world"}
    np.testing.assert_allclose(group(shapes, "pose")[0].points, [[1, 2, 0], [1, 2.8, 0]])
    np.testing.assert_allclose(group(shapes, "true_pose")[0].points, [[4, 5, 0], [4.8, 5, 0]])
    assert group(shapes, "covariance")[0].size[:2] == pytest.approx((0.6, 1.2))
    x, y, _ = group(shapes, "heading")[0].points[1]
    assert math.atan2(y - 2, x - 1) == pytest.approx(math.pi / 2 - 0.3)


def test_a_lost_position_is_not_drawn():
    estimate = belief([2, 1, 0], variance=[UNKNOWN_VARIANCE, 1, 1])
    shapes = draw(ring(3, 3, outputs=(POSE,)), {"n1": estimate})
    assert not group(shapes, "pose") + group(shapes, "covariance")


@pytest.mark.parametrize("outputs", [(), (POSE,)])
@pytest.mark.parametrize(("nodes", "states"), [(1, 3), (5, 6), (50, 40)])
def test_rviz_opens_with_everything_in_view(nodes, states, outputs):
    scenario = ring(nodes, states, outputs=outputs)
    shapes = draw(scenario, dict.fromkeys(scenario.nodes, belief(np.zeros(states))))
    arguments = viewer_command("rviz", scenario, "/duio", simulated=True).arguments
    with open(arguments[arguments.index("-d") + 1]) as handle:
        config = YAML(typ="safe").load(handle)

    # Markers in any other frame would need a transform that nobody publishes.
    assert {shape.frame for shape in shapes} == {arguments[arguments.index("-f") + 1]}
    # This view's Scale is in pixels per metre. Panels and toolbars take some of the window.
    view, window = config["Visualization Manager"]["Views"]["Current"], config["Window Geometry"]
    points = np.array([point[:2] for shape in shapes for point in shape.points])
    pixels = 2 * view["Scale"] * np.abs(points - [view["X"], view["Y"]]).max(axis=0)
    assert (pixels < [window["Width"] - 400, window["Height"] - 150]).all()
