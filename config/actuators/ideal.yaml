# Lossless, without inertia, one radian per metre: M2L gives force = torque and velocity = speed.
# Use it to fit a PIK model when nothing is known about the actuator. It cannot be simulated.
format: 1
name: ideal
motor:
  pole_pairs: 1
  rated_power: 1.0e+9
  rated_speed: 1000
  rated_torque: 1.0e+6
  peak_torque: 1.0e+6
  resistance: 0
  inductance_d: 1.0e-9
  inductance_q: 1.0e-9
  flux: 0.4714045207910317   # 1 N·m per ampere RMS
screw: {lead: 6.283185307179586, radius: 1}
inertia: 0
bus_voltage: 1000
