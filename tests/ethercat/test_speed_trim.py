"""The reported speed's integral follows the motor's position, whatever is wrong with the drive's speed."""

import numpy as np
import pytest

from emla_lowlevel.ethercat.speed_trim import SpeedTrim, derived_speed, trimmed_speed
from emla_model.constants import CYCLE
from emla_model.kernels.records import new_record

TOP_SPEED, RADIANS_PER_METRE = 212.0, 3024.0
COUNT = 2 * np.pi / 2**12
PERIOD = 2**16 * COUNT
TIME = np.arange(5000) * CYCLE
SPEED = np.interp(TIME, [1, 1.5, 3, 3.5], [0, TOP_SPEED, TOP_SPEED, 0])
ANGLE = np.cumsum(SPEED) * CYCLE - SPEED * CYCLE / 2


def reported(speeds, angles, fresh=None, period=PERIOD):
    """In a lost frame the last speed stands, as it does in the drive state."""
    trim, out = new_record(SpeedTrim, period=period, top_speed=TOP_SPEED), [0.0]
    for cycle, (angle, speed) in enumerate(zip(np.floor(angles / COUNT) * COUNT % PERIOD, speeds, strict=True)):
        out.append(trimmed_speed(trim, cycle + 1, angle, speed) if fresh is None or fresh[cycle] else out[-1])
    return np.array(out[1:])


def stroke_error(speeds):
    return np.abs(np.cumsum(speeds - SPEED)) * CYCLE / RADIANS_PER_METRE


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("losses", [0, 0.05])
@pytest.mark.parametrize("speeds", [SPEED + 1, 1.02 * SPEED, np.roll(SPEED, 4)], ids=["biased", "scaled", "late"])
def test_the_integral_follows_the_position_through_wrap_around_and_lost_frames(speeds, losses, direction):
    assert ANGLE[-1] > 4 * PERIOD and stroke_error(speeds).max() > 2.5e-4
    fresh = np.random.default_rng(0).random(len(TIME)) >= losses
    error = stroke_error(direction * reported(direction * speeds, direction * ANGLE, fresh))
    assert error.max() < 4e-5 and error[-1] < 2e-6


def test_without_a_position_the_speed_is_left_alone():
    assert (reported(SPEED + 1, 0 * ANGLE, period=0) == SPEED + 1).all()


def test_a_counter_that_jumps_or_a_long_silence_is_no_motion():
    assert np.abs(reported(SPEED, ANGLE + 30 * (TIME > 2)) - SPEED).max() < 0.1
    fresh = np.abs(TIME - 3.2) > 0.5
    assert np.abs(reported(SPEED, ANGLE, fresh) - SPEED)[fresh].max() < 0.1


def test_a_frozen_position_changes_the_speed_by_at_most_a_tenth_of_top_speed():
    assert np.abs(reported(SPEED, 0 * ANGLE) - SPEED).max() == pytest.approx(0.1 * TOP_SPEED)


def derived(angles, count=COUNT, fresh=None):
    trim, out = new_record(SpeedTrim, period=PERIOD, count=count, top_speed=TOP_SPEED), [0.0]
    for cycle, angle in enumerate(np.floor(angles / count) * count % PERIOD):
        out.append(derived_speed(trim, cycle + 1, angle) if fresh is None or fresh[cycle] else out[-1])
    return np.array(out[1:])


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("losses", [0, 0.05])
@pytest.mark.parametrize(
    ("count", "lag", "ripple"), [(COUNT / 256, 7e-5, 0.01), (COUNT, 2.5e-4, 0.6)], ids=["fine", "coarse"]
)
def test_a_derived_speed_is_smooth_and_loses_no_distance(count, lag, ripple, losses, direction):
    fresh = np.random.default_rng(0).random(len(TIME)) >= losses
    speeds = direction * derived(direction * (ANGLE + 5), count, fresh)
    assert stroke_error(speeds).max() < lag and stroke_error(speeds)[-1] < 3e-6
    assert np.abs(speeds - SPEED)[(TIME > 1.6) & (TIME < 3)].max() < ripple


def test_a_counter_that_jumps_gives_no_derived_speed():
    assert np.abs(derived(ANGLE + 30 * (TIME > 2) + 30 * (TIME > 4)) - derived(ANGLE)).max() < 1
