# Proposed by `emla init` for a payload of 100 kg. Gearbox, screw and friction are assumed.
format: 1                               # The version of this file format.
name: "NX310EAP, 6:1, 25 x 20 mm"       # Shown in reports, and recorded in PIK models.
motor:
  pole_pairs: 5                           # Half the number of poles.
  resistance: 10.35                       # The resistance r_s of one phase, Ω. It is half of a data sheet's line-to-line value.
  inductance_d: 0.031                     # The d-axis inductance L_d of one phase, H.
  inductance_q: 0.031                     # The q-axis inductance L_q of one phase, H.
  flux: 0.13863                           # The magnets' flux linkage ψ_f, Wb. The torque for each ampere of i_q is 1.5 · pole_pairs · flux.
  rated_power: 790                        # The rated power at the shaft, W.
  rated_speed: 502.65                     # The rated speed, rad/s.
  rated_torque: 1.57                      # The torque that the motor can give continuously, N·m.
  peak_torque: 6.6                        # The torque that it can give briefly, N·m.
  iron_loss: 22.046                       # The iron loss at rated speed, W: half hysteresis, half eddy currents. The controllers' model leaves it out.
  thermal_time_constant: 1200             # The thermal time constant of the whole motor, s. The default is assumed.
  max_temperature: 150                    # The winding temperature that trips, if the drive measures it, °C. The default is assumed, for class F.
gearbox:
  ratio: 6                                # The gear ratio N_g: motor turns for one turn of the screw.
  efficiency: 0.95                        # The gearbox's efficiency η_g, the same in both directions.
screw:
  lead: 0.02                              # Stroke for one turn, m.
  radius: 0.0125                          # Mean radius of the thread, m.
  friction: 0.01                          # The thread's coefficient of friction μ, from which the screw's efficiencies follow.
inertia: 0.00010313                     # The inertia J of rotor, gearbox and screw together, at the motor shaft, kg·m².
coulomb_friction: 0.0628                # The constant friction torque τ_c at the motor shaft, N·m.
viscous_friction: 5.3098e-05            # The friction torque for each rad/s, f_v, at the motor shaft, N·m·s.
bus_voltage: 560                        # The voltage of the inverter's DC link, V.
brake:
  torque: 3                               # The torque that it holds at rest, N·m. Default: 1.5 times the motor's rated torque.
  delay: 0.05                             # Time to close or to open, s.
max_speed: 0.1                          # The stroke's top speed, m/s. The motor's rated speed and the bus voltage limit it too.
overload: 1                             # The multiple of the rated torque up to which the motor may be loaded, for work with rests. The over-temperature and stall trips still stop a motor that stays above its rated torque for too long.
