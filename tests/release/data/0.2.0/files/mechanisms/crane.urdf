<?xml version="1.0"?>
<!--
  The reference crane. x points along the boom and z up, from the slew axis; positive lift and tilt raise.

  Figures marked "published" are those of the loader crane in Petrović and Mattila (2022),
  github.com/petrovicrgoran/HydraulicManipulatorVDC. All others are assumed, the shapes too.
-->
<robot name="crane">
  <material name="steel"><color rgba="0.33 0.36 0.40 1"/></material>
  <material name="paint"><color rgba="0.95 0.62 0.10 1"/></material>

  <link name="base_link">
    <visual>
      <origin xyz="0 0 -0.3"/>
      <geometry><box size="0.9 0.9 0.16"/></geometry>
      <material name="steel"/>
    </visual>
  </link>

  <joint name="slew" type="revolute">
    <parent link="base_link"/>
    <child link="pillar"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.9670597283903604" upper="2.9670597283903604" velocity="0.6" effort="17500"/> <!-- ±170° -->
  </joint>
  <link name="pillar">
    <inertial>
      <origin xyz="-0.05 0 0.25"/>
      <mass value="307.3"/> <!-- published -->
      <inertia ixx="34" iyy="35" izz="9" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.14"/>
      <geometry><cylinder radius="0.28" length="0.16"/></geometry>
      <material name="steel"/>
    </visual>
    <visual>
      <origin xyz="-0.12 0 0.39" rpy="0 -0.145 0"/>
      <geometry><box size="0.22 0.24 0.98"/></geometry>
      <material name="paint"/>
    </visual>
  </link>

  <joint name="lift" type="revolute">
    <parent link="pillar"/>
    <child link="lift_boom"/>
    <origin xyz="-0.1893 0 0.85"/> <!-- published -->
    <axis xyz="0 -1 0"/>
    <limit lower="-0.08726646259971647" upper="1.2217304763960306" velocity="0.6" effort="26000"/> <!-- -5° to 70° -->
  </joint>
  <link name="lift_boom">
    <inertial>
      <origin xyz="0.7613 0 0.123"/> <!-- published, as are the mass and iyy -->
      <mass value="80.1"/>
      <inertia ixx="0.8" iyy="16.4" izz="16.2" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0.8 0 0.09" rpy="0 -0.0625 0"/>
      <geometry><box size="1.7 0.18 0.16"/></geometry>
      <material name="paint"/>
    </visual>
  </link>

  <joint name="tilt" type="revolute">
    <parent link="lift_boom"/>
    <child link="tilt_boom"/>
    <origin xyz="1.5969 0 0.1"/> <!-- published -->
    <axis xyz="0 -1 0"/>
    <limit lower="-2.356194490192345" upper="-0.3490658503988659" velocity="0.6" effort="21000"/> <!-- -135° to -20° -->
  </joint>
  <link name="tilt_boom">
    <inertial>
      <origin xyz="0.7574 0 0.149"/> <!-- published, as are the mass and iyy -->
      <mass value="49.9"/>
      <inertia ixx="0.4" iyy="11.3" izz="11.2" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0.75 0 0.15"/>
      <geometry><box size="1.6 0.14 0.14"/></geometry>
      <material name="paint"/>
    </visual>
    <visual>
      <origin xyz="0.14 0 0.02"/>
      <geometry><box size="0.4 0.1 0.24"/></geometry>
      <material name="paint"/>
    </visual>
  </link>

  <!-- A roll-pitch-roll wrist of 170 kg, centred 3.1 m out and 1.1 m up at lift = tilt = 0. -->
  <joint name="wrist_roll" type="revolute">
    <parent link="tilt_boom"/>
    <child link="wrist_fork"/>
    <origin xyz="1.6924 0 0.15"/>
    <axis xyz="1 0 0"/>
    <limit lower="-3.1" upper="3.1" velocity="0.8" effort="2500"/>
  </joint>
  <link name="wrist_fork">
    <inertial>
      <origin xyz="-0.1 0 0"/>
      <mass value="60"/>
      <inertia ixx="0.6" iyy="0.7" izz="0.7" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="-0.12 0 0" rpy="0 1.5708 0"/>
      <geometry><cylinder radius="0.11" length="0.16"/></geometry>
      <material name="steel"/>
    </visual>
  </link>

  <joint name="wrist_pitch" type="revolute">
    <parent link="wrist_fork"/>
    <child link="wrist_hub"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-2.2" upper="2.2" velocity="0.8" effort="2500"/>
  </joint>
  <link name="wrist_hub">
    <inertial>
      <mass value="60"/>
      <inertia ixx="0.7" iyy="0.6" izz="0.7" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin rpy="1.5708 0 0"/>
      <geometry><cylinder radius="0.11" length="0.26"/></geometry>
      <material name="paint"/>
    </visual>
  </link>

  <joint name="tool_roll" type="revolute">
    <parent link="wrist_hub"/>
    <child link="flange"/>
    <axis xyz="1 0 0"/>
    <limit lower="-3.1" upper="3.1" velocity="0.8" effort="2500"/>
  </joint>
  <link name="flange">
    <inertial>
      <origin xyz="0.12 0 0"/>
      <mass value="50"/>
      <inertia ixx="0.4" iyy="0.5" izz="0.5" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0.18 0 0" rpy="0 1.5708 0"/>
      <geometry><cylinder radius="0.08" length="0.24"/></geometry>
      <material name="steel"/>
    </visual>
  </link>

  <joint name="flange_to_tool" type="fixed">
    <parent link="flange"/>
    <child link="tool0"/>
    <origin xyz="0.3 0 0"/>
  </joint>
  <link name="tool0"/>
</robot>
