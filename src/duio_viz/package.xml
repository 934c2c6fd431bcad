<?xml version="1.0"?>
<package format="3">
  <name>duio_viz</name>
  <version>0.2.0</version>
  <description>The monitor node, markers and HTML report of duio.</description>
  <maintainer email="maintainers@example.org">duio maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>duio_core</exec_depend>
  <exec_depend>duio_msgs</exec_depend>
  <exec_depend>duio_ros</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>python3-jinja2</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-networkx</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
