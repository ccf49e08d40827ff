"""The chain of links that a machine file describes: its URDF's, with the calibration and the actuators' masses."""

from dataclasses import replace
from itertools import pairwise

from emla_io.errors import InputError
from emla_io.wording import listed, suggestion
from emla_io.yaml import Document
from emla_model.machine.bundled import resolve_path
from emla_model.machine.calibration import Calibration
from emla_model.machine.machine_file import MachineFile, is_urdf_text
from emla_model.machine.passive import PassiveError
from emla_model.machine.urdf import Chain, parse_chain, read_urdf
from emla_model.physics.inertia import point_mass


def read_arm(file: MachineFile, document: Document) -> tuple[str, Chain]:
    """The URDF's text, and the chain. Each of its moving joints has an entry in `file`."""
    urdf, arm = _read_urdf(file, document)
    _match_joints(file, arm, document)
    if file.calibration:
        arm = _corrected(arm, file.calibration)
    return urdf, _with_actuator_masses(arm, file)


def _read_urdf(file: MachineFile, document: Document) -> tuple[str, Chain]:
    passive = file.joints.keys() - file.driven.keys()
    try:
        if is_urdf_text(file.urdf):
            if file.xacro:
                raise InputError("a URDF's own text is never expanded, so it takes no `xacro` arguments")
            return file.urdf, parse_chain(file.urdf, "the URDF", file.base, file.tool, passive, file.joints)
        path = resolve_path(file.urdf, document.path.parent)
        text = read_urdf(path, file.xacro)
        return text, parse_chain(text, str(path), file.base, file.tool, passive, file.joints)
    except PassiveError:
        raise
    except InputError as error:
        raise document.error(("urdf",), str(error)) from None


def _match_joints(file: MachineFile, arm: Chain, document: Document) -> None:
    names = [joint.name for joint in arm.joints]
    passive = [pivot.name for joint in arm.joints for pivot in joint.pivots]
    places: list[tuple[str, ...]] = [("joints", name) for name in file.joints if name not in passive]
    if file.calibration:
        places += [("calibration", key, name) for key in ("links", "joints") for name in getattr(file.calibration, key)]
    for place in places:
        if leader := next((joint.name for joint in arm.joints if place[-1] in joint.mimics), None):
            raise document.error(place, f"it mimics {leader}, whose actuator moves it; remove this entry")
        if place[-1] not in names:
            problem = f"no such moving joint between {arm.base} and {arm.tool}; {suggestion(place[-1], names)}"
            raise document.error(place, problem)
    if missing := [name for name in names if name not in file.joints]:
        raise document.error(
            ("joints",), f"every moving joint needs an actuator, or `passive: true`; add {listed(missing)}"
        )


def _corrected(arm: Chain, calibration: Calibration) -> Chain:
    joints = (
        replace(joint, pseudo_inertia=link.applied_to(joint.pseudo_inertia))
        if (link := calibration.links.get(joint.name))
        else joint
        for joint in arm.joints
    )
    return replace(arm, joints=tuple(joints))


def _with_actuator_masses(arm: Chain, file: MachineFile) -> Chain:
    """Each `actuator_mass` goes to the link before its joint, which may hang. The base carries the first."""
    joints = list(arm.joints)
    for index, (before, joint) in enumerate(pairwise(arm.joints)):
        entry, carrier = file.driven[joint.name], (before, *before.pivots)[-1]
        mass = point_mass(entry.count * entry.actuator_mass, joint.origin[:3, 3])
        carrier = replace(carrier, pseudo_inertia=carrier.pseudo_inertia + mass)
        joints[index] = replace(before, pivots=(*before.pivots[:-1], carrier)) if before.pivots else carrier
    return replace(arm, joints=tuple(joints))
