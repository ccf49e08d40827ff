# What the drives apply at cycle + latency. They take either the voltages or the torque.

builtin_interfaces/Time stamp  # when the drive state was sampled
int64 cycle                    # the drive cycle that this was computed from
int64 enabled_at               # copied from the demand; a command from before an enable is never applied
int64 estimate_cycle           # the cycle of the estimate that was used
int64 demand_cycle             # the cycle of the demand that was used
int64 reference_cycle          # the cycle of the reference behind that demand
float64[8] v_d                 # V, phase peak
float64[8] v_q                 # V, phase peak
float64[8] torque              # N m
float64[8] reference_stroke    # m, for the following-error check
float64 load                   # N, asked of a test rig's load emulator
