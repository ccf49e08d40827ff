"""The controller, the drive supervision and the plant in one process, cycle by cycle."""

from io import BytesIO
from typing import Any

import numpy as np

from emla_bags.recording import Recording
from emla_control.controller import Controller
from emla_lowlevel.supervision.supervisor import Supervisor
from emla_model.constants import CYCLE, MAX_JOINTS, SLOW_STRIDE, STRIDE
from emla_model.kernels.records import Frame, new_frame, view_records
from emla_model.loop.faults import InjectedFault
from emla_model.loop.frames import AT_REST, TOPICS, DriveOutput
from emla_model.loop.injection import CommandFaults, FaultTimes
from emla_model.loop.picks import Picks
from emla_plant.plant import Plant
from emla_tools.simulation.scenario import Job
from emla_trajectory.instructions import Instruction

_BLOCKS = {"trajectory_generator": "generator", "vdc_controller": "vdc", "pik_estimator": "estimator"}


class _Silent:
    """A block whose node has stopped: the others go on with its last output."""

    is_condition_due = False

    def __init__(self, block: Any) -> None:
        self.output: Frame = block.output

    def step(self, *_: Frame) -> Frame:
        return self.output


class ClosedLoop:
    """The controller, the drive supervision and the plant, cycle by cycle, with a job's faults."""

    def __init__(self, job: Job, torque_mode: bool = False) -> None:
        configuration = job.configuration
        self.controller = Controller(job.machine, configuration.feedback)
        self.generator = self.controller.generator
        self.plant = Plant(job.machine, configuration.simulation, torque_mode)
        self.supervisor = Supervisor(job.machine, self.plant, configuration.latency)
        self.cycle = 0
        self.stopped_by = ""
        """The injected signal or the death of the bridge, neither of which latches a fault."""
        self._job, self._command_faults = job, CommandFaults(configuration.simulation, job.machine)
        self._node_faults = FaultTimes(filter(InjectedFault.hits_nodes, job.simulation.faults), job.machine)
        self._picks = Picks(job.simulation.picks, self.plant.set_payload)
        self._blocks = {name: getattr(self.controller, name) for name in _BLOCKS.values()}
        self._down: set[str | None] = set()
        self._log = {topic: BytesIO() for topic in TOPICS}
        self._instructions: list[tuple[int, str]] = []

    @property
    def time(self) -> float:
        """Seconds since the start of a goal that waited for the latest enable."""
        return (self.cycle - int(self.supervisor.state["enabled_at"]) - self._job.machine.start_delay) * CYCLE

    def send(self, instruction: Instruction) -> None:
        """Give the controller an instruction, for its next step."""
        self.generator.submit(self.cycle + 1, instruction)
        self._instructions.append((self.cycle + 1, instruction.model_dump_json()))

    def enable(self) -> str:
        """Let the commands flow for a moment, then enable. Returns the refusal, if any."""
        self.run(4 * STRIDE)
        return self.supervisor.enable()

    def run(self, cycles: int) -> None:
        """Let this many cycles pass."""
        for _ in range(cycles):
            self.cycle += 1
            if self._node_faults.faults:
                self._hit_nodes()
            if "ethercat_bridge" in self._down:
                self._coast()
            else:
                self._step()

    def is_held(self) -> bool:
        """Whether the motors stand on their brakes, with the supervision done or dead."""
        truth, drives = self.plant.truth, len(self._job.machine.drive_joints)
        done = self.supervisor.state["mode"] in AT_REST or "ethercat_bridge" in self._down
        return bool(done and truth["brake_closed"][:drives].all() and not self.plant.motor_speed.any())

    def recording(self, failure: str = "") -> Recording:
        """Everything since the start, or since the last `take_recording`."""
        frames = {topic: view_records(TOPICS[topic], log.getvalue()) for topic, log in self._log.items()}
        return Recording(self._job.configuration, frames, list(self._instructions), failure)

    def take_recording(self, failure: str = "") -> Recording:
        """As `recording`, and empty the log: a long run is taken piece by piece."""
        piece = self.recording(failure)
        self._log, self._instructions = {topic: BytesIO() for topic in TOPICS}, []
        return piece

    def _step(self) -> None:
        log, controller = self._log, self.controller
        state = self.supervisor.step(self.cycle)
        log["drive_state"].write(state.tobytes())
        if self.cycle % SLOW_STRIDE == 0:
            log["drive_status"].write(self.supervisor.status.tobytes())
        command = controller.step(state)
        log["estimate"].write(controller.estimator.output.tobytes())
        if controller.estimator.is_condition_due:
            log["condition"].write(controller.estimator.condition.tobytes())
        if not self._down or self._down.isdisjoint(("voltage_controller", "controller")):
            log["command"].write(command.tobytes())
            if self._command_faults.pass_on(command):
                self.supervisor.receive(command)
        if self.cycle % STRIDE == 0:
            log["reference"].write(controller.generator.output.tobytes())
            log["demand"].write(controller.vdc.output.tobytes())
            log["tool_reference"].write(self.generator.tool.tobytes())
            self._picks.observe(self.generator.output)
            self._follow_plant()

    def _coast(self) -> None:
        """With the bridge down, the drives hear nothing."""
        state = self.supervisor.state.copy()
        state["cycle"] = self.cycle
        self.plant.sense(state)
        self.plant.advance(new_frame(DriveOutput), np.zeros(MAX_JOINTS, np.uint8))
        if self.cycle % STRIDE == 0:
            self._follow_plant()

    def _follow_plant(self) -> None:
        self._log["truth"].write(self.plant.truth.tobytes())
        self._log["structure"].write(self.plant.structure.tobytes())
        self._picks.advance(self.cycle)

    def _hit_nodes(self) -> None:
        active = self._node_faults.active(self.supervisor.state, self.cycle)
        self._down = {fault.node for fault in active}
        for node, name in _BLOCKS.items():
            setattr(self.controller, name, _Silent(self._blocks[name]) if node in self._down else self._blocks[name])
        for fault in active:
            if fault.node is None:
                self.stopped_by = f"stopped by {'SIGINT' if fault.kind == 'interrupt' else 'SIGTERM'}"
                self.supervisor.disable()
            elif fault.node == "ethercat_bridge" and fault.duration is None:
                self.stopped_by = "ethercat_bridge is down; the drives' watchdog closed the brakes"
