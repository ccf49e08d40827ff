# Written by `emla init` for a payload of 100 kg. SI units and radians.
# The linkages are guesses, since a URDF cannot describe them. Enter the real ones, then run `emla check`.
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
    actuator: actuators/slew.yaml       # NX210EAT, 10:1, 25 x 16 mm
    linkage: {type: rack, radius: 0.51} # assumed; stroke = radius · angle
  boom:
    actuator: actuators/boom.yaml       # NX840EAJ, 30:1, 40 x 40 mm
    linkage:                            # stroke = distance between the pins
      type: cylinder
      base_pin: [0.2357, 0, 0.9191]     # assumed; in the parent link's frame
      rod_pin: [1.1, 0, 0]              # assumed; in the child link's frame
  stick:
    actuator: actuators/stick.yaml      # NX630EAR, 6:1, 32 x 16 mm
    linkage: {type: rack, radius: 0.4}  # assumed; stroke = radius · angle
  telescope:
    actuator: actuators/telescope.yaml  # NX310EAP, 5:1, 16 x 16 mm
    linkage: {type: direct}             # stroke = position

# A cylinder in place of a rack, with base_pin in the parent link's frame and rod_pin in the child's:
#   linkage: {type: cylinder, base_pin: [0.2, 0, -0.5], rod_pin: [0.6, 0, -0.1]}

home:                                   # clear of singularities; not checked for collisions
  slew: 0
  boom: 0.52
  stick: -1.27
  telescope: 0.45

# Gains follow from the model and these bandwidths, rad/s. The values are the defaults.
# control:
#   current: 400                            # λ_i of the voltage law.
#   velocity: 80                            # Sets K_v. A long latency lowers it.
#   integral: 20                            # The corner of the voltage law's integral action. At most a quarter of the velocity bandwidth takes effect.
#   position: 16                            # λ of the required velocity.
#   body: 4                                 # Sets K_A, as this times each body's inertia.
#   adaptation: 2                           # Sets γ of the natural adaptation. 0 turns it off.
#   force_feedback: 0.6                     # Sets K_f, as newtons asked for each newton of force error.

# The values are the defaults.
# safety:
#   ramp_time: 0.5                          # Shortest time from rest to full speed, s. Longer where the motor's torque asks for it.
#   following_error: 0.01                   # Between a stroke and its reference, m.
#   encoder_error: 0.003                    # Between a joint's encoder and its motor's travel, m of stroke.
#   over_speed: 1.4                         # As a multiple of the actuator's top speed.
#   timeout: 0.05                           # For which a node or a drive may be silent, s.
#   bus_voltage: 0.8                        # The lowest bus voltage, as a fraction of the actuator's.
