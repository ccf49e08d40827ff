# A 2.6 kW actuator for the crane's wrist. Every figure is assumed.
format: 1
name: light
motor:
  pole_pairs: 4
  rated_power: 2600
  rated_speed: 314.159    # 3000 rpm
  rated_torque: 8.3
  peak_torque: 25
  resistance: 0.9
  inductance_d: 0.009
  inductance_q: 0.009
  flux: 0.17
  iron_loss: 50
gearbox: {ratio: 5, efficiency: 0.95}
screw: {lead: 0.01, radius: 0.016, friction: 0.01}
inertia: 0.0014
coulomb_friction: 0.3
viscous_friction: 0.0005
bus_voltage: 560
brake: {torque: 14, delay: 0.05}
max_speed: 0.06
# Fitted to the simulated plant, not to hardware: model.json of `emla pik calibrate --actuator light --out DIR`.
pik: light.pik.json
