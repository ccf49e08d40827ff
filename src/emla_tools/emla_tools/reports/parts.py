"""A machine as solids, drawn from its kinematics alone, so that any machine has a picture.

A part is a prism between two points. A point is [body, x, y, z] in that body's frame, with the bodies numbered as in
`Bodies`. `solids.js` draws the parts.
"""

import math
from collections.abc import Iterator
from itertools import pairwise, product
from typing import Any

import numpy as np

from emla_io.pages.theme import COLOURS
from emla_model.kernels.records import Array
from emla_model.linkages.four_bar import FOUR_BAR
from emla_model.linkages.strokes import PINNED
from emla_model.machine.geometry import axle_of, normal_to
from emla_model.machine.machine import Machine
from emla_tools.reports.bending import body_poses
from emla_tools.reports.bodies import Bodies

PAINT, STEEL, DARK, LOAD = "#fbbf24", "#dbe2ea", "#475569", "#94a3b8"
BOX, ROUND = 4, 24
_STEEL_DENSITY = 7800.0

Part = dict[str, Any]


def bulk(machine: Machine) -> float:
    """The length that the parts' sizes follow. A long slide, such as a track, does not make the arm stouter."""
    chain = machine.chain
    travel = np.sum((chain["upper"] - chain["lower"]) * chain["prismatic"] * np.linalg.norm(chain["axis"], axis=1))
    return max(machine.size - float(travel), machine.size / 3)


def thickness(machine: Machine, body: int) -> float:
    """The radius of a body's beam at its start. The arm tapers from the base to the tool."""
    return bulk(machine) * (0.036 - 0.02 * min(body / max(len(machine.joints), 4), 1))


def part(start: tuple[int, Array], end: tuple[int, Array], side: Array, radii: list[float], **style: Any) -> Part:
    """`side` is in the start's body, and turns the cross-section."""
    points = {"start": start, "end": end, "side": (start[0], side)}
    located = {name: [body, *np.round(point, 4).tolist()] for name, (body, point) in points.items()}
    return {**located, "radii": [radii[0], radii[-1]], "sides": ROUND, "shift": 0, **style}


def machine_parts(machine: Machine, floor: float) -> Iterator[Part]:
    """The foot, which stands on `floor` (m), the links and the joints."""
    chain, origin, (x, _, z) = machine.chain, np.zeros(3), np.eye(3)
    axes_in_parent = [joint["origin"][:3, :3] @ joint["axis"] for joint in chain]
    base, foot = thickness(machine, 0), Bodies(machine).holder(0)
    yield part((foot, floor * z), (foot, origin), x, [2.9 * base, 2.7 * base], colour=DARK)
    for body, tip in enumerate(machine.link_ends):
        axes = [*axes_in_parent[body : body + 1], *chain["axis"][max(body - 1, 0) : body]]
        yield from _beam(machine, body, tip, max(axes, key=lambda axis: float(np.linalg.norm(np.cross(axis, tip)))))
        yield from _hanging_parts(machine, body)
        if body < len(chain):
            yield from _joint_parts(machine, body)
            if chain["linkage"][body] in PINNED:
                yield from _actuator_parts(machine, body)


def floor_under(machine: Machine, poses: Array) -> float:
    """The height of a floor that is below all bodies in these poses, (rows, bodies, 4, 4), m."""
    return float(poses[:, :, 2, 3].min()) - thickness(machine, 0) / 2


def load_half_side(machine: Machine, mass: float) -> float:
    """A load is drawn as a cube of steel, but never so large that it hides the arm, m."""
    return float(min((mass / _STEEL_DENSITY) ** (1 / 3) / 2, bulk(machine) / 26))


def cube(body: int, half_side: float) -> Part:
    """A load or a hook, around a body's origin."""
    x, _, z = np.eye(3)
    return part((body, -half_side * z), (body, half_side * z), x, [half_side * math.sqrt(2)], colour=LOAD, sides=BOX)


def rope_part(machine: Machine, hook: int) -> Part:
    """From the tool to the body `hook`."""
    origin = np.zeros(3)
    return part((len(machine.joints) + 1, origin), (hook, origin), np.eye(3)[0], [bulk(machine) / 450], colour=DARK)


def _share(point: Array, tip: Array) -> float:
    """How far along the beam from the origin to `tip` a point lies, from 0 to 1."""
    return float(np.clip(point @ tip / max(float(tip @ tip), 1e-12), 0, 1))


def _beam(machine: Machine, body: int, tip: Array, side: Array) -> Iterator[Part]:
    cuts = [0.0, *(_share(at, tip) for at in machine.hinges["at"][machine.hinges["link"] == body - 1]), 1.0]
    radii = thickness(machine, body), thickness(machine, body + 1)
    for piece, (start, end) in zip(Bodies(machine).pieces(body), pairwise(cuts), strict=True):
        if start < end:
            overlap = min(end + 0.02, 1.0)  # hides the gap that opens at the next hinge
            ends = np.interp([start, overlap], [0, 1], radii).tolist()
            colour = PAINT if body else DARK
            yield part((piece, start * tip), (piece, overlap * tip), side, ends, colour=colour, sides=BOX)


def _hanging_parts(machine: Machine, carrier: int) -> Iterator[Part]:
    """A pin for each passive joint on the body `carrier`, and a strap from it to what comes next."""
    hanging, radius = Bodies(machine).hanging_on(carrier), 0.6 * thickness(machine, carrier + 1)
    pivots = machine.chain["pivots"][carrier - 1]
    following = [*machine.chain["origin"], machine.tool_origin][carrier]
    tips = [*pivots["origin"][1 : len(hanging), :3, 3], following[:3, 3]]
    for body, axis, tip in zip(hanging, pivots["axis"], tips, strict=False):
        yield part((body, -1.5 * radius * axis), (body, 1.5 * radius * axis), normal_to(axis), [radius], colour=DARK)
        yield part((body, np.zeros(3)), (body, tip), axis, [radius], colour=STEEL, sides=BOX)


def _joint_parts(machine: Machine, index: int) -> Iterator[Part]:
    """A joint's hub, or its slide with a collar on each stage."""
    joint, bodies, child, colour = machine.chain[index], Bodies(machine), index + 1, COLOURS[index]
    radius, along = thickness(machine, child), joint["axis"] / np.linalg.norm(joint["axis"])
    hub = (child, -0.9 * radius * along), (child, 0.9 * radius * along)
    if not joint["prismatic"]:
        yield part(*hub, normal_to(along), [1.08 * radius], colour=colour)
        return
    yield part(*hub, normal_to(along), [1.25 * radius], colour=colour, sides=BOX)
    turn, mouth = joint["origin"][:3, :3], joint["origin"][:3, 3]
    ends = [*((body, mouth) for body in (bodies.holder(index), *bodies.riders(index))), (child, np.zeros(3))]
    for (start, end), share in zip(pairwise(ends), np.linspace(0.9, 0.75, len(ends))[1:], strict=True):
        yield part(start, end, turn @ normal_to(along), [share * radius], colour=STEEL, sides=BOX)
    for body in bodies.riders(index):
        collar = ((body, mouth + way * radius * turn @ along) for way in (-0.4, 0.4))
        yield part(next(collar), next(collar), turn @ normal_to(along), [1.1 * radius], colour=colour, sides=BOX)


def _actuator_parts(machine: Machine, index: int) -> Iterator[Part]:
    """The cylinders of a joint side by side, a four-bar's rocker and coupler, and the lugs and pins of them all."""
    joint, bodies, child, colour = machine.chain[index], Bodies(machine), index + 1, COLOURS[index]
    holder, radius, turn = bodies.holder(index), thickness(machine, child), joint["origin"][:3, :3]
    axle = axle_of(joint)
    axis, length = turn @ axle, float(joint["tube_length"])
    bore = min(0.62 * radius, length / 10)
    base, moved = (holder, joint["base_pin"]), (child, joint["rod_pin"])
    is_four_bar = joint["linkage"] == FOUR_BAR
    knee, rocker = (bodies.riders(index)[0], np.zeros(3)) if is_four_bar else moved, (holder, joint["rocker_pin"])

    def shifted(pin: tuple[int, Array], distance: float) -> tuple[int, Array]:
        return pin[0], pin[1] + distance * (axle if pin[0] == child else axis)

    home = body_poses(machine, machine.home[None], np.zeros((1, len(machine.hinges))))[0]
    direction = np.linalg.solve(home[holder], home[knee[0]] @ [*knee[1], 1])[:3] - base[1]
    away = math.copysign(1.9, np.cross(axis, base[1] - joint["origin"][:3, 3]) @ direction)
    offsets = 2.4 * bore * (np.arange(joint["count"]) - (joint["count"] - 1) / 2)
    for offset in offsets:
        ends = shifted(base, offset), shifted(knee, offset)
        yield part(*ends, axis, [0.5 * bore], colour=STEEL)
        yield part(*ends, axis, [bore], colour=colour, length=0.82 * length)
        yield part(*ends, axis, [0.95 * bore], colour=DARK, length=0.4 * length, shift=away)

    half_width, lugs = offsets[-1] + 1.3 * bore, [base, moved]
    if is_four_bar:
        half_width, lugs = max(half_width, 0.8 * thickness(machine, index)) + 0.6 * bore, [*lugs, rocker]
        for pin, side in product((rocker, moved), (0.5 * bore - half_width, half_width - 0.5 * bore)):
            yield part(shifted(knee, side), shifted(pin, side), axis, [0.6 * bore], colour=colour, sides=BOX)
    for body, pin in lugs:
        tip, hinge = (machine.link_ends[child], axle) if body == child else (joint["origin"][:3, 3], axis)
        paint = PAINT if index or body == child else DARK
        yield part((body, tip * _share(pin, tip)), (body, pin), hinge, [0.9 * radius, bore], colour=paint, sides=BOX)
    for pin in [*lugs, knee] if is_four_bar else lugs:
        yield part(shifted(pin, -half_width), shifted(pin, half_width), normal_to(axle), [bore], colour=DARK)
