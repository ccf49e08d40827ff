<?xml version="1.0"?>
<package format="3">
  <name>emla_trajectory</name>
  <version>0.2.0</version>
  <description>Quintic moves, the Jacobian mapping and the safety limits, with the trajectory generator node.</description>
  <maintainer email="maintainers@emla.example">emla maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>control_msgs</exec_depend>
  <exec_depend>emla_io</exec_depend>
  <exec_depend>emla_model</exec_depend>
  <exec_depend>emla_msgs</exec_depend>
  <exec_depend>emla_node</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pydantic</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>tf2_ros_py</exec_depend>
  <exec_depend>trajectory_msgs</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
