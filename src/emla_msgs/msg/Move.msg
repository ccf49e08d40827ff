# One leg of a goal. It starts and ends at rest.

uint8 TOOL=0    # carry the tool along a straight line to `position`, holding its orientation
uint8 JOINTS=1  # take the named joints to `joint_positions`
uint8 WAIT=2

uint8 kind
geometry_msgs/Point position  # m, in the base frame
string[] joint_names          # in any order; other joints stay where they are
float64[] joint_positions     # rad or m
float64 duration              # s; the limits may stretch it
bool per_joint                # slow each joint alone and stop short at a limit, instead of keeping the path
float64 speed                 # caps the speed of every stroke, m/s; 0 for none
float64 load                  # N, asked of a test rig's load emulator
