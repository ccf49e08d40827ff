<?xml version="1.0"?>
<package format="3">
  <name>emla_model</name>
  <version>0.2.0</version>
  <description>Motor, screw, linkage and kinematic models, and the machine description.</description>
  <maintainer email="maintainers@emla.example">emla maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>emla_io</exec_depend>
  <exec_depend>python3-numba</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pydantic</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
