"""The ROS layer: `duio run` and the launch files."""
