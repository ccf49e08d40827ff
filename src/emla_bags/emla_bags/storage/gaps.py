"""What a recording lacks."""

import numpy as np
from numpy.typing import NDArray

from emla_model.kernels.records import Records
from emla_model.loop.frames import DriveState


def lost_states(states: Records[DriveState]) -> NDArray[np.int64]:
    """For each drive state, how many just before it the recording lacks. The drive side's own misses do not count."""
    skipped = np.diff(states["cycle"], prepend=states["cycle"][0] - 1) - 1
    missed = np.diff(states["missed_cycles"].astype(np.int64), prepend=0).clip(min=0)
    return np.asarray((skipped - missed).clip(min=0))


def whole_since_enable(states: Records[DriveState]) -> NDArray[np.bool_]:
    """For each drive state, whether the recording has all states from the enable up to it.

    The controllers start afresh at each enable, so only then can their memory be rebuilt.
    """
    holes = np.where(lost_states(states) > 0, states["cycle"], states["cycle"][0])
    return np.asarray(states["enabled_at"] >= np.maximum.accumulate(holes))
