"""A run's trace: one table, with a row every 8 ms from the start of the first move."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from emla_bags.recording import AnyRecording
from emla_bags.spool import Spool
from emla_bags.timeline import Timeline
from emla_io.errors import InputError
from emla_model.constants import CYCLE
from emla_model.kernels.records import Array, Records
from emla_model.machine.geometry import strokes, tool_positions
from emla_model.machine.machine import Machine
from emla_model.machine.structure import StructureModel

Trace = dict[str, Array]
Traces = Iterable[Trace]
"""A trace in pieces, none of them empty. It can be iterated more than once."""
Cycles = NDArray[np.int64]
Frames = dict[str, Records]

ROW_CYCLES = 8
_LONGEST_GAP = 100
"""Rows are interpolated over shorter gaps in a recording, and left out of longer ones."""
_UNUSED_TOPICS = ("drive_status", "condition")


class SpooledTrace:
    """`Traces` in a spool."""

    def __init__(self, spool: Spool) -> None:
        self._spool, self._names, self._pieces = spool, list[str](), list[Callable[[], bytes]]()

    def append(self, piece: Trace) -> None:
        """Add rows."""
        self._names = list(piece)
        self._pieces.append(self._spool.keep(np.array(list(piece.values()), float).tobytes()))

    def __iter__(self) -> Iterator[Trace]:
        for read in self._pieces:
            yield dict(zip(self._names, np.frombuffer(read()).reshape(len(self._names), -1), strict=True))


def in_pieces(trace: Trace | Traces) -> Traces:
    """A whole trace is one piece."""
    return [trace] if isinstance(trace, dict) else trace


def build_trace(recording: AnyRecording) -> Trace:
    """In simulation the actual values are the plant's truth. On a robot they are what its sensors read.

    A robot's tool is where its encoders and the predicted sag put it.
    """
    pieces = list(trace_pieces(recording))
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def trace_pieces(recording: AnyRecording) -> Iterator[Trace]:
    """`build_trace`, piece by piece."""
    topics = {name: topic for name, topic in recording.topics.items() if name not in _UNUSED_TOPICS}
    source = "truth" if recording.has_truth else "drive_state"
    start, end, is_empty = recording.start_cycle, recording.end_cycle + 1, True
    length = -(-topics[source].piece // ROW_CYCLES) * ROW_CYCLES
    while start < end and len(following := topics[source].next_from(start - _LONGEST_GAP)):
        start += max(int(following["cycle"][0]) - _LONGEST_GAP - start, 0) // ROW_CYCLES * ROW_CYCLES
        stop = min(start + length, end)
        frames = {name: topic.around(start, stop) for name, topic in topics.items()}
        cycles, known = np.arange(start, stop, ROW_CYCLES), frames[source]["cycle"]
        latest = known[np.maximum(np.searchsorted(known, cycles, "right") - 1, 0)]
        if len(cycles := cycles[np.abs(cycles - latest) <= _LONGEST_GAP]):
            is_empty = False
            yield _columns(recording, frames, cycles)
        start += length
    if is_empty:
        raise InputError(f"the recording lacks {source} for all the time in which the machine moved")


def _columns(recording: AnyRecording, frames: Frames, cycles: Cycles) -> Trace:
    machine, simulated = recording.machine, recording.has_truth

    def sample(topic: str, field: str) -> Array:
        return resampled(frames[topic], field, cycles)[:, : len(machine.joints)]

    q, q_ref = sample("truth" if simulated else "drive_state", "position"), sample("reference", "position")
    x_ref, slopes = strokes(machine, q_ref)
    if simulated or recording.has_sensors:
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
    return trace | _twin_columns(recording, frames, cycles) | _tool_columns(recording, frames, cycles, q, q_ref)


def _twin_columns(recording: AnyRecording, frames: Frames, cycles: Cycles) -> Trace:
    """What a joint's further actuators have of their own. The joint's name stands for its first one."""
    names, columns = recording.machine.drive_names, {}
    forces = frames["drive_state" if recording.has_sensors and not recording.has_truth else "truth"]
    for drive in range(len(recording.machine.joints), len(names)):
        for source, field in ((forces, "force"), (frames["command"], "v_d"), (frames["command"], "v_q")):
            columns[f"{names[drive]}.{field}"] = resampled(source, field, cycles)[:, drive]
    return columns


def rod_forces(trace: Trace, machine: Machine, joint: int) -> Array:
    """The force of each of a joint's actuators, N: (actuators, rows)."""
    return np.array([trace[f"{machine.drive_names[drive]}.force"] for drive in machine.drives_of(joint)])


def _tool_columns(recording: AnyRecording, frames: Frames, cycles: Cycles, q: Array, q_ref: Array) -> Trace:
    """A rigid machine's tool is known without `structure` and `tool_reference`, which old bags lack."""
    machine, simulation = recording.machine, recording.configuration.simulation
    structure, told = frames["structure"], frames["tool_reference"]
    unbent, unknown = tool_positions(machine, q), np.full(len(cycles), np.nan)
    is_plain = not len(told) and not len(machine.hinges)  # With hinges, `q_ref` holds a correction for sag.
    planned = tool_positions(machine, q_ref) if is_plain else resampled(told, "position", cycles)
    estimate = resampled(told, "payload", cycles)
    predicted = _predicted_sag(recording, frames, cycles, q, estimate)
    if len(structure):
        tool, load, payload = (resampled(structure, field, cycles) for field in ("tool", "load", "payload"))
        sag = (unbent - tool)[:, 2] if len(machine.hinges) else np.zeros(len(cycles))
    else:
        tool, sag = unbent + predicted, unknown
        load = np.where(resampled(told, "rope", cycles)[:, None] > 0, np.nan, tool)  # Nothing measures the swing.
        payload = np.full(len(cycles), simulation.payload) if simulation and not simulation.picks else unknown
    points = {"tool.{}": tool, "tool.{}_ref": planned, "load.{}": load}
    columns = {name.format(axis): point[:, row] for name, point in points.items() for row, axis in enumerate("xyz")}
    return columns | {
        "sag": sag,
        "sag_est": 0.0 - predicted[:, 2],
        "payload": payload,
        "payload_est": estimate,
        "payload_std": resampled(told, "payload_std", cycles),
        "capacity": resampled(told, "capacity", cycles),
    }


def _predicted_sag(recording: AnyRecording, frames: Frames, cycles: Cycles, q: Array, payloads: Array) -> Array:
    """By the machine file, m: (rows, 3). `tool_reference` has only the part that the joints have made up for."""
    if not recording.machine.sags:
        return np.zeros((len(q), 3))
    model, gravity = StructureModel(recording.machine), resampled(frames["reference"], "gravity", cycles)
    return np.array([model.deflection(*row) for row in zip(q, payloads, gravity, strict=True)]).reshape(-1, 3)


def resampled(frames: Records, field: str, cycles: Cycles) -> Array:
    """One field of a topic, interpolated at these cycles. NaN if the topic is empty."""
    values = frames[field]
    if not len(values):
        return np.full((len(cycles), *values.shape[1:]), np.nan)
    columns = [np.interp(cycles, frames["cycle"], column) for column in values.reshape(len(values), -1).T]
    return np.column_stack(columns).reshape(len(cycles), *values.shape[1:])


def resampled_topic(topic: Timeline, field: str, cycles: Cycles) -> Array:
    """As `resampled`, for rising cycles that may lie anywhere in a long run."""
    groups = np.split(cycles, np.flatnonzero(np.diff(cycles // float(topic.piece))) + 1)
    return np.concatenate([resampled(topic.around(int(some[0]), int(some[-1])), field, some) for some in groups])


def row_cycles(recording: AnyRecording, trace: Trace) -> Cycles:
    """The cycle of each row."""
    return np.asarray(recording.start_cycle + np.rint(trace["t"] / CYCLE), np.int64)


def positions(trace: Trace, point: str, suffix: str = "") -> Array:
    """The columns of "tool" or "load" side by side, m: (rows, 3)."""
    return np.column_stack([trace[f"{point}.{axis}{suffix}"] for axis in "xyz"])


def tool_error(trace: Trace) -> Array:
    """The tool's distance from its reference in each row, m."""
    return np.asarray(np.linalg.norm(positions(trace, "tool") - positions(trace, "tool", "_ref"), axis=1))
