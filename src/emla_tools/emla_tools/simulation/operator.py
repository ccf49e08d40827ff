"""An operator for emulated drives, who holds on to every motion and measures the plant with a level and a gauge."""

import math
import mmap
from collections.abc import Callable

import numpy as np

from emla_lowlevel.commissioning.operator import Ask, Question, Wait
from emla_model.constants import MAX_JOINTS
from emla_model.kernels.records import Array
from emla_model.linkages.strokes import chain_strokes
from emla_model.machine.machine import Machine
from emla_plant.plant import Plant

_RESOLUTIONS = {"deg": math.radians(0.1), "mm": 1e-4}
_VISIBLE = 2e-4
"""The least stroke whose direction can be seen, m."""


class Witness:
    """Where each drive's joint is, and has been, in memory that is shared with the emulator's process."""

    def __init__(self, machine: Machine, plant: Plant) -> None:
        self._chain, count = machine.drive_chain, len(machine.drive_joints)
        shared = np.ndarray((3, MAX_JOINTS), np.float64, mmap.mmap(-1, 3 * 8 * MAX_JOINTS))[:, :count]
        self._true = plant.truth["position"][:count]
        shared[:] = self._true
        self.positions, self._least, self._most = shared
        self._start = self.strokes

    def look(self, _cycle: int) -> None:
        """For the emulator's `before_step`."""
        self.positions[:] = self._true
        np.minimum(self._least, self._true, out=self._least)
        np.maximum(self._most, self._true, out=self._most)

    @property
    def strokes(self) -> Array:
        """m."""
        return chain_strokes(self._chain, self.positions)[0]

    @property
    def excursions(self) -> Array:
        """The furthest that each stroke has been from its start, m."""
        ends = chain_strokes(self._chain, np.array([self._least, self._most]))[0]
        return np.asarray(np.abs(ends - self._start).max(axis=0))


class SimulatedOperator:
    """Answers to 0.1° and 0.1 mm. `show` gets what a person would read and type."""

    def __init__(self, witness: Witness, payload: float, show: Callable[[str], None]) -> None:
        self._witness, self._payload, self._show = witness, payload, show
        self._before = self._mark = witness.strokes

    def tell(self, text: str) -> None:
        """Show a line."""
        self._show(text)

    def ask(self, question: Question, wait: Wait) -> float | None:
        """From the plant's truth."""
        wait()
        answer = self._answer(question)
        if answer is not None and (resolution := _RESOLUTIONS.get(question.unit)):
            answer = resolution * round(answer / resolution)
        self._show(f"{question.text}\n> {_typed(question, answer)}")
        return answer

    def permits(self, motion: str, wait: Wait) -> bool:
        """Always."""
        wait()
        self._show(motion)
        self._before = self._witness.strokes
        return True

    def holds_on(self) -> bool:
        """Always."""
        return True

    def _answer(self, question: Question) -> float | None:
        joint, strokes = question.joint, self._witness.strokes
        match question.kind:
            case Ask.PAYLOAD:
                return self._payload
            case Ask.POSITION:
                return float(self._witness.positions[joint])
            case Ask.DIRECTION:
                seen = float(strokes[joint] - self._before[joint])
                return math.copysign(1.0, seen) * question.heading if abs(seen) > _VISIBLE else None
            case Ask.TRAVEL:
                seen = abs(float(strokes[joint] - self._mark[joint]))
                return seen if seen > _VISIBLE else None
            case Ask.MARK:
                self._mark = strokes
        return 1.0


def _typed(question: Question, answer: float | None) -> str:
    if answer is None or question.kind is Ask.MARK:
        return ""
    if question.unit:
        return f"{answer * {'deg': 180 / math.pi, 'mm': 1e3, 'kg': 1}[question.unit]:.1f}"
    return "secured" if question.kind is Ask.SECURED else "y" if answer > 0 else "n"
