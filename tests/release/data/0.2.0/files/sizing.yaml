format: 1
ratios: {min: 2, max: 20}
screws:
  - {diameter: 0.063, lead: 0.02, root_diameter: 0.053, dynamic_rating: 150e3, static_rating: 400e3}
screw_length: 0.8
mounting: fixed-fixed
life: 1000
load_factor: 1.1
static_safety: 2.5
speed_factor: 80000
energy: 15e3
reserve: 0.15
tolerance: 0.03
gearbox_inertia: 1e-3
moving_mass: 10
losses:
  bus_voltage: 540
  switch_drop: 1.4
  switching_frequency: 10000
  switching_time: 3e-7
  stage_efficiency: 0.96
  stage_ratio: 9
  screw_friction: 0.012
  coulomb_friction: 0.035
  viscous_friction: 0.015
