"""One joint of a machine, built from its URDF joint and its entry in the machine file."""

import math
from dataclasses import dataclass

from emla_io.doubts import doubt
from emla_io.files import read_text
from emla_io.yaml import Document
from emla_model.kernels.records import Records
from emla_model.linkages.strokes import AnyLinkage
from emla_model.machine.actuator import Actuator, actuator_doubts, load_actuator
from emla_model.machine.bundled import resolve_path
from emla_model.machine.calibration import JointCalibration
from emla_model.machine.machine_file import JointSettings, MachineFile, is_model_text
from emla_model.machine.travel import EntryError, joint_record
from emla_model.machine.urdf_joint import UrdfJoint
from emla_model.machine.wrong_units import unit_hint
from emla_model.physics.joint import JointRecord


@dataclass(frozen=True)
class Joint:
    """One joint. Limits are in rad or m. `pik` is the text of its PIK model, if it has one."""

    name: str
    kind: str
    lower: float
    upper: float
    linkage: AnyLinkage
    actuator: Actuator
    pik: str | None
    calibration: JointCalibration | None = None
    """How well its force is known, if `emla calibrate` has measured it."""
    continuous: bool = False
    """Whether the URDF lets it turn without end, so that angles a whole turn apart are the same pose."""


def build_joint(urdf: UrdfJoint, file: MachineFile, document: Document) -> tuple[Joint, Records[JointRecord]]:
    """The joint, and its record for kernels. The files that its entry names are read."""
    settings, folder, place = file.driven[urdf.name], document.path.parent, ("joints", urdf.name)
    with document.blame(*place, "actuator"):
        actuator = settings.actuator
        if isinstance(actuator, str):
            actuator = load_actuator(actuator, folder)
    if document.lines:  # A file of the user's, not a description that was sent or changed.
        _doubt_units(urdf, settings, document)
    model = settings.pik or actuator.pik
    if model and not is_model_text(model):
        with document.blame(*place, "pik"):
            path = resolve_path(model, folder)
            actuator, model = actuator.model_copy(update={"pik": str(path.resolve())}), read_text(path)
    try:
        record = joint_record(urdf, settings, actuator)
    except EntryError as error:
        raise document.error((*place, error.key), str(error)) from None
    lower, upper = float(record["lower"][0]), float(record["upper"][0])
    endless = math.isinf(urdf.upper - urdf.lower) and not urdf.range_missing
    calibration = file.calibration.joints.get(urdf.name) if file.calibration else None
    return Joint(urdf.name, urdf.kind, lower, upper, settings.linkage, actuator, model, calibration, endless), record


def _doubt_units(urdf: UrdfJoint, settings: JointSettings, document: Document) -> None:
    """`limits` only narrow the URDF's, so in degrees they would do nothing."""
    place = "joints", urdf.name
    for location, text in actuator_doubts(settings.actuator) if isinstance(settings.actuator, Actuator) else ():
        doubt(document.error((*place, "actuator", *location), text))
    lower, upper = (urdf.lower, urdf.upper) if math.isfinite(urdf.upper - urdf.lower) else (-13.0, 13.0)
    if hint := max((unit_hint(end, urdf.kind, lower, upper) for end in settings.limits or ()), default=""):
        doubt(document.error((*place, "limits"), hint))
