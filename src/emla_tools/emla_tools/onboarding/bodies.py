"""How long and how heavy an arm's links are. Each counts with its telescope's stages and with what hangs on it."""

import math

from emla_model.machine.urdf import Chain
from emla_model.machine.urdf_tree import Link, Tree


def link_masses(arm: Chain) -> list[float]:
    """For each driven joint, kg."""
    return [
        sum(float(link.pseudo_inertia[3, 3]) for link in (joint, *joint.pivots))
        + sum(float(stage.pseudo_inertia[3, 3]) for stage in joint.stages)
        for joint in arm.joints
    ]


def link_lengths(arm: Chain) -> list[float]:
    """From each driven joint to the next, or to the tool, m."""
    return [
        sum(math.hypot(*pose[:3, 3]) for pose in (*(pivot.origin for pivot in joint.pivots), after))
        for joint, after in zip(arm.joints, arm.next_origins, strict=True)
    ]


def first_link(tree: Tree, arm: Chain) -> Link:
    """The first link that moves."""
    joint = arm.joints[0]
    return tree.links[(joint.stages[0] if joint.stages else joint).child]
