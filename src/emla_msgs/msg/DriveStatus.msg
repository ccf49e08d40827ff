# What changes slowly on the drive side. Arrays follow the machine's joints from base to tool.
builtin_interfaces/Time stamp  # when the drive state was sampled
int64 cycle                    # the drive cycle that this was computed from
float64[8] heat                # each motor's temperature rise, as a share of that at rated torque
float64[8] temperature         # of the winding as the drive measures it, degrees Celsius; NaN where it does not
