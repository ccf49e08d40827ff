"""What each emulated axis really is: from its `emulated` block, or else from what its entry takes it for."""

import math
from dataclasses import replace

from emla_io.errors import InputError
from emla_lowlevel.ethercat.emulated import (
    Emulated,
    EmulatedBrake,
    EmulatedEncoder,
    EmulatedMotorEncoder,
    EmulatedSensor,
    EmulatedSwitches,
)
from emla_lowlevel.ethercat.encoders import position_source
from emla_lowlevel.ethercat.esi.device import Device
from emla_lowlevel.ethercat.stations import SENSORS, Bus, Station
from emla_lowlevel.ethercat.unsettled import UNSETTLED
from emla_model.linkages.strokes import stroke
from emla_model.machine.machine import Machine
from emla_plant.emulator.firmware import DISABLED, TORQUE_MODE, VOLTAGE_MODE, Axis
from emla_plant.emulator.meanings import Meanings, is_own
from emla_plant.emulator.ports import Values
from emla_plant.physics.drive import AUTOMATIC, DIRECT
from emla_plant.physics.fitting import Fitting
from emla_plant.plant import Plant

_OF_A_SLAVE = {"esi", "product_id", "revision", "serial", "clock_bits"}
_OF_A_DRIVE = Emulated.model_fields.keys() - {*_OF_A_SLAVE, *SENSORS, "switches"}
_MOST_TORQUE = 10.0
"""0x6072 at power-up, as a multiple of the rating."""
_QUICK_STOP = 2
"""The usual option code of 0x605A and 0x605E."""


def hardware_of(station: Station, device: Device, bus: Bus, machine: Machine) -> Emulated:
    """With a block, the entry's other keys play no part, so that correcting them leaves the hardware as it was."""
    entry, rating = station.entry, station.entry.rated_torque
    if entry.emulated:
        _refuse_ineffective_keys(station, entry.emulated)
        return entry.emulated
    on_motor = station.joint is not None and position_source(bus, station.joint) == (station, "motor_position")
    mounting = set(EmulatedSensor.model_fields)
    encoder = {} if on_motor else entry.encoder.model_dump(include={*mounting, "absolute"}, exclude_none=True)
    speed = next((each.factor for each in station.inputs if each.signal == "motor_speed"), None)
    return Emulated(
        brake=EmulatedBrake(control=None if is_own(device) else entry.brake),
        motor_sign=entry.motor_sign,
        torque_scale=entry.torque_scale,
        rated_torque=rating if isinstance(rating, float) else entry.expected_rating,
        rated_torque_unit=rating if isinstance(rating, str) and rating != "actuator" else None,
        speed_unit=abs(speed) * entry.speed_scale if speed and entry.speed_scale != 1 else None,
        motor_encoder=EmulatedMotorEncoder(
            at_home=_count_at_home(station, machine) if on_motor and entry.encoder.absolute else None
        ),
        encoder=EmulatedEncoder(**encoder),
        load_cell=EmulatedSensor(**entry.load_cell.model_dump(include=mounting)),
        velocity_sensor=EmulatedSensor(**entry.velocity_sensor.model_dump(include=mounting)),
        switches=_homing_switch(bus, station.joint or 0, machine),
    )


def _refuse_ineffective_keys(station: Station, emulated: Emulated) -> None:
    """A key without effect would have a user believe that a flaw was tried, and did no harm."""
    readings = station.profile.readings_of(station.axis)
    ineffective = {key: f"this slave gives no {signal}" for key, signal in SENSORS.items() if signal not in readings}
    if not station.is_drive:
        ineffective |= dict.fromkeys(_OF_A_DRIVE, "this drives no joint")
    if not (emulated.esi or station.profile.esi):
        ineffective |= dict.fromkeys(("product_id", "revision"), "there is no ESI file to choose from")
    if station.axis > 1:
        ineffective |= dict.fromkeys(_OF_A_SLAVE, "it belongs to the slave's first axis")
    for key in sorted(emulated.model_fields_set & ineffective.keys()):
        raise InputError(f"emulated.{key} has no effect: {ineffective[key]}")


def _stroke_at(machine: Machine, joint: int, position: float) -> tuple[float, float]:
    """x (m) and dx/dq of one joint."""
    return stroke(machine.drive_chain[joint], float(position))[:2]


def _count_at_home(station: Station, machine: Machine) -> int:
    """Of an absolute motor encoder that has the entry's zero."""
    joint, keys = station.joint or 0, station.entry.encoder
    channel = next(each for each in station.inputs if each.signal == "motor_position")
    at_home, at_zero = (
        _stroke_at(machine, joint, q)[0] for q in (machine.home[machine.drive_joints[joint]], keys.offset)
    )
    turned = station.entry.motor_sign * machine.drive_chain["actuator"]["k"][joint] * (at_home - at_zero)
    return int(
        round((keys.at_reading + turned - channel.offset) / channel.factor) % min(channel.modulo or 2**32, 2**32)
    )


def _homing_switch(bus: Bus, joint: int, machine: Machine) -> EmulatedSwitches:
    """The switch on which a joint is homed is where the file has it. A home switch has half the greatest width."""
    homing = next((each.entry.homing for each in bus.stations if each.joint == joint and each.entry.homing), None)
    if homing is None:
        return EmulatedSwitches()
    if homing.switch == "home":
        lever = abs(_stroke_at(machine, joint, homing.position)[1])
        return EmulatedSwitches(home=(homing.position, homing.position + homing.heading * homing.width / 2 / lever))
    return EmulatedSwitches.model_validate({homing.switch: homing.position})


def brake_control(station: Station, device: Device, emulated: Emulated) -> str | None:
    """`automatic`, `release-high` or `release-low`, or None for what drives no joint."""
    if not station.is_drive:
        return None
    if emulated.brake.control or is_own(device):
        return emulated.brake.control or "release-low"
    control = replace(station, entry=station.entry.model_copy(update={"brake": None})).brake
    if control == UNSETTLED:
        raise InputError("its profile does not say how the brake works: give `emulated: {brake: {control: ...}}`")
    return control


def fitting(emulated: Emulated, brake: str | None, machine: Machine, joint: int) -> Fitting:
    """What the plant must know of a joint's drive."""
    ratio = machine.joint_of(joint).actuator.gearbox.ratio
    return Fitting(
        AUTOMATIC if brake == "automatic" else DIRECT,
        emulated.brake.share,
        emulated.brake.opening_time,
        emulated.brake.closing_time,
        (emulated.gear_ratio or ratio) / ratio,
    )


def mount(axis: Axis, station: Station, emulated: Emulated, meanings: Meanings, machine: Machine, plant: Plant) -> None:
    """Fill in how an axis is built into a plant that has not moved yet."""
    joint = station.joint or 0
    axis["joint"], axis["state"] = -1 if station.joint is None else joint, DISABLED
    axis["is_drive"], axis["is_load"] = station.is_drive, any(each.field == "load" for each in meanings.values())
    axis["is_automatic"] = plant.automatic_brakes[joint]
    axis["is_stuck"], axis["stuck_mode"] = emulated.stuck_mode is not None, emulated.stuck_mode or 0
    axis["hides_mode"] = emulated.shows_mode == "when_enabled"
    axis["motor_sign"], axis["torque_scale"] = emulated.motor_sign, emulated.torque_scale
    sensors = {"position": emulated.encoder, "force": emulated.load_cell, "velocity": emulated.velocity_sensor}
    for signal, sensor in sensors.items():
        axis[f"{signal}_gain"], axis[f"{signal}_zero"] = sensor.sign * sensor.scale, sensor.offset
    if not emulated.encoder.absolute:
        axis["position_zero"] = plant.mechanism.trains["position"][joint]

    encoder = emulated.motor_encoder
    axis["count_sign"] = emulated.motor_sign * encoder.sign
    if count := next((each for each in meanings.values() if each.field == "motor_position"), None):
        axis["count_zero"] = count.gain * (encoder.at_power_up if encoder.at_home is None else encoder.at_home)
        axis["count_zero"] += count.offset
    if encoder.at_home is not None:
        per_metre = machine.drive_chain["actuator"]["k"][joint] * fitting(emulated, None, machine, joint).gear_factor
        from_home = (
            plant.mechanism.trains["zero"][joint]
            - _stroke_at(machine, joint, machine.home[machine.drive_joints[joint]])[0]
        )
        axis["count_zero"] += axis["count_sign"] * per_metre * from_home

    switches, limits, stops = emulated.switches, machine.joint_of(joint), plant.mechanism.drives[joint]
    lower, upper = (limits.lower + stops["lowest"]) / 2, (limits.upper + stops["highest"]) / 2
    axis["lower_limit"] = lower if switches.lower_limit is None else switches.lower_limit
    axis["upper_limit"] = upper if switches.upper_limit is None else switches.upper_limit
    axis["home_from"], axis["home_to"] = sorted(switches.home or (math.inf, math.inf))


def power_up(values: Values, station: Station, device: Device, emulated: Emulated, machine: Machine) -> None:
    """Give an axis the settings of a drive that was set up for its motor."""
    motor, profile = machine.drive_chain["actuator"][station.joint or 0], station.profile
    stated = (None, None) if is_own(device) else (profile.rated_torque, profile.rated_current)
    torque, current = (each if isinstance(each, float) else None for each in stated)
    values["rated_torque"] = rating = emulated.rated_torque or torque or motor["rated_torque"]
    values["rated_current"] = current or rating / motor["torque_constant"]
    values["max_torque"], values["brake_mask"], values["statusword"] = _MOST_TORQUE * rating, 1, DISABLED
    values["quick_stop_option"] = values["fault_reaction_option"] = _QUICK_STOP
    values["mode_demand"] = TORQUE_MODE if "torque" in station.commands else 0
    values["vendor_mode"] = VOLTAGE_MODE if "v_q" in station.commands else VOLTAGE_MODE - 1
