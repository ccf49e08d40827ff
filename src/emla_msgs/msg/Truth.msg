# The simulated machine as it really is, every fourth cycle. No controller reads this.

builtin_interfaces/Time stamp  # when the drive state was sampled
int64 cycle                    # the drive cycle
float64[8] position            # of the joint, rad or m
float64[8] velocity            # of the stroke, m/s
float64[8] force               # at the rod, N
float64[8] power               # into the motor's terminals, W
uint8[8] brake_closed          # 1 if the brake grips
uint8[8] end_stop              # 1 once an end stop has been touched
