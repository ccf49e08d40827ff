"""What a recording lacks."""

import numpy as np
from numpy.typing import NDArray

from emla_bags.recording import AnyRecording
from emla_bags.timeline import EARLIEST
from emla_model.constants import SLOW_STRIDE
from emla_model.kernels.records import Frame, Records
from emla_model.loop.frames import Condition, DriveState, Estimate


class Gaps:
    """Finds the gaps in a recording's drive states. Give one of its methods each piece of them in turn."""

    def __init__(self) -> None:
        self._last: tuple[int, int] | None = None
        self._whole_from = EARLIEST

    def lost(self, states: Records[DriveState]) -> NDArray[np.int64]:
        """For each state, how many just before it the recording lacks. The drive side's own misses do not count."""
        cycles, misses = states["cycle"], states["missed_cycles"].astype(np.int64)
        cycle_before, misses_before = self._last or (cycles[0] - 1, 0)
        self._last = cycles[-1], misses[-1]
        skipped = np.diff(cycles, prepend=cycle_before) - 1
        return np.asarray((skipped - np.diff(misses, prepend=misses_before).clip(min=0)).clip(min=0))

    def whole_since_enable(self, states: Records[DriveState]) -> NDArray[np.bool_]:
        """For each state, whether the recording has all states from the enable up to it.

        The controllers start afresh at each enable, but for `memories_at_enables`. Only then is their state known.
        """
        since = self._whole_from if self._last else states["cycle"][0]
        whole_from = np.maximum.accumulate(np.where(self.lost(states) > 0, states["cycle"], since))
        self._whole_from = whole_from[-1]
        return np.asarray(states["enabled_at"] >= whole_from)


def count_lost_states(recording: AnyRecording) -> int:
    """How many drive states the recorder missed."""
    gaps = Gaps()
    return sum(int(gaps.lost(states).sum()) for states in recording.topics["drive_state"].pieces())


def memories_at_enables(recording: AnyRecording) -> dict[int, tuple[Frame[Condition], Frame[Estimate]]]:
    """By the cycle of each enable: what the estimator carried over it into its next step, if that was recorded."""
    first, memories = recording.topics["drive_state"].next_from()["cycle"][0], {}
    for enabled_at in (
        int(stretch.first["enabled_at"]) for stretch in recording.stretches("drive_state", "enabled_at")
    ):
        conditions, estimates = (
            recording.topics[topic].between(enabled_at, enabled_at + SLOW_STRIDE) for topic in ("condition", "estimate")
        )
        if (
            enabled_at >= first
            and len(conditions)
            and len(estimates)
            and conditions[0]["cycle"] == estimates[0]["cycle"]
        ):
            memories[enabled_at] = conditions[0, ...].copy(), estimates[0, ...].copy()
    return memories
