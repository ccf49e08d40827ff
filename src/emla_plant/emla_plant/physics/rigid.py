"""One step of a machine without springs, with sticking, brakes and end stops."""

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Records
from emla_model.physics.joint import JointRecord
from emla_plant.physics.drive import Drive
from emla_plant.physics.mechanics import ArmDynamics, Link
from emla_plant.physics.trains import Train, accelerate_motor, solve_rigid_train

_SWEEPS = 12
_TOLERANCE = 1e-6
"""Of a stroke's acceleration, m/s²."""


@kernel
def _solve(
    arm: ArmDynamics,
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
            before = drive.acceleration
            acceleration = solve_rigid_train(drive, chain[index].actuator, train, link, mass, bias, dt)
            change = max(change, abs(acceleration - before))
        if change < _TOLERANCE:
            break


@kernel
def _emulate(arm: ArmDynamics, drives: Records[Drive], trains: Records[Train]) -> None:
    """The load emulator follows M·ẍ + h + load with a first-order lag."""
    for index in range(len(drives)):
        force = arm.bias[index] + arm.emulator_load
        for other in range(len(drives)):
            force += arm.mass[index, other] * drives[other].acceleration
        trains[index].emulated += (force - trains[index].emulated) * arm.emulator_gain


@kernel
def step_rigid(
    arm: ArmDynamics,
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
        before = drive.velocity
        accelerate_motor(drive, dt)
        step = (before + drive.velocity) / 2 * dt / link.slope
        link.q += step
        link.slope += link.curvature * step
        link.velocity, link.qd = drive.velocity, drive.velocity / link.slope
