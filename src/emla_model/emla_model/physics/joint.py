"""Joints and hinges as kernels see them, and the pose of the link that a joint moves."""

from typing import Annotated

from emla_model.constants import MAX_PIVOTS, MAX_STAGES
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Matrix4, Record, Records, Vector3
from emla_model.kernels.vectors import Matrix, Vector, about_axis, add_scaled, compose, rotate, split_pose, vector
from emla_model.physics.drivetrain import ActuatorRecord


class Stage(Record):
    """A stage of a telescope, other than the last. That is the link of its joint."""

    origin: Matrix4
    """Its pose at q = 0, in the frame of the link before the joint."""
    slide: Vector3
    """How far it moves for a metre of q, in that frame."""
    pseudo_inertia: Matrix4
    """In its own frame."""


class Pivot(Record):
    """A passive joint, and the link that hangs on it. Angles are in rad."""

    origin: Matrix4
    """Its pose at the angle 0, in the frame of the link before it."""
    axis: Vector3
    """A unit vector in the hanging link's frame."""
    pseudo_inertia: Matrix4
    """Of that link, in its own frame."""
    lower: float
    upper: float
    """Its stops."""
    rest: float
    """Where it hangs at home."""
    is_swivel: int
    """Whether its axis is upright there, so that gravity does not turn it. The model leaves it at `rest`."""


class JointRecord(Record):
    """A joint, the link that it moves and its actuator. q is the joint's position, rad or m, and x the stroke, m."""

    origin: Matrix4
    """The joint's pose at q = 0, in the frame of the link before it."""
    axis: Vector3
    """A unit vector in the moved link's frame. For a telescope, the sum of all its stages' axes and multipliers."""
    prismatic: int
    pseudo_inertia: Matrix4
    """Of the moved link, in its own frame."""
    actuator: ActuatorRecord
    count: int
    """Of such actuators side by side. Forces, `mass` and `stiffness` are those of one, the tubes' masses of all."""

    linkage: int
    """The number of a kind in `emla_model.linkages`. The fields down to `knee_side` are the linkages' own."""
    ratio: float
    """x/q of a rack."""
    base_pin: Vector3
    """In the frame of the link before the joint, m."""
    rod_pin: Vector3
    """In the moved link's frame, m. A four-bar has its coupler there."""
    barrel_mass: float
    rod_mass: float
    tube_length: float
    """Of the barrel and of the rod, each a slender bar from its own pin, m."""
    rocker_pin: Vector3
    """In the frame of the link before the joint, m."""
    rocker_length: float
    coupler_length: float
    rocker_mass: float
    coupler_mass: float
    knee_side: float
    """1 or -1, for the two ways in which rocker and coupler can meet."""

    lower: float
    upper: float
    guard: float
    """How far references stay inside `lower` and `upper`, in q."""
    margin: float
    """The stroke before a limit in which motion slows down, m."""
    max_velocity: float
    """Of q."""
    max_acceleration: float
    """Of the stroke, m/s²."""
    quantum: float
    """One count of the encoder, in q."""
    resolution: float
    """The most stroke that one count stands for, m."""
    motor_encoder: int
    """Whether q is worked out from the motor's angle, and so shows neither stretch nor backlash."""
    mass: float
    """The least effective mass at the stroke, with the rotor's, kg."""
    stiffness: float
    """Of the drive train along the stroke, N/m. 0 stands for a rigid one."""
    backlash: float
    """From flank to flank, m of stroke."""

    stage_count: int
    pivot_count: int
    """How many of `stages` and of `pivots` there are."""
    stages: Annotated[Records[Stage], Stage.dtype, (MAX_STAGES - 1,)]
    pivots: Annotated[Records[Pivot], Pivot.dtype, (MAX_PIVOTS,)]
    """The passive joints on the moved link, one after the other. The next joint, or the tool, is on the last."""
    beyond: Annotated[Array, (4,)]
    """[m·c, m] of the later joints' links at home, in the last pivot's frame, kg·m and kg."""
    hanging: Matrix4
    """The pseudo-inertia of the pivots' links at home, in the tool's frame."""
    suspension: Vector3
    """Where the first pivot then is, in the same frame, m."""


class HingeRecord(Record):
    """A sprung hinge in a link. Vectors and pseudo-inertias are in the frame of the unbent link.

    The next joint moves with the hinge, and so does the base pin of that joint's cylinder. The rod pin of the link's
    own cylinder does not. So no cylinder spans a hinge, and a stroke depends on its joint's position alone.
    """

    link: int
    """The index of the joint that moves the link, or -1 for the base."""
    entry: int
    """Its place under `flex` in the machine file."""
    at: Vector3
    """m."""
    axis: Vector3
    """A unit vector."""
    stiffness: float
    """N·m/rad."""
    damping: float
    """N·m·s/rad."""
    beyond: Matrix4
    """The part of the link's pseudo-inertia that lies beyond the hinge. Zero on the base."""
    pseudo_inertia: Matrix4
    """Of the body between this hinge and the next hinge or joint: its part of the link, and the hinge's own mass."""


@kernel
def link_pose(joint: JointRecord, q: float) -> tuple[Matrix, Vector]:
    """The rotation and the position (m) of the link that the joint moves, in the frame of the link before it."""
    rotation, position = split_pose(joint.origin)
    if joint.prismatic:
        return rotation, add_scaled(position, rotate(rotation, vector(joint.axis)), q)
    return compose(rotation, about_axis(vector(joint.axis), q)), position


@kernel
def lost_motion(joint: JointRecord) -> float:
    """The declared backlash plus the stretch at `max_force`, m of stroke."""
    return joint.backlash + (joint.actuator.max_force / joint.stiffness if joint.stiffness else 0.0)


@kernel
def greatest_slip(joint: JointRecord, encoder_error: float) -> float:
    """How far a motor's travel and its joint's encoder may part, m of stroke.

    That is `encoder_error`, or five counts, or twice the `lost_motion`.
    """
    return max(encoder_error, 5 * joint.resolution, 2 * lost_motion(joint))
