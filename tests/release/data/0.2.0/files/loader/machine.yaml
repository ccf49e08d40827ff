# Written by `emla init` for a payload of 100 kg. SI units and radians.
# The linkages are guesses, since a URDF cannot describe them. Enter the real ones, then run `emla check`.
# Note: the tool is taken to be 'tool0' (after telescope).
# Note: link 'turntable' includes the mass of pillar.
# Note: link 'extension' includes the mass of left_jaw, right_jaw.
# Note: held at zero, because they are not on the way to the tool: left_grip, right_grip.
format: 1
name: loader
urdf: ../loader.urdf.xacro              # geometry, inertia and joint limits
base: base_link                         # stands still, with z up
tool: tool0                             # `to` moves steer its origin, and the payload hangs there

joints:
  slew:
    actuator: actuators/slew.yaml       # NX210EAT, 10:1, 32 x 16 mm
    linkage: {type: rack, radius: 0.51} # assumed; stroke = radius · angle
    stiffness: 2900000                  # assumed; N/m from the motor to the pin
    backlash: 0.0001                    # assumed; m of stroke
  boom:
    actuator: actuators/boom.yaml       # NX840EAJ, 7:1, 40 x 10 mm
    linkage:                            # stroke = distance between the pins
      type: cylinder
      base_pin: [0.2357, 0, 0.9191]     # assumed; in the parent link's frame
      rod_pin: [1.1, 0, 0]              # assumed; in the child link's frame
    stiffness: 83000000                 # assumed; N/m from the motor to the pin
    backlash: 0.0001                    # assumed; m of stroke
  stick:
    actuator: actuators/stick.yaml      # NX630EAR, 6:1, 40 x 16 mm
    linkage: {type: rack, radius: 0.4}  # assumed; stroke = radius · angle
    stiffness: 25000000                 # assumed; N/m from the motor to the pin
    backlash: 0.0001                    # assumed; m of stroke
  telescope:
    actuator: actuators/telescope.yaml  # NX310EAP, 6:1, 25 x 20 mm
    linkage: {type: direct}             # stroke = position
    stiffness: 3700000                  # assumed; N/m from the motor to the pin
    backlash: 0.0001                    # assumed; m of stroke

# A joint that hangs freely has only this, and no place in the scenario's moves:  NAME: {passive: true}
# Two actuators side by side:  count: 2
# A cylinder in place of a rack, with base_pin in the parent link's frame and rod_pin in the child's:
#   linkage: {type: cylinder, base_pin: [0.2, 0, -0.5], rod_pin: [0.6, 0, -0.1]}

# How the structure bends, as sprung hinges in N·m/rad. All are assumed, for a sag of about 1/500 of the arm's size
# with the payload. On a real machine the controller raises the tool by the sag that these predict, so measure them or
# remove `flex` first. To measure: with the brakes closed, hang a known mass from the tool at home, and see how far it
# drops. Scale all stiffnesses alike until `emla check` gives that drop.
flex:                                   # assumed
  - {link: base_link, at: [0, 0, 0], axis: [1, 0, 0], stiffness: 25000000}
  - {link: base_link, at: [0, 0, 0], axis: [0, 1, 0], stiffness: 25000000, mass: 400, inertia: 200}
  - {link: turntable, at: [0, 0, 0.4], axis: [1, 0, 0], stiffness: 19000000}
  - {link: turntable, at: [0, 0, 0.4], axis: [0, 1, 0], stiffness: 19000000}
  - {link: boom_link, at: [0.667, 0, 0], axis: [0, 1, 0], stiffness: 9300000}
  - {link: boom_link, at: [0.667, 0, 0], axis: [0, 0, 1], stiffness: 9300000}
  - {link: extension, at: [0.4, 0, 0], axis: [0, 1, 0], stiffness: 310000}
  - {link: extension, at: [0.4, 0, 0], axis: [0, 0, 1], stiffness: 310000}

home:                                   # clear of singularities; not checked for collisions
  slew: 0
  boom: 0.52
  stick: -1.27
  telescope: 0.45

# Gains follow from the model and these bandwidths, rad/s. The values are the defaults.
# control:
#   current: 400                            # The current loop's bandwidth λ_i, rad/s. Drives in torque mode use their own current loop instead.
#   velocity: 80                            # The velocity loop's bandwidth, rad/s, which sets its gain K_v. A long latency lowers it.
#   integral: 20                            # The corner frequency of the velocity loop's integrator, rad/s. It is capped at a quarter of `velocity`.
#   position: 16                            # The position loop's bandwidth λ, rad/s. Keep it at a quarter of `velocity` or less.
#   body: 4                                 # The bandwidth of the VDC's feedback on each body's velocity, rad/s. Its gain K_A is this times the inertia.
#   adaptation: 2                           # How quickly the VDC adapts the bodies' masses, as a bandwidth in rad/s. 0 turns the adaptation off.
#   force_feedback: 0.6                     # The gain K_f on the error of the rod's force, N/N.
#   shaping: true                           # Whether the reference is shaped for the machine's `flex` and for a declared rope.
#   sag_correction: true                    # Whether straight lines and twists make up for the sag that the machine's `flex` predicts.
#   capacity_limiter: true                  # Whether motion that would overload is refused, slowed and stopped. Without it an overload is only reported.

# The values are the defaults.
# safety:
#   ramp_time: 0.5                          # Shortest time from rest to full speed, s. Longer where the motor's torque asks for it.
#   stop_time: 0.6                          # The time to ramp from top speed to rest when the machine is disabled, s. After a fault it is a third shorter.
#   following_error: 0.01                   # The distance between a stroke and its reference that trips, m.
#   encoder_error: 0.003                    # The disagreement between a joint's encoder and its motor's travel that trips, in m of stroke.
#   over_speed: 1.4                         # The speed that trips, as a multiple of the actuator's top speed.
#   oscillation: 0.1                        # The sustained oscillation of a motor's speed that trips: peak to peak, as a share of its top speed.
#   timeout: 0.05                           # The longest that a node or a drive may be silent, s.
#   bus_voltage: 0.8                        # The lowest bus voltage, as a fraction of the actuator's.
#   over_voltage: 1.4                       # The highest bus voltage, as a multiple of the actuator's. Put it above the braking resistor's threshold.
#   stall_time: 3                           # The longest that a motor may be stalled at twice its rated current, s. A smaller overload may last longer.
