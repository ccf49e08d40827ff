"""The moving machine in a run's report, drawn from its kinematics alone, so that any machine has a picture.

A part is a prism between two points. A point is [body, x, y, z] in that body's frame: body 0 is the base, then come
the links, then the tool. `_animation.js` draws the parts.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from emla_io.pages.series import packed
from emla_io.pages.theme import COLOURS, INK
from emla_model.kernels.records import Array
from emla_model.linkages.cylinder import CYLINDER
from emla_model.machine.geometry import link_frames
from emla_model.machine.machine import Machine
from emla_tools.simulation.trace import Trace, tool_error

MAX_PICTURES = 1000
RATE = 25
"""Pictures a second."""

_PAINT, _STEEL, _DARK, _LOAD = "#fbbf24", "#dbe2ea", "#475569", "#94a3b8"
_BOX, _ROUND = 4, 24
_STEEL_DENSITY = 7800.0

Part = dict[str, Any]


def build_scene(machine: Machine, trace: Trace, forces: Array, payload: float) -> dict[str, Any] | None:
    """The scene for `Page.animation`, if any pose is known. The gauges show `forces` (rows, joints), in N."""
    t = trace["t"]
    q, tool, planned = (
        np.column_stack([trace[name] for name in names])
        for names in (
            [f"{name}.q" for name in machine.joint_names],
            [f"tool.{axis}" for axis in "xyz"],
            [f"tool.{axis}_ref" for axis in "xyz"],
        )
    )
    sound = np.flatnonzero(np.isfinite(np.hstack([q, tool, planned])).all(axis=1))
    if not len(sound):
        return None
    count = min(MAX_PICTURES, round(float(t[-1] - t[0]) * RATE) + 1)
    rows = sound[np.linspace(0, len(sound) - 1, count).round().astype(int)]
    poses = np.array([[np.eye(4), *link_frames(machine, q[row])] for row in rows])

    error = 1e3 * tool_error(trace)
    gauges = [_gauge("tool error", error[rows], np.nanmax(error), "mm", INK)]
    for index, (name, limit) in enumerate(
        zip(machine.joint_names, machine.chain["actuator"]["max_force"], strict=True)
    ):
        peak = np.nan_to_num(np.abs(forces[:, index])).max()
        scale, unit = (1e-3, "kN") if peak >= 1e3 else (1.0, "N")
        gauges.append(_gauge(name, scale * forces[rows, index], scale * limit, unit, COLOURS[index]))

    floor = float(poses[:, :, 2, 3].min()) - _thickness(machine, 0) / 2
    reach = tool[rows, :2].mean(axis=0)
    return {
        "rate": RATE,
        "times": t[rows].round(2).tolist(),
        "poses": packed(poses[:, :, :3]),
        "path": tool[rows].round(4).tolist(),
        "planned": planned[rows].round(4).tolist(),
        "parts": list(_parts(machine, payload, floor)),
        "floor": floor,
        "grid": grid_step(machine),
        "azimuth": math.atan2(reach[1], reach[0]) - 1.2,
        "gauges": gauges,
    }


def grid_step(machine: Machine) -> float:
    """The side of the floor's squares, m: 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(machine.size / 6))
    return max(step * decade for step in (1, 2, 5) if step * decade <= machine.size / 5.9)


def _gauge(name: str, values: Array, full: float, unit: str, colour: str) -> dict[str, Any]:
    digits = 2 if unit == "mm" else 1
    shown = [round(value, digits) if math.isfinite(value) else None for value in values.tolist()]
    return {"name": name, "values": shown, "full": float(full), "unit": unit, "digits": digits, "colour": colour}


def _bulk(machine: Machine) -> float:
    """The length that the parts' sizes follow. A long slide, such as a track, does not make the arm stouter."""
    travel = np.sum((machine.chain["upper"] - machine.chain["lower"]) * machine.chain["prismatic"])
    return max(machine.size - float(travel), machine.size / 3)


def _thickness(machine: Machine, body: int) -> float:
    """The radius of a body's beam at its start. The arm tapers from the base to the tool."""
    return _bulk(machine) * (0.036 - 0.02 * min(body / max(len(machine.joints), 4), 1))


def _part(start: tuple[int, Array], end: tuple[int, Array], side: Array, radii: list[float], **style: Any) -> Part:
    """`side` is in the start's body, and turns the cross-section."""
    points = {"start": start, "end": end, "side": (start[0], side)}
    located = {name: [body, *np.round(point, 4).tolist()] for name, (body, point) in points.items()}
    return {**located, "radii": [radii[0], radii[-1]], "sides": _ROUND, "shift": 0, **style}


def _parts(machine: Machine, payload: float, floor: float) -> Iterator[Part]:
    chain, origin, (x, _, z) = machine.chain, np.zeros(3), np.eye(3)
    tips = [*chain["origin"][:, :3, 3], machine.tool_origin[:3, 3]]
    axes_in_parent = [joint["origin"][:3, :3] @ joint["axis"] for joint in chain]
    base = _thickness(machine, 0)
    yield _part((0, floor * z), (0, origin), x, [2.9 * base, 2.7 * base], colour=_DARK)
    for body, tip in enumerate(tips):
        radii = [_thickness(machine, body), _thickness(machine, body + 1)]
        hinges = [*axes_in_parent[body : body + 1], *chain["axis"][max(body - 1, 0) : body]]
        side = max(hinges, key=lambda axis: float(np.linalg.norm(np.cross(axis, tip))))
        yield _part((body, origin), (body, tip), side, radii, colour=_PAINT if body else _DARK, sides=_BOX)
        if body < len(chain):
            yield from _joint_parts(machine, body, axes_in_parent[body], tips[body : body + 2])
    tool = len(tips)
    half = min((payload / _STEEL_DENSITY) ** (1 / 3) / 2, _bulk(machine) / 26) or _bulk(machine) / 90
    yield _part((tool, -half * z), (tool, half * z), x, [half * math.sqrt(2)], colour=_LOAD, sides=_BOX)


def _joint_parts(machine: Machine, parent: int, axis: Array, tips: list[Array]) -> Iterator[Part]:
    """The hub or the slide of the joint on the body `parent`, and its cylinder. `tips` end the two links' beams."""
    joint, child, colour = machine.chain[parent], parent + 1, COLOURS[parent]
    radius, along = _thickness(machine, child), joint["axis"]
    across = np.eye(3)[np.argmin(np.abs(along))]
    hub = (child, -0.9 * radius * along), (child, 0.9 * radius * along)
    if joint["prismatic"]:
        yield _part(*hub, across, [1.25 * radius], colour=colour, sides=_BOX)
        yield _part((child, np.zeros(3)), (parent, tips[0]), across, [0.75 * radius], colour=_STEEL, sides=_BOX)
    else:
        yield _part(*hub, across, [1.08 * radius], colour=colour)
    if joint["linkage"] != CYLINDER:
        return

    base, rod = (parent, joint["base_pin"]), (child, joint["rod_pin"])
    length = float(joint["tube_length"])
    bore = min(0.62 * radius, length / 10)
    away = math.copysign(1.9, np.cross(axis, joint["base_pin"] - tips[0]) @ _direction(machine, parent))
    yield _part(base, rod, axis, [0.5 * bore], colour=_STEEL)
    yield _part(base, rod, axis, [bore], colour=colour, length=0.82 * length)
    yield _part(base, rod, axis, [0.95 * bore], colour=_DARK, length=0.4 * length, shift=away)
    for (body, pin), tip, hinge in zip((base, rod), tips, (axis, along), strict=True):
        foot = tip * np.clip(pin @ tip / max(tip @ tip, 1e-12), 0, 1)
        yield _part(
            (body, foot), (body, pin), hinge, [0.9 * radius, bore], colour=_PAINT if body else _DARK, sides=_BOX
        )
        yield _part((body, pin - 1.3 * bore * hinge), (body, pin + 1.3 * bore * hinge), across, [bore], colour=_DARK)


def _direction(machine: Machine, parent: int) -> Array:
    """From a cylinder's base pin to its rod pin at home, in the frame of the link that holds the base pin."""
    frames, joint = [np.eye(4), *link_frames(machine, machine.home)], machine.chain[parent]
    rod_pin = np.linalg.solve(frames[parent], frames[parent + 1] @ [*joint["rod_pin"], 1])
    return np.asarray(rod_pin[:3] - joint["base_pin"])
