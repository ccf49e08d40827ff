<?xml version="1.0"?>
<package format="3">
  <name>emla_lowlevel</name>
  <version>0.2.0</version>
  <description>The voltage law, drive supervision and the EtherCAT master, with their nodes.</description>
  <maintainer email="maintainers@emla.example">emla maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>emla_io</exec_depend>
  <exec_depend>emla_model</exec_depend>
  <exec_depend>emla_msgs</exec_depend>
  <exec_depend>emla_node</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pydantic</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
