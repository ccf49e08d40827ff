"""The inputs of a real machine that stop it: emergency stop, safe torque off, limit switches and the like."""

from emla_lowlevel.supervision.trips import OVER_TRAVEL, Watch
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Record
from emla_model.linkages.strokes import stroke
from emla_model.loop.frames import DriveState, Fault, Mode, Switch
from emla_model.physics.joint import JointRecord

_MODE_CYCLES = 10
"""For which a powered drive may show another mode of operation. An enable opens no brake before 20."""
_BRAKE_CYCLES = 100
"""By which a brake's switch may come later than the actuator file says."""
_ARRIVAL_SPEED = 0.02
"""The share of top speed from which a limit switch that closes is being run onto, and does not merely bounce."""


class Switches(Record):
    """What is remembered of one joint's inputs."""

    active: int
    """The bits of `Switch`."""
    arrived: int
    """Those that were clear in the cycle before."""
    innermost: float
    """The position furthest from the limit since the joint has been enabled on a limit switch, rad or m."""
    wrong_mode_for: int
    wrong_brake_for: int
    """Cycles in a row."""


@kernel
def follow_switches(switches: Switches, active: int, is_powered: bool, is_released: bool, cycles: int) -> None:
    """Take in the bits that are `active`, `cycles` after the last. `is_released` is what the brake was told."""
    switches.active, switches.arrived = active, active & ~switches.active
    is_wrong = is_powered and active & Switch.WRONG_MODE.value
    switches.wrong_mode_for = switches.wrong_mode_for + cycles if is_wrong else 0
    is_wrong = active & (Switch.BRAKE_CLOSED.value if is_released else Switch.BRAKE_OPEN.value)
    switches.wrong_brake_for = switches.wrong_brake_for + cycles if is_wrong else 0


@kernel
def _overruns(joint: JointRecord, watch: Watch, switches: Switches, state: DriveState, index: int) -> bool:
    """Whether the joint runs onto a limit switch, or further along one. A joint that starts there may move back."""
    q, limits = state.position[index], switches.active & (Switch.LOWER_LIMIT.value | Switch.UPPER_LIMIT.value)
    if not limits or state.mode != Mode.ENABLED.value:
        switches.innermost = q
        return False
    outwards, slope = 1.0 if limits & Switch.UPPER_LIMIT.value else -1.0, stroke(joint, q)[1]
    if outwards * (q - switches.innermost) < 0:
        switches.innermost = q
    is_arriving = switches.arrived & limits and outwards * slope * watch.speed > (
        _ARRIVAL_SPEED * abs(slope) * joint.actuator.max_speed
    )
    return bool(is_arriving) or abs((q - switches.innermost) * slope) > OVER_TRAVEL


@kernel
def switch_trip(
    joint: JointRecord, watch: Watch, switches: Switches, state: DriveState, index: int, brake_cycles: int
) -> int:
    """The fault that one joint's inputs show, if any. `brake_cycles` is what its brake may take to move.

    An emergency stop and a brake in the wrong state latch in any mode. Safe torque off and an invalid position are
    normal while a machine is switched off, so there they only keep it from being enabled.
    """
    is_off = state.mode in (Mode.DISABLED.value, Mode.FAULT.value)
    overruns = _overruns(joint, watch, switches, state, index)
    if switches.active & Switch.EMERGENCY_STOP.value:
        return Fault.EMERGENCY_STOP.value
    if switches.active & Switch.SAFE_TORQUE_OFF.value and not is_off:
        return Fault.SAFE_TORQUE_OFF.value
    if switches.active & Switch.INVALID_POSITION.value and not is_off:
        return Fault.INVALID_POSITION.value
    if switches.wrong_mode_for > _MODE_CYCLES and state.mode != Mode.STOPPING.value:
        return Fault.WRONG_MODE.value
    if switches.wrong_brake_for > brake_cycles + _BRAKE_CYCLES:
        return Fault.BRAKE_STATE.value
    return Fault.LIMIT_SWITCH.value if overruns else Fault.NONE.value
