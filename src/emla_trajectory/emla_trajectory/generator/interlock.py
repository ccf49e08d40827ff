"""The neutral interlock: which twist or jog, if any, may move the machine."""

from dataclasses import dataclass

from emla_model.constants import CYCLE
from emla_trajectory.instructions import Jog, Twist

Manual = Twist | Jog


def is_neutral(command: Manual) -> bool:
    """Whether it asks for no motion."""
    return not any(command.velocities.values() if isinstance(command, Jog) else (*command.linear, *command.angular))


@dataclass
class _Stick:
    """The newest command of one kind, and the cycle at which it times out."""

    command: Manual | None = None
    expires: float = 0.0

    def deflection(self, cycle: int) -> Manual | None:
        return self.command if cycle < self.expires else None


class Sticks:
    """Twists are one stick and jogs another. A stick takes the arm only as it leaves neutral.

    It is neutral after a zero, or once its timeout has passed. So a stick that has lost the arm, or was refused it,
    moves nothing for as long as it is held. Of two sticks the one deflected last has the arm.
    """

    def __init__(self) -> None:
        self._sticks = {"twist": _Stick(), "jog": _Stick()}
        self._owner: _Stick | None = None

    def take(self, cycle: int, command: Manual, is_free: bool) -> None:
        """Hear a command, whatever the machine is doing. `is_free` says that a stick may take the arm now."""
        stick = self._sticks[command.kind]
        was_neutral = stick.deflection(cycle) is None
        stick.command, stick.expires = None if is_neutral(command) else command, cycle + command.timeout / CYCLE
        if not is_free:
            self.lock()
        elif stick.command and was_neutral:
            self._owner = stick

    def lock(self) -> None:
        """Take the arm from the sticks."""
        self._owner = None

    def command(self, cycle: int) -> Manual | None:
        """The command that counts at this cycle. It is never a neutral one."""
        return self._owner.deflection(cycle) if self._owner else None

    def is_locked_out(self, cycle: int) -> bool:
        """Whether a stick is held that must first return to neutral."""
        return any(stick is not self._owner and stick.deflection(cycle) for stick in self._sticks.values())
