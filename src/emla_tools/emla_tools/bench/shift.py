"""The machine in real time under real use. Nothing is recorded whole, so a run may be of any length."""

import math
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import QoSProfile

from emla_control.graph import describe_graph
from emla_io.console import Progress, warn
from emla_io.errors import JobError
from emla_io.files import MEGABYTE
from emla_model.loop.causes import describe_fault
from emla_model.loop.frames import AT_REST, Mode
from emla_tools.bench.figure import Figure
from emla_tools.bench.memory_watch import SETTLED, MemoryWatch
from emla_tools.bench.monitor import Monitor
from emla_tools.bench.nodes import LAYOUTS, empty_loop, empty_loop_figure, fault_figure
from emla_tools.bench.other_programs import RECORDING, OtherPrograms
from emla_tools.bench.script import POINTS, RATE, Script, Tally
from emla_tools.console.desk import PERIOD
from emla_tools.ros.client import Client, open_node
from emla_tools.ros.processes import Processes
from emla_tools.ros.run import SILENCE, START_TIMEOUT
from emla_tools.ros.site import private_site
from emla_tools.simulation.precompile import compile_kernels
from emla_tools.simulation.scenario import Job

_INPUT_TIME = 18.0  # seconds: two rounds with long trajectories
_SENDER_PRIORITY = 10
_LOOK = 1.0  # seconds between looks at the processes
_VISIT_INTERVAL = 30.0  # seconds in which one visitor at least must come and go


class _Fault(Exception):
    """Ends a round."""


def shift_figures(job: Job, seconds: float) -> Iterator[Figure]:
    """Five processes for `seconds`, with a stream, pre-empting goals, the console, the flight recorder and visitors."""
    with _open_shift(job, single_process=False, has_others=True) as shift:
        monitor, script, others, growth = shift.monitor, shift.script, shift.others, shift.memory.growth
        assert others
        shift.work(script.stream_and_goals, seconds)
        frames = others.frames
    work = f"A shift of {monitor.seconds:.0f} s: on time"
    yield Figure("shift_on_time", work, "%", monitor.on_time, bound="at least", target=99.9, note=monitor.lateness())
    yield empty_loop_figure("shift_empty_loop", "Shift: an empty loop meanwhile", shift.gaps, monitor.seconds)
    yield fault_figure("shift_faults", "Shift", shift.faults)
    work = f"Shift: most memory that a node gains after {shift.settled_at:.0f} s"
    each = ", ".join(f"{name} {gained / MEGABYTE:.2f}" for name, gained in growth.items())
    most = max(growth.values()) / MEGABYTE if growth else None
    yield Figure("shift_memory", work, "MB", most, bound="at most", target=2, note=each or "the run was too short")
    yield _share("shift_stream", f"Shift: set-points taken of a {RATE} Hz stream", script.set_points, 95)
    yield _share("shift_swings", "Shift: streams that the joints followed", script.swings, 100)
    yield _share("shift_goals", "Shift: goals that were pre-empted", script.goals, 100)
    rate = frames / monitor.seconds
    yield Figure("shift_console", "Shift: frames on the console's page", "Hz", rate, "", None, "at least", 0.5 / PERIOD)
    work, states = "Shift: the flight recorder's reports that all was well", others.recorder_states
    share, said = 100 * states[RECORDING] / max(states.total(), 1), ", ".join(f"{n} of {s}" for s, n in states.items())
    yield Figure("shift_recorder", work, "%", share, "", None, "at least", 100, said)
    work, fewest = "Shift: ROS programs that came and went", max(monitor.seconds // _VISIT_INTERVAL, 1)
    yield Figure("shift_visits", work, "", others.visits, "", None, "at least", fewest, "; ".join(others.complaints))


def input_figures(job: Job) -> Iterator[Figure]:
    """Each layout under the heaviest inputs: a stream, and long trajectories that pre-empt."""
    for key, (title, single_process, _) in LAYOUTS.items():
        with _open_shift(job, single_process, has_others=False) as shift:
            shift.work(shift.script.stream_and_paths, _INPUT_TIME)
        work = f"{title}, with a {RATE} Hz stream and pre-empting trajectories of {POINTS} points"
        yield fault_figure(f"{key}_input_faults", work, shift.faults)
        work, monitor = f"{title}: on time meanwhile", shift.monitor
        yield Figure(f"{key}_input_on_time", work, "%", monitor.on_time, note=monitor.lateness())
        yield _share(f"{key}_input_stream", f"{title}: set-points taken", shift.script.set_points, 95)
        yield _share(f"{key}_input_paths", f"{title}: long trajectories that ran", shift.script.paths, 100)


def _share(key: str, work: str, tally: Tally, target: float) -> Figure:
    return Figure(key, work, "%", tally.percent, "", None, "at least", target, f"{tally.effective} of {tally.due}")


@contextmanager
def _open_shift(job: Job, single_process: bool, has_others: bool) -> Iterator["_Shift"]:
    compile_kernels()
    with ExitStack() as stack:
        configuration, namespace, domain = stack.enter_context(private_site(job.configuration))
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="emla-")))
        graph = describe_graph(configuration, "realtime", "plant", single_process=single_process)
        processes = stack.enter_context(Processes(graph, namespace, domain))
        others = stack.enter_context(OtherPrograms(processes, namespace, folder)) if has_others else None
        client = Client(stack.enter_context(open_node("operator", namespace, domain)))
        node = stack.enter_context(open_node("monitor", namespace, domain))
        monitor = Monitor(node, lambda: (others and others.visitor) or "no visitor")
        if others:
            monitor.listen(DiagnosticArray, "/diagnostics", others.take_diagnostics, QoSProfile(depth=10))
        yield _Shift(job, processes, client, monitor, others, str(graph[-1].parameters["cpus"]))


@contextmanager
def _punctual() -> Iterator[None]:
    """A real-time priority for the thread that streams, far below the nodes', so that no visitor thins the stream."""
    with suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_SENDER_PRIORITY))
    try:
        yield
    finally:
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


class _Shift:
    """Enables a graph that has been started, and keeps it at work. After a fault it resets the machine."""

    def __init__(
        self, job: Job, processes: Processes, client: Client, monitor: Monitor, others: OtherPrograms | None, cpus: str
    ) -> None:
        self.monitor, self.others, self.script = monitor, others, Script(job, client, monitor)
        self.faults: list[str] = []
        self.gaps: list[int] = []
        """Of an empty loop on the drive side's cores, `cpus`."""
        self.memory, self.settled_at = MemoryWatch(), 0.0
        self._job, self._processes, self._client, self._cpus = job, processes, client, cpus
        self._next_look, self._heard = 0.0, (0, math.inf)

    def work(self, one_round: Callable[[], None], seconds: float) -> None:
        """Repeat a round until `seconds` have passed. What ends that early counts as a fault: the figures are kept."""
        self._connect()
        with empty_loop(self._cpus) as self.gaps, _punctual():
            self.monitor.poll()
            self.monitor.start()
            if self.others:
                self.others.invite()
            self._enable()
            try:
                self._repeat(one_round, seconds)
            except JobError as error:
                self.faults.append(f"the run was given up: {error}")
        self._client.check = lambda: None
        self._client.call("disable", _LOOK)  # or the flight recorder would take the end for an incident

    def _repeat(self, one_round: Callable[[], None], seconds: float) -> None:
        """Memory counts from the end of the round in which the run has settled."""
        with Progress("real time", seconds) as progress:
            is_tripped = False
            while self.monitor.seconds < seconds:
                try:
                    if is_tripped:
                        self._resume()
                    self._client.check, is_tripped = self._watch_for_fault, False
                    one_round()
                except _Fault as fault:
                    is_tripped = True
                    self.faults.append(str(fault))
                    warn(f"Fault at {self.monitor.seconds:.1f} s ({self.monitor.activity}): {fault}")
                if not self.settled_at and self.monitor.seconds >= SETTLED * seconds:
                    self.settled_at = self.monitor.seconds
                progress.update(self.monitor.seconds, f"{self.monitor.on_time:.3f} % on time")

    def _connect(self) -> None:
        client, monitor, others = self._client, self.monitor, self.others
        client.check = self._watch

        def is_running() -> bool:
            are_others_up = not others or others.is_ready
            return are_others_up and client.is_connected() and monitor.is_connected and self.script.is_connected

        if not client.wait(is_running, START_TIMEOUT):
            raise JobError(f"the nodes did not find each other in {START_TIMEOUT:.0f} s")
        for warning in self._processes.warnings():
            warn(warning)
        for instruction in self._job.instructions:
            client.send(instruction)

    def _resume(self) -> None:
        """From a fault, back to the start pose."""
        client, state = self._client, self.monitor.state
        client.check, self.monitor.activity = self._watch, "restart"
        client.wait(lambda: state["mode"] in AT_REST, SILENCE)
        if refusal := client.call("reset"):
            raise JobError(f"cannot reset the machine ({self.faults[-1]}): {refusal}")
        client.wait(lambda: not state["fault"], SILENCE)
        self._enable()
        client.check = self._watch_for_fault
        self.script.go_back()

    def _enable(self) -> None:
        """Returns once the machine has taken its load, or has a fault."""
        state, delay = self.monitor.state, self._job.machine.start_delay

        def is_done() -> bool:
            has_load = state["mode"] == Mode.ENABLED and state["cycle"] > state["enabled_at"] + delay
            return bool(has_load or state["fault"])

        self._client.enable()
        if not self._client.wait(is_done, SILENCE):
            raise JobError("the machine was not enabled")

    def _watch(self) -> None:
        self.monitor.poll()
        if (now := time.monotonic()) >= self._next_look:
            self._next_look = now + _LOOK
            self._processes.check()
            if (cycle := int(self.monitor.state["cycle"])) != self._heard[0]:
                self._heard = cycle, now
            if now - self._heard[1] > SILENCE:
                raise JobError("plant has fallen silent")
            if self.others:
                self.others.check()
            if self.settled_at:
                self.memory.look(self._processes.pids)

    def _watch_for_fault(self) -> None:
        self._watch()
        if self.monitor.state["fault"]:
            raise _Fault(describe_fault(self.monitor.state, self._job.machine.drive_names))
