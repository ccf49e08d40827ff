"""One joint as kernels see it, and the pose of the link that it moves."""

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Matrix4, Record, Vector3
from emla_model.kernels.vectors import Matrix, Vector, about_axis, add_scaled, compose, rotate, split_pose, vector
from emla_model.physics.drivetrain import ActuatorRecord


class JointRecord(Record):
    """A joint, the link that it moves and its actuator. q is the joint's position, rad or m, and x the stroke, m."""

    origin: Matrix4
    """The joint's pose at q = 0, in the frame of the link before it."""
    axis: Vector3
    """A unit vector in the moved link's frame."""
    prismatic: int
    pseudo_inertia: Matrix4
    """Of the moved link, in its own frame."""
    actuator: ActuatorRecord

    linkage: int
    """The number of a kind in `emla_model.linkages`. The fields down to `tube_length` are the linkages' own."""
    ratio: float
    """x/q of a rack."""
    base_pin: Vector3
    """In the frame of the link before the joint, m."""
    rod_pin: Vector3
    """In the moved link's frame, m."""
    barrel_mass: float
    rod_mass: float
    tube_length: float
    """Of the barrel and of the rod, each a slender bar from its own pin, m."""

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
    mass: float
    """The least effective mass at the stroke, with the rotor's, kg."""


@kernel
def link_pose(joint: JointRecord, q: float) -> tuple[Matrix, Vector]:
    """The rotation and the position (m) of the link that the joint moves, in the frame of the link before it."""
    rotation, position = split_pose(joint.origin)
    if joint.prismatic:
        return rotation, add_scaled(position, rotate(rotation, vector(joint.axis)), q)
    return compose(rotation, about_axis(vector(joint.axis), q)), position
