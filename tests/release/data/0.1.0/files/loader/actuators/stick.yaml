# Proposed by `emla init` for a payload of 100 kg. Gearbox, screw and friction are assumed.
format: 1                               # The version of this file format.
name: "NX630EAR, 6:1, 32 x 16 mm"       # Shown in reports, and recorded in PIK models.
motor:
  pole_pairs: 5                           # Half the number of poles.
  resistance: 1.215                       # r_s of one phase, Ω.
  inductance_d: 0.01245                   # L_d, H.
  inductance_q: 0.01245                   # L_q, H.
  flux: 0.2152                            # ψ_f, the magnets' flux linkage, Wb.
  rated_power: 2870                       # At the shaft, W.
  rated_speed: 324.63                     # rad/s.
  rated_torque: 8.84                      # Continuous, N·m.
  peak_torque: 40                         # N·m.
  iron_loss: 46.074                       # At rated speed, W: half hysteresis, half eddy currents. The controllers' model leaves it out.
gearbox:
  ratio: 6                                # N_g, motor turns for one turn of the screw.
  efficiency: 0.95                        # η_g, the same in both directions.
screw:
  lead: 0.016                             # Stroke for one turn, m.
  radius: 0.016                           # Mean radius of the thread, m.
  friction: 0.01                          # μ of the thread.
inertia: 0.0017865                      # J of rotor, gearbox and screw together, at the motor shaft, kg·m².
coulomb_friction: 0.3536                # τ_c at the motor shaft, N·m.
viscous_friction: 0.00046293            # f_v at the motor shaft, N·m·s.
bus_voltage: 560                        # The inverter's DC link, V.
brake:
  torque: 18                              # N·m. Default: 1.5 times the motor's rated torque.
  delay: 0.05                             # Time to close or to open, s.
max_speed: 0.083                        # Of the stroke, m/s. The motor's rated speed and the bus voltage limit it too.
