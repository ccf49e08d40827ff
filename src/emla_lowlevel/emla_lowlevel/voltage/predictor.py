"""The motor's currents over one drive cycle, exactly, for a constant voltage and speed.

With λ = L_d·i_d + j·L_q·i_q and v = v_d + j·v_q, and ω the electrical speed,

    dλ/dt = v + d - j·ω·ψ_f - (a + j·ω)·λ,        a = r_s·(1/L_d + 1/L_q)/2.

The disturbance d (V) takes up what the model gets wrong, and the little that saliency adds to the resistive drop.
"""

import cmath
from typing import NamedTuple

from emla_model.constants import CYCLE
from emla_model.kernels.jit import kernel
from emla_model.physics.drivetrain import ActuatorRecord

_OBSERVER = 0.05
"""The share of each cycle's voltage error that goes into the disturbance."""


class Transition(NamedTuple):
    """λ⁺ = decay·λ + gain·(v + d - back_emf)."""

    decay: complex
    gain: complex
    back_emf: complex


@kernel
def linked_flux(motor: ActuatorRecord, i_d: float, i_q: float) -> complex:
    """λ, Wb."""
    return complex(motor.l_d * i_d, motor.l_q * i_q)


@kernel
def transition(motor: ActuatorRecord, speed: float) -> Transition:
    """For one cycle at the shaft's `speed`, rad/s."""
    omega = motor.pole_pairs * speed
    pole = complex(max(motor.r_s * (1 / motor.l_d + 1 / motor.l_q) / 2, 1e-3), omega)
    decay = cmath.exp(-pole * CYCLE)
    return Transition(decay, (1 - decay) / pole, complex(0.0, omega * motor.flux))


@kernel
def flux_after(cycle: Transition, flux: complex, voltage: complex) -> complex:
    """λ one cycle later. `voltage` includes the disturbance."""
    return cycle.decay * flux + cycle.gain * (voltage - cycle.back_emf)


@kernel
def voltage_between(cycle: Transition, flux: complex, next_flux: complex) -> complex:
    """The inverse of `flux_after`: the model terms of the paper's law, and its L·di_r/dt."""
    return (next_flux - cycle.decay * flux) / cycle.gain + cycle.back_emf


@kernel
def next_disturbance(disturbance: complex, needed: complex, applied: complex) -> complex:
    """d + g·(v_needed - v_applied - d), V, with v_needed the voltage that explains the currents' last step."""
    return disturbance + _OBSERVER * (needed - applied - disturbance)
