<?xml version="1.0"?>
<package format="3">
  <name>emla_node</name>
  <version>0.2.0</version>
  <description>What all emla nodes share: spinning, QoS, cycle matching, diagnostics and shutdown.</description>
  <maintainer email="maintainers@emla.example">emla maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>emla_io</exec_depend>
  <exec_depend>emla_model</exec_depend>
  <exec_depend>emla_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pydantic</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
