"""Least squares on the inverse dynamics of one axis, at its motor's shaft.

    τ = J·ω̇ + f_v·ω + τ_c·sgn(ω) + τ_0

Whatever the axis moves is part of the figures: its mass of J, and its weight of τ_0.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from emla_io.errors import InputError, JobError
from emla_model.kernels.records import Array
from emla_model.machine.actuator import Actuator
from emla_sensorless.estimator.m2l import nominal_physics
from emla_sensorless.fitting.log import Log, wild_values
from emla_sensorless.fitting.plausibility import Known, time_doubt, unit_warnings
from emla_sensorless.identification.windows import Series, Windows, average, resample, speed_noise

FIGURES = {"inertia": "kg·m²", "viscous_friction": "N·m·s", "coulomb_friction": "N·m", "offset": "N·m"}
"""J, f_v, τ_c and τ_0, with their units."""
_ADVICE = "log the axis while it speeds up and slows down, in both directions"
_FEWEST_WINDOWS = 16
_HALF_WIDTH, _HALF_ROWS = 0.04, 10
"""Half the shortest window, in s and in rows. A drive's filter on the speed hardly shows in one that long."""
_ATTENUATION = 0.002
"""Noise in ω̇ shrinks J by its share of the variance of ω̇. Windows are lengthened until that share is this small."""
_BLOCKS = 20
"""The deviations take the errors in this many stretches of the log as independent."""
_INSEPARABLE = 0.03
"""A term cannot be told from the others if they explain all of it but this share, by RMS."""
_SKEW_SHOWS = 0.5
"""If they leave this share of ω̈, the delay between the speed's and the torque's clocks is fitted."""
_WORTHWHILE = 0.4
"""Further terms are kept if they cut the residual to this share."""
_WORST_FIT = 0.5
"""The greatest residual, as a share of the torque's standard deviation."""
_DOUBTFUL = 0.1
"""A figure whose deviation is more than this share of it gets a warning."""
_LIGHTEST, _HEAVIEST = 0.5, 300
"""Beyond these multiples of the actuator's own inertia, a unit is likelier to be wrong than the axis to be so."""


class Identification(NamedTuple):
    """`values` and their standard `deviations` are in the order of `FIGURES`. `residual` is an RMS, N·m."""

    values: Array
    deviations: Array
    residual: float
    notes: list[str]
    warnings: list[str]


def identify(log: Log, actuator: Actuator) -> Identification:
    """Raises InputError if the log cannot tell the figures, and JobError if the equation does not describe it."""
    doubts = unit_warnings(log, Known.of_actuator(actuator))
    series, notes = _series(log)
    windows = _quiet_windows(series, log.source)
    terms = np.column_stack([windows.acceleration, windows.speed, windows.direction, np.ones_like(windows.speed)])
    _check_excitation(terms, log.source)
    values, deviations, residual = _solve(terms, windows, series.period)
    for more, note in _further_terms(windows):
        wider = np.hstack([terms, more])
        if (fit := _solve(wider, windows, series.period))[2] < _WORTHWHILE * residual:
            terms, (values, deviations, residual) = wider, fit
            notes.append(note)

    if values[0] < -3 * deviations[0] and values[2] < 0:
        raise InputError(f"{log.source}: torque and speed seem to have opposite signs; try --column 'torque=-HEADER'")
    if not residual <= _WORST_FIT * np.std(windows.torque) or values[0] <= 0:
        raise JobError(
            f"{log.source}: inertia, friction and a steady load do not explain this torque: {residual:.3g} N·m RMS "
            f"of {np.std(windows.torque):.3g} is left, with an inertia of {values[0]:.3g} kg·m². "
            "Does the load change, or does the clock of one column lag?"
        )
    warnings = [
        f"{name} is poorly determined by this log: {value:.3g} ± {deviation:.2g} {FIGURES[name]}"
        for name, value, deviation in list(zip(FIGURES, values, deviations, strict=True))[:3]
        if deviation > _DOUBTFUL * value
    ]
    warnings += doubts + _inertia_doubt(values[0], actuator)
    return Identification(values, deviations, residual, notes + _load_note(values, actuator), warnings)


def _series(log: Log) -> tuple[Series, list[str]]:
    if log.t is None:
        raise InputError(f"{log.source}: no column 't'; inertia cannot be told without the time")
    valid = np.isfinite(log.t + log.torque + log.speed) & ~wild_values(log.torque) & ~wild_values(log.speed)
    t, torque, speed = log.t[valid], log.torque[valid], log.speed[valid]
    if len(t) < 4 * _FEWEST_WINDOWS:
        raise InputError(f"{log.source}: too few rows: {len(t)} with t, torque and speed; {_ADVICE}")
    if (back := np.diff(t) < 0).any():
        raise InputError(f"{log.source}: t goes back from {t[back.argmax()]:g} to {t[back.argmax() + 1]:g} s")
    later = np.diff(t, prepend=-np.inf) > 0
    if later.mean() < 0.9:
        raise InputError(f"{log.source}: t stands still in {1 - later.mean():.0%} of the rows; it needs more decimals")
    if doubt := time_doubt(log):
        raise InputError(f"{log.source}: {doubt}")
    left_out = len(log) - int(later.sum())
    notes = [f"left out {left_out} row(s) with a missing or wild value, or a repeated time"] if left_out else []
    return resample(t[later], torque[later], speed[later], float(np.median(np.diff(t[later])))), notes


def _quiet_windows(series: Series, source: str) -> Windows:
    """The shortest windows that are long enough for the speed's noise, or the longest of which there are enough."""
    half_width = round(min(max(_HALF_WIDTH / series.period, _HALF_ROWS), len(series.speed)))
    windows = average(series, half_width)
    if len(windows.speed) < _FEWEST_WINDOWS:
        needed = 2 * half_width * series.period
        raise InputError(f"{source}: too few stretches of {needed:.2g} s in which the axis moves; {_ADVICE}")
    noise = speed_noise(series)
    while noise * windows.noise_gain > _ATTENUATION * np.var(windows.acceleration):
        half_width *= 2
        if len((longer := average(series, half_width)).speed) < _FEWEST_WINDOWS:
            break
        windows = longer
    return windows


def _check_excitation(terms: Array, source: str) -> None:
    if min(np.sum(terms[:, 2] > 0.5), np.sum(terms[:, 2] < -0.5)) < 2:
        raise InputError(f"{source}: the axis turns only one way, so friction cannot be told from the load; {_ADVICE}")
    for column, lack in ((0, "never speeds up"), (1, "turns at only one speed")):
        if not _is_independent(terms[:, column], np.delete(terms, column, axis=1), _INSEPARABLE):
            raise InputError(f"{source}: the axis {lack}; {_ADVICE}")


def _is_independent(term: Array, others: Array, share: float) -> bool:
    """Whether the other terms leave more than this share of one unexplained."""
    own = term - others @ np.linalg.lstsq(others, term, rcond=None)[0]
    return bool(np.linalg.norm(own) > share * np.linalg.norm(term))


def _further_terms(windows: Windows) -> Iterator[tuple[Array, str]]:
    """What a load adds to the equation, each with the note for a fit that needs it.

    A boom's weight is nearly a cubic in the stroke. A screw loses a share of any force, that of inertia too.
    """
    direction, place = windows.direction[:, None], (windows.angle - windows.angle.mean()) / np.ptp(windows.angle)
    powers = place[:, None] ** [1, 2, 3]
    powers -= powers.mean(axis=0)
    yield (
        np.hstack([powers, powers * direction]),
        "the load changes along the stroke; offset and coulomb_friction are their means over the log",
    )
    yield (
        np.abs(windows.acceleration[:, None]) * direction,
        "friction grows while the load is accelerated; coulomb_friction is that at a steady speed",
    )


def _solve(terms: Array, windows: Windows, period: float) -> tuple[Array, Array, float]:
    """The first four coefficients, their deviations, and the residual's RMS.

    A variance is the larger of the usual one and the one by blocks, since a model's errors last longer than a window.

    A speed that is logged d seconds late adds J·d·ω̈ to the torque. That term is fitted if the motion shows it. A single
    sine does not, since its ω̈ looks like viscous friction: the effect of half a period then joins the variance.
    """
    if shows_skew := _is_independent(windows.jerk, terms, _SKEW_SHOWS):
        terms = np.column_stack([terms, windows.jerk])
    scales = np.linalg.norm(terms, axis=0)
    inverse = np.linalg.pinv(terms / scales) / scales[:, None]
    values = inverse @ windows.torque
    errors = windows.torque - terms @ values
    residual = np.sqrt(errors @ errors / (len(errors) - len(values)))
    by_blocks = sum(block.sum(axis=1) ** 2 for block in np.array_split(inverse * errors, _BLOCKS, axis=1))
    variances = np.maximum(residual**2 * (inverse**2).sum(axis=1), by_blocks)
    skew = 0.0 if shows_skew else inverse @ windows.jerk * values[0] * period / 2
    return values[:4], np.sqrt(variances + skew**2)[:4], float(residual)


def _inertia_doubt(inertia: float, actuator: Actuator) -> list[str]:
    """A load adds to the actuator's own inertia, and cannot take from it."""
    if not actuator.inertia or _LIGHTEST < (ratio := inertia / actuator.inertia) < _HEAVIEST:
        return []
    cause = "the speed in rpm or deg/s, or the torque in kN·m" if ratio < 1 else "t in ms, or the torque in ‰ or mN·m"
    return [f"inertia is {ratio:.3g} times that of '{actuator.name}' alone; check the units: is {cause}?"]


def _load_note(values: Array, actuator: Actuator) -> list[str]:
    """Screw and gearbox lose the share (g_driving - g_back)/(g_driving + g_back) of τ_0, in either direction."""
    physics = nominal_physics(actuator)
    driving, back = physics.driving_gain, physics.back_driven_gain
    loss = abs(values[3]) * (driving - back) / (driving + back)
    if not loss > 0.03 * values[2]:
        return []
    cause = f"by the efficiencies of {actuator.name}, {loss:.3g} N·m of coulomb_friction is lost to the load"
    return [f"{cause} in screw and gearbox; for the actuator file, log the actuator without a load"]
