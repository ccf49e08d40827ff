"""One job on a graph that has been started: connect, enable, follow the goal, and see the machine to rest."""

import signal
import time

from rclpy.node import Node

from emla_bags.ros.listener import POLL_INTERVAL
from emla_bags.ros.recorder import Recorder
from emla_io.console import Progress, warn
from emla_io.errors import JobError
from emla_model.constants import CYCLE
from emla_model.kernels.records import Frame, new_frame
from emla_model.loop.causes import describe_fault
from emla_model.loop.frames import AT_REST, TOPICS, Fault
from emla_msgs.action import Execute
from emla_msgs.msg import Truth
from emla_msgs.srv import Home
from emla_node.wire import cycle_of
from emla_plant.physics.twins import train_stiffness
from emla_tools.ros.client import Client
from emla_tools.ros.node_faults import NodeFaults
from emla_tools.ros.processes import Processes
from emla_tools.simulation.scenario import Job

START_TIMEOUT = 300.0
"""Seconds for the nodes to start and to find each other."""
SILENCE = 30.0
"""Seconds without a drive state after which a run has failed, and for which a stop is awaited."""

_REST_SPEED = 1e-5  # m/s


class Run:
    """Carries out a job. `signals` holds those that this process has been sent."""

    def __init__(
        self,
        job: Job,
        node: Node,
        processes: Processes,
        recorder: Recorder,
        faults: NodeFaults,
        signals: list[signal.Signals],
    ) -> None:
        self.processes = processes
        self.enabled_at = 0
        self._job, self._recorder, self._faults, self._signals = job, recorder, faults, signals
        self._drive_side = "ethercat_bridge" if "ethercat_bridge" in processes.names else "plant"
        self._client = Client(node, self._check_start)
        self._home = node.create_client(Home, "home")
        self._heard = (0, time.monotonic())
        if faults.pending:
            # The recorder's frames are too old to time a fault by, and the truth goes on when the bridge is down.
            node.create_subscription(Truth, "truth", self._on_truth, 1, raw=True)

    @property
    def time(self) -> float:
        """Seconds since the start of the first move."""
        return (int(self._newest("drive_state")["cycle"]) - self.enabled_at - self._job.machine.start_delay) * CYCLE

    def carry_out(self, progress: Progress) -> str:
        """Returns why the job failed, or nothing. Raises if the machine was never enabled."""
        progress.update(0, "starting the nodes")
        self._start()
        self._client.check = lambda: None
        while (failure := self._verdict()) is None:
            progress.update(self._done(), self._status())
            self._client.wait(lambda: False, POLL_INTERVAL)
        progress.update(self._done() if failure else self._job.duration, "stopping")
        self._bring_to_rest()
        self._recorder.drain(0.5 if failure else SILENCE)
        if self._newest("drive_state")["fault"] == Fault.BRAKE_SLIP and failure not in ("", self._fault()):
            return f"{self._fault()}; before that, {failure}"
        # A fault aborts the goal, whose result can be here before the drive state that names the cause.
        result = self._client.result
        return self._fault() or failure if result and failure in ("", result.reason) else failure

    def _start(self) -> None:
        client, recorder = self._client, self._recorder

        def is_running() -> bool:
            return recorder.connected and all(recorder.count(topic) for topic in TOPICS) and client.is_connected()

        if not client.wait(is_running, START_TIMEOUT):
            silent = ", ".join(topic for topic in TOPICS if not recorder.count(topic)) or "the services"
            raise JobError(f"the nodes did not find each other in {START_TIMEOUT:.0f} s: nothing came from {silent}")
        for warning in self.processes.warnings():
            warn(warning)
        self._declare_start()
        for instruction in self._job.instructions:
            client.send(instruction)
        client.start(self._job.goal, self._job.configuration.joint_prefix)
        if client.result:
            raise JobError(f"the goal was refused: {client.result.reason}")
        client.enable()
        if not client.wait(lambda: self._newest("drive_state")["enabled_at"] or self._fault(), SILENCE):
            raise JobError("the machine was not enabled")
        self.enabled_at = int(self._newest("drive_state")["enabled_at"])

    def _declare_start(self) -> None:
        """Home the joints that have no absolute position, by saying that they stand where the scenario starts."""
        names, wait = self._job.machine.joint_names, self._client.wait

        def not_homed() -> list[int]:
            return [joint for joint in range(len(names)) if not self._newest("drive_status")["homed"][joint]]

        if not (joints := not_homed()):
            return
        request = Home.Request(joint_names=[names[j] for j in joints], positions=self._job.start[joints].tolist())
        wait(self._home.service_is_ready, SILENCE)
        answer = self._home.call_async(request)
        if wait(answer.done, SILENCE) and not answer.result().success:
            raise JobError(f"cannot home the machine: {answer.result().message}")
        if not wait(lambda: not not_homed(), SILENCE):
            raise JobError("the machine was not homed")
        told = self._recorder.count("drive_status")
        wait(lambda: self._recorder.count("drive_status") > told + 1, SILENCE)  # by then the generator has heard too

    def _check_start(self) -> None:
        self._recorder.check()
        if self._signals:
            raise JobError(f"stopped by {self._signals[0].name} before anything moved")
        self.processes.check()

    def _verdict(self) -> str | None:
        """None while the job goes on; then why it failed, or nothing."""
        if self._signals:
            return f"stopped by {self._signals[0].name}"
        for name, status in self.processes.ended().items():
            if name not in self._faults.hit:
                return self.processes.exit_message(name, status)
        if fault := self._fault():
            return fault
        if self._drive_side in self._faults.hit:
            thaws = self._faults.will_thaw(self._drive_side)
            return None if thaws else f"{self._drive_side} {self._faults.hit[self._drive_side]}"
        if result := self._client.result:
            return "" if result.outcome == Execute.Result.SUCCEEDED else str(result.reason)
        cycle = int(self._newest("drive_state")["cycle"])
        if cycle != self._heard[0]:
            self._heard = (cycle, time.monotonic())
        return f"{self._drive_side} has fallen silent" if time.monotonic() - self._heard[1] > SILENCE else None

    def _bring_to_rest(self) -> None:
        def is_down() -> bool:
            return self._drive_side in self._faults.hit or self._drive_side in self.processes.ended()

        def is_held() -> bool:
            truth, springs = self._newest("truth"), train_stiffness(self._job.machine)
            # A stroke behind a spring rings on, long after its motor has stopped.
            speeds = abs(truth["velocity"][: len(springs)][springs == 0])
            at_rest = truth["brake_closed"][: len(springs)].all() and (speeds < _REST_SPEED).all()
            return bool(at_rest and (is_down() or self._newest("drive_state")["mode"] in AT_REST))

        if not is_down():
            self._client.call("disable", SILENCE)
        truth_node = "plant" if self._drive_side == "plant" else "emulated_drives"
        self._client.wait(lambda: is_held() or truth_node in self.processes.ended(), SILENCE)

    def _on_truth(self, message: bytes) -> None:
        if self.enabled_at:
            self._faults.advance(
                cycle_of(message) - self.enabled_at - self._job.machine.start_delay, self.processes.send
            )

    def _newest(self, topic: str) -> Frame:
        frame = self._recorder.newest(topic)
        return new_frame(TOPICS[topic]) if frame is None else frame

    def _fault(self) -> str:
        state = self._newest("drive_state")
        return describe_fault(state, self._job.machine.drive_names) if state["fault"] else ""

    def _done(self) -> float:
        """How much of the job's duration is behind it. The limits may have made that take longer."""
        feedback = self._client.feedback
        if feedback is None:
            return 0.0
        seconds = [move.seconds for move in self._job.goal.moves[: feedback.move + 1]]
        return float(sum(seconds) - (1 - feedback.progress) * seconds[-1])

    def _status(self) -> str:
        feedback = self._client.feedback
        if self.time < 0 or feedback is None:
            return "taking the load"
        slowed = f", slowed by {feedback.slowed_by}" if feedback.slowed_by else ""
        return f"t = {self.time:.1f} s, move {feedback.move + 1} of {len(self._job.goal.moves)}{slowed}"
