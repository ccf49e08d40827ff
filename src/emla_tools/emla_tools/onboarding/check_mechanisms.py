"""Checking a machine's four-bars, twin actuators, telescopes and passive joints."""

import math
from collections.abc import Iterator

import numpy as np

from emla_io.wording import listed
from emla_model.kernels.records import Array
from emla_model.linkages.four_bar import FOUR_BAR, transmission_angles
from emla_model.machine.machine import GRAVITY, Machine
from emla_model.machine.swing import pendulum_of
from emla_model.machine.urdf import Chain
from emla_tools.onboarding.demand import sobol_poses
from emla_tools.onboarding.hanging import swing_room

_POOR_TRANSMISSION = 15.0
"""Degrees from a straight line. There the bars carry about four times the force that turns the rocker."""
_POSES = 128


def describe_telescopes(arm: Chain) -> Iterator[str]:
    """Which joints each one's actuator moves, and how far."""
    for joint in arm.joints:
        if joint.mimics:
            yield (
                f"one actuator on '{joint.name}' moves {len(joint.stages) + 1} stages, with {listed(joint.mimics)}: "
                f"the last goes {math.hypot(*joint.axis):.3g} times as far as the joint"
            )


def describe_mechanisms(machine: Machine) -> Iterator[str]:
    """A line for each four-bar, for actuators side by side, and for what hangs."""
    for name, (least, most) in _transmissions(machine).items():
        yield f"the four-bar of '{name}' has a transmission angle at its knee of {least:.0f}° to {most:.0f}°"
    for name, count in zip(machine.joint_names, machine.chain["count"], strict=True):
        if count > 1:
            yield f"'{name}' has {count} actuators side by side; its forces are those of one"
    if machine.passive_joints:
        mass = machine.chain["hanging"][:, 3, 3].sum() + machine.chain["beyond"][:, 3].sum()
        periods = [f"{math.tau * math.sqrt(length / GRAVITY):.2f} s" for length in pendulum_of(machine) or ()]
        swing = f"swing with a period of {' to '.join(periods)}, empty or loaded" if periods else "do not swing"
        yield f"{mass:.4g} kg hang on {listed(machine.passive_joints)}, and {swing}"
        free = np.array([swing_room(machine, q) > 0 for q in sobol_poses(machine)[:_POSES]])
        if not free.all():
            yield f"in {100 * (1 - free.mean()):.0f} % of the poses a passive joint lies on its stop"


def mechanism_doubts(machine: Machine) -> Iterator[str]:
    """What works, but poorly."""
    for name, (least, most) in _transmissions(machine).items():
        if (worst := min(least, 180 - most)) < _POOR_TRANSMISSION:
            yield (
                f"rocker and coupler of '{name}' come within {worst:.0f}° of a straight line, where their forces are "
                "large and a small error in a pin matters much; check the pins against the drawing"
            )
    if swing_room(machine, machine.home) <= 0:
        yield "at home a passive joint lies on its stop; check its limits in the URDF, or choose another `home`"


def _transmissions(machine: Machine) -> dict[str, Array]:
    """The least and the greatest transmission angle of each four-bar, degrees."""
    angles = {
        name: np.degrees(transmission_angles(joint, np.linspace(joint["lower"], joint["upper"], 181)))
        for name, joint in zip(machine.joint_names, machine.chain, strict=True)
        if joint["linkage"] == FOUR_BAR
    }
    return {name: np.array([each.min(), each.max()]) for name, each in angles.items()}
