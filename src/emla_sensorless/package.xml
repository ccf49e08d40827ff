<?xml version="1.0"?>
<package format="3">
  <name>emla_sensorless</name>
  <version>0.2.0</version>
  <description>Force and velocity from a motor's torque and speed by physics-informed Kriging, and its node.</description>
  <maintainer email="maintainers@emla.example">emla maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>emla_io</exec_depend>
  <exec_depend>emla_model</exec_depend>
  <exec_depend>emla_node</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pydantic</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
