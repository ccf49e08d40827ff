"""First guesses for what a URDF cannot say: how each actuator is attached, and how far and fast its joint goes."""

import math
from dataclasses import dataclass

import numpy as np

from emla_io.rounding import rounded
from emla_io.settings import Point
from emla_model.kernels.records import Array
from emla_model.linkages.cylinder import Cylinder
from emla_model.linkages.direct import Direct
from emla_model.linkages.four_bar import FourBar
from emla_model.linkages.rack import Rack
from emla_model.linkages.strokes import AnyLinkage
from emla_model.machine.urdf import Chain
from emla_model.machine.urdf_joint import UrdfJoint
from emla_model.machine.wrong_units import LONGEST
from emla_tools.onboarding.bodies import link_lengths
from emla_tools.onboarding.four_bar_design import design_four_bar

_REACH_PER_LEVER = 6.0
"""An error in a stroke is this many times as large at the tool."""
_LEAST_LEVER = 0.03  # m
_LONGEST_RACK = 3.0  # m
_CYLINDER_SWING = math.radians(130)
"""The most that two pins can turn a joint and keep a fair lever at both ends."""
_FOUR_BAR_SWINGS = np.radians([240, 210, 180, 150]).tolist()
"""The ranges that are tried for a joint whose own is too wide for any four-bar."""
_PARENT_PER_LEVER = 8.0
"""The parent link is at most this many times as long as a four-bar's lever."""
_OPENING = math.radians(80)
"""Between the pins, seen from the axis, in the middle of the range. It gives like levers at both ends."""
_PIN_RATIO = 3.0
"""The rod pin is this many times as far from the axis as the base pin."""
_TOOL_SPEED, _TURNING_SPEED, _SLIDING_SPEED = 0.5, 0.3, 0.1
"""m/s, rad/s and m/s. A slow joint is geared down far, which makes it stiff against friction and unknown loads."""


@dataclass(frozen=True)
class Guess:
    """For one joint. `limits` is None where the URDF's hold, and `speed` is in rad/s or m/s."""

    linkage: AnyLinkage
    limits: tuple[float, float] | None
    speed: float
    remark: str = ""


def guess_joint(arm: Chain, index: int, cylinder: bool) -> Guess:
    """A direct drive for a slide; a rack or, if asked for, a cylinder for a joint that turns.

    A cylinder that would lose part of the joint's range gets a four-bar.
    """
    joint = arm.joints[index]
    if joint.kind == "prismatic":
        return Guess(Direct(type="direct"), _slide_limits(joint), min(joint.velocity or math.inf, _SLIDING_SPEED))
    reach = _reach(arm, index)
    speed = min(joint.velocity or math.inf, _TURNING_SPEED, _TOOL_SPEED / max(reach, 0.1))
    lever = max(reach / _REACH_PER_LEVER, _LEAST_LEVER)
    is_wide = cylinder and _CYLINDER_SWING < joint.upper - joint.lower < math.inf
    if is_wide and (guess := _guess_four_bar(arm, index, lever, speed)):
        return guess
    widest, instead = (_CYLINDER_SWING, _CYLINDER_SWING) if cylinder else (4.01 * math.pi, 2 * math.pi)
    limits = _narrowed(joint, instead) if joint.upper - joint.lower > widest else None
    lower, upper = limits or (joint.lower, joint.upper)
    if cylinder:
        remark = f"is limited to {_degrees(upper - lower)}, which is what a cylinder can turn it by" if limits else ""
        return Guess(_cylinder(arm, index, lever / 2, (lower + upper) / 2), limits, speed, remark)
    radius = max(min(lever, _LONGEST_RACK / (upper - lower)), lever / 3)
    return Guess(Rack(type="rack", radius=rounded(radius)), limits, speed)


def _degrees(angle: float) -> str:
    return f"{math.degrees(angle):.0f}°"


def _guess_four_bar(arm: Chain, index: int, lever: float, speed: float) -> Guess | None:
    """On the parent link, outside the bend, for as much of the joint's range as a four-bar can cover."""
    joint = arm.joints[index]
    whole = joint.upper - joint.lower
    along = _across(joint, joint.origin[:3, 3] @ joint.origin[:3, :3], _boom(arm, index))
    sideways = np.cross(joint.axis, along)
    lever = max(lever / 3, float(np.linalg.norm(joint.origin[:3, 3])) / _PARENT_PER_LEVER)
    for limits in [None, *(_narrowed(joint, span) for span in _FOUR_BAR_SWINGS if span < whole)]:
        lower, upper = limits or (joint.lower, joint.upper)
        bend = complex(*np.array([along, sideways]) @ _boom(arm, index)) * np.exp(0.5j * (lower + upper))
        side = -1.0 if bend.imag > 0 else 1.0
        if pins := design_four_bar(side * lower, side * upper):
            *on_parent, coupler_pin = (lever * (pin.real * along + side * pin.imag * sideways) for pin in pins)
            to_parent = np.linalg.solve(joint.parent_origin, joint.origin)
            base_pin, rocker_pin, knee = (_point(to_parent @ [*pin, 1]) for pin in on_parent)
            linkage = FourBar(
                type="four_bar", base_pin=base_pin, rocker_pin=rocker_pin, knee=knee, coupler_pin=_point(coupler_pin)
            )
            kept = f"{_degrees(upper - lower)} of its" if limits else "all of its"
            remark = f"has a four-bar, which keeps {kept} {_degrees(whole)}; a cylinder alone turns it by "
            remark += _degrees(_CYLINDER_SWING)
            return Guess(linkage, limits, speed, remark)
    return None


def _slide_limits(joint: UrdfJoint) -> tuple[float, float] | None:
    """Two metres of a slide that the URDF leaves as good as endless."""
    return _narrowed(joint, 2.0) if joint.upper - joint.lower > 1e3 * LONGEST else None


def _narrowed(joint: UrdfJoint, span: float) -> tuple[float, float]:
    """A range of this width within the URDF's, as near to zero as can be."""
    middle = min(max(0.0, joint.lower + span / 2), joint.upper - span / 2)
    return math.ceil(100 * (middle - span / 2)) / 100, math.floor(100 * (middle + span / 2)) / 100


def _reach(arm: Chain, index: int) -> float:
    """How far from a joint the tool, or the bulk of a link, can be, m."""
    distance = reach = 0.0
    for joint, length in zip(arm.joints[index:], link_lengths(arm)[index:], strict=True):
        if joint.kind == "prismatic":
            distance += math.hypot(*joint.axis) * max(map(abs, _slide_limits(joint) or (joint.lower, joint.upper)))
        if (mass := joint.pseudo_inertia[3, 3]) > 0:
            reach = max(reach, distance + float(np.linalg.norm(joint.pseudo_inertia[:3, 3])) / mass)
        distance += length
    return max(reach, distance)


def _across(joint: UrdfJoint, *directions: Array) -> Array:
    """The unit vector normal to a joint's axis that is nearest to the first of `directions` which has one."""
    across = (direction - joint.axis * (direction @ joint.axis) for direction in (*directions, *np.eye(3)))
    return next(vector / length for vector in across if (length := np.linalg.norm(vector)) > 1e-3)


def _boom(arm: Chain, index: int) -> Array:
    """The direction in which a joint's link reaches out, in its own frame."""
    joint = arm.joints[index]
    return _across(joint, arm.ends[index + 1], joint.pseudo_inertia[:3, 3])


def _cylinder(arm: Chain, index: int, lever: float, middle: float) -> Cylinder:
    """The rod pin on the boom, and the base pin on its lower side, so that the cylinder pushes."""
    joint = arm.joints[index]
    boom = _boom(arm, index)
    sideways = np.cross(joint.axis, boom)
    candidates = [boom * math.cos(middle + turn) + sideways * math.sin(middle + turn) for turn in (-_OPENING, _OPENING)]
    upwards = np.linalg.multi_dot([np.eye(4), *(before.origin for before in arm.joints[: index + 1])])[2, :3]
    base_pin = np.append(lever * min(candidates, key=lambda direction: direction @ upwards), 1.0)
    base_pin = np.linalg.solve(joint.parent_origin, joint.origin @ base_pin)
    return Cylinder(type="cylinder", base_pin=_point(base_pin), rod_pin=_point(_PIN_RATIO * lever * boom))


def _point(vector: Array) -> Point:
    x, y, z = (round(float(value), 4) + 0.0 for value in vector[:3])
    return x, y, z
