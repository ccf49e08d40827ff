# Sized for rig, joint lift, scenario in 0.45 s with 20 kg, with the screw 63 x 20 mm.
# Assumed for motor NX630EAR: poles; line-to-line constants; iron loss.
# The ratio is the highest on offer, 20. With a higher one a smaller motor may do.
format: 1                               # The version of this file format.
name: "NX630EAR, 20:1, 63 x 20 mm"      # Shown in reports, and recorded in PIK models.
motor:
  pole_pairs: 5                           # Half the number of poles.
  resistance: 1.215                       # The resistance r_s of one phase, Ω. It is half of a data sheet's line-to-line value.
  inductance_d: 0.01245                   # The d-axis inductance L_d of one phase, H.
  inductance_q: 0.01245                   # The q-axis inductance L_q of one phase, H.
  flux: 0.21519631714049461               # The magnets' flux linkage ψ_f, Wb. The torque for each ampere of i_q is 1.5 · pole_pairs · flux.
  rated_power: 2870                       # The rated power at the shaft, W.
  rated_speed: 324.63124087094525         # The rated speed, rad/s.
  rated_torque: 8.84                      # The torque that the motor can give continuously, N·m.
  peak_torque: 40                         # The torque that it can give briefly, N·m.
  iron_loss: 46.0744477366091             # The iron loss at rated speed, W: half hysteresis, half eddy currents. The controllers' model leaves it out.
  thermal_time_constant: 1980             # The thermal time constant of the whole motor, s. The default is assumed.
  max_temperature: 150                    # The winding temperature that trips, if the drive measures it, °C. The default is assumed, for class F.
gearbox:
  ratio: 20                               # The gear ratio N_g: motor turns for one turn of the screw.
  efficiency: 0.9216                      # The gearbox's efficiency η_g, the same in both directions.
screw:
  lead: 0.02                              # Stroke for one turn, m.
  radius: 0.0315                          # Mean radius of the thread, m.
  friction: 0.012                         # The thread's coefficient of friction μ, from which the screw's efficiencies follow.
inertia: 0.002494280730276038           # The inertia J of rotor, gearbox and screw together, at the motor shaft, kg·m².
coulomb_friction: 0.3094                # The constant friction torque τ_c at the motor shaft, N·m.
viscous_friction: 0.00040846346039971593 # The friction torque for each rad/s, f_v, at the motor shaft, N·m·s.
bus_voltage: 540                        # The voltage of the inverter's DC link, V.
brake:
  torque: 18                              # The torque that it holds at rest, N·m. Default: 1.5 times the motor's rated torque.
  delay: 0.05                             # Time to close or to open, s.
max_force: 36000                        # The greatest allowed force, N. It defaults to, and is capped at, the force from `overload` times rated torque.
overload: 1                             # The multiple of the rated torque up to which the motor may be loaded, for work with rests. The over-temperature and stall trips still stop a motor that stays above its rated torque for too long.
