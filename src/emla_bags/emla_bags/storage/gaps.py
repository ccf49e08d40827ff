"""What a recording lacks."""

import numpy as np
from numpy.typing import NDArray

from emla_model.constants import SLOW_STRIDE
from emla_model.kernels.records import Frame, Records
from emla_model.loop.frames import Condition, DriveState, Estimate


def lost_states(states: Records[DriveState]) -> NDArray[np.int64]:
    """For each drive state, how many just before it the recording lacks. The drive side's own misses do not count."""
    skipped = np.diff(states["cycle"], prepend=states["cycle"][0] - 1) - 1
    missed = np.diff(states["missed_cycles"].astype(np.int64), prepend=0).clip(min=0)
    return np.asarray((skipped - missed).clip(min=0))


def whole_since_enable(states: Records[DriveState]) -> NDArray[np.bool_]:
    """For each drive state, whether the recording has all states from the enable up to it.

    The controllers start afresh at each enable, but for `memories_at_enables`. Only then can their memory be rebuilt.
    """
    holes = np.where(lost_states(states) > 0, states["cycle"], states["cycle"][0])
    return np.asarray(states["enabled_at"] >= np.maximum.accumulate(holes))


def memories_at_enables(frames: dict[str, Records]) -> dict[int, tuple[Frame[Condition], Frame[Estimate]]]:
    """What the estimator carried over each enable, by the cycle of its first step after it, if that was recorded."""
    states, conditions, estimates = frames["drive_state"], frames["condition"], frames["estimate"]
    memories = {}
    for enabled_at in np.unique(states["enabled_at"][states["enabled_at"] >= states["cycle"][0]]):
        condition, estimate = (np.searchsorted(rows["cycle"], enabled_at) for rows in (conditions, estimates))
        if condition < len(conditions) and estimate < len(estimates):
            cycle = int(estimates["cycle"][estimate])
            if cycle == conditions["cycle"][condition] < enabled_at + SLOW_STRIDE:
                memories[cycle] = conditions[condition, ...], estimates[estimate, ...]
    return memories


def replayable(frames: dict[str, Records]) -> NDArray[np.bool_]:
    """For each drive state, whether the recording has all that the controllers remembered then."""
    states = frames["drive_state"]
    whole = whole_since_enable(states)
    missed_some = np.logical_or.accumulate(~whole & (states["enabled_at"] > 0))
    remembered = states["enabled_at"][np.searchsorted(states["cycle"], list(memories_at_enables(frames)), "right") - 1]
    return np.asarray(whole & (~missed_some | np.isin(states["enabled_at"], remembered)))
