"""A drive train between its motor and its rod: friction that sticks, a spring, a damper and backlash."""

import math

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Record
from emla_model.kernels.vectors import clamp
from emla_model.physics.drivetrain import ActuatorRecord, load_gain
from emla_model.physics.motor import iron_drag
from emla_plant.physics.drive import Drive, brake_torque
from emla_plant.physics.mechanics import Link

DAMPING_TIME = 1e-3
"""A drive train's damping over its stiffness, s. Assumed."""


class Train(Record):
    """One drive train. Its motor's side is in the `Drive`, whose `velocity` and `acceleration` are the motor's."""

    body: int
    """The place of its joint in the chain of bodies."""
    count: int
    """How many trains move that joint."""
    breakaway: float
    """Static over Coulomb friction."""
    stribeck_speed: float
    """The motor's speed ω_s over which static friction fades, rad/s. 0 for at once."""
    load_friction: float
    """The share that Coulomb friction gains at rated load."""
    stiffness: float
    """k, N/m. 0 for a rigid drive train, which has no use for the fields down to `slack`."""
    play: float
    """Half the backlash, m."""
    joint_friction: float
    """Dry, of the whole joint, on the rod's side of the spring, N."""
    stretch: float
    """Of the spring, m. Positive when the rod pushes."""
    slack: float
    """The backlash that is taken up, from -`play` to `play`, m. The motor leads the stroke by stretch + slack."""
    held: int
    """Whether the joint's friction or an end stop holds the stroke."""
    torque: float
    """The motor's, in this step, N·m."""
    twins_force: float
    """The force of its twins' rods, N."""
    emulated: float
    """The force that a load emulator exerts, N."""
    position: float
    """The joint's q, rad or m."""
    velocity: float
    """Of the stroke, m/s."""
    angle: float
    """Of the motor since the start, rad."""
    zero: float
    """The stroke plus the motor's lead at the start, m."""


@kernel
def _dry_friction(drive: Drive, actuator: ActuatorRecord, train: Train, direction: float) -> float:
    """The torque of the brake, of hysteresis and of τ_c·(1 + (breakaway - 1)·exp(-(ω/ω_s)²)), N·m."""
    loading, speed = abs(drive.force) / (actuator.k * actuator.rated_torque), drive.velocity * actuator.k
    stribeck = train.breakaway if drive.sticking else 1.0
    if not drive.sticking and abs(speed) < 6 * train.stribeck_speed:
        stribeck += (train.breakaway - 1) * math.exp(-((speed / train.stribeck_speed) ** 2))
    coulomb = actuator.coulomb * (1 + train.load_friction * loading) * stribeck
    return (coulomb + brake_torque(drive, actuator)) * direction + iron_drag(actuator, 0.0, direction)


@kernel
def motor_acceleration(
    drive: Drive, actuator: ActuatorRecord, train: Train, mass: float, bias: float, halt: float
) -> float:
    """Equations (5) and (6), J·k·a = τ - τ_friction - g·F/k, for the motor's a (m/s² of stroke), if F = mass·a + bias.

    `halt` is the a that ends the step at rest. It is the answer unless the torque overcomes friction from there.
    """
    speed, rotor = drive.velocity * actuator.k, actuator.inertia * actuator.k
    torque = train.torque - (actuator.viscous * speed + iron_drag(actuator, speed, 0.0))
    for direction in (1.0, -1.0):
        left = torque - _dry_friction(drive, actuator, train, direction)
        force = mass * halt + bias
        if direction * (left - rotor * halt - load_gain(actuator, force, direction) * force / actuator.k) <= 0:
            continue
        acceleration = halt
        for _ in range(2):  # again if the rod's force has changed sides, and the quadrant with it
            gain = load_gain(actuator, mass * acceleration + bias, direction) / actuator.k
            acceleration = (left - gain * bias) / max(rotor + gain * mass, 0.1 * rotor)
        return acceleration
    return halt


@kernel
def is_at_end_stop(drive: Drive, q: float, heading: float) -> bool:
    """Whether an end stop bars a joint at q from moving with the sign of `heading`."""
    return (q >= drive.highest and heading > 0) or (q <= drive.lowest and heading < 0)


@kernel
def solve_rigid_train(
    drive: Drive, actuator: ActuatorRecord, train: Train, link: Link, mass: float, bias: float, dt: float
) -> float:
    """The a (m/s²) of a stroke that moves with its motor, against F = mass·a + bias. `drive` gets a and F."""
    halt = -drive.velocity / dt
    acceleration = motor_acceleration(drive, actuator, train, mass, bias, halt)
    if is_at_end_stop(drive, link.q, (acceleration - halt) * link.slope):
        acceleration, drive.end_stop = halt, True
    drive.acceleration, drive.force, train.held = acceleration, mass * acceleration + bias, acceleration == halt
    return acceleration


@kernel
def accelerate_motor(drive: Drive, dt: float) -> None:
    """v += a·dt. A motor whose a halts it sticks, at exactly zero."""
    drive.sticking = drive.acceleration == -drive.velocity / dt
    drive.velocity = 0.0 if drive.sticking else drive.velocity + drive.acceleration * dt


@kernel
def _free_slack(train: Train, closing: float, dt: float) -> float:
    """The slack (m) after a step in which the motor gains on the stroke at `closing` (m/s), if no flank were met."""
    return train.slack + dt * (closing + train.stretch / DAMPING_TIME)


@kernel
def spring_force(train: Train, closing: float, dt: float) -> float:
    """The rod's force F = k·(s + T·ds/dt) over a step in which the motor gains on the stroke at `closing` (m/s), N.

    Between the flanks F is zero and the stretch s relaxes. So the damper never pulls the flanks together.
    """
    slack = _free_slack(train, closing, dt)
    return train.stiffness * DAMPING_TIME / dt * (slack - clamp(slack, -train.play, train.play))


@kernel
def wind(train: Train, closing: float, dt: float) -> None:
    """Share out between stretch and slack what the motor gains on the stroke in a step."""
    slack = clamp(_free_slack(train, closing, dt), -train.play, train.play)
    train.stretch += closing * dt - (slack - train.slack)
    train.slack = slack
