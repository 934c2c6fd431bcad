import subprocess
import sys

import matplotlib.image
import numpy as np
import pytest
from made_up_runs import frames, ring

from duio_viz.report import paper_plots


def redraw(directory):
    command = [sys.executable, "-m", "duio.paper_figures", str(directory)]
    return subprocess.run(command, capture_output=True, text=True, timeout=240, check=False)


def test_one_command_draws_seven_different_figures(tmp_path):
    result = redraw(tmp_path / "new" / "figures")
    assert result.returncode == 0, result.stderr

    paths = result.stdout.splitlines()
    assert sorted(paths) == sorted(map(str, (tmp_path / "new" / "figures").iterdir()))
    pictures = [matplotlib.image.imread(path) for path in paths]
    assert len({picture.tobytes() for picture in pictures}) == 7
    assert all((np.ptp(picture[..., :3], axis=2) > 0.1).mean() > 0.005 for picture in pictures)


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "taken").write_text("mine")
    result = redraw(tmp_path / "taken")
    assert (result.returncode, (tmp_path / "taken").read_text()) == (2, "mine")
    assert result.stderr.startswith("error: cannot make the folder")


def test_compared_errors_share_one_scale():
    scenario = ring(2, 1)
    quiet, loud = list(frames(scenario, 20)), list(frames(scenario, 20))
    loud[13].beliefs["n2"].state[:] = loud[13].truth.state + 50
    figures = paper_plots.errors(scenario, {"quiet": quiet, "loud": loud})

    panels = [
        axes for figure in figures for axes in figure.axes if "second half" in axes.get_title()
    ]
    assert panels[3].lines[0].get_ydata()[3] == pytest.approx(50)
    ((_, top),) = {axes.get_ylim() for axes in panels}
    assert top > 50
