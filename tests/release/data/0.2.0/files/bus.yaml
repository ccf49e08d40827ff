format: 1
slaves:
  - {profile: drives/dq_voltage.yaml, joint: lift, serial: 4711, motor_sign: -1}
  - {profile: drives/joint_encoder.yaml, joint: lift, encoder: {sign: -1, scale: 0.5, offset: 0.25, single_turn: true}}
  - {profile: drives/rig_sensors.yaml, joint: lift, load_cell: {scale: 1.02, offset: -150}, velocity_sensor: {sign: -1}}
  - {profile: drives/rig_load.yaml}
