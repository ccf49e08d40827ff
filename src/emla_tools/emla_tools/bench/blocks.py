"""What the blocks cost without ROS, fed with the frames of a real run."""

import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import cast

import numpy as np

from emla_bags.recording import Recording
from emla_control.controller import Controller
from emla_model.constants import CYCLE, STRIDE
from emla_model.kernels.records import Frame, R, Records
from emla_model.machine.machine import Machine, load_machine
from emla_sensorless.estimator.estimator import PikEstimator
from emla_tools.bench.figure import Figure, Round, take_turns
from emla_tools.bench.peers import motulator_second, pinocchio_rnea, scikit_learn_means
from emla_tools.simulation.offline import run_offline
from emla_tools.simulation.scenario import Job, load_job
from emla_trajectory.instructions import Payload, parse_instruction
from emla_vdc.controller import VdcController

_MOVING_CYCLES = 4000
_ROPE = 1.0
"""m."""
_OFFLINE_ROWS = ("offline", "rigid", 17), ("offline_elastic", "elastic", 8)


class Sample:
    """The start of a job's offline run, to step blocks through again. Only the cycles in motion are timed."""

    def __init__(self, job: Job) -> None:
        self.job, self.machine = job, job.machine
        self.recording: Recording = run_offline(job)
        states = self.recording.frames["drive_state"]
        self.start = int(states["enabled_at"].max()) + job.machine.start_delay
        """The cycle at which the first move starts."""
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

    def offline_second(self) -> float:
        """The CPU time of the job's whole offline run, for each simulated second."""
        start = time.thread_time()
        cycles = len(run_offline(self.job).frames["drive_state"])
        return (time.thread_time() - start) / (cycles * CYCLE)

    def _frames(self, records: Records[R]) -> list[Frame[R]]:
        moving = records[records["cycle"] < self.start + _MOVING_CYCLES]
        return [cast("Frame[R]", np.array(record)) for record in moving]

    def _median(self, step: Callable[..., object], calls: Sequence[tuple[Frame, ...]], stride: int = 1) -> float:
        times = []
        for arguments in calls:
            start = time.perf_counter()
            step(*arguments)
            times.append(time.perf_counter() - start)
        cycles = (int(arguments[0]["cycle"]) for arguments in calls)
        return statistics.median(t for t, n in zip(times, cycles, strict=True) if n > self.start and n % stride == 0)


@cache
def crane_sample() -> Sample:
    """Of `pick_and_place` with 300 kg. The crane is rigid, as it is to the peers."""
    return Sample(load_job("pick_and_place", payload=300.0))


def elastic_job(job: Job) -> Job:
    """The same moves on `elastic_crane`, with the payload on a rope. The controller is told the rope, but not the mass.

    So it weighs, corrects the sag, shapes for the boom and the rope, limits to the capacity and tracks the drift.
    """
    job = job.on(load_machine("elastic_crane"))
    simulation = job.simulation.model_copy(update={"rope": _ROPE})
    configuration = job.configuration.model_copy(update={"simulation": simulation})
    return replace(job, configuration=configuration, instructions=(Payload(mass=0.0, rope=_ROPE),))


def block_figures(sample: Sample) -> Iterator[Figure]:
    """The VDC, the whole control step, the estimator and the offline loop, each beside its peer."""
    machine, elastic = sample.machine, Sample(elastic_job(sample.job))
    vdc, control, rnea = take_turns([sample.vdc(), elastic.control(), pinocchio_rnea(machine)])
    peer, note = "one Pinocchio rnea call", _missing(rnea, "pin")
    yield Figure("vdc_step", "VDC step, with adaptation", "µs", vdc, peer, rnea, "at most", 3, note)
    work = "Step of all four blocks, elastic crane with a load on a rope"
    yield Figure("control_step", work, "µs", control, peer, rnea, "at most", 15, note)

    ours, theirs = take_turns([sample.estimator(machine), scikit_learn_means(machine)])
    work, peer = "PIK step, with force and velocity for six axes", "scikit-learn, the same twelve means"
    note = "" if theirs else "the machine has no PIK models"
    yield Figure("pik_step", work, "µs", ours, peer, theirs, "faster by at least", 50, note)

    rounds = [sample.offline_second, elastic.offline_second, motulator_second(machine.joints[0].actuator)]
    *loops, theirs = take_turns(rounds, 1e3)
    peer, note = "motulator, one drive", _missing(theirs, "motulator<0.6")
    for (key, crane, target), ours in zip(_OFFLINE_ROWS, loops, strict=True):
        work = f"A second of the offline loop, {crane} crane"
        yield Figure(key, work, "ms", ours, peer, theirs, "faster by at least", target, note)


def _missing(value: float | None, package: str) -> str:
    return "" if value else f"the peer is not installed: pip install '{package}'"
