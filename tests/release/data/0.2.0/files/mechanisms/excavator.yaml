# An excavator's arm, with a four-bar that turns its bucket through 169°. Every figure is assumed.
format: 1
urdf: excavator.urdf
base: base_link
tool: teeth
joints:
  slew: {actuator: heavy, linkage: {type: rack, radius: 0.2}}
  boom:
    actuator: heavy
    linkage: {type: cylinder, base_pin: [0.72, 0, 0.12], rod_pin: [1.0, 0, 0.08], barrel_mass: 16, rod_mass: 10}
  stick:
    actuator: heavy
    linkage: {type: cylinder, base_pin: [0.95, 0, 0.4], rod_pin: [-0.3, 0, 0.06], barrel_mass: 16, rod_mass: 10}
  bucket:
    actuator: light
    linkage:
      type: four_bar
      base_pin: [0.15, 0, 0.25]
      rocker_pin: [1.16, 0, 0]
      knee: [0.99, 0, 0.33]
      coupler_pin: [0.04, 0, 0.19]
      barrel_mass: 7
      rod_mass: 4
      rocker_mass: 3
      coupler_mass: 3
home: {boom: 0.5, stick: -1.5, bucket: -0.8}
