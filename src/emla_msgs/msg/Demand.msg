# What the VDC requires of each actuator, every fourth cycle. Positive is extending.

builtin_interfaces/Time stamp  # when the drive state was sampled
int64 cycle                    # the drive cycle that this was computed from
int64 enabled_at               # copied from the reference
int64 reference_cycle          # the cycle of the reference that was used
float64[8] force               # required at the rod, N
float64[8] velocity            # required, with position feedback, m/s
float64[8] acceleration        # required, m/s^2
float64[8] reference_stroke    # m
float64[8] reference_velocity  # without feedback, m/s
float64 load                   # N, asked of a test rig's load emulator
