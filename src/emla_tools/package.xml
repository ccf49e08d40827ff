<?xml version="1.0"?>
<package format="3">
  <name>emla_tools</name>
  <version>0.2.0</version>
  <description>The emla command: simulation, reports, onboarding and benchmarks.</description>
  <maintainer email="maintainers@emla.example">emla maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>action_msgs</exec_depend>
  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>emla_bags</exec_depend>
  <exec_depend>emla_control</exec_depend>
  <exec_depend>emla_design</exec_depend>
  <exec_depend>emla_io</exec_depend>
  <exec_depend>emla_lowlevel</exec_depend>
  <exec_depend>emla_model</exec_depend>
  <exec_depend>emla_msgs</exec_depend>
  <exec_depend>emla_node</exec_depend>
  <exec_depend>emla_plant</exec_depend>
  <exec_depend>emla_sensorless</exec_depend>
  <exec_depend>emla_trajectory</exec_depend>
  <exec_depend>emla_vdc</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>python3-aiohttp</exec_depend>
  <exec_depend>python3-joblib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pydantic</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-sklearn</exec_depend>
  <exec_depend>python3-typer</exec_depend>
  <exec_depend>python3-yaml</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>trajectory_msgs</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
