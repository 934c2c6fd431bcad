import io
import subprocess
import sys
from dataclasses import replace

import matplotlib.image
import numpy as np
import pytest
from made_up_runs import DEVIATION, frames, ring

from duio_core.errors import InputError
from duio_core.scenario import Graph
from duio_viz.layout import node_positions, spacing
from duio_viz.report.plots import plot_run


def panel(figure, title):
    (found,) = (axes for axes in figure.axes if axes.get_title() == title)
    return found


def disturbed(scenario, steps, offsets):
    for frame in frames(scenario, steps):
        frame.beliefs["n1"].state[0] += offsets.get(frame.step, 0.0)
        yield frame


@pytest.mark.parametrize("nodes", [2, 8])
def test_one_bad_step_among_many_is_drawn_at_its_full_height(nodes):
    scenario = ring(nodes, states=1)
    figure = plot_run(scenario, disturbed(scenario, 10_000, {7_001: 9.0}))

    for title, height in (("x1", 9 + np.sin(12 * 0.7001)), ("n1", 9)):
        axes = panel(figure, title)
        outline = np.vstack([p.vertices for area in axes.collections for p in area.get_paths()])
        time, peak = outline[np.argmax(outline[:, 1])]
        assert peak == pytest.approx(height, abs=0.1)
        assert time == pytest.approx(700.1, abs=1)
        assert peak < axes.get_ylim()[1]


def test_a_huge_start_up_transient_flattens_nothing():
    scenario = ring()
    figure = plot_run(scenario, disturbed(scenario, 500, {k: 1e9 * 0.3**k for k in range(30)}))

    assert np.ptp(panel(figure, "x1").get_ylim()) < 3
    low, high = panel(figure, "n1").get_ylim()
    assert np.log(3) / np.log(high / low) > 0.1
    (predicted,) = (line for line in panel(figure, "n1").lines if line.get_linestyle() == "--")
    assert predicted.get_ydata() == pytest.approx(DEVIATION)


def test_the_lone_samples_of_a_slow_sensor_are_visible():
    def orange_pixels(every):
        run = list(frames(ring(1, 1), 300, truth=False))
        for frame in run:
            if frame.step % every != 3:
                frame.measurements.clear()
        png = plot_run(ring(1, 1), run, parts=["measurements"])._repr_png_()
        picture = matplotlib.image.imread(io.BytesIO(png))
        return (picture[..., 0] - picture[..., 2] > 0.3).sum()

    assert orange_pixels(every=10) > orange_pixels(every=100) + 27 * 5


def test_parts_can_be_chosen():
    figure = plot_run(ring(), frames(ring(), 5), parts=["inputs"])
    assert [axes.get_title() for axes in figure.axes if axes.get_title()] == ["w"]
    with pytest.raises(InputError, match="did you mean 'errors'"):
        plot_run(ring(), [], parts=["error"])


def test_a_notebook_gets_a_picture_without_pyplot(request):
    script = (
        "import sys; from made_up_runs import *; from duio_viz.report.plots import plot_run\n"
        "import matplotlib; matplotlib.use('pdf')\n"
        "figure = plot_run(ring(state_names=['$x', r'$\\nonsense$']), frames(ring(), 5))\n"
        "assert figure._repr_png_().startswith(b'\\x89PNG')\n"
        "assert 'matplotlib.pyplot' not in sys.modules and matplotlib.get_backend() == 'pdf'"
    )
    subprocess.run([sys.executable, "-c", script], cwd=request.path.parent, check=True, timeout=120)


def placed(scenario, **positions):
    nodes = {n: replace(node, position=positions.get(n)) for n, node in scenario.nodes.items()}
    return replace(scenario, nodes=nodes)


def test_placed_nodes_keep_their_arrangement():
    scenario = placed(ring(), n1=(100, 10), n2=(140, 10), n3=(140, 30))
    np.testing.assert_allclose(node_positions(scenario), [[-1, -0.5], [1, -0.5], [1, 0.5]])


def test_the_others_are_laid_out_round_the_placed_nodes():
    positions = node_positions(placed(ring(5), n1=(0, 0), n3=(30, 0)))
    assert positions[0, 1] == pytest.approx(positions[2, 1])
    assert positions[0, 0] < positions[2, 0]
    assert spacing(positions) > 0.1


GRAPHS = {
    "none": [],
    "ring": [(k, (k + 1) % 50) for k in range(50)],
    "star": [(0, k) for k in range(1, 50)],
    "grid": [(k, k + 1) for k in range(50) if k % 10 < 9] + [(k, k + 10) for k in range(40)],
    "two stars": [(k // 25 * 25, k) for k in range(50) if k % 25],
}


@pytest.mark.parametrize("graph", GRAPHS)
def test_fifty_nodes_are_laid_out_apart_and_repeatably(graph):
    edges = tuple((f"n{one + 1}", f"n{other + 1}") for one, other in GRAPHS[graph])
    scenario = replace(ring(50), graph=Graph(edges))
    positions = node_positions(scenario)

    distances = np.linalg.norm(positions[:, None] - positions, axis=2) + np.eye(50)
    assert distances.min() > 0.05
    assert np.abs(positions).max() == pytest.approx(1)
    assert (positions == node_positions(scenario)).all()
