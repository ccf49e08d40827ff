"""The axis under test: its torque, its brake, and the stop that ends every motion.

That stop is the drive's quick stop. It runs in the drive's own units, so no error in a profile or a bus file turns it
round or detunes it.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import copy
from typing import TypeVar

from emla_lowlevel.commissioning.bench import Bench
from emla_lowlevel.commissioning.findings import Check, CheckError, Result, Verdict
from emla_lowlevel.commissioning.loading import Loading
from emla_lowlevel.commissioning.operator import AbortedError, Ask, Question
from emla_lowlevel.ethercat.cia402 import COMMUNICATION_ERROR
from emla_lowlevel.supervision.current_loop import CurrentLoop, observe_currents, set_torque
from emla_lowlevel.supervision.ramp import STANDSTILL
from emla_model.constants import CYCLE, TORQUE_SHARE
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Frame, Records, new_frame
from emla_model.kernels.vectors import clamp
from emla_model.loop.frames import DriveOutput, DriveState, Switch
from emla_model.physics.joint import JointRecord

_Outcome = TypeVar("_Outcome")

SLIP_STROKE = 5e-5
"""A motor that has turned by this much stroke is not held by its brake, m."""
_SPEED_UNIT_MARGIN = 4.0
"""The speed's integral must show this many times a turn to count, since the speed's unit may be too large."""
_OVERTRAVEL = 2e-3
"""By how much a sensor may show more stroke than the motion was to have, m."""
_MOST_ENCODER_RATIO = 1.25
"""The most stroke that the joint's encoder may show, as a multiple of the motor's, besides `_OVERTRAVEL`."""
_LEAST_DWELL = 0.2
"""The least time for which the motor keeps its torque after the brake was told to close, s."""
_HOLDING_TIME = 0.1
"""For how long a motor without torque must stay put before its brake is taken to hold, s."""
_STATE_TIMEOUT = 3.0
"""The longest that a drive may take to change its state, s."""
_BRAKE_ATTEMPTS = 3
"""How often a brake is closed before the motor keeps the load for good."""
_MISMATCH_FACTOR = 2.0
"""The factor between the motor's turn by its position and by its speed from which the operator is told of it."""
_STOPS = {
    Switch.EMERGENCY_STOP: "the emergency stop is active",
    Switch.SAFE_TORQUE_OFF: "safe torque off is active",
    Switch.INVALID_POSITION: "the encoder calls its position invalid",
    Switch.WRONG_MODE: "the drive is not in the profile's mode of operation",
    Switch.LOWER_LIMIT: "the lower limit switch has been reached",
    Switch.UPPER_LIMIT: "the upper limit switch has been reached",
}
_LIMITS = Switch.LOWER_LIMIT | Switch.UPPER_LIMIT
_NO_POWER = Switch.EMERGENCY_STOP | Switch.SAFE_TORQUE_OFF


class SkippedError(Exception):
    """The operator does not want this axis moved."""


class _LetGoError(Exception):
    """The operator no longer holds on."""


@kernel
def _demand(
    chain: Records[JointRecord],
    loop_frame: Frame[CurrentLoop],
    state_frame: Frame[DriveState],
    output_frame: Frame[DriveOutput],
    index: int,
    torque: float,
    speed: float,
    scale: float,
) -> None:
    """Ask for `torque` (N·m) at `speed` (rad/s), of a drive whose torque and current are `scale` times what it says."""
    motor, loop, state, output = chain[index].actuator, loop_frame[()], state_frame[()], output_frame[()]
    if state.fresh[index]:
        state.i_d[index], state.i_q[index] = scale * state.i_d[index], scale * state.i_q[index]
        state.motor_speed[index] = speed
    limit = TORQUE_SHARE * motor.peak_torque
    observe_currents(motor, loop, state, output, index)
    set_torque(motor, loop, state, output, index, clamp(torque, -limit, limit), speed)
    output.torque[index] /= scale


class Axis:
    """Strokes (m) and torques (N·m) have the sign that the bus file gives the motor, be that right or not."""

    def __init__(self, bench: Bench, index: int, loading: Loading, result: Result) -> None:
        self.bench, self.index, self.loading, self.result = bench, index, loading, result
        self.name, self.drive = bench.machine.drive_names[index], bench.bus.drives[index]
        self.joint, self.sensors = bench.machine.drive_chain[index], bench.sensors[index]
        self.motor = self.joint["actuator"]
        self.is_automatic = self.drive.brake == "automatic"
        self.has_encoder = bool(self.sensors["position_period"])
        """Whether the joint has an encoder besides the motor's."""
        self.encoder = bench.encoders[index].entry.encoder
        self.k = float(self.motor["k"])
        """The motor's turn for a metre of stroke, rad/m, as well as it is known so far."""
        self.torque_scale = 1.0
        """The motor's true torque over the drive's, as well as it is known so far."""
        self.is_torque_proven = False
        """Whether `torque_scale` is known closely."""
        self.sign = 0
        """1 if a positive turn lengthens the stroke, -1 if it shortens it, or 0 while that is not known."""
        self.opening_time = float(self.motor["brake_delay"])
        self.dwell = max(2 * float(self.motor["brake_closing_time"]), _LEAST_DWELL)
        """For how long the motor keeps its torque after the brake was told to close, s."""
        self.stopping_torque = 0.0
        """The mean torque along the motion, N·m, while the drive last stopped its motor."""
        self.expected_switches = 0
        """The limit switches that do not end this motion, such as one at which it began."""
        self._origin = float(self.sensors["motor_turn"])
        self._chain, self._loop = bench.machine.drive_chain, new_frame(CurrentLoop)
        self._check, self._span = Check.POLARITY, 0.0
        self._start, self._is_engaged = copy(self.sensors), False
        self._command(0.0)

    @property
    def stroke(self) -> float:
        """The stroke from where the axis was found, by the motor's turn, m."""
        return (float(self.sensors["motor_turn"]) - self._origin) / self.k

    @property
    def torque(self) -> float:
        """The torque that the drive reports, times `torque_scale`, N·m."""
        return self.torque_scale * float(self.bench.state["motor_torque"][self.index])

    @property
    def motor_signal(self) -> str:
        """The signal that the motor's turn is taken from."""
        return "motor_position" if self.sensors["angle_period"] else "motor_speed"

    @property
    def is_powered(self) -> bool:
        """Whether the motor may have torque."""
        return bool(self.bench.state["powered"][self.index])

    @property
    def encoder_travel(self) -> float:
        """The stroke since the motion began, by the joint's encoder and without a sign, m."""
        return abs(self._change("joint_travel") * self.loading.slope)

    def speed_mismatch(self) -> str:
        """A sentence, if the motor's speed and its position have shown clearly different turns in the latest motion."""
        turn, integral = self._change("motor_turn"), self._change("speed_integral")
        if not (turn and integral) or 1 / _MISMATCH_FACTOR < integral / turn < _MISMATCH_FACTOR:
            return ""
        return f" The motor's speed showed {integral / turn:.2g} times the turn that its position did."

    def turn_detector(self, stroke: float = SLIP_STROKE) -> Callable[[], bool]:
        """A test of whether the motor has turned by `stroke` since now, by its position or by its speed."""
        own, angle = self.sensors, stroke * self.k
        turn, integral = float(own["motor_turn"]), float(own["speed_integral"])
        is_quiet = own["noise"] < STANDSTILL * self.motor["max_speed"] * self.motor["k"]
        by_speed = _SPEED_UNIT_MARGIN * angle if is_quiet else math.inf
        return lambda: bool(abs(own["motor_turn"] - turn) > angle or abs(own["speed_integral"] - integral) > by_speed)

    def during(self, seconds: float) -> Iterator[float]:
        """The time since now, s, for as long as it is under `seconds`. Each round must run a cycle."""
        start = self.bench.cycles
        while (elapsed := (self.bench.cycles - start) * CYCLE) < seconds:
            yield elapsed

    def perform(
        self, check: Check, description: Callable[[], str], span: float, motion: Callable[[], _Outcome]
    ) -> _Outcome:
        """Run a motion of `span` m while the operator holds on, and again from its start if they let go.

        However it ends, the motor is then off and the brake holds.
        """
        bench = self.bench
        while bench.operator.permits(f"{self.name}: {description()}", bench.cycle):
            self._check, self._span, self._start = check, span, copy(self.sensors)
            self.expected_switches = bench.switches(self.index) & _LIMITS
            self.sensors["play"] = math.inf
            try:
                return motion()
            except _LetGoError:
                bench.operator.tell("Stopped, since the key was let go.")
            finally:
                self.secure()
            if self.index not in bench.proven_brakes:
                self.disengage()
        raise SkippedError

    def engage(self, has_turned: Callable[[], bool]) -> None:
        """Take the drive to OP without power, and clear an old fault. Returns at once if the motor turns."""
        bench, errors = self.bench, self.bench.state["error_code"]
        bench.engage(self.index)
        self._is_engaged = True
        try:
            bench.output["reset_fault"][self.index] = True
            for _ in self.during(_STATE_TIMEOUT):
                self._cycle()
                if has_turned() or not errors[self.index]:
                    return
        finally:
            bench.output["reset_fault"][self.index] = False
        if errors[self.index] == COMMUNICATION_ERROR:
            raise AbortedError(f"{self.drive} does not go to OP: {bench.drives.trouble()}")
        raise CheckError(self._check, f"The drive keeps its error 0x{errors[self.index]:04X}. Clear its cause.")

    def disengage(self) -> None:
        """Leave the drive in SAFEOP."""
        self.bench.engage(None)
        self._is_engaged = False

    def power_on(self, torque: float = 0.0, has_turned: Callable[[], bool] = bool) -> None:
        """Enable the drive, which opens an automatic brake. Returns early if the motor turns."""
        self.bench.output["power"][self.index] = True
        for _ in self.during(_STATE_TIMEOUT):
            self.step(torque)
            if self.is_powered or has_turned():
                return
        raise CheckError(self._check, "The drive does not enable. Check its supply, safe torque off and its mode.")

    def power_off(self) -> None:
        """Disable the drive. One with an automatic brake holds its motor until that has closed."""
        self.bench.output["power"][self.index] = self.bench.output["quick_stop"][self.index] = False

    def set_brake(self, release: bool) -> None:
        """This does nothing to an automatic brake."""
        self.bench.set_brake(self.index, release)

    def step(self, torque: float) -> None:
        """One cycle of a motion, with this torque (N·m). Raises if the drive or a sensor shows anything amiss."""
        was_powered, state = self.is_powered, self.bench.state
        self._command(torque)
        self._cycle()
        if error := int(state["error_code"][self.index]):
            raise AbortedError(f"{self.drive} reports the error 0x{error:04X}. {self.bench.drives.trouble()}".strip())
        if was_powered and not self.is_powered and self.bench.output["power"][self.index]:
            raise AbortedError(f"{self.drive} has lost its power")
        if not math.isfinite(self.torque + self.stroke + self.encoder_travel):
            raise CheckError(self._check, "A reading is no number. Check the channels' types in the profile.")
        by_motor = abs(self._change("motor_turn")) / self.k
        if (
            by_motor > self._span + _OVERTRAVEL
            or self.encoder_travel > min(self._span, _MOST_ENCODER_RATIO * by_motor) + _OVERTRAVEL
        ):
            seen = f", and the joint's encoder {1e3 * self.encoder_travel:.2f} mm" if self.has_encoder else ""
            raise CheckError(
                Check.TRAVEL,
                f"Stopped, since the motor showed {1e3 * by_motor:.2f} mm of stroke{seen}, in a motion of "
                f"{1e3 * self._span:.1f} mm. Check the gear ratio, and the factors of the positions in the profile.",
            )

    def secure(self) -> None:
        """Stop, close the brake and switch off. A load that the brake does not hold is caught, and kept."""
        is_moving = abs(self.sensors["speed"]) > STANDSTILL * self.motor["max_speed"] * self.k
        is_unproven = self.index not in self.bench.proven_brakes
        self.set_brake(False)
        for attempt in range(_BRAKE_ATTEMPTS if self._is_engaged else 0):
            if self.bench.output["power"][self.index] or is_moving or attempt:
                self._quick_stop(self.dwell * 2**attempt, catches=attempt > 0 or (is_moving and is_unproven))
            if self._brake_holds():
                break
            if attempt == _BRAKE_ATTEMPTS - 1:
                self._keep_load()
            elif not attempt and is_unproven:
                self.bench.reverse_brake(self.index)
        self.bench.watch(self.index)

    def catch(self) -> None:
        """For a motor that has turned unasked. It is powered only if it goes on, as a reading that jumps does not."""
        self.sensors["play"] = math.inf
        if self._brake_holds():
            text = "The motor has turned behind its closed brake: a weak brake, or a reading that jumps."
            self.result.note(Check.HOLDING, Verdict.FAILED, text)
        else:
            self.bench.engage(self.index)
            self.bench.output["reset_fault"][self.index] = True
            self._keep_load()

    def _change(self, field: str) -> float:
        """By how much a field of `Sensors` has changed since the motion began."""
        return float(self.sensors[field] - self._start[field])

    def _command(self, torque: float) -> None:
        bench, speed, scale = self.bench, float(self.sensors["speed"]), self.torque_scale
        _demand(self._chain, self._loop, bench.state, bench.output, self.index, torque, speed, scale)

    def _cycle(self) -> None:
        self.bench.cycle()
        if not self.bench.operator.holds_on():
            raise _LetGoError
        if active := self.bench.switches(self.index) & ~self.expected_switches:
            for switch in (each for each in _STOPS if each & active):
                raise AbortedError(f"{self.name}: {_STOPS[switch]}")

    def _stopping_cycle(self) -> None:
        """One cycle of a stop. The operator is listened to, but cannot end it."""
        self._command(0.0)
        self.bench.exchange()
        with suppress(AbortedError):
            self.bench.operator.holds_on()

    def _quick_stop(self, seconds: float, catches: bool) -> None:
        """A drive that is off stays so, unless it `catches` a load and no safety input forbids that."""
        output, work, path = self.bench.output, 0.0, 0.0
        output["power"][self.index] = self.is_powered or (catches and not self.bench.switches(self.index) & _NO_POWER)
        for _ in self.during(seconds):
            output["quick_stop"][self.index] |= self.is_powered
            self._stopping_cycle()
            work, path = work + self.torque * self.sensors["speed"], path + abs(self.sensors["speed"])
        self.stopping_torque = float(work / path) if path else 0.0

    def _brake_holds(self) -> bool:
        """Switch off, and see whether the motor stays."""
        self.power_off()
        for _ in self.during(_STATE_TIMEOUT):
            self._stopping_cycle()
            if not (self.is_powered and self.bench.state["fresh"][self.index]):
                break
        has_turned = self.turn_detector()
        for _ in self.during(_HOLDING_TIME):
            self._stopping_cycle()
            if has_turned():
                return False
        return True

    def _keep_load(self) -> None:
        """Hold the load with the motor for as long as the drive can, or until the operator has secured it."""
        self._quick_stop(self.dwell, catches=True)
        if self.is_powered:
            text = f"{self.name}: THE BRAKE DOES NOT HOLD, so the motor does. Prop the load, then type: secured"
            try:
                self.bench.operator.ask(Question(Ask.SECURED, self.index, text), self._stopping_cycle)
            except AbortedError:
                while self.is_powered and self.bench.state["fresh"][self.index]:
                    self._stopping_cycle()
        self.power_off()
        if self.index not in self.bench.proven_brakes:
            self.bench.reversed_brakes.discard(self.index)
        self.result.note(Check.HOLDING, Verdict.FAILED, "Weak brake: it does not hold the load. Mend or replace it.")
        raise AbortedError(f"the brake of {self.name} does not hold its load")
