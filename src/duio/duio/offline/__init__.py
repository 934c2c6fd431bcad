"""Whole networks in one process, without ROS."""

from duio.offline.simulation import simulate

__all__ = ["simulate"]
