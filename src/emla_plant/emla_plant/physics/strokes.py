"""One cycle of the strokes' motion, with sticking, brakes and end stops."""

import math

from emla_model.constants import CYCLE
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import (
    PerJoint,
    Record,
    Records,
)
from emla_model.physics.drivetrain import ActuatorRecord, load_gain
from emla_model.physics.joint import JointRecord
from emla_model.physics.motor import iron_drag
from emla_plant.physics.drive import Drive, run_motor
from emla_plant.physics.mechanics import Arm, Link, LinkFrame, stroke_dynamics


class World(Record):
    """What all joints share.

    breakaway: static over Coulomb friction. load_friction: the share that Coulomb friction gains at rated load.
    emulator_lag: 0 unless a load emulator plays the links; `load` is what it adds, `emulated` what it exerts.
    """

    breakaway: float
    load_friction: float
    emulator_lag: float
    load: float
    torque: PerJoint
    emulated: PerJoint
    torque_mode: int


_SUBSTEPS = 4
_SWEEPS = 12


@kernel
def _dry_friction(drive: Drive, actuator: ActuatorRecord, world: World, direction: float) -> float:
    """All the torque that opposes motion whatever its speed, N·m."""
    loading = abs(drive.force) / (actuator.k * actuator.rated_torque)
    coulomb = actuator.coulomb * (1 + world.load_friction * loading) * (world.breakaway if drive.sticking else 1.0)
    return (coulomb + actuator.brake_torque * drive.brake_closed) * direction + iron_drag(actuator, 0.0, direction)


@kernel
def _acceleration(
    drive: Drive, actuator: ActuatorRecord, world: World, torque: float, mass: float, bias: float, halt: float
) -> float:
    """Solve one drive train for ẍ, where its rod's force is mass·ẍ + bias.

    `halt` is the ẍ that ends the step at rest. It is the answer unless the torque overcomes friction from there.
    """
    speed, rotor = drive.velocity * actuator.k, actuator.inertia * actuator.k
    torque -= actuator.viscous * speed + iron_drag(actuator, speed, 0.0)
    for direction in (1.0, -1.0):
        left = torque - _dry_friction(drive, actuator, world, direction)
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
def _solve(
    arm: Arm, world: World, chain: Records[JointRecord], links: Records[Link], drives: Records[Drive], dt: float
) -> None:
    """All strokes' accelerations and forces, by Gauss-Seidel sweeps from those of the step before."""
    for _ in range(_SWEEPS):
        change = 0.0
        for index in range(len(chain)):
            drive, link = drives[index], links[index]
            mass, bias = arm.mass[index, index], arm.bias[index]
            for other in range(len(chain)):
                bias += arm.mass[index, other] * drives[other].acceleration if other != index else 0.0
            if world.emulator_lag:
                mass, bias = 0.0, world.emulated[index]
            halt = -drive.velocity / dt
            acceleration = _acceleration(drive, chain[index].actuator, world, world.torque[index], mass, bias, halt)
            heading = (acceleration - halt) * link.slope
            if (link.q >= drive.highest and heading > 0) or (link.q <= drive.lowest and heading < 0):
                acceleration, drive.end_stop = halt, True
            change = max(change, abs(acceleration - drive.acceleration))
            drive.acceleration, drive.force = acceleration, mass * acceleration + bias
        if change < 1e-6:
            break


@kernel
def _emulate(arm: Arm, world: World, drives: Records[Drive], dt: float) -> None:
    """The load emulator follows the force that the links would need."""
    for index in range(len(drives)):
        force = arm.bias[index] + world.load
        for other in range(len(drives)):
            force += arm.mass[index, other] * drives[other].acceleration
        world.emulated[index] += (force - world.emulated[index]) * -math.expm1(-dt / world.emulator_lag)


@kernel
def move(
    arm: Arm,
    world: World,
    chain: Records[JointRecord],
    links: Records[Link],
    frames: Records[LinkFrame],
    drives: Records[Drive],
) -> None:
    """Advance the motors and the arm by one cycle. M and h are those at its start."""
    dt = CYCLE / _SUBSTEPS
    for _ in range(_SUBSTEPS):
        for index in range(len(chain)):
            world.torque[index] = run_motor(drives[index], chain[index].actuator, world.torque_mode != 0, dt)
        _solve(arm, world, chain, links, drives, dt)
        if world.emulator_lag:
            _emulate(arm, world, drives, dt)
        for index in range(len(chain)):
            drive, link = drives[index], links[index]
            drive.sticking = drive.acceleration == -drive.velocity / dt
            velocity = 0.0 if drive.sticking else drive.velocity + drive.acceleration * dt
            step = (drive.velocity + velocity) / 2 * dt / link.slope
            link.q += step
            link.slope += link.curvature * step
            drive.velocity, link.qd = velocity, velocity / link.slope
    stroke_dynamics(arm, chain, links, frames)
