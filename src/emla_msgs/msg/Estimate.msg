# The load side of each actuator, estimated from motor torque and speed. Positive is extending.
# Force and velocity are new in every cycle; the other values are refreshed in turn.

uint8 FLAG_PHYSICS_ONLY=1  # the actuator has no PIK model
uint8 FLAG_OUT_OF_RANGE=2  # outside the model's training range
uint8 FLAG_AT_REST=4       # force is known only to within the friction band
uint8 FLAG_DRIFTED=8       # friction or the torque constant has drifted from the model

builtin_interfaces/Time stamp  # when the drive state was sampled
int64 cycle                    # the drive cycle that this was computed from
float64[8] force               # at the rod, without the rotor's inertia, N
float64[8] force_std           # N
float64[8] velocity            # m/s
float64[8] velocity_std        # m/s
float64[8] efficiency          # power out over power in, as a fraction
float64[8] efficiency_std      # as a fraction
float64[8] current             # phase current, A RMS
float64[8] current_std         # A
uint8[8] flags                 # FLAG_* bits
