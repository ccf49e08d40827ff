"""A first machine for a URDF: linkages guessed, and actuators proposed from what the arm then asks of them."""

import math
from collections.abc import Collection, Mapping

import numpy as np

from emla_bringup._onboarding._demand import peak_forces, spread_poses
from emla_bringup._onboarding._home import choose_home
from emla_bringup._onboarding._linkages import Guess, guess_joint, rounded
from emla_design._proposal import propose_actuator
from emla_model._actuator import Actuator, load_actuator
from emla_model._errors import InputError, JobError
from emla_model._kinematics import strokes
from emla_model._machine import Machine, build_machine
from emla_model._machine_file import JointSettings, MachineFile
from emla_model._urdf import Chain
from emla_model._wording import quoted, suggestion

_PAYLOAD_SHARE = 0.25
"""Of the mass that moves."""
_MODEL_ERROR = 1.15
"""Allows for links that are heavier than the URDF says."""


def usual_payload(arm: Chain) -> float:
    """What to size for when nothing is said, kg."""
    return rounded(_PAYLOAD_SHARE * sum(joint.pseudo_inertia[3, 3] for joint in arm.joints), 1) or 1.0


def draft_machine(urdf: str, arm: Chain, payload: float, cylinders: Collection[str] = ()) -> Machine:
    """A machine that carries `payload` (kg) through its whole range. Joints named in `cylinders` get one."""
    turning = [joint.name for joint in arm.joints if joint.kind == "revolute"]
    for name in cylinders:
        if name not in turning:
            hint = suggestion(name, turning) if turning else "the arm has none"
            raise InputError(f"--cylinder: {quoted(name)} is no revolute joint on the way to the tool; {hint}")
    guesses = {joint.name: guess_joint(arm, index, joint.name in cylinders) for index, joint in enumerate(arm.joints)}
    sketch = _build(urdf, arm, guesses, dict.fromkeys(guesses, load_actuator("ideal")), {})

    speeds = np.array([guess.speed for guess in guesses.values()])
    lengths, slopes = strokes(sketch, spread_poses(sketch))
    demands = (
        _MODEL_ERROR * peak_forces(sketch, speeds, payload),
        speeds * np.abs(slopes).max(axis=0),
        np.ptp(lengths, 0),
    )
    actuators = {name: _propose(name, *demand) for name, *demand in zip(guesses, *demands, strict=True)}
    return _build(urdf, arm, guesses, actuators, dict(zip(guesses, choose_home(sketch).tolist(), strict=True)))


def _propose(joint: str, force: float, speed: float, stroke: float) -> Actuator:
    try:
        if not math.isfinite(force) or force > 1e9:
            raise JobError(f"it needs {force:.3g} N")
        actuator = propose_actuator(max(force, 1.0), rounded(speed), stroke)
    except JobError as error:
        raise JobError(
            f"no actuator for joint {quoted(joint)}: {error}; check the URDF's units and --payload"
        ) from None
    return Actuator.model_validate(_shortened(actuator.model_dump()))


def _shortened(value: object) -> object:
    """Without the digits that only arithmetic put there."""
    if isinstance(value, dict):
        return {key: _shortened(item) for key, item in value.items()}
    return rounded(value, 5) if isinstance(value, float) else value


def _build(
    urdf: str, arm: Chain, guesses: Mapping[str, Guess], actuators: Mapping[str, Actuator], home: dict[str, float]
) -> Machine:
    joints = {
        name: JointSettings(actuator=actuators[name], linkage=guess.linkage, limits=guess.limits)
        for name, guess in guesses.items()
    }
    return build_machine(MachineFile(name=arm.name, urdf=urdf, base=arm.base, tool=arm.tool, joints=joints, home=home))
