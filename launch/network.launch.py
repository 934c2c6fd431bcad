"""Any scenario: ros2 launch duio network.launch.py scenario:=FILE."""

from launch import LaunchDescription

from duio.ros.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe()
