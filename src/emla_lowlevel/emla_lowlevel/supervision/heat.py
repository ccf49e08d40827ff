"""The watch on a motor's heat: the thermal model, or the measured temperature where that is the higher."""

import math

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Record
from emla_model.loop.frames import DriveState, DriveStatus
from emla_model.physics.drivetrain import ActuatorRecord
from emla_model.physics.heating import AMBIENT, HEAT_LIMIT, Heating, heat_after

WARM = 1.05
"""The heat above which /diagnostics warns."""
COOLED = 0.9
"""The heat under which a motor that was too hot may work again."""
_DEBOUNCE_TIME = 0.05
"""Seconds for which the limit must be passed, so that one bad reading stops nothing."""


class Heat(Record):
    """What the watch remembers of one motor. No enable and no reset clears it."""

    model: Heating
    loading: float
    """The current over the rated current, as last heard."""
    over_for: float
    """Seconds for which the heat has been over its limit."""
    is_hot: int
    """From passing the limit until it has cooled."""


@kernel
def follow_heat(
    motor: ActuatorRecord, heat: Heat, state: DriveState, status: DriveStatus, index: int, dt: float, is_heard: bool
) -> None:
    """Let `dt` seconds pass, and fill in `status.heat`. A drive that is no longer heard has switched itself off."""
    current = math.hypot(state.i_d[index], state.i_q[index])
    torque = max(current * motor.torque_constant, abs(state.motor_torque[index]))
    if not (is_heard and state.powered[index]):
        heat.loading = 0.0
    elif math.isfinite(torque):
        heat.loading = min(torque, 2 * motor.peak_torque) / motor.rated_torque
    level = heat_after(heat.model, heat.loading, dt)
    if math.isfinite(status.temperature[index]):
        level = max(level, (status.temperature[index] - AMBIENT) / heat.model.rated_rise)
    heat.over_for = heat.over_for + dt if level >= HEAT_LIMIT else 0.0
    heat.is_hot = heat.over_for > _DEBOUNCE_TIME or (heat.is_hot != 0 and level > COOLED)
    status.heat[index] = level
