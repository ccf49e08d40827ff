"""One step of a machine with springs or pivots. x holds the strokes and their angles, and v and a its rates.

    M·a + h = -K·x - C·v'  at a hinge,    M·a + h = F - friction  at a stroke,    v' = v + a·dt,    x' = x + v'·dt

This is the symplectic Euler method with implicit dampers. It adds no damping of its own, and is stable however stiff a
spring is, as long as C ≥ K·dt/2. The linear part is inverted once a cycle. Friction, backlash and end stops are then
solved for one train after the other, by Gauss-Seidel sweeps from the forces of the step before.
"""

import math

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Record, Records
from emla_model.physics.drivetrain import ActuatorRecord
from emla_model.physics.joint import JointRecord
from emla_plant.physics.drive import Drive
from emla_plant.physics.mechanics import ArmDynamics, BodyMatrix, Link, PerBody
from emla_plant.physics.pivots import pivot_torque
from emla_plant.physics.trains import (
    DAMPING_TIME,
    Train,
    accelerate_motor,
    is_at_end_stop,
    motor_acceleration,
    solve_rigid_train,
    spring_force,
    wind,
)

_SWEEPS = 30
_TOLERANCE = 1e-5
"""Of a stroke's acceleration, m/s²."""


class Solver(Record):
    """The linear system (M + D)·a = p - h, where the diagonal D is the inertia that a step's dampers and rotors add."""

    added: PerBody
    """D."""
    mobility: BodyMatrix
    """(M + D)⁻¹."""
    push: PerBody
    """p: at a hinge -K·x - C·v, and at a stroke what the links take, M·a + h, plus D·a."""
    acceleration: PerBody


@kernel
def added_mass(actuator: ActuatorRecord, train: Train, dt: float) -> float:
    """By how much a rod's force falls for each m/s² of its stroke in a step, kg: the damper's c·dt, or the rotor."""
    return train.stiffness * DAMPING_TIME * dt if train.stiffness else actuator.inertia * actuator.k**2


@kernel
def factorise(arm: ArmDynamics, solver: Solver, size: int) -> None:
    """Invert M + D by Gauss-Jordan elimination. It is positive definite, and so needs no pivoting."""
    inverse = solver.mobility
    for row in range(size):
        for column in range(size):
            inverse[row, column] = arm.mass[row, column]
        inverse[row, row] += solver.added[row]
    for pivot in range(size):
        scale, inverse[pivot, pivot] = 1 / inverse[pivot, pivot], 1.0
        for column in range(size):
            inverse[pivot, column] *= scale
        for row in range(size):
            if row != pivot:
                factor, inverse[row, pivot] = inverse[row, pivot], 0.0
                for column in range(size):
                    inverse[row, column] -= factor * inverse[pivot, column]


@kernel
def _solve_elastic_train(
    drive: Drive, actuator: ActuatorRecord, train: Train, link: Link, mass: float, bias: float, dt: float
) -> float:
    """The a of a stroke behind a spring, from F(a) = mass·a + bias + friction.

    Its motor's a is solved for first. The motor's effective load mass is the damper's, d = c·dt, while the stroke is
    held, and otherwise d·m/(d + m), in series with the links' m.
    """
    damper = added_mass(actuator, train, dt)
    links = max(mass, 1e-6 * actuator.inertia * actuator.k**2)
    series = damper * links / (damper + links)
    load_mass = damper if train.held else series
    drive.acceleration = motor_acceleration(
        drive, actuator, train, load_mass, drive.force - load_mass * drive.acceleration, -drive.velocity / dt
    )
    motor_velocity, halt = drive.velocity + drive.acceleration * dt, -link.velocity / dt
    drive.force = spring_force(train, motor_velocity, dt)
    excess = drive.force - (mass * halt + bias)
    train.held = abs(excess) <= train.joint_friction
    if not train.held and is_at_end_stop(drive, link.q, excess * link.slope):
        train.held = drive.end_stop = True
    if train.held:
        return halt
    bias += math.copysign(train.joint_friction, excess)
    coasting = link.velocity - bias / links * dt
    drive.force = spring_force(train, motor_velocity - coasting, dt) * series / damper
    return (drive.force - bias) / links


@kernel
def _solve_joint(
    arm: ArmDynamics,
    solver: Solver,
    size: int,
    drive: Drive,
    actuator: ActuatorRecord,
    train: Train,
    link: Link,
    dt: float,
) -> float:
    """Solve one joint while the others push as they do. Returns the greater change of its two accelerations.

    The links then take mass·a + bias. A load emulator passes on that force's share of one step of its lag.
    """
    body, motor_before = train.body, drive.acceleration
    inertia, before = 1 / solver.mobility[body, body], solver.acceleration[body]
    mass, bias = inertia - solver.added[body], solver.push[body] - inertia * before
    if arm.emulator_gain:
        mass *= arm.emulator_gain
        bias = train.emulated + (bias + train.count * arm.emulator_load - train.emulated) * arm.emulator_gain
    if train.stiffness:
        change = _solve_elastic_train(drive, actuator, train, link, mass, bias - train.twins_force, dt) - before
    else:
        change = solve_rigid_train(drive, actuator, train, link, mass, bias, dt) - before
    solver.push[body] += inertia * change
    for row in range(size):
        solver.acceleration[row] += solver.mobility[body, row] * (inertia * change)
    return max(abs(change), abs(drive.acceleration - motor_before))


@kernel
def _twins_force(drives: Records[Drive], trains: Records[Train], index: int) -> float:
    """The sum of the other rods' forces on one train's stroke, N."""
    force = 0.0
    for other in range(len(trains)):
        if other != index and trains[other].body == trains[index].body:
            force += drives[other].force
    return force


@kernel
def step_elastic(
    arm: ArmDynamics,
    solver: Solver,
    chain: Records[JointRecord],
    links: Records[Link],
    drives: Records[Drive],
    trains: Records[Train],
    dt: float,
) -> None:
    """Advance the motors, the strokes and the hinges by `dt` (s)."""
    size = len(links)
    for row in range(size):
        link, solver.acceleration[row] = links[row], 0.0
        if link.stiffness:
            solver.push[row] = -link.stiffness * link.q - link.damping * link.velocity
        elif link.passive:
            solver.push[row] = pivot_torque(link)
    for row in range(size):
        for column in range(size):
            solver.acceleration[column] += solver.mobility[row, column] * (solver.push[row] - arm.bias[row])
    for _ in range(_SWEEPS):
        change = 0.0
        for index in range(len(chain)):
            train, actuator = trains[index], chain[index].actuator
            train.twins_force = _twins_force(drives, trains, index) if train.count > 1 else 0.0
            change = max(change, _solve_joint(arm, solver, size, drives[index], actuator, train, links[train.body], dt))
        if change < _TOLERANCE:
            break

    for row in range(size):
        links[row].velocity += solver.acceleration[row] * dt
    for index in range(len(chain)):
        drive, train = drives[index], trains[index]
        body, link = train.body, links[train.body]
        accelerate_motor(drive, dt)
        if train.held or not train.stiffness:
            link.velocity = 0.0 if train.held else drive.velocity
        if train.stiffness:
            wind(train, drive.velocity - link.velocity, dt)
        needed = solver.push[body] - solver.added[body] * solver.acceleration[body] + train.count * arm.emulator_load
        train.emulated += (needed - train.emulated) * arm.emulator_gain
    for row in range(size):
        link = links[row]
        travel = link.velocity * dt
        step = travel / (link.slope + link.curvature * travel / (2 * link.slope))
        link.q += step
        link.slope += link.curvature * step
        link.qd = link.velocity / link.slope
