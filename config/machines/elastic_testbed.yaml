# The testbed's actuator under the boom itself, in place of the load emulator. Stiffness, backlash and the hinge are
# assumed: the hinge stands for all of elastic_crane's, so that the boom rings at about the same frequency.
format: 1
urdf: testbed.urdf
base: base_link
tool: tool0
joints:
  lift:
    actuator: heavy
    linkage:
      type: cylinder
      base_pin: [0.185, 0, -0.085]
      rod_pin: [0.3734, 0, -0.0458]
      barrel_mass: 17.4
      rod_mass: 10.3
    margin: 0.06
    stiffness: 1.0e8
    backlash: 1.0e-4
flex:
  - {link: boom, at: [0.7, 0, 0.1], axis: [0, 1, 0], stiffness: 9.0e5}
home: {lift: 0.2}
