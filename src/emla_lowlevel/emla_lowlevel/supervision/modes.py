"""The supervision's modes, what it remembers, and how a fault latches.

    DISABLED ─ enable ─► ENABLING ─► ENABLED ─ disable or trip ─► STOPPING ─► DISABLED, or FAULT until reset
      │   │                 ▲                                      ▲    │
      │   └─ test_brakes ───│──► TESTING ─ done, disable or trip ──┘    │ a brake slips
      │                     │                                           ▼
      │                     └────────── reset, then enable ───────── HOLDING ─ reset, then disable ─► STOPPING
      └────────── a brake slips, here or in FAULT ──────────────────────▲

ENABLING switches the power on, waits until every motor gives the torque asked of it, and only then opens the brakes.
STOPPING ramps the motors down, closes the brakes at standstill, hands the load over to them, and only then switches the
power off. In HOLDING the motors whose brakes have slipped keep their load, and the others are off. HOMING comes
and goes as TESTING does, by `home` or by the enable of a machine that is not homed.
"""

from enum import IntEnum

from emla_lowlevel.supervision.creep import Creep
from emla_lowlevel.supervision.current_loop import CurrentLoop
from emla_lowlevel.supervision.heat import Heat
from emla_lowlevel.supervision.hold import Hold
from emla_lowlevel.supervision.pull import Pull
from emla_lowlevel.supervision.ramp import Ramp
from emla_lowlevel.supervision.slip import Slip
from emla_lowlevel.supervision.stall import Stall
from emla_lowlevel.supervision.switches import Switches
from emla_lowlevel.supervision.trips import Limits, Watch
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Record
from emla_model.loop.frames import DriveState, Fault, Mode


class Role(IntEnum):
    """What one motor is doing."""

    OFF = 0
    COMMANDED = 1
    RAMP = 2
    QUICK_STOP = 3
    HAND_OVER = 4
    HOLD = 5
    PULL = 6
    CREEP = 7


DISABLED, ENABLING, ENABLED, STOPPING, FAULT, HOLDING, TESTING, HOMING = (mode.value for mode in Mode)
OFF, COMMANDED, RAMP, QUICK_STOP, HAND_OVER, HOLD, PULL, CREEP = (role.value for role in Role)


class TwinDeviation(Record):
    """How a twin differs from its joint's first drive."""

    lead: float
    kept: float
    """The stroke by which its motor has got ahead since the power came on, and had got ahead before, m."""
    torque: float
    """More than unlike torque constants explain, smoothed, N·m."""


class Axis(Record):
    """What the supervision remembers of one drive."""

    joint: int
    """Its joint, which is also the place of that joint's first drive."""
    role: int
    is_automatic: int
    """Whether its drive works the brake itself."""
    closing_cycles: int
    """What that brake takes."""
    powered_for: int
    carried: int
    """Cycles of an enable in which such a drive has had power, and has given its torque."""
    watch: Watch
    currents: CurrentLoop
    ramp: Ramp
    slip: Slip
    hold: Hold
    pull: Pull
    creep: Creep
    heat: Heat
    stall: Stall
    switches: Switches
    deviation: TwinDeviation


class Cause(Record):
    """A fault, as `DriveState` has it."""

    fault: int
    fault_joint: int
    fault_code: int


class Sequence(Record):
    """What the supervision remembers of the machine, besides the drive state."""

    limits: Limits
    since: int
    """The cycle at which the brakes were last told to move."""
    carried: int
    """Cycles in a row in which every motor has given its torque."""
    opening_cycles: int
    closing_cycles: int
    """What the slowest brake takes."""
    newest: int
    """The newest command's place in the ring."""
    wants_enable: int
    wants_ramps: int
    """Whether the next cycle begins an enable, or the ramps of a stop."""
    off_since: int
    """The cycle at which a stop switched the power off, or 0."""
    tested: int
    """The drive whose brake is being tested."""
    stop_time: float
    """Of a ramp from top speed, s."""
    resets_until: int
    """The cycle up to which the drives are told to reset their faults."""
    overdue: int
    """Commands that were applied two or more cycles late, less the others since."""
    first: Cause
    """The fault that a worse one has taken the place of, if any."""
    acknowledged: int
    """Whether there has been a reset since a motor took its load from a brake."""


@kernel
def must_cool(axis: Axis) -> bool:
    """Whether a motor is to be stopped for its heat. A brake that has slipped would not relieve it of its load."""
    return axis.heat.is_hot != 0 and not axis.hold.has_slipped


@kernel
def stop(state: DriveState, sequence: Sequence) -> None:
    """Begin a stop, if the machine is enabled, being tested or being homed."""
    sequence.wants_enable = False
    if state.mode == ENABLED:
        state.mode, sequence.wants_ramps = STOPPING, True
    elif state.mode in (ENABLING, TESTING, HOMING):
        state.mode, state.braked, sequence.since = STOPPING, True, state.cycle


@kernel
def trip(state: DriveState, sequence: Sequence, fault: int, joint: int) -> None:
    """Latch the first fault and stop."""
    if fault and not state.fault:
        escalate(state, sequence, fault, joint)


@kernel
def escalate(state: DriveState, sequence: Sequence, fault: int, joint: int) -> None:
    """Latch a fault in the place of any other, and stop."""
    first = sequence.first
    if not first.fault and state.fault != fault:
        first.fault, first.fault_joint, first.fault_code = state.fault, state.fault_joint, state.fault_code
    state.fault, state.fault_joint = fault, joint
    state.fault_code = state.error_code[joint] if joint >= 0 else 0
    stop(state, sequence)


@kernel
def clear_fault(state: DriveState, sequence: Sequence) -> None:
    """Unlatch."""
    state.fault = sequence.first.fault = Fault.NONE.value
    state.fault_joint, state.fault_code, sequence.acknowledged = -1, 0, False
