<?xml version="1.0"?>
<package format="3">
  <name>emla_design</name>
  <version>0.2.0</version>
  <description>Actuator sizing with an efficiency surrogate and NSGA-II.</description>
  <maintainer email="maintainers@emla.example">emla maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>emla_io</exec_depend>
  <exec_depend>emla_model</exec_depend>
  <exec_depend>python3-joblib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pydantic</exec_depend>
  <exec_depend>python3-sklearn</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
