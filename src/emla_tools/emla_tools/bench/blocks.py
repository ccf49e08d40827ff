"""What the blocks cost without ROS, fed with the frames of a real run."""

import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import cast

import numpy as np

from emla_bags.recording import Recording
from emla_control.controller import Controller
from emla_model.constants import CYCLE, STRIDE
from emla_model.kernels.records import Frame, R, Records
from emla_model.machine.machine import Machine
from emla_sensorless.estimator.estimator import PikEstimator
from emla_tools.bench.figure import Figure, Round, take_turns
from emla_tools.bench.peers import motulator_second, pinocchio_rnea, scikit_learn_means
from emla_tools.simulation.offline import run_offline
from emla_tools.simulation.scenario import Job, load_job
from emla_trajectory.instructions import parse_instruction
from emla_vdc.controller import VdcController

_MOVING_CYCLES = 4000


class Sample:
    """The start of a job's offline run, to step blocks through again. Only the cycles in motion are timed."""

    def __init__(self, job: Job) -> None:
        self.job, self.machine = job, job.machine
        self.recording: Recording = run_offline(job)
        states = self.recording.frames["drive_state"]
        self._start = int(states["enabled_at"].max()) + job.machine.start_delay
        self.states = self._frames(states)

    def vdc(self) -> Round:
        """The VDC's step, with adaptation."""
        references = {int(frame["cycle"]): frame for frame in self._frames(self.recording.frames["reference"])}
        calls = [(state, references[cycle]) for state in self.states if (cycle := int(state["cycle"])) in references]
        return lambda: self._median(VdcController(self.machine).step, calls)

    def control(self) -> Round:
        """The step of all four blocks, in the cycles in which all four run."""

        def one_round() -> float:
            controller = Controller(self.machine, self.recording.configuration.feedback)
            for cycle, text in self.recording.instructions:
                controller.generator.submit(cycle, parse_instruction(text))
            return self._median(controller.step, [(state,) for state in self.states], STRIDE)

        return one_round

    def estimator(self, machine: Machine) -> Round:
        """The whole step of the estimator, with the models of `machine`."""
        step = PikEstimator(machine).step
        return lambda: self._median(step, [(state,) for state in self.states])

    def _frames(self, records: Records[R]) -> list[Frame[R]]:
        moving = records[records["cycle"] < self._start + _MOVING_CYCLES]
        return [cast("Frame[R]", np.array(record)) for record in moving]

    def _median(self, step: Callable[..., object], calls: Sequence[tuple[Frame, ...]], stride: int = 1) -> float:
        times = []
        for arguments in calls:
            start = time.perf_counter()
            step(*arguments)
            times.append(time.perf_counter() - start)
        cycles = (int(arguments[0]["cycle"]) for arguments in calls)
        return statistics.median(t for t, n in zip(times, cycles, strict=True) if n > self._start and n % stride == 0)


@cache
def crane_sample() -> Sample:
    """Of `pick_and_place` with 300 kg. The crane is rigid, as it is to the peers."""
    return Sample(load_job("pick_and_place", payload=300.0))


def block_figures(sample: Sample) -> Iterator[Figure]:
    """The VDC, the whole control step, the estimator and the offline loop, each beside its peer."""
    machine, peer = sample.machine, "one Pinocchio rnea call"
    vdc, control, rnea = take_turns([sample.vdc(), sample.control(), pinocchio_rnea(machine)])
    note = _missing(rnea, "pin")
    yield Figure("vdc_step", "VDC step, with adaptation", "µs", vdc, peer, rnea, "at most", 10, note)
    yield Figure("control_step", "Step of all four blocks", "µs", control, peer, rnea, "at most", 40, note)

    ours, theirs = take_turns([sample.estimator(machine), scikit_learn_means(machine)])
    work, peer = "PIK step, with force and velocity for six axes", "scikit-learn, the same twelve means"
    note = "" if theirs else "the machine has no PIK models"
    yield Figure("pik_step", work, "µs", ours, peer, theirs, "faster by at least", 50, note)

    def offline_second() -> float:
        start = time.thread_time()
        cycles = len(run_offline(sample.job).frames["drive_state"])
        return (time.thread_time() - start) / (cycles * CYCLE)

    ours, theirs = take_turns([offline_second, motulator_second(machine.joints[0].actuator)], 1e3)
    work, peer = "A second of the offline loop, six axes", "motulator, one drive"
    yield Figure("offline", work, "ms", ours, peer, theirs, "faster by at least", 4, _missing(theirs, "motulator<0.6"))


def _missing(value: float | None, package: str) -> str:
    return "" if value else f"the peer is not installed: pip install '{package}'"
