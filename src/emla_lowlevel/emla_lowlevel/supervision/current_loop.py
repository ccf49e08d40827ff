"""The drive side's own current loop, with which it gives a torque through a drive that takes voltages."""

import math

from emla_lowlevel.voltage.predictor import flux_after, linked_flux, next_disturbance, transition, voltage_between
from emla_model.constants import CYCLE
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Record
from emla_model.loop.frames import DriveOutput, DriveState
from emla_model.physics.drivetrain import ActuatorRecord
from emla_model.physics.motor import limit_voltage

_BANDWIDTH = 300.0
"""rad/s. It is low enough for drives that apply their set-points a cycle late."""


class CurrentLoop(Record):
    """The predictor of one motor's currents."""

    flux: complex
    predicted: complex
    """λ at the latest cycle, and at the next, Wb."""
    disturbance: complex
    """d, V."""
    observed: int
    """The cycle at which `flux` was last measured."""


@kernel
def observe_currents(
    motor: ActuatorRecord, loop: CurrentLoop, state: DriveState, output: DriveOutput, index: int
) -> None:
    """Keep the predictor up to date in every cycle, so that the loop can take over the voltages without a bump."""
    cycle = transition(motor, state.motor_speed[index])
    flux = linked_flux(motor, state.i_d[index], state.i_q[index])
    if not state.powered[index]:
        loop.disturbance = 0j
    elif state.fresh[index] and loop.observed == state.cycle - 1:
        needed = voltage_between(cycle, loop.flux, flux)
        loop.disturbance = next_disturbance(loop.disturbance, needed, complex(state.v_d[index], state.v_q[index]))
    if state.fresh[index]:
        loop.flux, loop.observed = flux, state.cycle
    else:
        loop.flux = loop.predicted
    loop.predicted = flux_after(cycle, loop.flux, complex(output.v_d[index], output.v_q[index]) + loop.disturbance)
    if not math.isfinite(abs(loop.predicted)):
        loop.flux = loop.predicted = loop.disturbance = 0j
        loop.observed = 0


@kernel
def set_torque(
    motor: ActuatorRecord,
    loop: CurrentLoop,
    state: DriveState,
    output: DriveOutput,
    index: int,
    torque: float,
    speed: float,
) -> None:
    """Fill in one drive's set-points for `torque` (N·m), at the shaft's `speed` (rad/s)."""
    output.torque[index] = torque
    if not state.torque_mode:
        # The error decays as it turns with the rotor. To cancel that turning would take an exact delay.
        cycle = transition(motor, speed)
        desired = linked_flux(motor, 0.0, torque / motor.torque_constant)
        required = desired + math.exp(-_BANDWIDTH * CYCLE) * cycle.decay * (loop.predicted - desired)
        voltage = voltage_between(cycle, loop.predicted, required) - loop.disturbance
        bus_voltage = state.bus_voltage[index] if state.bus_voltage[index] > 0 else motor.bus_voltage
        output.v_d[index], output.v_q[index] = limit_voltage(voltage.real, voltage.imag, bus_voltage)
