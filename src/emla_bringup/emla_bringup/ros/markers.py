"""Cylinders and four-bars as markers for RViz. A URDF cannot hold their closed chains."""

from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker

from emla_model.constants import MAX_JOINTS
from emla_model.kernels.records import Array
from emla_model.machine.geometry import axle_of, bar_positions, link_frames
from emla_model.machine.machine import Machine

_BLUE, _STEEL, _GREY = (0.16, 0.35, 0.62), (0.85, 0.86, 0.88), (0.28, 0.33, 0.41)
_PARTS = {"barrel": (0.13, _BLUE), "rod": (0.065, _STEEL), "rocker": (0.06, _GREY), "coupler": (0.06, _GREY)}
"""Each part's diameter as a fraction of the cylinder's shortest length, and its colour."""
_DRAWN_LENGTH, _SPACING = 0.9, 0.16
"""Of the shortest length: a tube, so that the rod's eye shows, and from one twin to the next."""


def actuator_markers(machine: Machine, q: Array, frame: str) -> list[Any]:
    """In the base's `frame`. A marker's namespace is its part, and its id the joint's index, plus 8 for each twin."""
    markers, frames = [], link_frames(machine, q)
    for name, bars in bar_positions(machine, q).items():
        index = machine.index(name)
        joint, (base_pin, rod_pin) = machine.chain[index], bars.pop("actuator")
        shortest = float(joint["tube_length"])
        markers += [_bar(part, index, *ends, shortest) for part, ends in bars.items()]
        tube = _DRAWN_LENGTH * shortest * (rod_pin - base_pin) / np.linalg.norm(rod_pin - base_pin)
        spacing = _SPACING * shortest * frames[index, :3, :3] @ axle_of(joint)
        for twin in range(joint["count"]):
            aside, number = (twin - (joint["count"] - 1) / 2) * spacing, index + MAX_JOINTS * twin
            markers.append(_bar("barrel", number, base_pin + aside, base_pin + aside + tube, shortest))
            markers.append(_bar("rod", number, rod_pin + aside, rod_pin + aside - tube, shortest))
    for marker in markers:
        marker.header = Header(frame_id=frame)
    return markers


def _bar(part: str, number: int, start: Array, end: Array, shortest: float) -> Any:
    share, (red, green, blue) = _PARTS[part]
    length, centre = float(np.linalg.norm(end - start)), ((start + end) / 2).tolist()
    return Marker(
        ns=part,
        id=number,
        type=Marker.CYLINDER,
        pose=Pose(
            position=Point(**dict(zip("xyz", centre, strict=True))), orientation=_turn_z_onto((end - start) / length)
        ),
        scale=Vector3(x=share * shortest, y=share * shortest, z=length),
        color=ColorRGBA(r=red, g=green, b=blue, a=1.0),
        frame_locked=True,
    )


def _turn_z_onto(axis: Array) -> Any:
    """The shortest turn that lays z along a unit vector, whichever way round."""
    x, y, z = axis if axis[2] >= 0 else -axis
    turn = np.array([-y, x, 0.0, 1.0 + z])
    return Quaternion(**dict(zip("xyzw", (turn / np.linalg.norm(turn)).tolist(), strict=True)))
