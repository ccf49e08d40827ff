"""A run that lasts a given time whatever trips, for the benchmark."""

from typing import Any

from emla_io.errors import JobError
from emla_tools.bench.memory_watch import SETTLED, MemoryWatch
from emla_tools.ros.run import SILENCE, Run
from emla_trajectory.goals import Move


class Endurance(Run):
    """After a fault it resets the machine, makes the move `way_back`, and begins the job's moves again.

    `memory` follows the nodes once the run has settled.
    """

    def __init__(self, *arguments: Any, way_back: Move, memory: MemoryWatch) -> None:
        super().__init__(*arguments)
        goal = self._job.goal
        self._again = goal.model_copy(update={"moves": (way_back, *goal.moves)})
        self._memory = memory
        self._next_look = SETTLED * self._job.duration

    def _verdict(self) -> str | None:
        verdict = super()._verdict()
        if self._signals or self.processes.ended():
            return verdict
        if self.time >= self._job.duration:
            return ""
        if self.time >= self._next_look:
            self._next_look += self._job.duration / 50
            self._memory.look(self.processes.pids)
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
