# The testbed actuator of arXiv 2509.15778. Figures marked "published" are the paper's; all others are assumed.
format: 1
name: heavy
motor:
  pole_pairs: 4           # published
  rated_power: 11600      # published
  rated_speed: 314.159    # 3000 rpm
  rated_torque: 37
  peak_torque: 111
  resistance: 0.08
  inductance_d: 0.0024
  inductance_q: 0.0024
  flux: 0.1886
  iron_loss: 175
gearbox: {ratio: 7.7, efficiency: 0.95}
screw: {lead: 0.016, radius: 0.025, friction: 0.01}
inertia: 0.007
coulomb_friction: 1.5
viscous_friction: 0.002
bus_voltage: 560
brake: {torque: 60, delay: 0.05}
max_speed: 0.07           # published, as the range tested
max_force: 70000          # published, as the range tested
