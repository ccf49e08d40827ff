<?xml version="1.0"?>
<!--
  A small timber crane: a column, two booms, a telescope of two stages, and a grapple that hangs on a rotator.
  x points along the booms and z up, from the slew axis; positive lift and knuckle raise. Every figure is assumed.
-->
<robot name="timber_crane">
  <material name="steel"><color rgba="0.33 0.36 0.40 1"/></material>
  <material name="paint"><color rgba="0.20 0.50 0.28 1"/></material>

  <link name="base_link">
    <visual>
      <origin xyz="0 0 -0.15"/>
      <geometry><box size="1.0 1.0 0.3"/></geometry>
      <material name="steel"/>
    </visual>
  </link>

  <joint name="slew" type="revolute">
    <parent link="base_link"/>
    <child link="column"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" velocity="0.5" effort="17500"/>
  </joint>
  <link name="column">
    <inertial>
      <origin xyz="0 0 0.7"/>
      <mass value="260"/>
      <inertia ixx="70" iyy="70" izz="7" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 0.08"/>
      <geometry><cylinder radius="0.3" length="0.16"/></geometry>
      <material name="steel"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.98"/>
      <geometry><box size="0.24 0.24 1.64"/></geometry>
      <material name="paint"/>
    </visual>
  </link>

  <joint name="lift" type="revolute">
    <parent link="column"/>
    <child link="main_boom"/>
    <origin xyz="0 0 1.8"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-0.2" upper="1.2" velocity="0.5" effort="50000"/>
  </joint>
  <link name="main_boom">
    <inertial>
      <origin xyz="1.25 0 0"/>
      <mass value="130"/>
      <inertia ixx="1" iyy="75" izz="75" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="1.3 0 0"/>
      <geometry><box size="2.7 0.18 0.2"/></geometry>
      <material name="paint"/>
    </visual>
  </link>

  <joint name="knuckle" type="revolute">
    <parent link="main_boom"/>
    <child link="outer_boom"/>
    <origin xyz="2.6 0 0"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-2.6" upper="-0.1" velocity="0.5" effort="20000"/>
  </joint>
  <link name="outer_boom">
    <inertial>
      <origin xyz="0.7 0 0"/>
      <mass value="65"/>
      <inertia ixx="0.4" iyy="14" izz="14" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0.72 0 0"/>
      <geometry><box size="1.5 0.15 0.17"/></geometry>
      <material name="paint"/>
    </visual>
    <visual>
      <origin xyz="0 0 0.12"/>
      <geometry><box size="0.12 0.1 0.24"/></geometry>
      <material name="paint"/>
    </visual>
  </link>

  <joint name="telescope" type="prismatic">
    <parent link="outer_boom"/>
    <child link="first_stage"/>
    <origin xyz="0.25 0 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="0" upper="0.6" velocity="0.2" effort="20000"/>
  </joint>
  <link name="first_stage">
    <inertial>
      <origin xyz="0.65 0 0"/>
      <mass value="35"/>
      <inertia ixx="0.15" iyy="5" izz="5" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0.65 0 0"/>
      <geometry><box size="1.3 0.12 0.14"/></geometry>
      <material name="steel"/>
    </visual>
  </link>

  <joint name="telescope_2" type="prismatic">
    <parent link="first_stage"/>
    <child link="second_stage"/>
    <origin xyz="0.1 0 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="0" upper="0.6" velocity="0.2" effort="20000"/>
    <mimic joint="telescope"/>
  </joint>
  <link name="second_stage">
    <inertial>
      <origin xyz="0.7 0 0"/>
      <mass value="28"/>
      <inertia ixx="0.08" iyy="4" izz="4" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0.66 0 0"/>
      <geometry><box size="1.32 0.09 0.11"/></geometry>
      <material name="paint"/>
    </visual>
  </link>

  <joint name="swing_fore" type="revolute">
    <parent link="second_stage"/>
    <child link="hanger"/>
    <origin xyz="1.3 0 0"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-1.3" upper="2.9" velocity="3" effort="0"/>
  </joint>
  <link name="hanger">
    <inertial>
      <origin xyz="0 0 -0.09"/>
      <mass value="8"/>
      <inertia ixx="0.04" iyy="0.04" izz="0.01" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.09"/>
      <geometry><box size="0.07 0.13 0.24"/></geometry>
      <material name="steel"/>
    </visual>
  </link>

  <joint name="swing_side" type="revolute">
    <parent link="hanger"/>
    <child link="rotator_housing"/>
    <origin xyz="0 0 -0.18"/>
    <axis xyz="1 0 0"/>
    <limit lower="-0.8" upper="0.8" velocity="3" effort="0"/>
  </joint>
  <link name="rotator_housing">
    <inertial>
      <origin xyz="0 0 -0.12"/>
      <mass value="22"/>
      <inertia ixx="0.15" iyy="0.15" izz="0.1" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.13"/>
      <geometry><cylinder radius="0.1" length="0.2"/></geometry>
      <material name="steel"/>
    </visual>
  </link>

  <joint name="rotator" type="revolute">
    <parent link="rotator_housing"/>
    <child link="grapple"/>
    <origin xyz="0 0 -0.24"/>
    <axis xyz="0 0 1"/>
    <limit lower="-3.1" upper="3.1" velocity="0.8" effort="2500"/>
  </joint>
  <link name="grapple">
    <inertial>
      <origin xyz="0 0 -0.28"/>
      <mass value="75"/>
      <inertia ixx="5.5" iyy="3.5" izz="4" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.1"/>
      <geometry><box size="0.28 0.5 0.2"/></geometry>
      <material name="paint"/>
    </visual>
    <visual>
      <origin xyz="0 0.29 -0.33" rpy="0.3 0 0"/>
      <geometry><box size="0.26 0.04 0.36"/></geometry>
      <material name="steel"/>
    </visual>
    <visual>
      <origin xyz="0 -0.29 -0.33" rpy="-0.3 0 0"/>
      <geometry><box size="0.26 0.04 0.36"/></geometry>
      <material name="steel"/>
    </visual>
    <visual>
      <origin xyz="0 0.21 -0.62" rpy="-0.8 0 0"/>
      <geometry><box size="0.26 0.04 0.38"/></geometry>
      <material name="steel"/>
    </visual>
    <visual>
      <origin xyz="0 -0.21 -0.62" rpy="0.8 0 0"/>
      <geometry><box size="0.26 0.04 0.38"/></geometry>
      <material name="steel"/>
    </visual>
  </link>

  <joint name="grapple_to_tool" type="fixed">
    <parent link="grapple"/>
    <child link="tool0"/>
    <origin xyz="0 0 -0.48"/>
  </joint>
  <link name="tool0"/>
</robot>
