"""The moving machine and its load in a run's report."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emla_bags.recording import AnyRecording
from emla_io.pages.series import packed, stretches
from emla_io.pages.theme import COLOURS, INK
from emla_model.kernels.records import Array
from emla_model.machine.geometry import hanging_positions
from emla_model.machine.machine import GRAVITY, Machine
from emla_tools.reports.bending import body_poses, joints_making_up, magnification
from emla_tools.reports.bodies import Bodies
from emla_tools.reports.parts import (
    STEEL,
    Part,
    bulk,
    cube,
    floor_under,
    load_half_side,
    machine_parts,
    part,
    rope_part,
)
from emla_tools.simulation.trace import Trace, Traces, in_pieces, positions, resampled_topic, row_cycles, tool_error

MAX_PICTURES = 1000
RATE = 25
"""Pictures a second."""

_MAX_STANDS = 20


def build_scene(recording: AnyRecording, trace: Trace | Traces) -> dict[str, Any] | None:
    """The scene for `Page.animation`, if any pose is known. The gauges show the actual forces, or else the estimates.

    Its `magnification` is the factor on the hinges' angles, or 0 if no bending is drawn.
    """
    machine, traces = recording.machine, in_pieces(trace)
    if not (pictures := _pictures(machine, traces)):
        return None
    q, tool, planned = (
        _joint_positions(machine, pictures),
        positions(pictures, "tool"),
        positions(pictures, "tool", "_ref"),
    )
    bending = resampled_topic(recording.topics["structure"], "bending", row_cycles(recording, pictures))
    angles = np.nan_to_num(bending[:, machine.hinges["entry"]], posinf=0, neginf=0).clip(-np.pi, np.pi)
    # Only a simulation knows the passive joints' angles, which follow the hinges'. Without them, they hang at rest.
    passive = bending[:, len(machine.hinges) :][:, : len(machine.passive_joints)]
    swing = np.nan_to_num(passive - [hanging_positions(machine, each) for each in q], posinf=0, neginf=0)

    factor = magnification(machine, q, angles)
    q = joints_making_up(machine, q, angles, factor)
    poses = body_poses(machine, q, factor * angles, swing)
    load = _Load(recording, pictures, poses)
    floor = min(floor_under(machine, poses), load.lowest)
    unbent = body_poses(machine, q, 0 * angles, swing)[:, Bodies(machine).spine, :3, 3] if angles.any() else np.zeros(0)
    return {
        "rate": RATE,
        "times": pictures["t"].round(2).tolist(),
        "poses": packed(np.concatenate([poses, load.poses], axis=1)[:, :, :3]),
        "unbent": packed(unbent),
        "magnification": factor if angles.any() else 0,
        "path": tool.round(4).tolist(),
        "planned": planned.round(4).tolist(),
        "parts": [*machine_parts(machine, floor), *load.parts(floor)],
        "floor": floor,
        "grid": grid_step(machine),
        "azimuth": side_view(tool.mean(axis=0)),
        "gauges": list(_gauges(machine, traces, pictures)),
    }


def _joint_positions(machine: Machine, trace: Trace) -> Array:
    return np.column_stack([trace[f"{name}.q"] for name in machine.joint_names])


def _pictures(machine: Machine, traces: Traces) -> Trace:
    """The rows that are drawn, spread evenly over those in which the pose is known."""

    def sound_rows(trace: Trace) -> NDArray[np.intp]:
        poses = np.hstack(
            [_joint_positions(machine, trace), positions(trace, "tool"), positions(trace, "tool", "_ref")]
        )
        return np.flatnonzero(np.isfinite(poses).all(axis=1))

    counts, starts, ends = zip(*((len(sound_rows(each)), *each["t"][[0, -1]]) for each in traces), strict=True)
    if not sum(counts):
        return {}
    wanted = np.linspace(0, sum(counts) - 1, min(MAX_PICTURES, round((ends[-1] - starts[0]) * RATE) + 1))
    wanted, tables = wanted.round().astype(int), []
    for trace, count in zip(traces, counts, strict=True):
        if len(own := wanted[(wanted >= 0) & (wanted < count)]):
            tables.append(np.array(list(trace.values()))[:, sound_rows(trace)[own]])
        wanted -= count
    return dict(zip(trace, np.hstack(tables), strict=True))


class _Load:
    """Two more bodies: the hook, and the load, which rests where it is picked up or was set down."""

    def __init__(self, recording: AnyRecording, pictures: Trace, poses: Array) -> None:
        machine, topics, cycles = recording.machine, recording.topics, row_cycles(recording, pictures)
        self._machine, self._hook, self._thin = machine, poses.shape[1], bulk(machine) / 90
        # On a robot the load is the declared one, and hangs straight down.
        declared = max((rows["payload"].max() for rows in topics["reference"].pieces()), default=0)
        masses = np.nan_to_num(pictures["payload"], nan=declared, posinf=0).clip(min=0)
        rope = resampled_topic(topics["tool_reference"], "rope", cycles)
        down = resampled_topic(topics["reference"], "gravity", cycles) / GRAVITY
        hanging = positions(pictures, "load") - positions(pictures, "tool")
        hanging = np.nan_to_num(np.where(np.isfinite(hanging), hanging, rope[:, None] * down))
        self._has_rope = bool(np.abs(hanging).max() > self._thin)
        self._half = load_half_side(machine, masses.max())

        hook = poses[:, len(machine.joints) + 1].copy()
        hook[:, :3, 3] += hanging
        carried = np.flatnonzero(masses) if masses.any() else np.arange(len(masses))
        if self._has_rope or len(carried) < len(masses):
            hook[:, :3, :3] = np.eye(3)
        latest = carried[(np.searchsorted(carried, np.arange(len(masses)), "right") - 1).clip(min=0)]
        self.poses = np.stack([hook, hook[latest]], axis=1)
        self._rests = [hook[latest[first], :3, 3] for first, last in stretches(masses > 0) if not masses[last]]
        self.lowest = float(hook[:, 2, 3].min()) - self._half

    def parts(self, floor: float) -> Iterator[Part]:
        """The hook, the rope, the load, and a stand wherever it rests."""
        (x, _, z), thin, half, hook = np.eye(3), self._thin, self._half, self._hook
        yield cube(hook, thin)
        if self._has_rope:
            yield rope_part(self._machine, hook)
        if half:
            yield cube(hook + 1, half)
            for rest in self._rests[:_MAX_STANDS]:
                foot, top = rest + (floor - rest[2]) * z, rest - half * z
                yield part((0, foot), (0, top - thin / 2 * z), x, [thin], colour=STEEL)
                yield part((0, top - thin / 2 * z), (0, top), x, [1.5 * half], colour=STEEL)


def _gauges(machine: Machine, traces: Traces, pictures: Trace) -> Iterator[dict[str, Any]]:
    forces = [f"{name}.{column}" for name in machine.joint_names for column in ("force", "force_est")]
    greatest = np.full(len(forces) + 1, np.nan)
    for trace in traces:
        greatest = np.fmax(
            greatest, np.fmax.reduce(np.abs([tool_error(trace), *map(trace.__getitem__, forces)]), axis=1)
        )
    peaks = dict(zip(forces, greatest[1:], strict=True))
    yield _gauge("tool error", 1e3 * tool_error(pictures), 1e3 * greatest[0], "mm", INK)
    for name, limit, colour in zip(machine.joint_names, machine.chain["actuator"]["max_force"], COLOURS, strict=False):
        column = f"{name}.force_est" if np.isnan(peaks[f"{name}.force"]) else f"{name}.force"
        scale, unit = (1e-3, "kN") if peaks[column] >= 1e3 else (1.0, "N")
        yield _gauge(name, scale * pictures[column], scale * limit, unit, colour)


def side_view(tool: Array) -> float:
    """The azimuth from which an arm with its tool at this point is seen best, rad."""
    return math.atan2(tool[1], tool[0]) - 1.2


def grid_step(machine: Machine) -> float:
    """The side of the floor's squares, m: 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(machine.size / 6))
    return max(step * decade for step in (1, 2, 5) if step * decade <= machine.size / 5.9)


def _gauge(name: str, values: Array, full: float, unit: str, colour: str) -> dict[str, Any]:
    digits = 2 if unit == "mm" else 1
    shown = [round(value, digits) if math.isfinite(value) else None for value in values.tolist()]
    return {"name": name, "values": shown, "full": float(full), "unit": unit, "digits": digits, "colour": colour}
