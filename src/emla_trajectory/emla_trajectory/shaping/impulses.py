"""The impulses of a shaper: positive amplitudes A_i that add up to 1, at delays t_i.

Of the vibration that a motion would leave in an undamped mode ω, the shaped motion leaves V(ω) = |Σ A_i·exp(jωt_i)|.
With n + 1 impulses at a spacing Δ, and the amplitudes of a Dolph-Chebyshev window, that is

    V(ω) = V₀·|T_n(x₀·cos(ωΔ/2))|,   x₀ = cosh(arcosh(1/V₀)/n),

which stays below V₀ wherever x₀·|cos(ωΔ/2)| ≤ 1. No other amplitudes give a wider band.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emla_model.kernels.records import Array
from emla_model.machine.machine import GRAVITY
from emla_model.machine.swing import Pendulum
from emla_trajectory.instructions import LONGEST_ROPE
from emla_trajectory.planning.limits import STEP

LOWEST_FREQUENCY = 2 * math.pi * 0.25
"""No boom is shaped for less, rad/s."""


class SampledImpulses(NamedTuple):
    """A shaper. Its delays are in steps."""

    delays: NDArray[np.int64]
    amplitudes: Array


def _chebyshev(intervals: int, residual: float) -> tuple[Array, float]:
    """The amplitudes for n intervals and V₀, and ωΔ at the lower edge of the band."""
    x0, count = math.cosh(math.acosh(1 / residual) / intervals), intervals + 1
    half_phases = np.pi * np.arange(count) / count
    response = residual * np.polynomial.Chebyshev.basis(intervals)(x0 * np.cos(half_phases))
    return np.fft.ifft(response * np.exp(-1j * intervals * half_phases)).real, 2 * math.acos(1 / x0)


_TOOL_SWING, _ = _chebyshev(2, 0.005)
"""Half a period apart, these are the extra-insensitive (EI) shaper. Its band is ±6 % about the rope's frequency."""
_JOINT_SWING, _ = _chebyshev(3, 0.01)
"""The tool's path is not linear in the joints, which spreads a motion over nearby frequencies. This band is ±21 %."""
_JOINT_SPACING = 16 / 15
"""In half periods. It shifts that band down, where a motion has more of its energy."""
_RINGING, _RINGING_EDGE = _chebyshev(32, 0.05)
"""A band from the boom's lowest frequency to 26 times that."""
_HANGING_RESIDUAL = 0.01
_TOOL_MARGINS, _JOINT_MARGINS = (0.94, 1.06), (0.8, 1.13)
"""On the lowest and the highest frequency of links that hang."""


def _swing(rope: float, pendulum: Pendulum | None, straight: bool) -> tuple[Array, float]:
    """The amplitudes, and their spacing Δ in s.

    Links that hang swing in a band from ω₁ to ω₂, which a rope below them widens downward. Δ = 2π/(ω₁ + ω₂) centres the
    shaper on it, and n is the least for which x₀·cos(ω₁Δ/2) ≤ 1.
    """
    if pendulum is None:
        half_period = math.pi * math.sqrt(rope / GRAVITY)
        return (_TOOL_SWING, half_period) if straight else (_JOINT_SWING, _JOINT_SPACING * half_period)
    below, above = _TOOL_MARGINS if straight else _JOINT_MARGINS
    lowest, highest = (
        below * math.sqrt(GRAVITY / (pendulum.longest + rope)),
        above * math.sqrt(GRAVITY / pendulum.shortest),
    )
    spacing = 2 * math.pi / (lowest + highest)
    intervals = math.ceil(math.acosh(1 / _HANGING_RESIDUAL) / math.acosh(1 / math.cos(lowest * spacing / 2)))
    return _chebyshev(intervals, _HANGING_RESIDUAL)[0], spacing


def design_impulses(rope: float, frequency: float, straight: bool, pendulum: Pendulum | None = None) -> SampledImpulses:
    """The shaper for a rope (m, or 0) in series with that for all modes from `frequency` up (rad/s, or infinite).

    `straight` says that it will filter the tool's pose, rather than only the joints. `pendulum` is what hangs on
    passive joints.
    """
    swing = _swing(rope, pendulum, straight)
    times, amplitudes = np.zeros(1), np.ones(1)
    for window, spacing in (swing, (_RINGING, _RINGING_EDGE / max(frequency, LOWEST_FREQUENCY))):
        if spacing:
            times = np.add.outer(times, spacing * np.arange(len(window))).ravel()
            amplitudes = np.outer(amplitudes, window).ravel()
    return SampledImpulses(np.rint(times / STEP).astype(np.int64), amplitudes)


def longest_delay(pendulum: Pendulum | None) -> int:
    """Of any shaper for a machine, in steps."""
    return max(
        int(design_impulses(LONGEST_ROPE, LOWEST_FREQUENCY, kind, pendulum).delays[-1]) for kind in (False, True)
    )
