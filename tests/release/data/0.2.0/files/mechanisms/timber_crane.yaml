# A timber crane with twin actuators, a four-bar, a telescope and a hanging grapple. Every figure is assumed.
format: 1
urdf: timber_crane.urdf
base: base_link
tool: tool0
joints:
  slew: {actuator: heavy, linkage: {type: rack, radius: 0.25}}
  lift:
    actuator: heavy
    count: 2
    linkage:
      type: cylinder
      base_pin: [0.22, 0, 0.65]
      rod_pin: [0.42, 0, -0.12]
      barrel_mass: 20
      rod_mass: 12
  knuckle:
    actuator: heavy
    linkage:
      type: four_bar
      base_pin: [0.9, 0, 0.32]
      rocker_pin: [2.4, 0, 0]
      knee: [2.15, 0, 0.48]
      coupler_pin: [0, 0, 0.22]
      barrel_mass: 22
      rod_mass: 13
      rocker_mass: 9
      coupler_mass: 8
  telescope: {actuator: light, linkage: {type: direct}}   # telescope_2 mimics it, and so has no entry
  swing_fore: {passive: true}
  swing_side: {passive: true}
  rotator: {actuator: light, linkage: {type: rack, radius: 0.1}}
home: {lift: 0.55, knuckle: -1.4, telescope: 0.25}
