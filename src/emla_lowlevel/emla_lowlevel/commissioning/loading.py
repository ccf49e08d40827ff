"""What the machine file leads one to expect of an axis, in the pose in which the machine stands."""

from typing import NamedTuple

import numpy as np

from emla_model.kernels.records import Array
from emla_model.linkages.strokes import PINNED, chain_strokes
from emla_model.machine.capacity import CapacityModel
from emla_model.machine.machine import Machine
from emla_model.physics.inertia import point_mass, stroke_masses
from emla_model.physics.kinematics import chain_frames

_AXES = (("along +x", "along -x"), ("along +y", "along -y"), ("up", "down"))


class Loading(NamedTuple):
    """The load on one axis, as its rod feels it."""

    slope: float
    """dx/dq, the stroke for a unit of the joint's motion."""
    force: float
    """The rod's force that holds the links and the payload, N."""
    mass: float
    """The links' and the payload's effective mass at the rod if all is rigid, without the rotor's, kg."""
    tool_ratio: float
    """How many times as far as the stroke the tool moves."""
    lengthening: str
    shortening: str
    """What one sees as the stroke grows, and as it shrinks."""
    is_known: bool
    """Whether the operator has measured the whole pose."""


def loading_of(machine: Machine, joint: int, pose: Array, payload: float, is_known: bool) -> Loading:
    """For a level base, with `payload` kg at the tool. One of twin actuators bears all, as it is tried alone."""
    chain, model = machine.chain.copy(), CapacityModel(machine)
    chain["pseudo_inertia"][-1] += point_mass(payload, machine.tool_origin[:3, 3])
    slopes = chain_strokes(chain, pose)[1]
    loads, motor = model.loads(pose)[0], chain["actuator"][joint]
    force = (loads["own"][joint] + payload * loads["per_kilogram"][joint]).real * model.limits[joint]
    mass = stroke_masses(chain, pose[None], slopes[None])[1][joint] - motor["inertia"] * motor["k"] ** 2

    frames, slope = chain_frames(chain, machine.tool_origin, pose), float(slopes[joint])
    axis = np.sign(slope) * frames[joint, :3, :3] @ chain["axis"][joint]
    nearest = int(np.abs(axis).argmax())
    way, back = _AXES[nearest][:: 1 if axis[nearest] > 0 else -1]
    reach = np.linalg.norm(axis if chain["prismatic"][joint] else np.cross(axis, (frames[-1] - frames[joint])[:3, 3]))
    if chain["linkage"][joint] in PINNED:
        words = "the rod extends", "the rod retracts"
    elif chain["prismatic"][joint]:
        words = f"the joint slides {way}", f"the joint slides {back}"
    else:
        view = f"as one looks {back}" + ("" if nearest == 2 else f" of {machine.base}")
        words = f"the joint turns anticlockwise, {view}", f"the joint turns clockwise, {view}"
    count = chain["count"][joint]
    return Loading(slope, float(count * force), float(count * mass), float(reach) / abs(slope), *words, is_known)
