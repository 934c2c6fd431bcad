"""The tutorial's last step, with the commands that stand on its page."""

import shlex
import shutil
import sys

import numpy as np
import pytest
from manual_pages import DOCS, EXAMPLES, transcript
from nav_msgs.msg import Odometry


@pytest.mark.real_time
def test_the_rover_is_followed_live(ros, monkeypatch, tmp_path):
    shutil.copy(EXAMPLES / "rover.py", tmp_path)
    monkeypatch.chdir(tmp_path)
    commands = [shlex.split(command) for command in transcript(DOCS / "tutorial.md")]

    def start(word):
        program, *arguments = next(command for command in commands if word in command)
        return ros.duio(*arguments) if program == "duio" else ros.start(sys.executable, *arguments)

    assert ros.finish(start("record")) == ros.finish(start("init")) == 0
    _, *truth = np.loadtxt("lap/truth.csv", delimiter=",", skiprows=1).T[:4]
    estimates = ros.listen(Odometry, "/odometry/duio")
    rover, run = start("drive"), start("run")

    def is_on_the_track(odometry):
        place, turn = odometry.pose.pose.position, odometry.pose.pose.orientation
        x, y, yaw = truth
        heading_error = np.angle(np.exp(1j * (yaw - 2 * np.arctan2(turn.z, turn.w))))
        return np.any((np.hypot(x - place.x, y - place.y) < 0.3) & (np.abs(heading_error) < 0.15))

    ros.wait_for(lambda: len(estimates) >= 20 and all(map(is_on_the_track, estimates[-20:])))
    run.ctrl_c()
    assert ros.finish(run) == 0, run.output
    rover.ctrl_c()
    assert ros.finish(rover) == 0, rover.output
