"""Each joint's three measures of motion: the motor's position, the motor's speed and the joint's encoder.

None is trusted, so they are kept apart, as the bus file scales them and with no filter between them.
"""

import math

from emla_lowlevel.ethercat.encoders import position_source
from emla_lowlevel.ethercat.image import Signals
from emla_lowlevel.ethercat.stations import Bus, Station
from emla_model.constants import CYCLE
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Frame, Record, Records, new_records
from emla_model.loop.frames import DriveState
from emla_model.machine.machine import Machine


class Sensors(Record):
    """What one joint's sensors have shown since the first frame. Angles (rad) and speeds (rad/s) are the motor's."""

    angle_period: float
    position_period: float
    """The change after which the motor's, and the joint's, reading wraps round. 0 where there is no such reading."""
    has_speed: bool
    noise: float
    """The most that the speed reads at standstill."""
    cycle: int
    angle: float
    position: float
    """The latest readings, and their cycle: 0 before the first."""
    motor_turn: float
    speed: float
    """The motor's turn and its rate: from its position if the drive gives one, or else from its speed."""
    speed_integral: float
    """The integral of the speed's reading, where that is more than noise."""
    joint_travel: float
    """The joint's motion by its own encoder, rad or m."""
    rest: float
    play: float
    """`motor_turn` when the brake last closed, and how far from that it may be."""


def position_station(bus: Bus, joint: int) -> Station:
    """The station whose entry has the joint's `encoder` and `homing`."""
    source = position_source(bus, joint)
    return source[0] if source else bus.drives[joint]


def new_sensors(bus: Bus, machine: Machine) -> Records[Sensors]:
    """One record for each drive."""
    sensors = new_records(Sensors, len(machine.drive_joints))
    sensors["noise"] = math.inf
    for station in bus.stations:
        for channel in (each for each in station.inputs if each.signal in station.readings):
            own = sensors[station.joint or 0]
            if channel.signal == "motor_position":
                own["angle_period"] = channel.period
            elif channel.signal == "motor_speed":
                own["has_speed"] = True
            elif channel.signal == "position" and position_source(bus, station.joint or 0) == (station, "position"):
                period = station.entry.encoder.scale * channel.period
                own["position_period"] = period if math.isnan(station.centre) else 2 * math.pi
    return sensors


@kernel
def _unwrapped(change: float, period: float) -> float:
    """The change of a reading, less the whole periods by which it has wrapped round."""
    return change - period * round(change / period) if period and math.isfinite(change) else change


@kernel
def follow(sensors: Records[Sensors], signals_frame: Frame[Signals], state_frame: Frame[DriveState]) -> int:
    """Take in one frame. Returns the first joint whose motor has left its rest, or -1."""
    signals, state, slipping = signals_frame[()], state_frame[()], -1
    for j, own in enumerate(sensors):
        if not state.fresh[j]:
            continue
        if own.cycle:
            dt, reading = (state.cycle - own.cycle) * CYCLE, signals.motor_speed[j]
            turn = 0.0 if abs(reading) <= own.noise or not own.has_speed else reading * dt
            own.speed_integral += turn
            if own.angle_period:
                turn = _unwrapped(signals.motor_position[j] - own.angle, own.angle_period)
            own.motor_turn, own.speed = own.motor_turn + turn, turn / dt
            if own.position_period:
                own.joint_travel += _unwrapped(signals.position[j] - own.position, own.position_period)
        own.cycle, own.angle, own.position = state.cycle, signals.motor_position[j], signals.position[j]
        if slipping < 0 and not abs(own.motor_turn - own.rest) <= own.play:
            slipping = j
    return slipping
