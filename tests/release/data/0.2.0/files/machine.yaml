format: 1
name: rig
urdf: rig.urdf
base: base_link
tool: tool0
joints:
  lift:
    actuator: actuator.yaml
    pik: model.json
    linkage:
      type: cylinder
      base_pin: [0.185, 0, -0.085]
      rod_pin: [0.3734, 0, -0.0458]
      barrel_mass: 17.4
      rod_mass: 10.3
    limits: [0, 1.1]
    stroke: [0.9, 1.25]
    margin: 0.01
    resolution: 2.0e-5
home: {lift: 0.3}
control: {current: 380, velocity: 75, integral: 18, position: 15, body: 3, adaptation: 1.5, force_feedback: 0.5}
safety: {ramp_time: 0.4, following_error: 0.012, encoder_error: 0.004, over_speed: 1.5, timeout: 0.06, bus_voltage: 0.7}
load_emulator: {lag: 0.04}
