"""A first machine for a URDF: linkages and springs guessed, and actuators proposed from what the arm asks."""

from bisect import bisect_left
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
from scipy.stats import qmc

from emla_design.actuator.catalogue import CatalogueMotor
from emla_design.actuator.proposal import can_carry, propose_actuator
from emla_io.errors import InputError, JobError
from emla_io.rounding import rounded
from emla_io.wording import quoted, suggestion
from emla_model.kernels.records import Array
from emla_model.machine.actuator import Actuator, load_actuator
from emla_model.machine.geometry import strokes
from emla_model.machine.machine import Machine, build_machine
from emla_model.machine.machine_file import JointEntry, JointSettings, MachineFile, PassiveJoint
from emla_model.machine.urdf import Chain
from emla_tools.onboarding.bodies import link_masses
from emla_tools.onboarding.demand import peak_forces, sobol_poses
from emla_tools.onboarding.elasticity import with_assumed_springs
from emla_tools.onboarding.hanging import swing_room
from emla_tools.onboarding.home import choose_home
from emla_tools.onboarding.linkages import Guess, guess_joint

_PAYLOAD_SHARE = 0.25
"""Of the mass that moves."""
_PAYLOAD_STEPS = np.geomspace(1, 0.02, 32).tolist()
_SPEED_SHARES = 1.0, 0.3, 0.1
_WARNING_SPEED, _LEAST_SPEED = 0.09, 0.02
"""Of the wanted speed: below the first a joint gets a warning, and below the second it does not count as lifting."""
_FORCE_MARGIN = 1.15
"""Allows for links that are heavier than the URDF says."""


@dataclass(frozen=True)
class Draft:
    """A machine that carries `payload` (kg) through its whole range, and what was decided on the way."""

    machine: Machine
    payload: float
    notes: list[str]
    warnings: list[str]


def draft_machine(
    urdf: str, arm: Chain, payload: float | None, motors: Sequence[CatalogueMotor], cylinders: Collection[str] = ()
) -> Draft:
    """Joints named in `cylinders` get one. Without a `payload`, it is the usual one or as much as can be lifted."""
    turning = [joint.name for joint in arm.joints if joint.kind == "revolute"]
    for name in cylinders:
        if name not in turning:
            hint = suggestion(name, turning) if turning else "the arm has none"
            raise InputError(
                f"--cylinder: {quoted(name)} is no revolute joint with an actuator on the way to the tool; {hint}"
            )
    guesses = {joint.name: guess_joint(arm, index, joint.name in cylinders) for index, joint in enumerate(arm.joints)}
    sketch = _sketch(urdf, arm, guesses)
    speeds = np.array([guess.speed for guess in guesses.values()])
    needs = {name: _JointDemand(sketch, index, speeds, motors) for index, name in enumerate(guesses)}
    notes, warnings = [f"joint '{name}' {guess.remark}" for name, guess in guesses.items() if guess.remark], []

    if payload is None:
        usual = rounded(_PAYLOAD_SHARE * sum(link_masses(arm)), 1) or 1.0
        payload, weakest = min((need.liftable(usual), name) for name, need in needs.items())
        if payload < usual:
            warnings.append(
                f"no motor and screw can lift the default payload of {usual:g} kg on joint '{weakest}', "
                f"so the files are for {payload:g} kg; --motors gives other motors"
            )
    drives = {name: need.drive(payload) for name, need in needs.items()}
    for name, (actuator, count) in drives.items():
        if count > 1:
            notes.append(f"joint '{name}' has {count} actuators side by side, since no single one carries its load")
        if (share := (actuator.max_speed or np.inf) / needs[name].speed) < _WARNING_SPEED:
            warnings.append(f"joint '{name}' has {100 * share:.2g} % of a usual speed, the most that any motor gives")
    home = dict(zip(guesses, choose_home(sketch).tolist(), strict=True))
    machine = with_assumed_springs(_build(urdf, arm, guesses, drives, home), arm, payload)
    return Draft(machine, payload, notes, warnings)


def _sketch(urdf: str, arm: Chain, guesses: Mapping[str, Guess]) -> Machine:
    """With ideal actuators. Where passive joints cannot hang at the default home, it has one at which they can."""
    drives = dict.fromkeys(guesses, (load_actuator("ideal"), 1))
    try:
        return _build(urdf, arm, guesses, drives, {})
    except InputError as error:
        if not any(joint.pivots for joint in arm.joints):
            raise
        ranges = np.array([guesses[joint.name].limits or (joint.lower, joint.upper) for joint in arm.joints])
        for shares in qmc.Sobol(len(guesses), scramble=False).random(16)[1:]:
            home = ranges[:, 0] + (0.2 + 0.6 * shares) * np.ptp(ranges, axis=1)
            with suppress(InputError):
                sketch = _build(urdf, arm, guesses, drives, dict(zip(guesses, home.tolist(), strict=True)))
                if swing_room(sketch, home) > 0:
                    return sketch
        raise InputError(f"{error}. --passive names the joints that hang, or none") from None


class _JointDemand:
    """What one joint asks of its actuators while the joints move at up to `speeds`, and what the motors can give."""

    def __init__(self, sketch: Machine, index: int, speeds: Array, motors: Sequence[CatalogueMotor]) -> None:
        self._sketch, self._index, self._speeds, self._motors = sketch, index, speeds, motors
        lengths, slopes = (values[:, index] for values in strokes(sketch, sobol_poses(sketch)))
        self.speed, self._stroke = float(speeds[index] * np.abs(slopes).max()), float(np.ptp(lengths))

    def _force(self, payload: float, share: float) -> float:
        return max(_FORCE_MARGIN * float(peak_forces(self._sketch, share * self._speeds, payload)[self._index]), 1.0)

    def _carries(self, payload: float, count: int, share: float = _SPEED_SHARES[-1]) -> bool:
        return can_carry(self._force(payload, share) / count, _LEAST_SPEED * self.speed, self._stroke, self._motors)

    def liftable(self, usual: float) -> float:
        """The most of the `usual` payload that one actuator lifts or, if that is next to nothing, two. kg."""
        payloads = [rounded(usual * share) for share in _PAYLOAD_STEPS]
        for count in (1, 2):
            if self._carries(usual, count):
                return usual
            if self._carries(payloads[-1], count):
                return payloads[bisect_left(payloads, True, key=partial(self._carries, count=count))]
        return 0.0

    def drive(self, payload: float) -> tuple[Actuator, int]:
        """An actuator and how many. If stopping from the wanted speeds takes too much force, it is for lower ones."""
        tries = product((1, 2), _SPEED_SHARES)
        count, share = next((each for each in tries if self._carries(payload, *each)), (2, _SPEED_SHARES[-1]))
        force = self._force(payload, share)
        with suppress(InputError, JobError):
            actuator = propose_actuator(force / count, rounded(share * self.speed), self._stroke, self._motors)
            return Actuator.model_validate(_shortened(actuator.model_dump())), count
        most = self.liftable(payload) if payload else 0.0
        advice = f"it lifts {most:g} kg, so lower --payload" if most else "check the URDF's units and --payload"
        raise JobError(
            f"joint {quoted(self._sketch.joint_names[self._index])} needs {force:.3g} N over a stroke of "
            f"{self._stroke:.3g} m {'with the payload' if payload else 'for the arm alone'}, which not even two of "
            f"any motor and screw can give; {advice}, or give stronger --motors"
        )


def _shortened(value: object) -> object:
    """With each float rounded to five significant digits."""
    if isinstance(value, dict):
        return {key: _shortened(item) for key, item in value.items()}
    return rounded(value, 5) if isinstance(value, float) else value


def _build(
    urdf: str,
    arm: Chain,
    guesses: Mapping[str, Guess],
    drives: Mapping[str, tuple[Actuator, int]],
    home: dict[str, float],
) -> Machine:
    joints: dict[str, JointEntry] = {
        name: JointSettings(actuator=drives[name][0], count=drives[name][1], linkage=guess.linkage, limits=guess.limits)
        for name, guess in guesses.items()
    }
    joints |= {pivot.name: PassiveJoint(passive=True) for joint in arm.joints for pivot in joint.pivots}
    return build_machine(MachineFile(name=arm.name, urdf=urdf, base=arm.base, tool=arm.tool, joints=joints, home=home))
