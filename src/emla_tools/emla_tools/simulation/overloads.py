"""The limits that a run has passed: a rod's force, a motor's continuous torque, the tipping moment."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from emla_bags.recording import AnyRecording
from emla_model.constants import CYCLE
from emla_model.kernels.records import Array
from emla_model.machine.actuator import Actuator, heating_record
from emla_model.machine.capacity import CapacityModel
from emla_model.machine.machine import tilted_gravity
from emla_model.physics.heating import heat_after
from emla_tools.simulation.trace import Cycles, resampled_topic

_HEATING = 60.0
"""Seconds over which a motor's RMS torque is held against its continuous torque."""
_HEAT_STEP = 100
"""Cycles in one step of the thermal model."""
_ON_A_RIG = 1.05
"""A rig is asked for loads up to the limit itself, and its load emulator overshoots."""


class Overload(NamedTuple):
    """The cycle in which a limit was first passed, and by how much at worst, in words."""

    cycle: int
    text: str


class _Peak:
    """The greatest of some shares of a limit, and the first cycle in which one is above `most`."""

    def __init__(self, most: float = 1.0) -> None:
        self._most, self.share = most, 0.0
        self.passed_at: int | None = None

    def add(self, cycles: Cycles, shares: Array) -> None:
        self.share = float(np.fmax.reduce(shares, initial=self.share))
        if self.passed_at is None and (shares > self._most).any():
            self.passed_at = int(cycles[np.argmax(shares > self._most)])


def find_overloads(recording: AnyRecording) -> list[Overload]:
    """From the first move to the end of the last, in order of time."""
    model = CapacityModel(recording.machine)
    most = _ON_A_RIG if recording.machine.description.load_emulator else 1.0
    peaks: dict[tuple[int, str], _Peak] = defaultdict(lambda: _Peak(most))
    for load, source, cycles, shares in _loads(recording, model):
        peaks[load, source].add(cycles, shares)
    found = [
        Overload(peak.passed_at, model.describe(load, peak.share) + source)
        for (load, source), peak in peaks.items()
        if peak.passed_at is not None
    ]
    return sorted([*found, *_hot_motors(recording)])


def _loads(recording: AnyRecording, model: CapacityModel) -> Iterator[tuple[int, str, Cycles, Array]]:
    """Pieces of each load: its index, a remark, cycles and shares of its limit. By truth, load cells or the limiter."""
    machine, simulation, structure = (
        recording.machine,
        recording.configuration.simulation,
        recording.topics["structure"],
    )
    rods, tipping = range(len(machine.joints)), len(machine.joints)
    has_truth = next(recording.in_motion("truth"), None) is not None
    has_forces = has_truth or recording.has_sensors
    for rows in recording.in_motion("truth" if has_truth else "drive_state") if has_forces else ():
        measured = rows if has_truth else rows[rows["has_sensors"] != 0]
        for rod in rods:
            forces = np.abs(measured["force"][:, machine.drives_of(rod)]).max(axis=1)
            yield rod, "", measured["cycle"], forces / model.limits[rod]
    if not (has_truth and structure and simulation):
        for told in recording.in_motion("tool_reference"):
            for load in [tipping] if has_forces else [*rods, tipping]:
                own = told["capacity_joint"] % (tipping + 1) == load
                yield load, ", by the estimate", told["cycle"][own], told["capacity"][own]
    elif machine.safety.tipping_moment:
        for truth in recording.in_motion("truth"):
            payloads = resampled_topic(structure, "payload", truth["cycle"])[:, None]
            shares = model.shares(truth["position"], payloads, tilted_gravity(*simulation.tilt))
            yield tipping, "", truth["cycle"], shares[:, tipping]


def _hot_motors(recording: AnyRecording) -> Iterator[Overload]:
    machine = recording.machine
    actuators = [machine.joint_of(drive).actuator for drive in range(len(machine.drive_names))]
    motors = [_ThermalModel(actuator) if actuator.overload > 1 else _RmsTorque(actuator) for actuator in actuators]
    for states in recording.in_motion("drive_state"):
        for motor, torque in zip(motors, states["motor_torque"].T, strict=False):
            motor.add(states["cycle"], torque)
    for motor, name in zip(motors, machine.drive_names, strict=True):
        yield from motor.overloads(name)


class _RmsTorque:
    """Holds a motor's RMS torque over a sliding window against its continuous torque."""

    def __init__(self, actuator: Actuator) -> None:
        self._rated, self._peak = actuator.motor.rated_torque, _Peak()
        self._sums = np.zeros(round(_HEATING / CYCLE))
        """The sum of τ² from the start, at each cycle of the last window."""

    def add(self, cycles: Cycles, torque: Array) -> None:
        window = len(self._sums)
        sums = np.append(self._sums[:-1], np.nancumsum(np.append(self._sums[-1], torque**2)))
        self._peak.add(cycles, np.sqrt((sums[window:] - sums[:-window]) / window) / self._rated)
        self._sums = sums[-window:]

    def overloads(self, name: str) -> Iterator[Overload]:
        if (cycle := self._peak.passed_at) is not None:
            amount = f"{self._peak.share * self._rated:.3g} N·m RMS over {_HEATING:g} s on the motor of {name}"
            yield Overload(cycle, f"{amount}, {self._peak.share:.0%} of its continuous torque of {self._rated:g} N·m")


class _ThermalModel:
    """A motor that may be overloaded is judged by its thermal model, from cold."""

    def __init__(self, actuator: Actuator) -> None:
        self._rated, self._heating, self._peak = actuator.motor.rated_torque, heating_record(actuator), _Peak()
        self._cycles, self._losses = np.zeros(0, np.int64), np.zeros(0)
        """What does not yet fill a step."""

    def add(self, cycles: Cycles, torque: Array) -> None:
        self._cycles = np.append(self._cycles, cycles)
        self._losses = np.append(self._losses, np.nan_to_num(torque / self._rated) ** 2)
        self._advance(len(self._losses) // _HEAT_STEP * _HEAT_STEP)

    def overloads(self, name: str) -> Iterator[Overload]:
        self._advance(len(self._losses))
        if (cycle := self._peak.passed_at) is not None:
            rise = f"{self._peak.share:.0%} of the temperature rise that it is rated for"
            yield Overload(cycle, f"the motor of {name} reached {rise}")

    def _advance(self, count: int) -> None:
        starts = np.arange(0, count, _HEAT_STEP)
        loadings = (float(np.sqrt(self._losses[start : start + _HEAT_STEP].sum() / _HEAT_STEP)) for start in starts)
        heat = np.array([heat_after(self._heating, loading, _HEAT_STEP * CYCLE) for loading in loadings])
        self._peak.add(self._cycles[starts], heat)
        self._cycles, self._losses = self._cycles[count:], self._losses[count:]
