<?xml version="1.0"?>
<package format="3">
  <name>duio_ros</name>
  <version>0.2.0</version>
  <description>What the nodes of duio share: start-up, parameters and quality of service.</description>
  <maintainer email="maintainers@example.org">duio maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>duio_core</exec_depend>
  <exec_depend>duio_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
