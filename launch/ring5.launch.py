"""Five observers in a ring watch an unstable plant: the paper's first example, until Ctrl-C."""

from launch import LaunchDescription

from duio.ros.launching import describe


def generate_launch_description() -> LaunchDescription:
    return describe("ring5")
