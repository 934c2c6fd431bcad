"""Scenarios, models, gains and their files. Needs neither ROS nor cvxpy."""

__version__ = "0.2.0"
