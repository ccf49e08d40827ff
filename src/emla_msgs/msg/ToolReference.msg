# Where the tool should be, and what the generator takes its load to be, every fourth cycle.
# Points are in the frame of the unloaded base.
builtin_interfaces/Time stamp  # when the drive state was sampled
int64 cycle                    # the drive cycle that this was computed from
float64[3] position            # m, after the limits and any shaping, and before the correction for sag
float64[3] sag                 # m: position, less where an unbent arm would have its tool at the joints' reference
float64 payload                # kg, estimated or declared
float64 payload_std            # kg
float64 rope                   # m that the payload is declared to hang below the tool
float64 capacity               # the share of the machine's capacity that is in use; above 1 is an overload
int64 capacity_joint           # the joint that sets it, or -1 for the tipping moment
