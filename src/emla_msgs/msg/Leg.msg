# One leg of an ExecuteLegs goal.

uint8 TOOL=0    # carry the tool along a straight line to `position`
uint8 JOINTS=1  # take the named joints to `joint_positions`
uint8 WAIT=2
uint8 TURN=3    # turn the tool to `orientation`, and leave its origin where it is

uint8 kind
geometry_msgs/Point position          # m, in the base frame
bool turns                            # turn the tool to `orientation` on the way, instead of holding it
geometry_msgs/Quaternion orientation  # in the base frame
string[] joint_names                  # in any order; other joints stay where they are
float64[] joint_positions             # rad or m
bool relative                         # the targets count from where this leg starts, along the base frame's axes
float64 duration                      # s; the limits may stretch it. 0 for as fast as they allow
float64 speed                         # caps the speed of every stroke, m/s; 0 for none
float64 blend                         # m: go on into the next leg without stopping, passing this near; 0 to stop
bool per_joint                        # as in Move
float64 load                          # as in Move
