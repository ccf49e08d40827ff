"""PIK logs from any file, and from the drive states of a run or a bag."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter1d

from emla_bags.recording import AnyRecording
from emla_bags.spool import Spool
from emla_bags.storage.files import is_bag
from emla_io.errors import InputError
from emla_io.wording import listed, suggestion
from emla_model.constants import CYCLE
from emla_model.kernels.records import Array, Records
from emla_model.loop.frames import TOPICS, DriveState, Mode
from emla_sensorless.estimator.m2l import efficiency_of
from emla_sensorless.fitting.log import Index, Log, Mask
from emla_sensorless.fitting.log_table import read_log_table
from emla_sensorless.fitting.plausibility import Known

_AVERAGED_CYCLES = 51
"""Efficiency and current are not linear in what is sensed, so the readings are averaged first."""
_MOST_ROWS, _STRETCH = 1_000_000, 4000
"""A fit takes about so many cycles of a longer bag, in stretches of so many. More add time, but no accuracy."""
_SENSED = ("motor_torque", "motor_speed", "i_d", "i_q", "v_d", "v_q", "force", "velocity")


def read_log(
    path: Path, mapping: Sequence[str], joint: str | None, known: Known, *, fitting: bool, scratch: Path | None = None
) -> tuple[Log, list[str]]:
    """A table or a bag as a log of a `known` actuator, with notes on how it was understood.

    A bag is spooled to the disk of the folder `scratch`, or else to memory.
    """
    if is_bag(path):
        if mapping:
            raise InputError(f"{path}: --column is for tables, and this is a bag")
        with Spool(scratch) as spool:
            return _read_bag(path, spool, joint, known, fitting=fitting)
    if joint is not None:
        raise InputError(f"{path}: --joint is for bags, and this is a table")
    return read_log_table(
        path, mapping, rotary=known.physics.lossless, fitting=fitting, rated_torque=known.rated_torque
    )


def _read_bag(path: Path, spool: Spool, joint: str | None, known: Known, *, fitting: bool) -> tuple[Log, list[str]]:
    from emla_bags.storage.reader import spool_recording

    recording = spool_recording(path, spool, needs=(), unused={*TOPICS, "instructions"} - {"drive_state"})
    names = recording.machine.drive_names
    if joint is None and len(names) > 1:
        raise InputError(f"{path}: the machine has several joints; choose with --joint from {listed(names)}")
    if joint is not None and joint not in names:
        raise InputError(f"{path}: no joint '{joint}'; {suggestion(joint, names)}")
    if fitting and not recording.has_sensors:
        raise InputError(f"{path}: no force was measured in this run; record with a load cell (--feedback measured)")
    drive = names.index(joint) if joint else 0
    chosen = _choose_stretches(recording, drive, known.rest_speed) if fitting else None
    log = Log.from_columns(sensor_columns(recording, drive, chosen), str(path))
    if chosen is None:
        return log, []
    taken = f"{len(chosen)} stretches of {_STRETCH * CYCLE:g} s"
    return log, [f"the bag is long: took {taken}, spread evenly over those in which {names[drive]} moved"]


def _is_driving(states: Records[DriveState], drive: int) -> Mask:
    return np.asarray((states["mode"] == Mode.ENABLED) & (states["braked"] == 0) & (states["fresh"][:, drive] == 1))


def _choose_stretches(recording: AnyRecording, drive: int, rest_speed: float) -> Index | None:
    """The numbers of the stretches that a fit takes, or None if it can take all."""
    rows, driving, moving = 0, set[int](), set[int]()
    for states in recording.topics["drive_state"].pieces():
        is_driving, numbers = _is_driving(states, drive), states["cycle"] // _STRETCH
        rows += int(is_driving.sum())
        driving.update(np.unique(numbers[is_driving]).tolist())
        moving.update(np.unique(numbers[is_driving & (np.abs(states["motor_speed"][:, drive]) >= rest_speed)]).tolist())
    if rows <= _MOST_ROWS:
        return None
    useful = np.array(sorted(moving or driving))  # A fit will refuse a log at rest, and say why.
    return np.unique(useful[np.linspace(0, len(useful) - 1, _MOST_ROWS // _STRETCH).round().astype(int)])


def sensor_columns(recording: AnyRecording, drive: int, stretches: Index | None = None) -> dict[str, Array]:
    """The log of one actuator while it drives with its brake open: all of it, or only these stretches.

    Efficiency needs drives that report their voltages. It leaves out the power that the rotor stores and returns.
    """

    def is_taken(cycles: Index) -> Mask:
        return np.full(len(cycles), True) if stretches is None else np.isin(cycles // _STRETCH, stretches)

    def averaged(values: Array) -> Array:
        return np.asarray(uniform_filter1d(np.nan_to_num(values), _AVERAGED_CYCLES))

    # With a margin, so that no average reaches from one stretch into another.
    cycles, sensed = _readings(
        recording, drive, lambda n: is_taken(n - _AVERAGED_CYCLES) | is_taken(n + _AVERAGED_CYCLES)
    )
    columns = {"t": cycles * CYCLE, "torque": sensed["motor_torque"], "speed": sensed["motor_speed"]}
    i_d, i_q, inertia = sensed["i_d"], sensed["i_q"], recording.machine.joint_of(drive).actuator.inertia
    if recording.has_sensors:
        columns |= {name: sensed[name] for name in ("force", "velocity")}
        if (power := 1.5 * (sensed["v_d"] * i_d + sensed["v_q"] * i_q)).any():
            power[1:] -= np.diff(inertia * columns["speed"] ** 2 / 2) / np.diff(columns["t"])
            both = (map(float, averaged(each)) for each in (power, columns["force"] * columns["velocity"]))
            columns["efficiency"] = np.fromiter(map(efficiency_of, *both), float, len(power))
    if i_q.any():
        columns["current"] = np.hypot(averaged(i_d), averaged(i_q)) / math.sqrt(2)
    taken = is_taken(cycles)
    return {name: np.asarray(values[taken], float) for name, values in columns.items()}


def _readings(
    recording: AnyRecording, drive: int, is_wanted: Callable[[Index], Mask]
) -> tuple[Index, dict[str, Array]]:
    """The wanted cycles in which a drive was driving, and each of `_SENSED` in them."""
    cycles, sensed = [], {name: list[Array]() for name in _SENSED}
    for states in recording.topics["drive_state"].pieces():
        rows = _is_driving(states, drive) & is_wanted(states["cycle"])
        cycles.append(states["cycle"][rows])
        for name, parts in sensed.items():
            parts.append(states[name][rows, drive])
    return np.concatenate(cycles), {name: np.concatenate(sensed.pop(name)) for name in _SENSED}
