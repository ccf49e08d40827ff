"""How each move of a run ended."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from emla_bags.recording import AnyRecording
from emla_model.kernels.records import Array
from emla_model.loop.frames import GoalState
from emla_tools.simulation.trace import Trace, Traces, positions, row_cycles, tool_error

SETTLING = 1.0
"""Seconds into a wait from which the tool's and the load's motion count as residual."""
_SHORTEST = 0.4
"""Seconds of residual motion that make a figure: a period of a boom's ringing."""
_STILL = 1e-9


def measure_moves(recording: AnyRecording, traces: Traces) -> Iterator[dict[str, Any]]:
    """For each move that was not aborted: its times, its error and payload at its end, and its residual motion."""
    rows = _Rows(recording, traces)
    for first, last, following in recording.stretches("reference", "goal", "move", "goal_state"):
        is_aborted = following is not None and following["goal_state"] == GoalState.ABORTED
        if first["goal_state"] != GoalState.MOVING or is_aborted:
            continue
        move = _Move(tool_hangs=bool(recording.machine.passive_joints))
        for part in rows.between(first["cycle"], last["cycle"] + 1):
            move.add(part)
        if figures := move.figures():
            yield {"goal": int(first["goal"]), "move": int(first["move"]) + 1, **figures}


class _Rows:
    """Reads a trace forwards."""

    def __init__(self, recording: AnyRecording, traces: Traces) -> None:
        self._pieces = ((row_cycles(recording, trace), trace) for trace in traces)
        self._piece = next(self._pieces, None)

    def between(self, first: int, end: int) -> Iterator[Trace]:
        while self._piece:
            cycles, trace = self._piece
            start, stop = np.searchsorted(cycles, [first, end])
            if start < stop:
                yield {name: column[start:stop] for name, column in trace.items()}
            if stop < len(cycles):
                return
            self._piece = next(self._pieces, None)


class _Move:
    """Sums up the rows of one move, which `add` gets in order."""

    def __init__(self, *, tool_hangs: bool) -> None:
        self._tool_hangs, self._start, self._is_wait = tool_hangs, np.inf, True
        self._end: Trace = {}
        self._ranges: dict[str, Array] = {}
        """The least and the greatest value of each quantity so far."""

    def add(self, rows: Trace) -> None:
        self._start, self._end = min(self._start, rows["t"][0]), {name: column[-1:] for name, column in rows.items()}
        self._is_wait &= not any(column.any() for name, column in rows.items() if name.endswith(".v_ref"))
        late = rows["t"] >= self._start + SETTLING
        hanging = positions(rows, "load") - (0.0 if self._tool_hangs else positions(rows, "tool"))
        quantities = {"payload": rows["payload"], "height": rows["tool.z"][late], "hanging": hanging[late]}
        for name, values in quantities.items():
            if len(values):
                both = np.concatenate([self._ranges.get(name, values[:0]), values])
                self._ranges[name] = np.array([both.min(axis=0), both.max(axis=0)])

    def figures(self) -> dict[str, float | None]:
        """None at all if the move has no rows."""
        if not (end := self._end):
            return {}
        return {
            "start": float(self._start),
            "end": float(end["t"][0]),
            "end_error": _known(tool_error(end)[0]),
            "payload": _known(end["payload"][0]),
            "payload_est": _known(end["payload_est"][0]),
            **self._residuals(),
        }

    def _residuals(self) -> dict[str, float | None]:
        """Peak to peak, m: the tool's ringing up and down, and the load's swing below it, or with it if it hangs.

        Only a wait in a simulation has them, and only if the payload stays the same.
        """
        ranges = self._ranges
        if not self._is_wait or np.ptp(ranges["payload"]) or self._end["t"][0] - self._start < SETTLING + _SHORTEST:
            return {"ringing": None, "swing": None}
        hanging = ranges["hanging"]
        swing = _known(np.linalg.norm(np.ptp(hanging[:, :2], axis=0))) if np.abs(hanging).max() > _STILL else None
        return {"ringing": _known(np.ptp(ranges["height"])), "swing": swing}


def _known(value: float | np.floating[Any]) -> float | None:
    """A number for JSON, which has no NaN."""
    return float(value) if np.isfinite(value) else None
