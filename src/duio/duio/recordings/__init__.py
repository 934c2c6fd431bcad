"""Streams the sources of a scenario out of a ROS 2 bag, a ROS 1 bag or CSV files."""

from duio.recordings.opening import open_recording
from duio.recordings.recording import Record, Recording
from duio.recordings.truth import Truth, open_truth

__all__ = ["Record", "Recording", "Truth", "open_recording", "open_truth"]
