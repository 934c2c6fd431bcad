<?xml version="1.0"?>
<package format="3">
  <name>duio_observer</name>
  <version>0.2.0</version>
  <description>The distributed unknown input observer and its node.</description>
  <maintainer email="maintainers@example.org">duio maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>duio_core</exec_depend>
  <exec_depend>duio_msgs</exec_depend>
  <exec_depend>duio_ros</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
