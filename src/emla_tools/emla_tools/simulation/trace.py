"""A run's trace: one table, with a row every 8 ms from the start of the first move."""

import numpy as np

from emla_bags.recording import Recording
from emla_model.constants import CYCLE
from emla_model.kernels.records import Array
from emla_model.machine.geometry import strokes, tool_positions

Trace = dict[str, Array]

ROW_CYCLES = 8
_LONGEST_GAP = 100
"""Rows are interpolated over shorter gaps in a recording, and left out of longer ones."""


def build_trace(recording: Recording) -> Trace:
    """In simulation the actual values are the plant's truth. On a robot they are what its sensors read."""
    machine, frames = recording.machine, recording.frames
    joints, heard = len(machine.joints), frames["drive_state"]["cycle"]
    cycles = np.arange(recording.start_cycle, recording.end_cycle + 1, ROW_CYCLES)
    simulated = len(frames["truth"]) > 0
    known = frames["truth"]["cycle"] if simulated else heard
    cycles = cycles[cycles - known[np.maximum(np.searchsorted(known, cycles, "right") - 1, 0)] <= _LONGEST_GAP]

    def sample(topic: str, field: str) -> Array:
        rows = frames[topic]
        if not len(rows):
            return np.full((len(cycles), joints), np.nan)
        return np.column_stack([np.interp(cycles, rows["cycle"], rows[field][:, joint]) for joint in range(joints)])

    q, q_ref = sample("truth" if simulated else "drive_state", "position"), sample("reference", "position")
    x_ref, slopes = strokes(machine, q_ref)
    if simulated or frames["drive_state"]["has_sensors"].any():
        velocity, force = (sample("truth" if simulated else "drive_state", field) for field in ("velocity", "force"))
    else:
        velocity, force = sample("drive_state", "motor_speed") / machine.chain["actuator"]["k"], np.full_like(q, np.nan)
    columns = {
        "q": q,
        "x": strokes(machine, q)[0],
        "x_ref": x_ref,
        "v": velocity,
        "v_ref": slopes * sample("reference", "velocity"),
        "force": force,
        "force_req": sample("demand", "force"),
        "force_est": sample("estimate", "force"),
        "v_d": sample("command", "v_d"),
        "v_q": sample("command", "v_q"),
    }
    trace = {"t": (cycles - recording.start_cycle) / round(1 / CYCLE)}
    for index, joint in enumerate(machine.joint_names):
        trace |= {f"{joint}.{name}": values[:, index] for name, values in columns.items()}
    for suffix, pose in (("", q), ("_ref", q_ref)):
        trace |= {f"tool.{axis}{suffix}": row for axis, row in zip("xyz", tool_positions(machine, pose).T, strict=True)}
    return trace


def tool_error(trace: Trace) -> Array:
    """The tool's distance from its reference in each row, m."""
    return np.asarray(np.linalg.norm([trace[f"tool.{axis}"] - trace[f"tool.{axis}_ref"] for axis in "xyz"], axis=0))
