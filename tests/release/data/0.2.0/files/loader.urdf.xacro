<?xml version="1.0"?>
<!-- A made-up loader crane for docs/tutorial.md: slew, two booms, a telescope and a grapple. -->
<robot name="loader" xmlns:xacro="http://www.ros.org/wiki/xacro">

  <!-- A link that is a solid box, from its origin along x. -->
  <xacro:macro name="box" params="name mass length width">
    <link name="${name}">
      <inertial>
        <origin xyz="${length / 2} 0 0"/>
        <mass value="${mass}"/>
        <inertia ixx="${mass * width**2 / 6}" iyy="${mass * (length**2 + width**2) / 12}"
                 izz="${mass * (length**2 + width**2) / 12}" ixy="0" ixz="0" iyz="0"/>
      </inertial>
      <visual>
        <origin xyz="${length / 2} 0 0"/>
        <geometry><box size="${length} ${width} ${width}"/></geometry>
      </visual>
    </link>
  </xacro:macro>

  <xacro:macro name="moving" params="name type parent child xyz axis lower upper velocity">
    <joint name="${name}" type="${type}">
      <parent link="${parent}"/>
      <child link="${child}"/>
      <origin xyz="${xyz}"/>
      <axis xyz="${axis}"/>
      <limit lower="${lower}" upper="${upper}" velocity="${velocity}" effort="0"/>
    </joint>
  </xacro:macro>

  <xacro:macro name="fixed" params="parent child xyz rpy:='0 0 0'">
    <joint name="${child}_mount" type="fixed">
      <parent link="${parent}"/>
      <child link="${child}"/>
      <origin xyz="${xyz}" rpy="${rpy}"/>
    </joint>
  </xacro:macro>

  <link name="base_link"/>
  <link name="turntable"/>
  <link name="tool0"/>
  <xacro:box name="pillar" mass="180" length="1.2" width="0.3"/>
  <xacro:box name="boom_link" mass="110" length="2.0" width="0.2"/>
  <xacro:box name="stick_link" mass="60" length="1.4" width="0.16"/>
  <xacro:box name="extension" mass="30" length="1.2" width="0.12"/>
  <xacro:box name="left_jaw" mass="12" length="0.3" width="0.1"/>
  <xacro:box name="right_jaw" mass="12" length="0.3" width="0.1"/>

  <xacro:moving name="slew" type="revolute" parent="base_link" child="turntable" xyz="0 0 0.1" axis="0 0 1"
                lower="${-radians(170)}" upper="${radians(170)}" velocity="0.5"/>
  <xacro:fixed parent="turntable" child="pillar" xyz="0 0 0" rpy="0 ${-pi / 2} 0"/>
  <xacro:moving name="boom" type="revolute" parent="turntable" child="boom_link" xyz="0 0 1.2" axis="0 -1 0"
                lower="${-radians(10)}" upper="${radians(70)}" velocity="0.4"/>
  <xacro:moving name="stick" type="revolute" parent="boom_link" child="stick_link" xyz="2.0 0 0" axis="0 -1 0"
                lower="${-radians(130)}" upper="${-radians(15)}" velocity="0.4"/>
  <xacro:moving name="telescope" type="prismatic" parent="stick_link" child="extension" xyz="0.3 0 0" axis="1 0 0"
                lower="0" upper="0.9" velocity="0.2"/>
  <xacro:fixed parent="extension" child="tool0" xyz="1.2 0 0"/>
  <xacro:moving name="left_grip" type="revolute" parent="tool0" child="left_jaw" xyz="0 0.1 0" axis="0 0 1"
                lower="0" upper="0.8" velocity="1"/>
  <xacro:moving name="right_grip" type="revolute" parent="tool0" child="right_jaw" xyz="0 -0.1 0" axis="0 0 -1"
                lower="0" upper="0.8" velocity="1"/>
</robot>
