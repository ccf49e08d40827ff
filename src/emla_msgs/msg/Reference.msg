# Where the joints should be, every fourth cycle. Units are rad for revolute joints and m for prismatic ones.
# Position, velocity and acceleration depend on feedback only through the weighed payload, on a machine with `flex`.

uint8 GOAL_NONE=0
uint8 GOAL_WAITING=1  # for the enable, or for the motion before it to stop
uint8 GOAL_MOVING=2
uint8 GOAL_SUCCEEDED=3
uint8 GOAL_CANCELED=4
uint8 GOAL_ABORTED=5

uint8 LIMIT_NONE=0
uint8 LIMIT_SPEED=1
uint8 LIMIT_ACCELERATION=2
uint8 LIMIT_POSITION=3
uint8 LIMIT_SINGULARITY=4
uint8 LIMIT_CAPACITY=5
uint8 LIMIT_PROTECTIVE_STOP=6

builtin_interfaces/Time stamp  # when the drive state was sampled
int64 cycle                    # the drive cycle that this was computed from
int64 enabled_at               # copied from that drive state
float64[8] position            # after the safety limits, any shaping and any correction for sag
float64[8] velocity            # per s, likewise
float64[8] acceleration        # per s^2, likewise
float64[8] required_velocity   # velocity plus position feedback, per s
float64[8] requested_position  # before the safety limits and shaping, with the correction for sag
float64[8] requested_velocity  # per s, before the safety limits and shaping
float64[3] gravity             # m/s^2, in the base frame
float64 payload                # kg at the tool that the controller has been told about
float64 load                   # N, asked of a test rig's load emulator
float64 progress               # 0 to 1 along the current move
float64 scale                  # speed as a fraction of what the move asked for
uint32 goal                    # the number of the newest goal
uint32 move                    # the index of its current move
uint8 goal_state               # GOAL_*
uint8 limit                    # LIMIT_*: why the motion is slowed
int8 limit_joint               # the joint that slows it, or -1
uint8[5] reserved              # the first is 1 if the estimate came too late to weigh with; the others are zero
