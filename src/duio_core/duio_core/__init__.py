"""Scenarios, models, gains and their files. Needs neither ROS nor cvxpy."""
