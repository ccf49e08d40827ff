<?xml version="1.0"?>
<package format="3">
  <name>emla_bringup</name>
  <version>0.2.0</version>
  <description>The launch and configuration files, and the executables that start the rest.</description>
  <maintainer email="maintainers@emla.example">emla maintainers</maintainer>
  <license>Apache-2.0</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>ament_cmake_python</buildtool_depend>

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
  <exec_depend>emla_tools</exec_depend>
  <exec_depend>emla_trajectory</exec_depend>
  <exec_depend>emla_vdc</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pydantic</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>robot_state_publisher</exec_depend>
  <exec_depend>ros2bag</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rosbag2_storage_mcap</exec_depend>
  <exec_depend>rviz2</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
