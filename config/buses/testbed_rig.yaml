# The machine `testbed` as a test rig might be wired. The mounting figures are made up, to show the keys.
format: 1
slaves:
  - {profile: dq_voltage, joint: lift, motor_sign: -1}
  - {profile: joint_encoder, joint: lift, encoder: {sign: -1, offset: 0.25}}
  - {profile: rig_sensors, joint: lift, load_cell: {scale: 1.02, offset: -150}}
  - {profile: rig_load}
