# Proposed by `emla init` for a payload of 100 kg. Gearbox, screw and friction are assumed.
format: 1                               # The version of this file format.
name: "NX840EAJ, 30:1, 40 x 40 mm"      # Shown in reports, and recorded in PIK models.
motor:
  pole_pairs: 5                           # Half the number of poles.
  resistance: 0.1855                      # r_s of one phase, Ω.
  inductance_d: 0.00214                   # L_d, H.
  inductance_q: 0.00214                   # L_q, H.
  flux: 0.14378                           # ψ_f, the magnets' flux linkage, Wb.
  rated_power: 6980                       # At the shaft, W.
  rated_speed: 429.35                     # rad/s.
  rated_torque: 16.25                     # Continuous, N·m.
  peak_torque: 92                         # N·m.
  iron_loss: 124.42                       # At rated speed, W: half hysteresis, half eddy currents. The controllers' model leaves it out.
gearbox:
  ratio: 30                               # N_g, motor turns for one turn of the screw.
  efficiency: 0.9025                      # η_g, the same in both directions.
screw:
  lead: 0.04                              # Stroke for one turn, m.
  radius: 0.02                            # Mean radius of the thread, m.
  friction: 0.01                          # μ of the thread.
inertia: 0.0074415                      # J of rotor, gearbox and screw together, at the motor shaft, kg·m².
coulomb_friction: 0.65                  # τ_c at the motor shaft, N·m.
viscous_friction: 0.00064341            # f_v at the motor shaft, N·m·s.
bus_voltage: 560                        # The inverter's DC link, V.
brake:
  torque: 42                              # N·m. Default: 1.5 times the motor's rated torque.
  delay: 0.05                             # Time to close or to open, s.
max_speed: 0.042                        # Of the stroke, m/s. The motor's rated speed and the bus voltage limit it too.
