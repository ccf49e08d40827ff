"""The motion that keeps to a planned path."""

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import (
    Array,
    Frame,
    Record,
    Records,
    new_frame,
)
from emla_model.kernels.vectors import clamp
from emla_model.loop.frames import Reference
from emla_trajectory.planning.limits import STEP
from emla_trajectory.planning.paths import Path
from emla_trajectory.planning.quintic import hermite, segment_at
from emla_trajectory.planning.time_scaling import TimeScale

_THROTTLE_RATE = 3.0
"""The most that the speed scale changes in a second."""


class PathClock(Record):
    """How far a motion has come."""

    time: float
    """τ, along the path, s."""
    elapsed: float
    """Since the move began, s."""
    throttle: float
    """The speed scale, as far as it has taken effect."""
    stroke_speed: float
    """The move's cap on every stroke's speed, m/s."""


@kernel
def request(reference: Reference, times: Array, knots: Array, time: float, rate: float) -> None:
    """The motion before the limits: q(τ) and q'(τ)·τ̇, for τ = `time` and τ̇ = `rate`."""
    segment = segment_at(times, time)
    for index in range(knots.shape[2]):
        position, slope, _ = hermite(times, knots, segment, index, time)
        reference.requested_position[index], reference.requested_velocity[index] = position, slope * rate


@kernel
def _rate_at(times: Array, scaling: Records[TimeScale], time: float) -> tuple[float, float]:
    """The planned rate, and its slope along the path."""
    segment = segment_at(times, time)
    slope = (scaling[segment + 1].rate - scaling[segment].rate) / (times[segment + 1] - times[segment])
    return scaling[segment].rate + slope * (min(time, times[-1]) - times[segment]), slope


@kernel
def _keep_path(
    frame: Frame[Reference],
    clock_frame: Frame[PathClock],
    times: Array,
    knots: Array,
    scaling: Records[TimeScale],
    wanted: float,
) -> bool:
    """q(τ) with τ̇ = throttle·rate(τ). Returns whether the path's end is reached."""
    reference, clock = frame[()], clock_frame[()]
    rate = _rate_at(times, scaling, clock.time)[0]
    most = min(scaling[segment_at(times, clock.time)].max_acceleration / rate, _THROTTLE_RATE) * STEP
    throttle = wanted if clock.elapsed == 0 else clamp(wanted, clock.throttle - most, clock.throttle + most)
    change = 0.0 if clock.elapsed == 0 else (throttle - clock.throttle) / STEP
    travel = (throttle - change * STEP / 2) * STEP
    clock.time += _rate_at(times, scaling, clock.time + rate * travel / 2)[0] * travel
    clock.time = times[-1] if clock.time > times[-1] * (1 - 1e-9) else clock.time
    clock.elapsed, clock.throttle = clock.elapsed + STEP, throttle

    rate, rate_slope = _rate_at(times, scaling, clock.time)
    speed = rate * throttle
    speed_rate = rate_slope * speed * throttle + rate * change
    segment = segment_at(times, clock.time)
    for index in range(knots.shape[2]):
        reference.position[index], slope, bend = hermite(times, knots, segment, index, clock.time)
        reference.velocity[index] = slope * speed
        reference.acceleration[index] = bend * speed**2 + slope * speed_rate if speed else 0.0
    request(reference, times, knots, clock.elapsed, 1.0)
    reference.progress, reference.scale = clock.time / times[-1], speed
    reference.limit, reference.limit_joint = scaling[segment].limit, scaling[segment].joint
    return bool(clock.time == times[-1])


class PathMotion:
    """Follows a path exactly, as fast as its time scaling allows."""

    def __init__(self, path: Path, scaling: Records[TimeScale]) -> None:
        self._clock = new_frame(PathClock)
        self._arguments = (self._clock, *path, scaling)

    def advance(self, reference: Frame[Reference], throttle: float, stopping: bool) -> bool:
        """See `Motion`."""
        arrived = _keep_path(reference, *self._arguments, 0.0 if stopping else throttle)
        return arrived or (stopping and bool(self._clock["throttle"] == 0))
