"""A run that lasts a given time whatever trips, for the benchmark."""

import os
from pathlib import Path
from typing import Any

from emla_io.errors import JobError
from emla_tools.ros.run import SILENCE, Run
from emla_trajectory.goals import Move

SETTLED = 0.1
"""The share of a run after which memory should have stopped growing."""


class Endurance(Run):
    """After a fault it resets the machine, makes the move `way_back`, and begins the job's moves again.

    `growth` gets the most bytes that each node has gained since the run had settled.
    """

    def __init__(self, *arguments: Any, way_back: Move, growth: dict[str, int]) -> None:
        super().__init__(*arguments)
        goal = self._job.goal
        self._again = goal.model_copy(update={"moves": (way_back, *goal.moves)})
        self._growth = growth
        self._settled: dict[str, int] = {}
        self._next_look = SETTLED * self._job.duration

    def _verdict(self) -> str | None:
        verdict = super()._verdict()
        if self._signals or self.processes.ended():
            return verdict
        if self.time >= self._job.duration:
            return ""
        if self.time >= self._next_look:
            self._look_at_memory()
        if verdict:
            self._bring_to_rest()
            if self._fault():
                self._resume()
                return None
        return verdict

    def _resume(self) -> None:
        client = self._client
        if refusal := client.call("reset"):
            raise JobError(f"cannot reset the machine: {refusal}")
        client.wait(lambda: not self._fault(), SILENCE)
        client.start(self._again, self._job.configuration.joint_prefix)
        client.enable()

    def _look_at_memory(self) -> None:
        self._next_look += self._job.duration / 50
        for name, pid in self.processes.pids.items():
            resident = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
            gained = resident - self._settled.setdefault(name, resident)
            self._growth[name] = max(self._growth.get(name, 0), gained)
