# One heavy actuator against a load emulator that plays the crane's lift force. The lag and the margin are assumed.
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
home: {lift: 0.2}
load_emulator: {lag: 0.05}
