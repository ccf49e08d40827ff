"""The position loop for short, slow strokes on an open brake, and what such a stroke shows.

The speed loop is that of the supervision's hold, on the motor's own position θ, which turns with the torque whichever
way the motor is mounted:

    τ = J·λ·(ω_r - ω + λ_I·(θ_r - θ)) + τ_0 + A·sin(Ω·t),

where τ_0 integrates the position's term, and so takes over the load. The loop stays stable with a third of its gain,
and with three times. The dither is too small to reverse the motor, so friction does not change with it, and the
response to it gives the inertia.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emla_lowlevel.commissioning.axis import Axis
from emla_lowlevel.commissioning.findings import Check, CheckError
from emla_lowlevel.supervision.hold import BANDWIDTH, INTEGRAL_CORNER
from emla_model.constants import CYCLE
from emla_model.kernels.records import Array
from emla_model.physics.drivetrain import motor_torque

_SPEED, _SPEED_SHARE = 5e-3, 0.1
"""The speed of a stroke, m/s, and the most that it may be as a share of the actuator's top speed."""
_RAMP, _SHORTEST = 0.1, 0.4
"""The time to reach that speed, and the least that a stroke takes, s."""
_DITHER, _FREQUENCY = 0.15, 2 * math.pi * 25
"""The swing of the speed that A would make, as a share of the speed; and Ω, rad/s."""
_PERIODS = 3
"""The fewest periods of the dither from which an inertia is fitted."""
_TOLERANCE, _SETTLING_TIME = 1e-4, 1.0
"""How near to its goal a stroke must end, m, and the time that it has to settle there, s."""
_MOST_FOLLOWING_ERROR = 2.5e-3
"""The following error at which a motion is stopped, m."""
_SHORT_STROKE = 7e-4
"""A stroke under this only positions the joint, m."""
_OVERSPEED = 0.04
"""The speed at which a motion is stopped, m/s."""
_FRICTION_ERROR, _TORQUE_MARGIN = 3.0, 0.1
"""By how many times friction may exceed the actuator file's, and what share of the rated torque may come on top."""
_INTEGRAL_GAIN = 5.0
"""The integral gain of τ_0, 1/s."""
_LOADING_TIME = 0.15
"""The time for the loop to take the load, after the brake should have opened, s."""


class Leg(NamedTuple):
    """The part of a stroke in which the motor turned steadily one way, with a value for each cycle."""

    time: Array
    motor_turn: Array
    speed_integral: Array
    joint_travel: Array
    """As in `Sensors`."""
    torque: Array
    """As the bus file scales it, N·m."""

    def per_radian(self, values: Array) -> float:
        """The slope of these values over the motor's turn. The first quarter, in which backlash closes, is left out."""
        start = len(values) // 4
        return float(np.polyfit(self.motor_turn[start:], values[start:], 1)[0])

    @property
    def inertia(self) -> float:
        """|τ|/(Ω²·|θ|) at Ω, kg·m². A delay between the two readings does not change it."""
        time = self.time - self.time.mean()
        window = np.hanning(len(time))[:, None]
        terms = np.column_stack([np.cos(_FREQUENCY * time), np.sin(_FREQUENCY * time), np.vander(time, 4)])
        fit = np.linalg.lstsq(window * terms, window * np.column_stack([self.torque, self.motor_turn]), rcond=None)[0]
        torque, angle = np.hypot(fit[0], fit[1])
        return float(torque / (_FREQUENCY**2 * angle))

    @property
    def running_torque(self) -> float:
        """The mean torque, less what has changed the speed, N·m."""
        window = np.hanning(len(self.time))
        acceleration = np.gradient(np.gradient(self.motor_turn, self.time), self.time)
        return float(np.average(self.torque - self.inertia * acceleration, weights=window))


def stroke_speed(axis: Axis) -> float:
    """The speed of this axis's strokes, m/s."""
    return min(_SPEED, _SPEED_SHARE * float(axis.motor["max_speed"]))


class Servo:
    """The loop of one axis, for one motion. `inertia` (kg·m²) is J, and `torque` (N·m) is τ_0.

    A motor that lags is blocked once its torque has changed by far more than friction explains: by `uncertainty` times
    more while the torque's scale is unknown.
    """

    def __init__(self, axis: Axis, inertia: float, torque: float, uncertainty: float) -> None:
        self._axis, self._inertia, self._torque = axis, inertia, torque
        up, down = (motor_torque(axis.motor, axis.loading.force, 0.0, way) for way in (1.0, -1.0))
        self._most_change = uncertainty * (
            _FRICTION_ERROR * (up - down) + _TORQUE_MARGIN * float(axis.motor["rated_torque"])
        )
        self._free_torque = torque
        self.reference = axis.stroke

    def open(self) -> None:
        """Power the motor, open the brake, and take the load."""
        axis = self._axis
        axis.power_on(self._torque)
        axis.set_brake(True)
        for _ in axis.during(axis.opening_time + _LOADING_TIME):
            self._free_torque = math.nan
            self.step()

    def close(self) -> None:
        """Hold the motor while its brake closes. A drive with an automatic brake does that itself."""
        self._axis.set_brake(False)
        for _ in self._axis.during(_RAMP if self._axis.is_automatic else self._axis.dwell):
            self.step()
        self._axis.power_off()

    def step(self, speed: float = 0.0, extra: float = 0.0) -> None:
        """One cycle towards `reference`, which moves at `speed` (m/s), with `extra` torque (N·m)."""
        axis = self._axis
        lag, actual = self.reference - axis.stroke, float(axis.sensors["speed"]) / axis.k
        if abs(actual) > _OVERSPEED or abs(lag) > _MOST_FOLLOWING_ERROR:
            raise CheckError(
                Check.TORQUE,
                f"Stopped, since the motor did not follow: it was {1e3 * abs(lag):.1f} mm off, at "
                f"{1e3 * abs(actual):.0f} mm/s. The joint is blocked or overloaded, or a factor of torque or of the "
                "motor's position is far off or has the wrong sign.",
            )
        gain = self._inertia * BANDWIDTH * axis.k
        self._torque += _INTEGRAL_GAIN * CYCLE * gain * INTEGRAL_CORNER * lag
        torque = self._torque + gain * INTEGRAL_CORNER * lag
        if abs(lag) < _TOLERANCE or math.isnan(self._free_torque):
            self._free_torque = torque
        if (change := abs(torque - self._free_torque)) > self._most_change:
            text = f"The joint is blocked: it stays {1e3 * abs(lag):.1f} mm behind, with {change:.2g} N·m more"
            raise CheckError(Check.TRAVEL, f"{text}. Move it clear of end stops and props, or find what binds.")
        axis.step(torque + extra + gain * (speed - actual))

    def move(self, goal: float, reach: float = math.inf) -> Leg | None:
        """Go to the stroke `goal`, or until the joint's encoder has shown `reach`, m. None if that was too short."""
        axis, start = self._axis, self.reference
        distance, direction = abs(goal - start), math.copysign(1.0, goal - start)
        duration = max(distance / stroke_speed(axis), _SHORTEST if distance > _SHORT_STROKE else _RAMP)
        speed, own, rows = distance / duration, axis.sensors, []
        amplitude = _DITHER * speed * axis.k * _FREQUENCY * self._inertia
        for elapsed in axis.during(duration + _RAMP + _SETTLING_TIME):
            time = min(elapsed, duration + _RAMP)
            if time < elapsed and direction * (goal - axis.stroke) < _TOLERANCE:
                break
            rising, falling = min(time, _RAMP), max(time - duration, 0.0)
            self.reference = start + direction * speed * (time - rising + (rising**2 - falling**2) / (2 * _RAMP))
            self.step(direction * speed * (rising - falling) / _RAMP, amplitude * math.sin(_FREQUENCY * elapsed))
            if own["cycle"] == axis.bench.cycles:
                rows.append(
                    (
                        elapsed,
                        own["motor_turn"],
                        own["speed_integral"],
                        own["joint_travel"],
                        axis.torque / axis.torque_scale,
                    )
                )
            if axis.encoder_travel > reach:
                goal = self.reference
                break
        self.reference = goal
        return _steady(rows, direction * speed * axis.k)


def _steady(rows: Sequence[tuple[float, ...]], speed: float) -> Leg | None:
    """The longest run of rows in which the motor kept turning at a good part of `speed`, rad/s."""
    table = np.array(rows)
    if len(table) < 2 or not speed:
        return None
    turns = np.diff(table[:, 1]) / np.diff(table[:, 0]) / speed > 0.25
    edges = np.flatnonzero(np.diff(turns, prepend=False, append=False)).reshape(-1, 2)
    start, end = max(edges, key=lambda run: run[1] - run[0], default=(0, 0))
    return Leg(*table[start:end].T) if (end - start) * CYCLE * _FREQUENCY >= 2 * math.pi * _PERIODS else None
