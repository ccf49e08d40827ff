"""A machine, loaded: its joints for people, and its chain for kernels."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from emla_io.errors import InputError
from emla_io.wording import quoted, suggestion
from emla_io.yaml import Document, read_yaml
from emla_model.constants import CYCLE, MAX_HINGES, MAX_JOINTS, OUTER_LATENCY
from emla_model.kernels.records import Array, Records, new_records
from emla_model.linkages.strokes import chain_strokes
from emla_model.machine.actuator import Actuator
from emla_model.machine.bundled import find_file
from emla_model.machine.calibration import Calibration
from emla_model.machine.hinges import hinge_records
from emla_model.machine.machine_arm import read_arm
from emla_model.machine.machine_file import Control, Hinge, MachineFile, Safety
from emla_model.machine.machine_joint import Joint, build_joint
from emla_model.machine.passive import PassiveError, hang_at_home
from emla_model.machine.poses import spread_poses
from emla_model.machine.wrong_units import unit_hint
from emla_model.physics.inertia import stroke_masses
from emla_model.physics.joint import HingeRecord, JointRecord

GRAVITY = 9.81
LEVEL = (0.0, 0.0, -GRAVITY)
"""Gravity in the frame of a level base, m/s²."""
_SETTLING = 1.0
"""Seconds that a scenario waits for the drives to take the load, besides the brakes' delay."""
_ACCELERATION_SHARE = 0.2
"""The share of a motor's peak torque that is planned for acceleration."""


@dataclass(frozen=True, eq=False)
class Machine:
    """A machine file with all that it refers to. `load_machine` makes one.

    Arrays over joints follow `joint_names`, from base to tool.
    """

    name: str
    base: str
    tool: str
    joints: tuple[Joint, ...]
    home: Array
    chain: Records[JointRecord]
    tool_origin: Array
    description: MachineFile
    """Refers to no other file, so it can be stored or sent."""
    hinges: Records[HingeRecord] = field(default_factory=lambda: new_records(HingeRecord, 0))
    """From base to tool."""
    passive_joints: tuple[str, ...] = ()
    """The names of those that hang freely, from base to tool. They are not among `joints`."""
    link_ends: tuple[Array, ...] = ()
    """Where the next joint, passive or not, or the tool is on the base, and then on each joint's link, m."""

    @cached_property
    def joint_names(self) -> tuple[str, ...]:
        """From base to tool."""
        return tuple(joint.name for joint in self.joints)

    @property
    def drive_joints(self) -> list[int]:
        """The joint of each drive. Each joint's first drive has the joint's own place, and the twins follow them."""
        counts = self.chain["count"]
        return [*range(len(counts)), *(joint for joint, count in enumerate(counts) for _ in range(1, count))]

    @property
    def drive_names(self) -> tuple[str, ...]:
        """A joint's first drive has its name, and its twin is NAME_2, or NAME__2 if a joint has that name."""
        names, joints = list(self.joint_names), self.drive_joints
        for drive, joint in list(enumerate(joints))[len(names) :]:
            stem, number = f"{names[joint]}_", joints[:drive].count(joint) + 1
            while f"{stem}{number}" in names:
                stem += "_"
            names.append(f"{stem}{number}")
        return tuple(names)

    @property
    def drive_chain(self) -> Records[JointRecord]:
        """The record of each drive's joint."""
        return self.chain[self.drive_joints] if self.has_twins else self.chain

    @property
    def has_twins(self) -> bool:
        """Whether any joint has more than one actuator."""
        return len(self.drive_joints) > len(self.joints)

    @property
    def urdf(self) -> str:
        """The URDF's text."""
        return self.description.urdf

    @property
    def control(self) -> Control:
        """The bandwidths."""
        return self.description.control

    @property
    def safety(self) -> Safety:
        """The safety settings."""
        return self.description.safety

    @property
    def is_elastic(self) -> bool:
        """Whether any drive train stretches or any link bends."""
        return bool(len(self.hinges) or self.chain["stiffness"].any())

    @property
    def sags(self) -> bool:
        """Whether a load moves the tool in a way that no encoder sees."""
        gives = (self.chain["stiffness"] * self.chain["motor_encoder"]).any()
        return bool(len(self.hinges) or self.passive_joints or gives)

    @cached_property
    def size(self) -> float:
        """A length that stands for the whole arm, m."""
        chain = self.chain
        offsets = np.linalg.norm(chain["origin"][1:, :3, 3], axis=1).sum()
        offsets += np.linalg.norm(chain["pivots"]["origin"][..., :3, 3], axis=-1).sum()
        slides = ((chain["upper"] - chain["lower"]) * chain["prismatic"] * np.linalg.norm(chain["axis"], axis=1)).sum()
        return max(float(offsets + slides + np.linalg.norm(self.tool_origin[:3, 3])), 0.05)

    @property
    def start_delay(self) -> int:
        """Cycles from an enable until a goal that waited for it starts."""
        seconds = _SETTLING + self.chain["actuator"]["brake_delay"].max()
        return int(math.ceil(seconds / CYCLE / OUTER_LATENCY) * OUTER_LATENCY)

    def index(self, name: str) -> int:
        """A joint's place in the chain."""
        if name in self.passive_joints:
            raise InputError(f"{quoted(name)} is passive: it hangs, and nothing drives it")
        if name not in self.joint_names:
            raise InputError(f"{self.name} has no joint {quoted(name)}; {suggestion(name, self.joint_names)}")
        return self.joint_names.index(name)

    def drive_index(self, name: str) -> int:
        """A drive's place in the loop's records."""
        if self.has_twins and name not in self.drive_names:
            raise InputError(f"{self.name} has no joint or twin {quoted(name)}; {suggestion(name, self.drive_names)}")
        return self.drive_names.index(name) if name in self.drive_names else self.index(name)

    def joint_of(self, drive: int) -> Joint:
        """The joint that a drive moves."""
        return self.joints[self.drive_joints[drive]]

    def drives_of(self, joint: int) -> list[int]:
        """The places of one joint's drives."""
        return [drive for drive, own in enumerate(self.drive_joints) if own == joint]

    def pose(self, positions: Mapping[str, float], others: Array | None = None) -> Array:
        """The named joints at `positions`, which must be within their limits, and the rest at `others` or home."""
        q = np.array(self.home if others is None else others)
        for name, value in positions.items():
            joint = self.joints[self.index(name)]
            if not joint.lower <= value <= joint.upper:
                past = f"{name} = {value:g} is past its limits, {joint.lower:.6g} to {joint.upper:.6g}"
                hint = unit_hint(value, joint.kind, joint.lower, joint.upper)
                raise InputError(f"{past}; {hint}" if hint else past)
            q[self.index(name)] = value
        return q

    def with_actuator(self, joint: str, actuator: Actuator, pik: str | None = None) -> "Machine":
        """The same machine with another actuator on one joint. `pik` is a model's text or path."""
        name = self.joint_names[self.index(joint)]
        entry = self.description.driven[name].model_copy(update={"actuator": actuator, "pik": pik})
        changes: dict[str, object] = {"joints": self.description.joints | {name: entry}}
        if calibration := self.description.calibration:
            others = {other: known for other, known in calibration.joints.items() if other != name}
            changes["calibration"] = calibration.model_copy(update={"joints": others})
        return build_machine(self.description.model_copy(update=changes))

    def with_calibration(self, calibration: Calibration | None) -> "Machine":
        """The same machine with another calibration. With None, its links and hinges are as its files give them."""
        return build_machine(self.description.model_copy(update={"calibration": calibration}))


def tilted_gravity(roll: float, pitch: float) -> tuple[float, float, float]:
    """Gravity in the frame of a base with this roll and pitch (rad), m/s²."""
    level = GRAVITY * math.cos(pitch)
    return GRAVITY * math.sin(pitch), -level * math.sin(roll), -level * math.cos(roll)


def load_machine(reference: str | Path, folder: Path = Path()) -> Machine:
    """Read a machine by bundled name, or by path relative to `folder`."""
    document = read_yaml(find_file("machine", reference, folder))
    return build_machine(document.validate(MachineFile), document)


def build_machine(file: MachineFile, document: Document | None = None) -> Machine:
    """Build a machine. `document` is where `file` came from: paths start there, and errors name its lines."""
    document = document or Document(None, Path(file.name or "machine"))
    try:
        return _build(file, document)
    except PassiveError as error:
        raise document.error(("joints", error.joint), str(error)) from None


def _build(file: MachineFile, document: Document) -> Machine:
    urdf, arm = read_arm(file, document)
    with document.blame("calibration", "stiffness"):
        flex = _stiffened(file.flex, file.calibration.stiffness if file.calibration else ())
    joints, records = zip(*(build_joint(joint, file, document) for joint in arm.joints), strict=True)
    chain = new_records(JointRecord, len(records))
    chain[:] = [record[0] for record in records]

    entries: dict[str, object] = {
        joint.name: file.driven[joint.name].model_copy(
            update={"actuator": joint.actuator.model_copy(update={"pik": None}), "pik": joint.pik}
        )
        for joint in joints
    }
    passive = tuple(pivot.name for joint in arm.joints for pivot in joint.pivots)
    entries |= {name: file.joints[name] for name in passive}
    if len(flex) + len(passive) > MAX_HINGES:
        raise document.error(("flex",), f"hinges and passive joints together may be {MAX_HINGES} at most")
    name = file.name or document.path.stem
    complete = {"name": name, "urdf": urdf, "xacro": {}, "base": arm.base, "tool": arm.tool, "joints": entries}
    span = chain["upper"] - chain["lower"]
    clear = (chain["lower"] + span / 10 <= 0) & (chain["upper"] - span / 10 >= 0)
    home = np.where(clear, 0.0, chain["lower"] + span / 2)
    tool_origin = np.array(arm.tool_origin, np.float64, order="C")
    description, hinges = file.model_copy(update=complete), hinge_records(flex, arm, document)
    machine = Machine(
        name, arm.base, arm.tool, joints, home, chain, tool_origin, description, hinges, passive, tuple(arm.ends)
    )
    if (drives := len(machine.drive_joints)) > MAX_JOINTS:
        raise document.error(("joints",), f"their `count`s add up to {drives} drives, and the limit is {MAX_JOINTS}")
    for joint, value in file.home.items():
        with document.blame("home", joint):
            home[:] = machine.pose({} if joint in passive else {joint: value})
    hang_at_home(chain, arm.joints, tool_origin, home)
    _derive_dynamics(chain, file)
    return machine


def _stiffened(flex: tuple[Hinge, ...], factors: tuple[float, ...]) -> tuple[Hinge, ...]:
    if not factors:
        return flex
    if len(factors) != len(flex):
        raise InputError(
            f"{len(factors)} factors for the {len(flex)} hinges of `flex`; calibrate again, or remove them"
        )
    pairs = zip(flex, factors, strict=True)
    return tuple(hinge.model_copy(update={"stiffness": hinge.stiffness * factor}) for hinge, factor in pairs)


def _derive_dynamics(chain: Records[JointRecord], file: MachineFile) -> None:
    """Fill in the masses that set the gains, and the accelerations that the motors can give."""
    actuators = chain["actuator"]
    poses = spread_poses(chain)
    least, greatest = stroke_masses(chain, poses, chain_strokes(chain, poses)[1])
    chain["mass"] = actuators["inertia"] * actuators["k"] ** 2 if file.load_emulator else least
    spare_force = _ACCELERATION_SHARE * actuators["peak_torque"] * actuators["k"]
    chain["max_acceleration"] = np.minimum(actuators["max_speed"] / file.safety.ramp_time, spare_force / greatest)
