<?xml version="1.0"?>
<package format="3">
  <name>emla_vdc</name>
  <version>0.2.0</version>
  <description>Virtual decomposition control with natural adaptation, and its node.</description>
  <maintainer email="maintainers@emla.example">emla maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>emla_model</exec_depend>
  <exec_depend>emla_node</exec_depend>
  <exec_depend>python3-numpy</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
