# Sized for rig, joint lift, scenario in 0.45 s with 20 kg.
# Assumed for motor NX630EAR: poles; line-to-line constants; iron loss.
# The ratio is the highest on offer, 20. With a higher one a smaller motor may do.
format: 1                               # The version of this file format.
name: "NX630EAR, 20:1, 63 x 20 mm"      # Shown in reports, and recorded in PIK models.
motor:
  pole_pairs: 5                           # Half the number of poles.
  resistance: 1.215                       # r_s of one phase, Ω.
  inductance_d: 0.01245                   # L_d, H.
  inductance_q: 0.01245                   # L_q, H.
  flux: 0.21519631714049461               # ψ_f, the magnets' flux linkage, Wb.
  rated_power: 2870                       # At the shaft, W.
  rated_speed: 324.63124087094525         # rad/s.
  rated_torque: 8.84                      # Continuous, N·m.
  peak_torque: 40                         # N·m.
  iron_loss: 46.0744477366091             # At rated speed, W: half hysteresis, half eddy currents. The controllers' model leaves it out.
gearbox:
  ratio: 20                               # N_g, motor turns for one turn of the screw.
  efficiency: 0.9216                      # η_g, the same in both directions.
screw:
  lead: 0.02                              # Stroke for one turn, m.
  radius: 0.0315                          # Mean radius of the thread, m.
  friction: 0.012                         # μ of the thread.
inertia: 0.002494280730276038           # J of rotor, gearbox and screw together, at the motor shaft, kg·m².
coulomb_friction: 0.3094                # τ_c at the motor shaft, N·m.
viscous_friction: 0.00040846346039971593 # f_v at the motor shaft, N·m·s.
bus_voltage: 540                        # The inverter's DC link, V.
brake:
  torque: 18                              # N·m. Default: 1.5 times the motor's rated torque.
  delay: 0.05                             # Time to close or to open, s.
