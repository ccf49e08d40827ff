# The reference crane as it might really be: it stretches, has play and bends. Stiffness, backlash and hinges are assumed.
format: 1
urdf: crane.urdf
base: base_link
tool: tool0
joints:
  slew: {actuator: heavy, linkage: {type: rack, radius: 0.25}, stiffness: 1.0e8, backlash: 3.0e-4}
  lift:
    actuator: heavy
    linkage:
      type: cylinder
      base_pin: [0.185, 0, -0.085]
      rod_pin: [0.3734, 0, -0.0458]
      barrel_mass: 17.4
      rod_mass: 10.3
    stiffness: 1.0e8
    backlash: 1.0e-4
  tilt:
    actuator: heavy
    linkage:
      type: cylinder
      base_pin: [0.4734, 0, -0.0395]
      rod_pin: [0.2963, 0, -0.0878]
      barrel_mass: 17.4
      rod_mass: 10.3
    stiffness: 1.0e8
    backlash: 1.0e-4
  wrist_roll: {actuator: light, linkage: {type: rack, radius: 0.12}, stiffness: 3.0e7, backlash: 1.0e-4}
  wrist_pitch: {actuator: light, linkage: {type: rack, radius: 0.12}, stiffness: 3.0e7, backlash: 1.0e-4}
  tool_roll: {actuator: light, linkage: {type: rack, radius: 0.12}, stiffness: 3.0e7, backlash: 1.0e-4}
flex:
  # The chassis on its outriggers.
  - {link: base_link, at: [0, 0, -0.3], axis: [1, 0, 0], stiffness: 3.0e6}
  - {link: base_link, at: [0, 0, -0.3], axis: [0, 1, 0], stiffness: 3.0e6, mass: 500, inertia: 150}
  - {link: lift_boom, at: [0.7, 0, 0.1], axis: [0, 1, 0], stiffness: 2.5e6}
  - {link: lift_boom, at: [0.7, 0, 0.1], axis: [0, 0, 1], stiffness: 1.5e6}
  - {link: tilt_boom, at: [0.5, 0, 0.15], axis: [0, 1, 0], stiffness: 1.2e6}
  - {link: tilt_boom, at: [0.5, 0, 0.15], axis: [0, 0, 1], stiffness: 0.8e6}
home: {lift: 0.5, tilt: -1.2, wrist_pitch: 0.9}
