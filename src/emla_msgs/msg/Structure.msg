# Where the simulated machine's tool and load really are, every fourth cycle. No controller reads this.
# Points are in the frame of the unloaded base.
builtin_interfaces/Time stamp  # when the drive state was sampled
int64 cycle                    # the drive cycle
float64[3] tool                # m, bending included
float64[3] load                # m; at the tool unless it hangs on a rope
float64 payload                # kg
float64[16] bending            # of each hinge under `flex`, in the machine file's order, rad
