<?xml version="1.0"?>
<package format="3">
  <name>emla_io</name>
  <version>0.2.0</version>
  <description>Reading users' tables, YAML, XML and xacro, and writing results.</description>
  <maintainer email="maintainers@emla.example">emla maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-openpyxl</exec_depend>
  <exec_depend>python3-pydantic</exec_depend>
  <exec_depend>python3-rich</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>xacro</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
