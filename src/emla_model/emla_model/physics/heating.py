"""A motor's heating by its copper loss: the winding warms quickly on top of the frame, which warms slowly.

    T_w·dθ_w/dt = s·u² - θ_w,        T_f·dθ_f/dt = (1 - s)·u² - θ_f,        θ = θ_w + θ_f

u is the current over the rated current, and θ the temperature rise over that which rated torque ends at. So θ = 1 is
full use of the motor, and a steady u ends at θ = u².
"""

import math

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Record

AMBIENT = 40.0
"""The temperature of the air for which motors are rated, °C."""
HEAT_LIMIT = 1.1**2
"""The θ that a motor may not pass. It stands for its `max_temperature`."""
_WINDING_SHARE = 0.3
"""s, the share of the steady rise that lies between the winding and the frame. Assumed."""


class Heating(Record):
    """One motor's thermal constants and state."""

    winding_time: float
    frame_time: float
    """T_w and T_f, s."""
    rated_rise: float
    """Of the winding over `AMBIENT` at θ = 1, K."""
    winding: float
    frame: float
    """θ_w and θ_f."""


@kernel
def heat_after(heating: Heating, loading: float, dt: float) -> float:
    """Let `dt` seconds pass at the constant `loading` u, exactly, and return θ."""
    loss = loading * loading
    heating.winding -= (_WINDING_SHARE * loss - heating.winding) * math.expm1(-dt / heating.winding_time)
    heating.frame -= ((1 - _WINDING_SHARE) * loss - heating.frame) * math.expm1(-dt / heating.frame_time)
    return heating.winding + heating.frame
