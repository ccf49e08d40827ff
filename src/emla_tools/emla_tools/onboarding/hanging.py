"""Guessing which joints of a URDF hang freely, which a URDF cannot say."""

import math
from collections.abc import Sequence

import numpy as np

from emla_io.errors import InputError
from emla_io.wording import listed, quoted, suggestion
from emla_model.constants import MAX_PIVOTS
from emla_model.kernels.records import Array
from emla_model.machine.geometry import carrier_of, hanging_positions
from emla_model.machine.machine import Machine
from emla_model.machine.urdf import Chain, parse_chain
from emla_model.machine.urdf_joint import UrdfJoint
from emla_model.machine.urdf_tool import name_words
from emla_model.machine.urdf_tree import Tree, parse_tree
from emla_tools.onboarding.bodies import link_lengths, link_masses

_SURE = {"passive", "unactuated", "underactuated", "pendulum", "sway", "hanger", "hanging", "dangle"}
"""Words in the name of a passive joint, or of its link."""
_LIKELY = _SURE | {"swing", "free", "cardan", "universal", "suspension", "rope", "cable"}
"""Those that count too, unless the joint carries something of `_DRIVEN`."""
_LOADS = {"grapple", "grab", "clamshell", "hook", "harvester", "rotator", "spreader", "magnet", "payload"}
_DRIVEN = {"bucket", "shovel", "tiltrotator", "wrist"}
"""A tiltrotator and a wrist have the same geometry as a grapple's hanger."""
_HANGER = 0.15
"""The two pins of a hanger are no further apart than this share of the arm."""
_CROSSED = 0.2
"""The greatest cosine between their axes."""


def with_passive_joints(text: str, source: str, arm: Chain, names: Sequence[str]) -> tuple[Chain, list[str]]:
    """The arm with the joints of `--passive` or, without that, with those that seem to hang and a note on that."""
    joints, notes = [joint.name for joint in arm.joints], []
    if not names:
        if names := guess_passive(parse_tree(text, source), arm):
            notes.append(
                f"guessed from names and geometry to hang freely, so they get no actuator: {listed(names)}; "
                "--passive JOINT names others, and --passive none drives them all"
            )
    elif list(names) == ["none"] and "none" not in joints:
        names = []
    for name in names:
        if name not in joints:
            raise InputError(
                f"--passive: {quoted(name)} is no joint on the way to the tool; {suggestion(name, joints)}"
            )
    return parse_chain(text, source, arm.base, arm.tool, names), notes


def guess_passive(tree: Tree, arm: Chain) -> list[str]:
    """The joints at the arm's end, or just before a rotator there, that are named so or that make a hanger's cross."""
    joints, masses = arm.joints, link_masses(arm)
    for end in (len(joints), len(joints) - 1):
        for start in range(max(end - MAX_PIVOTS, 1), end):
            run = joints[start:end]
            if any(joint.kind != "revolute" for joint in joints[start:]) or not sum(masses[start:]):
                continue
            if end < len(joints) and not _is_rotator(joints[-1], run[-1]):
                continue
            own = [name_words(joint.name) | name_words(joint.child) for joint in run]
            carried = set().union(*own, *(name_words(link.name) for link, _ in tree.links[run[0].child].subtree()))
            is_named = all(words & (_SURE if carried & _DRIVEN else _LIKELY) for words in own)
            ends_in_rotator = len(run) > 1 and _is_rotator(run[-1], run[-2]) and "rotator" in own[-1]
            is_hanger = carried & _LOADS and not carried & _DRIVEN and _is_cross(arm, start, end)
            if is_named or (is_hanger and not ends_in_rotator):
                return [joint.name for joint in run]
    return []


def _is_rotator(joint: UrdfJoint, before: UrdfJoint) -> bool:
    """Whether a joint turns about the line on which it hangs from the joint before it."""
    axis, centre = joint.origin[:3, :3] @ joint.axis, joint.pseudo_inertia[:3, 3]
    is_balanced = np.linalg.norm(np.cross(joint.axis, centre)) <= _CROSSED * joint.pseudo_inertia[3, 3]
    return bool(abs(axis @ before.axis) < _CROSSED and is_balanced)


def _is_cross(arm: Chain, start: int, end: int) -> bool:
    """Whether these are two pins close together and at right angles, with the load off the second's axis."""
    if end - start != 2:
        return False
    first, second = arm.joints[start:end]
    lengths, turn = link_lengths(arm), second.origin[:3, :3]
    load = second.pseudo_inertia[:, 3].copy()
    if end < len(arm.joints):
        load += arm.joints[end].origin @ arm.joints[end].pseudo_inertia[:, 3]
    swings = np.linalg.norm(np.cross(second.axis, load[:3])) > 0.5 * np.linalg.norm(load[:3])
    is_short = lengths[start] <= _HANGER * sum(lengths)
    return bool(swings and is_short and abs(first.axis @ turn @ second.axis) < _CROSSED)


def swing_room(machine: Machine, q: Array) -> float:
    """How far the passive joints, at rest in this pose, are from their nearest stop, rad. Infinite without any."""
    if not machine.passive_joints:
        return math.inf
    angles = hanging_positions(machine, q)
    pivots = machine.chain["pivots"][carrier_of(machine), : len(angles)]
    rooms = np.minimum(angles - pivots["lower"], pivots["upper"] - angles)
    return float(rooms[pivots["is_swivel"] == 0].min(initial=math.inf))
