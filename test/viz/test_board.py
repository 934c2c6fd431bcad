import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from made_up_pictures import draw, group, pixels, texts
from made_up_runs import belief, ring

from duio_core.records import UNKNOWN_VARIANCE, Link, Status
from duio_core.scenario import DesignSettings
from duio_viz.live.captions import LINK_COLOURS
from duio_viz.live.shapes import HEIGHT, WIDTH
from duio_viz.live.text import label, width


@pytest.mark.parametrize(("truth", "heading"), [([10], "truth"), (None, "median")])
def test_dots_and_bars_are_to_the_scale_that_the_row_states(truth, heading):
    errors = [1, -1.8, 0]
    beliefs = {f"n{k + 1}": belief([10 + error], variance=0.01) for k, error in enumerate(errors)}
    shapes = draw(ring(3, 1), beliefs, truth, viewpoint="n2")

    middle = pixels(shapes, "reference")[0, 1]
    dots, bars = (pixels(shapes, name)[:, 1] - middle for name in ("estimates", "uncertainty"))
    unit = dots[0]
    assert unit > 0
    assert dots / unit == pytest.approx(errors)
    assert bars / unit == pytest.approx([0.7, 1.3, -2, -1.5, -0.3, 0.3])
    assert texts(shapes, "state_scales") == ["2"]
    assert texts(shapes, "state_values") == ["x1", "10", "8.2"]
    assert {heading, "of n2"} <= set(texts(shapes, "state_names"))
    # Only n2's bar is cut short, and only below.
    tip = pixels(shapes, "clipped")
    assert (len(tip), tip[1, 1] - middle) == (4, pytest.approx(-2 * unit))


def test_angles_on_both_sides_of_pi_agree():
    scenario = ring(2, 1)
    scenario = replace(scenario, plant=replace(scenario.plant, angles=("x1",)))
    beliefs = {"n1": belief([math.pi - 0.01]), "n2": belief([0.01 - math.pi])}
    for truth in ([3 * math.pi], None):
        assert texts(draw(scenario, beliefs, truth), "state_scales") == ["0.1"]


def test_a_lost_state_is_a_cross_and_no_dot():
    lost = belief([0, 1e9], variance=[1, UNKNOWN_VARIANCE], status=Status.UNDETECTABLE)
    shapes = draw(ring(1), {"n1": lost}, [0, 0])
    assert (len(pixels(shapes, "estimates")), len(pixels(shapes, "lost"))) == (1, 4)


def test_each_half_of_a_link_shows_how_its_own_node_hears_and_the_title_owns_up():
    links = {
        ("n1", "n2"): Link("n2", True, 30, 1.0),
        ("n2", "n1"): Link("n1", False, 0, 0.0),
        ("n2", "n3"): Link("n3", False, 1, 0.3),
    }
    shapes = draw(ring(), dict.fromkeys(ring().nodes, belief([0, 0])), links=links, step=123)
    (lines,), (nodes,) = group(shapes, "links"), group(shapes, "nodes")
    places = [point[:2] for point in nodes.points]
    halves = zip(lines.points[::2], lines.colours[::2], strict=True)
    states = {colour: state for state, colour in LINK_COLOURS.items()}
    assert [(places.index(start[:2]) + 1, states[colour]) for start, colour in halves] == [
        *((1, "silent"), (2, "heard"), (2, "lossy")),
        *((3, "unknown"), (1, "unknown"), (3, "unknown")),
    ]
    assert texts(shapes, "summary") == ["made up: 3 ok; 1 of 3 links silent"]
    assert texts(shapes, "clock") == ["t = 12.3 s, step 123"]


@pytest.mark.parametrize(
    ("text", "signs"), [("-1.5", 1), ("-2e-05", 2), ("at −3", 1), ("n1-n2 +/-3 r-1", 0)]
)
def test_each_minus_sign_gets_a_stroke_over_it(text, signs):
    letters, *strokes = label("any", text, 0, 0, size=10, align="left")
    assert sum(len(stroke.points) for stroke in strokes) == 2 * signs
    if text.startswith("-"):
        (start, _, _), (end, _, _) = strokes[0].points[:2]
        assert 0 <= start < 1
        assert 4 < end < width("-1", 10) - width("1", 10)
    assert letters.text.isascii()


@pytest.mark.parametrize(("nodes", "states"), [(1, 1), (4, 9), (8, 14), (16, 30), (50, 40)])
def test_no_text_is_cut_off_overlaps_or_reads_like_another(nodes, states):
    names = [f"sensor_{index:02}" for index in range(nodes)]
    scenario = ring(node_names=names, state_names=[f"temperature_in_{k}" for k in range(states)])
    statuses = itertools.cycle(set(Status) - {Status.WAITING})
    beliefs = {
        name: belief(np.full(states, -1.234e-5), 1e-12, next(statuses), f"{name} " + "word " * 30)
        for name in names
    }
    shapes = draw(scenario, beliefs, np.full(states, -0.001234))

    boxes = []
    for shape in shapes:
        if shape.kind == "text":
            (x, y), size = 100 * np.array(shape.points[0][:2]), 100 * shape.size
            half = np.array([width(shape.text, size) / 2, 0.4 * size])
            assert (np.abs([x, y]) + half <= [WIDTH / 2, HEIGHT / 2]).all(), shape.text
            assert size >= 12
            boxes.append((shape.text, np.array([x, y]), half))
    for (one, at, half), (other, there, size) in itertools.combinations(boxes, 2):
        assert (np.abs(at - there) >= half + size).any(), (one, other)
    for name in ("names", "state_names"):
        assert len(set(texts(shapes, name))) == len(texts(shapes, name))
    assert len(set(texts(shapes, "state_values"))) == min(states, 30) + 2


def test_thirty_rows_leave_the_bars_long_enough_to_see():
    scenario = ring(5, 30)
    shapes = draw(scenario, dict.fromkeys(scenario.nodes, belief(np.zeros(30))), np.zeros(30))
    ends = pixels(shapes, "uncertainty")
    assert len(ends) == 2 * 5 * 30
    assert np.linalg.norm(ends[::2] - ends[1::2], axis=1).min() > 20


def test_a_long_reason_is_wrapped_whole():
    reason = "the sensors within reach cannot detect " + ", ".join(f"x{k}" for k in range(25))
    shapes = draw(ring(1), {"n1": belief([0, 0], status=Status.UNDETECTABLE, detail=reason)})
    assert " ".join(texts(shapes, "summary")[1:]) == f"n1: {reason}"


def test_reasons_that_differ_only_in_their_figures_are_said_once():
    details = {"n1": "error 2.5e+03", "n2": "error 19", "n3": "n1 is late", "n4": "n2 is late"}
    beliefs = {n: belief([0, 0], status=Status.DEGRADED, detail=d) for n, d in details.items()}
    assert texts(draw(ring(4), beliefs), "summary")[1:] == [
        "n1, and 1 more likewise: error 2.5e+03",
        "n3: n1 is late",
        "n4: n2 is late",
    ]


def test_a_slow_pace_and_the_transient_of_the_paper_are_explained():
    def said(scenario, status, truth, period):
        beliefs = {"n1": belief([0, 0], status=status)}
        return " ".join(texts(draw(scenario, beliefs, truth, period=period, age=18), "summary")[1:])

    slow = replace(ring(1), dt=60, design=DesignSettings(method="paper"))
    assert said(slow, Status.OK, None, 60).endswith(
        "42 s. To see a simulation move, use speed:=300."
    )
    unheard = " ".join(texts(draw(slow, {}, step=None), "summary"))
    assert all(part in unheard for part in ("takes 60 s.", "silent until", "speed:=300"))
    assert not said(slow, Status.OK, [0, 0], 0.1)
    assert "transient" in said(slow, Status.CONVERGING, [0, 0], 0.1)
    assert not said(ring(1), Status.CONVERGING, [0, 0], 0.1)
