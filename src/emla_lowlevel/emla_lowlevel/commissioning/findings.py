"""What commissioning has learnt about an axis."""

from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from emla_io.wording import listed


class Check(Enum):
    """What is to be proven of each axis."""

    POLARITY = "brake polarity"
    MOTOR = "motor direction"
    ENCODER = "encoder direction"
    SPEED = "speed unit"
    TRAVEL = "position scale"
    TORQUE = "torque scale"
    DELAYS = "brake delays"
    HOLDING = "holding torque"
    ZERO = "zero"


class Verdict(Enum):
    """How a check has ended."""

    PROVEN = "proven"
    CORRECTED = "corrected"
    UNPROVEN = "not proven"
    FAILED = "FAILED"


class Finding(NamedTuple):
    """`text` says what was seen and, if that was not right, the remedy."""

    verdict: Verdict
    text: str


class CheckError(Exception):
    """A check has failed so that nothing more can be done with its axis."""

    def __init__(self, check: Check, text: str) -> None:
        super().__init__(text)
        self.check = check


@dataclass
class Result:
    """The findings on one axis, and the keys that the new bus file gets for it."""

    joint: str
    findings: dict[Check, Finding] = field(default_factory=dict)
    drive_keys: dict[str, object] = field(default_factory=dict)
    measured_brake: dict[str, float | None] = field(default_factory=dict)
    encoder_keys: dict[str, object] = field(default_factory=dict)
    homing_keys: dict[str, object] = field(default_factory=dict)
    """The first two go into the drive's entry, and the others into that of the slave that gives the position."""
    is_finished: bool = False

    def note(self, check: Check, verdict: Verdict, text: str) -> None:
        """Keep a finding, in the place of an earlier one."""
        self.findings[check] = Finding(verdict, text)

    def has_passed(self, check: Check) -> bool:
        """Whether that is right, with the new bus file."""
        return check in self.findings and self.findings[check].verdict in (Verdict.PROVEN, Verdict.CORRECTED)

    @property
    def is_fit(self) -> bool:
        """Whether the axis may run with the new bus file."""
        return self.is_finished and all(each.verdict is not Verdict.FAILED for each in self.findings.values())

    def summary(self) -> str:
        """Whether the axis is fit to run, and what that leaves open."""
        failed, unproven = (
            listed(check.value for check, each in self.findings.items() if each.verdict is verdict)
            for verdict in (Verdict.FAILED, Verdict.UNPROVEN)
        )
        if not self.is_fit:
            return f"{self.joint} is NOT FIT to run: {f'see its {failed}' if failed else 'it was not finished'}."
        return f"{self.joint} is fit to run{f', but for what is not proven: {unproven}' if unproven else ''}."

    def lines(self) -> list[str]:
        """One for each check, also for those that were not reached."""
        missing = Finding(Verdict.UNPROVEN, "Not reached.")
        found = {check: self.findings.get(check, missing) for check in Check}
        return [f"{self.joint}: {check.value}: {each.verdict.value}. {each.text}" for check, each in found.items()]
