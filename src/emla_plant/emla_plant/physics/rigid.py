"""One step of a machine without springs, with sticking, brakes and end stops."""

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Records
from emla_model.physics.joint import JointRecord
from emla_plant.physics.drive import Drive
from emla_plant.physics.mechanics import Arm, Link
from emla_plant.physics.trains import Train, is_stopped, motor_acceleration

_SWEEPS = 12


@kernel
def _solve(
    arm: Arm,
    chain: Records[JointRecord],
    links: Records[Link],
    drives: Records[Drive],
    trains: Records[Train],
    dt: float,
) -> None:
    """All strokes' accelerations and forces F = M·ẍ + h, by Gauss-Seidel sweeps from those of the step before."""
    for _ in range(_SWEEPS):
        change = 0.0
        for index in range(len(chain)):
            drive, link, train = drives[index], links[index], trains[index]
            mass, bias = arm.mass[index, index], arm.bias[index]
            for other in range(len(chain)):
                bias += arm.mass[index, other] * drives[other].acceleration if other != index else 0.0
            if arm.emulator_gain:
                mass, bias = 0.0, train.emulated
            halt = -drive.velocity / dt
            acceleration = motor_acceleration(drive, chain[index].actuator, train, mass, bias, halt)
            if is_stopped(drive, link.q, (acceleration - halt) * link.slope):
                acceleration, drive.end_stop = halt, True
            change = max(change, abs(acceleration - drive.acceleration))
            drive.acceleration, drive.force = acceleration, mass * acceleration + bias
        if change < 1e-6:
            break


@kernel
def _emulate(arm: Arm, drives: Records[Drive], trains: Records[Train]) -> None:
    """The load emulator follows M·ẍ + h + load with a first-order lag."""
    for index in range(len(drives)):
        force = arm.bias[index] + arm.emulator_load
        for other in range(len(drives)):
            force += arm.mass[index, other] * drives[other].acceleration
        trains[index].emulated += (force - trains[index].emulated) * arm.emulator_gain


@kernel
def step_rigid(
    arm: Arm,
    chain: Records[JointRecord],
    links: Records[Link],
    drives: Records[Drive],
    trains: Records[Train],
    dt: float,
) -> None:
    """Advance the strokes by `dt` (s), at a constant acceleration."""
    _solve(arm, chain, links, drives, trains, dt)
    if arm.emulator_gain:
        _emulate(arm, drives, trains)
    for index in range(len(chain)):
        drive, link = drives[index], links[index]
        drive.sticking = drive.acceleration == -drive.velocity / dt
        velocity = 0.0 if drive.sticking else drive.velocity + drive.acceleration * dt
        step = (drive.velocity + velocity) / 2 * dt / link.slope
        link.q += step
        link.slope += link.curvature * step
        drive.velocity, link.velocity, link.qd = velocity, velocity, velocity / link.slope
