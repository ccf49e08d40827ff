<?xml version="1.0"?>
<!-- What the testbed's load emulator plays: the crane's lift joint, with all other joints locked at home. -->
<robot name="testbed">
  <link name="base_link"/>
  <joint name="lift" type="revolute">
    <parent link="base_link"/>
    <child link="boom"/>
    <origin xyz="-0.1893 0 0.85"/>
    <axis xyz="0 -1 0"/>
    <limit lower="-0.08726646259971647" upper="1.2217304763960306" velocity="0.6" effort="26000"/>
  </joint>
  <link name="boom">
    <inertial>
      <origin xyz="1.8074 0 -0.7905"/>
      <mass value="327.7"/>
      <inertia ixx="158.4" iyy="339.8" izz="184.1" ixy="0" ixz="152.0" iyz="0"/>
    </inertial>
    <visual>
      <origin xyz="0.8 0 0.05" rpy="0 -0.0625 0"/>
      <geometry><box size="1.6 0.16 0.16"/></geometry>
    </visual>
    <visual>
      <origin xyz="1.97 0 -0.66" rpy="0 1.11 0"/>
      <geometry><box size="1.7 0.14 0.14"/></geometry>
    </visual>
  </link>
  <joint name="boom_to_tool" type="fixed">
    <parent link="boom"/>
    <child link="tool0"/>
    <origin xyz="2.6366 0 -1.5117"/>
  </joint>
  <link name="tool0"/>
</robot>
