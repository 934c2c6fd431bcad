<?xml version="1.0"?>
<package format="3">
  <name>duio</name>
  <version>0.2.0</version>
  <description>Distributed state estimation under unknown inputs: the command, launch files and scenarios.</description>
  <maintainer email="maintainers@example.org">duio maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>duio_core</exec_depend>
  <exec_depend>duio_design</exec_depend>
  <exec_depend>duio_msgs</exec_depend>
  <exec_depend>duio_observer</exec_depend>
  <exec_depend>duio_plant_sim</exec_depend>
  <exec_depend>duio_ros</exec_depend>
  <exec_depend>duio_viz</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>python3-click</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-rich</exec_depend>
  <exec_depend>python3-rosbags-pip</exec_depend>
  <exec_depend>python3-ruamel.yaml</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>std_msgs</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
