# How far each actuator has drifted from its model. Each figure is a factor, which is 1 as calibrated.
builtin_interfaces/Time stamp   # when the drive state was sampled
int64 cycle                     # the drive cycle that this was computed from
float64[8] friction             # on the drive train's losses
float64[8] friction_std
float64[8] torque_constant      # on the torque that the motor gives for its current
float64[8] torque_constant_std
