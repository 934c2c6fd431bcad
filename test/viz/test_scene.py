import math

import numpy as np
import pytest
from made_up_pictures import draw, group, metres, texts
from made_up_runs import belief, ring, team
from ruamel.yaml import YAML

from duio.deploy.viewers import viewer_command
from duio_core.records import UNKNOWN_VARIANCE, Link, Sighting
from duio_core.scenario import Output
from duio_viz.live.camera import CARD_WIDTH, view_frame
from duio_viz.live.scene import Scene
from duio_viz.live.shapes import HEIGHT, WIDTH

POSE = Output(
    "n1", "/pose", "nav_msgs/msg/Odometry", {"x": "x2", "y": "x1", "yaw": "x3"}, frame_id="world"
)
# a faces north at the origin, and b is at (4, 0).
BOTH = [0, 0, math.pi / 2, 0, 0, 4, 0, 0, 0, 0]


def test_a_pose_is_drawn_at_true_scale_with_its_covariance():
    estimate = belief([2, 1, math.pi / 2], variance=[0.04, 0.01, 0.01])
    shapes = draw(ring(3, 3, outputs=(POSE,)), {"n1": estimate}, [5, -4, 0])

    assert {shape.frame for shape in shapes} == {"world"}
    np.testing.assert_allclose(metres(shapes, "pose")[:2], [[1, 2], [1, 2.75]])
    np.testing.assert_allclose(metres(shapes, "true_pose")[:2], [[-4, 5], [-3.6, 5]])
    np.testing.assert_allclose(np.ptp(metres(shapes, "ellipse"), axis=0), [0.6, 1.2])
    x, y = metres(shapes, "heading")[0]
    assert math.atan2(y - 2, x - 1) == pytest.approx(math.pi / 2 - 0.3)
    assert texts(shapes, "pose_values")[5:] == [
        *("n1", "1.00", "2.00", "1.57", "0.60"),
        *("truth", "-4.00", "5.00", "0.00"),
    ]


def test_the_ellipse_is_where_the_mahalanobis_distance_is_three():
    covariance = np.array([[0.04, -0.015, 0], [-0.015, 0.01, 0], [0, 0, 1]])
    beliefs = {"n1": belief([0, 0, 0], np.diag(covariance))}
    shapes = draw(ring(1, 3, outputs=(POSE,)), beliefs, covariances={"n1": covariance})

    outline = metres(shapes, "ellipse")[:, ::-1]
    assert (outline @ np.linalg.inv(covariance[:2, :2]) * outline).sum(axis=1) == pytest.approx(9)
    (filled,) = group(shapes, "covariance")
    tip = filled.size[0] / 2 * np.array([math.cos(filled.yaw), math.sin(filled.yaw)])
    np.testing.assert_allclose(tip, metres(shapes, "ellipse")[0])


@pytest.mark.parametrize(("unknown", "kinds"), [(0, []), (2, ["dots"])])
def test_an_unknown_position_or_heading_is_not_drawn(unknown, kinds):
    estimate = belief([2, 1, 0], np.where(np.arange(3) == unknown, UNKNOWN_VARIANCE, 1))
    shapes = draw(ring(3, 3, outputs=(POSE,)), {"n1": estimate})
    assert [shape.kind for shape in group(shapes, "pose") + group(shapes, "heading")] == kinds


def test_an_ellipse_too_small_to_see_is_enlarged_as_the_legend_says():
    scenario = ring(1, 3, outputs=(POSE,))
    scene = Scene(scenario)
    for deviation, factor in ((0.1, 1), (0.02, 5), (0.06, 5), (0.08, 2), (0.11, 1)):
        shapes = draw(scenario, {"n1": belief([0, 0, 0], deviation**2)}, scene=scene)
        assert np.ptp(metres(shapes, "ellipse")) == pytest.approx(6 * deviation * factor)
        assert texts(shapes, "pose_values")[-1] == f"{3 * deviation:.2f}"
        said = [text for text in texts(shapes, "legend") if "times" in text]
        assert said == [f"ellipses: {factor} times their size"] * (factor > 1)


@pytest.mark.parametrize(
    ("steps", "trail"),
    [([1, 2, 5, 3], [1, 2, 3]), ([1, 2, None], [1, 2]), ([1, 2, None, 7, 8], [7, 8])],
)
def test_a_trail_neither_doubles_back_in_time_nor_bridges_a_silence(steps, trail):
    scenario = ring(1, 3, outputs=(POSE,))
    scene = Scene(scenario)
    for step in steps:
        beliefs = {"n1": belief([0, step, 0])} if step else {}
        shapes = draw(scenario, beliefs, step=step, scene=scene)
    assert metres(shapes, "trail")[:, 0].tolist() == trail


def test_states_that_are_merely_called_x_and_y_get_no_map():
    assert not Scene(ring(state_names=["x", "y"])).camera.robots


def test_each_robot_stands_where_its_own_node_says_beside_what_the_viewpoint_believes():
    beliefs = {"eye": belief([*BOTH[:5], 5, 1, 0, 0, 0]), "wheel": belief([-1, *BOTH[1:]])}
    for viewpoint, believed in (("eye", [5, 1]), ("wheel", [-1, 0])):
        shapes = draw(team(), beliefs, viewpoint=viewpoint)
        np.testing.assert_allclose(metres(shapes, "pose")[::6], [[0, 0], [4, 0]])
        np.testing.assert_allclose(metres(shapes, "believed").mean(axis=0), believed, atol=1e-9)
    np.testing.assert_allclose(metres(shapes, "landmarks").mean(axis=0), [0, 3])
    assert texts(shapes, "robot_names") == ["a", "b"]


@pytest.mark.parametrize(
    ("noise", "values", "end"),
    [
        ({"range": 1, "bearing": 1}, (2, math.pi / 2), [0, -1]),
        ({"x": 1, "y": 1}, (2, 1), [-2, 0]),
        ({"range": 1}, (1.5,), [0, 2.5]),
        ({"bearing": 1}, (0,), [-2, 1]),
    ],
)
def test_a_sighting_runs_from_the_mounted_sensor_to_what_it_measured(noise, values, end):
    # The sensor is at (0, 1) and looks west.
    scenario = team(noise=noise, mount=[1, 0, math.pi / 2])
    shapes = draw(scenario, {"eye": belief(BOTH)}, sightings={"eye": [Sighting("post", values)]})
    np.testing.assert_allclose(metres(shapes, "sightings"), [[0, 1], end], atol=1e-9)


def test_a_link_shows_as_far_as_it_is_heard():
    links = {
        ("eye", "wheel"): Link("wheel", True, 30, 1.0),
        ("wheel", "eye"): Link("eye", False, 0, 0.0),
    }
    shapes = draw(team(), dict.fromkeys(("eye", "wheel"), belief(BOTH)), links=links)
    np.testing.assert_allclose(metres(shapes, "radio"), [[4, 0], [2, 0]])


@pytest.mark.parametrize("scenario", [ring(50, 40), ring(3, 3, outputs=(POSE,)), team()])
def test_rviz_keeps_the_robot_and_the_board_each_in_a_view_of_its_own(scenario):
    arguments = viewer_command("rviz", scenario, "/lab/a", simulated=True).arguments
    with open(arguments[arguments.index("-d") + 1]) as handle:
        views = YAML(typ="safe").load(handle)["Visualization Manager"]["Views"]
    scene, on_map = Scene(scenario), views["Current"]
    on_board = views["Saved"][1] if scene.camera.robots else on_map

    def in_picture(shapes, name, view):
        """This view's Scale is in pixels per metre."""
        follows = view["Target Frame"] == view_frame("/lab/a")
        target = np.array(scene.camera.origin[:2]) * follows + [view.get("X", 0), view.get("Y", 0)]
        at = view["Scale"] * (metres(shapes, name) - target)
        return (np.abs(at) < [WIDTH / 2, HEIGHT / 2]).all(axis=1), at[:, 0] + WIDTH / 2

    for distance in (*range(30), 5e3):
        state = np.full(len(scenario.plant.states), -0.7 * distance)
        shapes = draw(scenario, dict.fromkeys(scenario.nodes, belief(state)), scene=scene)
        assert {shape.frame for shape in shapes} == {arguments[arguments.index("-f") + 1]}
        assert all(in_picture(shapes, name, on_board)[0].all() for name in ("nodes", "estimates"))
        if scene.camera.robots:
            inside, from_left = in_picture(shapes, "pose", on_map)
            assert (inside & (from_left > CARD_WIDTH)).all()
            assert in_picture(shapes, "pose_values", on_map)[0].all()
            assert not in_picture(shapes, "nodes", on_map)[0].any()
