<?xml version="1.0"?>
<!--
  The arm of a mini excavator. x points along the boom and z up, from the slew axis at ground level; positive boom,
  stick and bucket raise. Every figure is assumed.
-->
<robot name="excavator">
  <material name="steel"><color rgba="0.33 0.36 0.40 1"/></material>
  <material name="paint"><color rgba="0.95 0.62 0.10 1"/></material>

  <link name="base_link">
    <visual>
      <origin xyz="0 0.55 0.17"/>
      <geometry><box size="1.6 0.26 0.34"/></geometry>
      <material name="steel"/>
    </visual>
    <visual>
      <origin xyz="0 -0.55 0.17"/>
      <geometry><box size="1.6 0.26 0.34"/></geometry>
      <material name="steel"/>
    </visual>
  </link>

  <joint name="slew" type="revolute">
    <parent link="base_link"/>
    <child link="house"/>
    <origin xyz="0 0 0.4"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3" upper="3" velocity="0.6" effort="17500"/>
  </joint>
  <link name="house">
    <inertial>
      <origin xyz="-0.25 0 0.3"/>
      <mass value="700"/>
      <inertia ixx="90" iyy="110" izz="160" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="-0.2 0 0.3"/>
      <geometry><box size="1.2 1.1 0.55"/></geometry>
      <material name="paint"/>
    </visual>
    <visual>
      <origin xyz="0.55 0 0.22"/>
      <geometry><box size="0.45 0.26 0.44"/></geometry>
      <material name="steel"/>
    </visual>
  </link>

  <joint name="boom" type="revolute">
    <parent link="house"/>
    <child link="boom"/>
    <origin xyz="0.5 0 0.45"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-0.5" upper="1.0" velocity="0.6" effort="25000"/>
  </joint>
  <link name="boom">
    <inertial>
      <origin xyz="1.0 0 0.12"/>
      <mass value="110"/>
      <inertia ixx="1.5" iyy="42" izz="41" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0.53 0 0.11" rpy="0 -0.206 0"/>
      <geometry><box size="1.15 0.16 0.18"/></geometry>
      <material name="paint"/>
    </visual>
    <visual>
      <origin xyz="1.58 0 0.11" rpy="0 0.206 0"/>
      <geometry><box size="1.15 0.16 0.18"/></geometry>
      <material name="paint"/>
    </visual>
  </link>

  <joint name="stick" type="revolute">
    <parent link="boom"/>
    <child link="stick"/>
    <origin xyz="2.1 0 0"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-2.5" upper="-0.6" velocity="0.6" effort="20000"/>
  </joint>
  <link name="stick">
    <inertial>
      <origin xyz="0.45 0 0.03"/>
      <mass value="55"/>
      <inertia ixx="0.3" iyy="11" izz="11" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0.5 0 0.02"/>
      <geometry><box size="1.65 0.13 0.15"/></geometry>
      <material name="paint"/>
    </visual>
  </link>

  <joint name="bucket" type="revolute">
    <parent link="stick"/>
    <child link="bucket"/>
    <origin xyz="1.3 0 0"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-2.6" upper="0.35" velocity="0.8" effort="6000"/>
  </joint>
  <link name="bucket">
    <inertial>
      <origin xyz="0.28 0 0.1"/>
      <mass value="45"/>
      <inertia ixx="1.3" iyy="1.8" izz="2.2" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0.17 0 0.19" rpy="0 -0.12 0"/>
      <geometry><box size="0.4 0.45 0.03"/></geometry>
      <material name="steel"/>
    </visual>
    <visual>
      <origin xyz="0.49 0 0.11" rpy="0 0.74 0"/>
      <geometry><box size="0.34 0.45 0.03"/></geometry>
      <material name="steel"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.08"/>
      <geometry><box size="0.03 0.45 0.2"/></geometry>
      <material name="steel"/>
    </visual>
    <visual>
      <origin xyz="0.24 0.215 0.09"/>
      <geometry><box size="0.46 0.02 0.19"/></geometry>
      <material name="steel"/>
    </visual>
    <visual>
      <origin xyz="0.24 -0.215 0.09"/>
      <geometry><box size="0.46 0.02 0.19"/></geometry>
      <material name="steel"/>
    </visual>
  </link>

  <joint name="bucket_to_teeth" type="fixed">
    <parent link="bucket"/>
    <child link="teeth"/>
    <origin xyz="0.62 0 0"/>
  </joint>
  <link name="teeth"/>
</robot>
