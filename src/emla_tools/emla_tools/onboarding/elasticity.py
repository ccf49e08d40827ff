"""Springs for a machine of which only the URDF is known."""

import numpy as np

from emla_io.rounding import rounded
from emla_model.constants import MAX_HINGES
from emla_model.machine.machine import Machine, build_machine
from emla_model.machine.machine_file import Hinge
from emla_model.machine.urdf import Chain
from emla_tools.onboarding.bodies import link_masses
from emla_tools.onboarding.demand import hinge_loads, holding_forces, sobol_poses

SIZE_OVER_SAG = 500
"""With the payload, at full reach. That is stiff, since a real machine's reference is corrected by this sag."""
_LEAST_SHARE = 0.25
"""The structure is dimensioned for at least this share of `_gross_payload`. The actuators cannot weigh much less."""
_LONG_LINK = 1 / 7
"""Of the machine's size. Shorter links stay rigid."""
_BACKLASH, _LEAST_BACKLASH, _MOST_BACKLASH = 3e-5, 2e-5, 1e-4
"""As a share of the machine's size, and its bounds in m."""
_STRETCH = 7
"""At the actuator's rated force, as a multiple of the backlash. The bundled `elastic_crane` has this."""


def with_assumed_springs(machine: Machine, arm: Chain, payload: float) -> Machine:
    """The machine with play and stretch in each drive train, and with hinges under the base and in each long link.

    Each place that bends lowers the tool by the same amount, at worst: k = moment · lever / (sag / places).
    """
    backlash = rounded(float(np.clip(_BACKLASH * machine.size, _LEAST_BACKLASH, _MOST_BACKLASH)), 1)
    joints = machine.description.joints | {
        name: machine.description.joints[name].model_copy(
            update={"stiffness": rounded(force / (_STRETCH * backlash)), "backlash": backlash}
        )
        for name, force in zip(machine.joint_names, machine.chain["actuator"]["max_force"].tolist(), strict=True)
    }
    pairs = _hinge_pairs(machine, arm)
    file = machine.description.model_copy(update={"joints": joints, "flex": sum(pairs, ())})
    moments, levers = hinge_loads(build_machine(file), max(payload, _LEAST_SHARE * _gross_payload(machine)))
    springs = (moments * levers).reshape(-1, 2).max(axis=1) * len(pairs) * SIZE_OVER_SAG / machine.size
    flex = tuple(
        hinge.model_copy(update={"stiffness": rounded(spring)})
        for pair, spring in zip(pairs, springs.tolist(), strict=True)
        for hinge in pair
        if spring > 0
    )
    return build_machine(file.model_copy(update={"flex": flex}))


def _gross_payload(machine: Machine) -> float:
    """What the actuators could lift in every pose if the links weighed nothing, kg. 0 if none of them lifts."""
    poses = sobol_poses(machine)
    per_kilogram = np.abs(holding_forces(machine, poses, 1.0) - holding_forces(machine, poses))
    share = float((per_kilogram / machine.chain["actuator"]["max_force"]).max())
    return 1 / share if share > 1e-9 else 0.0


def _hinge_pairs(machine: Machine, arm: Chain) -> list[tuple[Hinge, Hinge]]:
    """Two hinges across each other at each place, a third of the way along a link. Their stiffness is yet to be set."""
    masses = np.array(link_masses(arm))
    roll, pitch = (Hinge(link=arm.base, at=(0, 0, 0), axis=axis, stiffness=1) for axis in ((1, 0, 0), (0, 1, 0)))
    chassis = {"mass": rounded(masses.sum()), "inertia": rounded(masses.sum() * (machine.size / 8) ** 2)}
    pairs = [(roll, pitch.model_copy(update=chassis))]
    hanging = False
    for joint, tip in zip(arm.joints, arm.ends[1:], strict=True):
        # A rotator's link stays rigid, so that the joints above it can be marked passive later.
        is_rotator = joint is arm.joints[-1] and joint.kind == "revolute" and not np.cross(joint.axis, tip).any()
        if (
            not (hanging or is_rotator)
            and joint.pseudo_inertia[3, 3]
            and np.linalg.norm(tip) > _LONG_LINK * machine.size
        ):
            at = tuple((np.round(tip / 3, 3) + 0.0).tolist())
            across = np.delete(np.eye(3), np.abs(tip).argmax(), axis=0).tolist()
            first, second = (Hinge(link=joint.child, at=at, axis=(x, y, z), stiffness=1) for x, y, z in across)
            pairs.append((first, second))
        hanging |= bool(joint.pivots)
    return pairs[: (MAX_HINGES - len(machine.passive_joints)) // 2]
