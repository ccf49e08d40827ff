<?xml version="1.0"?>
<package format="3">
  <name>emla_control</name>
  <version>0.2.0</version>
  <description>The four controller blocks in one process, as one node, and as a graph of nodes.</description>
  <maintainer email="maintainers@emla.example">emla maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>emla_lowlevel</exec_depend>
  <exec_depend>emla_model</exec_depend>
  <exec_depend>emla_node</exec_depend>
  <exec_depend>emla_sensorless</exec_depend>
  <exec_depend>emla_trajectory</exec_depend>
  <exec_depend>emla_vdc</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
