"""Streams the sources of a scenario out of a ROS 2 bag, a ROS 1 bag or a CSV file."""

from duio.recordings.opening import open_recording
from duio.recordings.recording import Record, Recording

__all__ = ["Record", "Recording", "open_recording"]
