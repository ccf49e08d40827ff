# The reference crane. Pins and the masses of barrels and rods are published (see crane.urdf); all else is assumed.
format: 1
urdf: crane.urdf
base: base_link
tool: tool0
joints:
  slew: {actuator: heavy, linkage: {type: rack, radius: 0.25}}
  lift:
    actuator: heavy
    linkage:
      type: cylinder
      base_pin: [0.185, 0, -0.085]
      rod_pin: [0.3734, 0, -0.0458]
      barrel_mass: 17.4
      rod_mass: 10.3
  tilt:
    actuator: heavy
    linkage:
      type: cylinder
      base_pin: [0.4734, 0, -0.0395]
      rod_pin: [0.2963, 0, -0.0878]
      barrel_mass: 17.4
      rod_mass: 10.3
  wrist_roll: {actuator: light, linkage: {type: rack, radius: 0.12}}
  wrist_pitch: {actuator: light, linkage: {type: rack, radius: 0.12}}
  tool_roll: {actuator: light, linkage: {type: rack, radius: 0.12}}
home: {lift: 0.5, tilt: -1.2, wrist_pitch: 0.9}
