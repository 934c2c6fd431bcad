<?xml version="1.0"?>
<package format="3">
  <name>duio_core</name>
  <version>0.2.0</version>
  <description>Scenarios, models, gains and their files for duio.</description>
  <maintainer email="maintainers@example.org">duio maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>python3-jsonschema</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-ruamel.yaml</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-sympy</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
