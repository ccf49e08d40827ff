"""What the simulated drives report, and the truth beside it."""

from typing import Annotated

import numpy as np

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Frame, Record, Records, new_records
from emla_model.kernels.vectors import vector
from emla_model.linkages.strokes import position_at
from emla_model.loop.frames import DriveState, Structure, Truth
from emla_model.physics.joint import JointRecord
from emla_plant.physics.drive import Drive
from emla_plant.physics.mechanics import Link, put
from emla_plant.physics.mechanism import World
from emla_plant.physics.trains import Train

CHANNELS = 5
_I_D, _I_Q, _SPEED, _FORCE, _VELOCITY = range(CHANNELS)
"""The readings of a drive that have noise."""


class Sensors(Record):
    """The sensors of one drive. The encoder's figures are in the joint's unit, rad or m."""

    zero: float
    """Where the encoder counts from."""
    quantum: float
    """One count."""
    offset: float
    """An injected error."""
    reading: float
    """The last one, without that error."""
    speed_offset: float
    """rad/s."""
    noise: Annotated[Array, (CHANNELS,)]
    """The standard deviations of i_d and i_q (A), the motor's speed (rad/s), the force (N) and the velocity (m/s)."""
    frozen: int
    """Whether the encoder keeps its last reading."""
    answers: int
    """Whether the drive is on the bus."""


def new_sensors(chain: Records[JointRecord], start: Array, noise: float) -> Records[Sensors]:
    """The sensors of a chain that starts at `start`, with `noise` times the reference plant's noise."""
    sensors = new_records(Sensors, len(chain))
    actuators = chain["actuator"]
    sensors["zero"], sensors["reading"], sensors["answers"] = start, start, True
    sensors["quantum"] = chain["quantum"] * noise
    sensors["noise"][:, [_I_D, _I_Q]] = 0.0015 * (actuators["rated_torque"] / actuators["torque_constant"])[:, None]
    sensors["noise"][:, [_SPEED, _FORCE, _VELOCITY]] = 0.05, 100.0, 2e-4
    sensors["noise"] *= noise
    return sensors


@kernel
def read(
    state_frame: Frame[DriveState],
    chain: Records[JointRecord],
    drives: Records[Drive],
    trains: Records[Train],
    sensors: Records[Sensors],
    draws: Array,
    row: int,
    fitted: bool,
) -> None:
    """Fill a drive state. `draws[row]` has a standard normal number for each drive and channel."""
    state = state_frame[()]
    for index in range(len(chain)):
        drive, sensor, draw = drives[index], sensors[index], draws[row, index]
        state.fresh[index] = sensor.answers
        if not sensor.answers:
            continue
        if not sensor.frozen and chain[index].motor_encoder:
            x = trains[index].zero + trains[index].angle / chain[index].actuator.k
            sensor.reading = position_at(chain[index], x, sensor.reading)
        elif not sensor.frozen:
            travel = trains[index].position - sensor.zero
            sensor.reading = sensor.zero + (
                np.rint(travel / sensor.quantum) * sensor.quantum if sensor.quantum else travel
            )
        state.position[index] = sensor.reading + sensor.offset
        state.motor_speed[index] = drive.velocity * chain[index].actuator.k + sensor.noise[_SPEED] * draw[_SPEED]
        state.motor_speed[index] += sensor.speed_offset
        state.i_d[index] = drive.i_d + sensor.noise[_I_D] * draw[_I_D]
        state.i_q[index] = drive.i_q + sensor.noise[_I_Q] * draw[_I_Q]
        state.motor_torque[index] = drive.torque_constant * state.i_q[index]
        state.v_d[index], state.v_q[index], state.bus_voltage[index] = drive.v_d, drive.v_q, drive.bus_voltage
        state.error_code[index], state.powered[index] = drive.error, drive.on
        if fitted:
            state.force[index] = drive.force + sensor.noise[_FORCE] * draw[_FORCE]
            state.velocity[index] = trains[index].velocity + sensor.noise[_VELOCITY] * draw[_VELOCITY]


@kernel
def tell_truth(
    truth_frame: Frame[Truth],
    structure_frame: Frame[Structure],
    state_frame: Frame[DriveState],
    world_frame: Frame[World],
    links: Records[Link],
    drives: Records[Drive],
    trains: Records[Train],
) -> None:
    """Fill a truth frame and a structure frame, with the stamp and the cycle of a drive state."""
    truth, structure, state, world = truth_frame[()], structure_frame[()], state_frame[()], world_frame[()]
    truth.sec, truth.nanosec, truth.cycle = state.sec, state.nanosec, state.cycle
    for index in range(len(drives)):
        drive, train = drives[index], trains[index]
        truth.position[index], truth.velocity[index] = train.position, train.velocity
        truth.force[index], truth.power[index] = drive.force, drive.power
        truth.brake_closed[index], truth.end_stop[index] = drive.brake_closed, drive.end_stop
    structure.sec, structure.nanosec, structure.cycle = state.sec, state.nanosec, state.cycle
    put(structure.tool, vector(world.arm.tool.position))
    put(structure.load, vector(world.load.position))
    structure.payload = world.load.mass
    for index in range(len(links)):
        if links[index].stiffness or links[index].passive:
            structure.bending[links[index].entry] = links[index].q
