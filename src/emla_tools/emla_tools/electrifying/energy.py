"""The energy that a sized machine is predicted to take: as new, and in service."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emla_design.actuator.duty import Duty
from emla_design.actuator.extremes import LESS_FLUX, worn
from emla_design.actuator.power import inverter_drop, operating_points
from emla_design.actuator.settings import SizingSettings
from emla_design.supply.flows import Cycle, flows_of
from emla_design.supply.sizing import PowerSystem, size_supply
from emla_io.settings import Settings
from emla_lowlevel.supervision.ramp import FAULT_SHARE
from emla_model.machine.actuator import Actuator, actuator_record
from emla_model.machine.machine import Machine
from emla_model.physics.drivetrain import ActuatorRecord
from emla_tools.electrifying.tasks import Track

MORE_RESISTANCE = 1.2
"""The factor on the resistance of copper that is 50 K warmer, as are the magnets that have `LESS_FLUX`. Assumed."""


class Prediction(Settings):
    """One task on the sized machine. Energies are net of what is regenerated, J."""

    duration: float
    """The task's time, s."""
    as_new: float
    """The energy at the motors' terminals, by the actuator files."""
    in_service: float
    """The same, with the allowances for warm motors and more friction."""
    drawn: float
    """What the motors then take, before any is given back."""
    inverters: float
    """What the inverters then lose besides."""


@dataclass(frozen=True)
class Energy:
    """A prediction for each task, and the power system for them all."""

    predictions: list[Prediction]
    system: PowerSystem


def predict_energy(machine: Machine, tracks: Sequence[Track], settings: SizingSettings) -> Energy:
    """The battery is for the machine in service. The resistor is for the new one, which regenerates more."""
    actuators = [joint.actuator for joint in machine.joints]
    new, old = list(map(actuator_record, actuators)), list(map(_in_service, actuators))
    drops = [inverter_drop(settings.losses, actuator.bus_voltage) for actuator in actuators]
    cases = (new, [0.0] * len(new)), (old, [0.0] * len(old)), (old, drops)
    at_motors, on_bus, predictions = [], [], []
    for track in tracks:
        fresh, used, with_inverters = cycles = _cycles(machine, track, cases)
        as_new, service, bus = map(flows_of, cycles)
        at_motors.append(fresh)
        on_bus.append(with_inverters)
        predictions.append(
            Prediction(
                duration=used.duration,
                as_new=as_new.net,
                in_service=service.net,
                drawn=sum(service.drawn.values()),
                inverters=bus.net - service.net,
            )
        )
    voltage, stop_time = min(actuator.bus_voltage for actuator in actuators), FAULT_SHARE * machine.safety.stop_time
    system, braking = (size_supply(cycles, settings.supply, voltage, stop_time) for cycles in (on_bus, at_motors))
    return Energy(predictions, replace(system, resistor=braking.resistor))


def _in_service(actuator: Actuator) -> ActuatorRecord:
    """With the wear that its design was checked for, and a warm motor."""
    motor = actuator.motor
    warm = motor.model_copy(update={"resistance": MORE_RESISTANCE * motor.resistance, "flux": LESS_FLUX * motor.flux})
    return worn(actuator, actuator_record(actuator.model_copy(update={"motor": warm})))


def _cycles(machine: Machine, track: Track, cases: Sequence[tuple[list[ActuatorRecord], list[float]]]) -> list[Cycle]:
    """One for each case: the joints' actuators, and their `inverter_drop`s."""
    powers = np.zeros((len(cases), len(machine.joints), len(track.t)))
    for index, (force, velocity) in enumerate(zip(track.forces(machine).T, track.velocities(machine).T, strict=True)):
        if force.any() or velocity.any():
            samples = Duty(track.t, force, velocity).samples
            for power, (actuators, drops) in zip(powers, cases, strict=True):
                of_one = operating_points(actuators[index], drops[index], samples)["power"]
                power[index] = machine.chain["count"][index] * np.interp(track.t, samples["t"], of_one)
    kinetic = track.kinetic_energy(machine)
    return [Cycle(track.name, track.t, dict(zip(machine.joint_names, case, strict=True)), kinetic) for case in powers]
