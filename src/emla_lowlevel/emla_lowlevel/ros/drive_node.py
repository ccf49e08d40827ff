"""The drive side of the loop: what `plant` and `ethercat_bridge` have in common, which is all that others see."""

import math
import signal
import struct
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated, Any, ClassVar

from pydantic import Field
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

from emla_io.errors import InputError, JobError
from emla_lowlevel.ros.homing_inputs import HomingInputs
from emla_lowlevel.ros.joint_states import JointStates
from emla_lowlevel.ros.status import StatusTopic
from emla_lowlevel.supervision.heat import WARM
from emla_lowlevel.supervision.supervisor import Drives, Supervisor
from emla_model.constants import CYCLE, SLOW_STRIDE, STRIDE
from emla_model.kernels.records import Frame
from emla_model.loop.frames import HELD, Command, DriveState, Mode
from emla_model.loop.injection import CommandFaults
from emla_model.physics.heating import HEAT_LIMIT
from emla_msgs.msg import Configuration
from emla_node.executor import take_all
from emla_node.health import Durations, Health, Level
from emla_node.loop_node import OUTER_STATE, POLL, SHUTTING_DOWN, LoopNode
from emla_node.qos import LATCHED
from emla_node.realtime import metronome
from emla_node.settings import PRIORITY, REPLAY_NAMESPACE, LoopParameters, Priority
from emla_node.wire import HEADER, Slot, cycle_of, simulated_stamp, wall_stamp

IDLE_CYCLE = 0.005
"""Seconds that a lockstep cycle takes while the brakes hold the machine."""

_SHUTDOWN_DELAY = 20  # cycles from the brakes holding until the process ends, for the others to hear of it
_BRAKE_WATCH = 500  # cycles after a stop in which a slip would show, or after a catch in which the load comes to rest
_LATE_WARNING = 10  # late commands in a second
_STAMP = struct.Struct("<iI")


class DriveParameters(LoopParameters):
    """What the drive side takes."""

    priority: Priority = PRIORITY
    """SCHED_FIFO priority in real time, or 0 for ordinary scheduling."""
    real_time_factor: Annotated[float, Field(ge=0.01, le=1000)] = 1.0
    """In lockstep, simulated time passes at most this much faster than real time."""
    joint_state_rate: Annotated[float, Field(ge=1, le=250)] = 50.0
    """Messages per second on `joint_states`."""


class DriveNode(LoopNode):
    """Runs the supervision and its drives once a cycle. A subclass says what the drives are."""

    Parameters: ClassVar[type[LoopParameters]] = DriveParameters
    _fetched: tuple[Any, ...] = ()

    def __init__(self, name: str) -> None:
        super().__init__(name)
        if self.parameters.clock == "replay":
            raise InputError(f"parameter clock: {name} takes no part in a replay; give lockstep or realtime")
        if self.get_namespace().rpartition("/")[2] == REPLAY_NAMESPACE:
            raise InputError(f"the namespace {self.get_namespace()} is for replays, whose commands must reach no drive")
        self._lockstep = self.parameters.clock == "lockstep"
        self._cycle = 0
        self._answered = 0  # the newest command's cycle, or 0 while nothing is waited for
        self._mode = int(Mode.DISABLED)
        self._logged = (0, 0, 0)  # the mode, the fault and its joint, as last logged
        self._rest = (self._mode, 0)  # the mode, and the cycle from which it counts as settled
        self._held_cycles = self._status_due = 0
        self._late_before = 0
        self._wake_times = Durations()
        self._command = Slot(Command)
        self._command_faults = CommandFaults(self.configuration.simulation, self.machine)

        self._send_state = self.sender("drive_state")
        self._send_outer_state = self.sender("drive_state", OUTER_STATE)
        self._send_status = self.sender("drive_status")
        self._commands = self.listen("command", self._on_command)
        self._joint_states = JointStates(self, self.parameters.joint_state_rate)
        self._fetched = (self._joint_states.estimates,) + (() if self._lockstep else (self._commands,))
        self._ticks = self.create_publisher(Clock, "/clock", 1) if self._lockstep else None
        latched = self.create_publisher(Configuration, "configuration", LATCHED)
        latched.publish(Configuration(json=self.configuration.model_dump_json()))

        self.drives = self.open_drives()
        self.supervisor = Supervisor(self.machine, self.drives, self.configuration.latency)
        self.supervisor.warm_up()
        self._homing = HomingInputs(self, self.supervisor, self._publish_homed)
        self._status = StatusTopic(self, self.supervisor)
        self.reports["drives"], self.reports["motors"] = self._drive_health, self._motor_health
        self.create_service(Trigger, "enable", self._on_enable)
        for service, action, done in (
            ("disable", self._disable, "stopping"),
            ("reset", self.supervisor.reset, "reset; enable to go on"),
            ("test_brakes", self._test_brakes, "testing the brakes: a weak one will latch a fault"),
        ):
            self.create_service(Trigger, service, partial(_answer, action, done))

    @property
    def subscriptions(self) -> Iterator[Any]:
        """Those that the executor serves. The cycle itself fetches estimates, and in real time its commands."""
        return (subscription for subscription in super().subscriptions if subscription not in self._fetched)

    def open_drives(self) -> Drives:
        """Build the drives. Their `recover` is called just before the first cycle."""
        raise NotImplementedError

    def cycle_shift(self) -> float:
        """Seconds to add to the next real-time cycle, to follow a clock of the drives' own."""
        return 0.0

    def after_cycle(self, state: Frame[DriveState]) -> None:
        """A subclass's own work, once the drive state has gone out."""

    def run(self) -> None:
        """Cycle until a signal has come and the brakes hold the machine by themselves."""
        if problem := self.drives.recover():
            raise JobError(problem)
        if self._lockstep:
            self._run_lockstep()
        else:
            self._run_real_time()

    def close(self) -> None:
        """Let go of the drives."""
        self.drives.close()
        super().close()

    def loop_health(self) -> Health:
        """How the last second went, with how late the cycles began."""
        health = super().loop_health()
        if not self._lockstep:
            health.values.update(self._wake_times.take("wake-up delay")[1])
        return health

    def _run_lockstep(self) -> None:
        due = time.monotonic()
        while self._held_cycles < _SHUTDOWN_DELAY:
            if self._mode in HELD and not self.stopping:
                # No command is awaited: a node that has only just connected needs new states to get going.
                period = IDLE_CYCLE
            else:
                self._await_command(self._cycle + 1 - self.configuration.latency)
                period = CYCLE / self.parameters.real_time_factor if self._answered else CYCLE
            due = max(due + period, time.monotonic() - POLL)
            while (left := due - time.monotonic()) > 0:
                self.spin_once(min(left, POLL))
            if not self._answered or self._mode in HELD:
                self.spin_once(0.0)
            self._step(self._cycle + 1, simulated_stamp(self._cycle + 1))

    def _await_command(self, cycle: int) -> None:
        """Wait for the controller, unless it has yet to speak or has run out of patience."""
        deadline = time.monotonic() + self.parameters.patience
        while 0 < self._answered < cycle and not self.stopping:
            self.spin_once(POLL)
            self._status.update()
            if self._answered < cycle and time.monotonic() > deadline:
                self._answered = 0
        if self.stopping:
            self._answered = 0

    def _run_real_time(self) -> None:
        cycles = metronome(self.cycle_shift)
        while self._held_cycles < _SHUTDOWN_DELAY:
            skipped, late = next(cycles)
            # Fetching saves a wake-up for each command, and none waits behind a service.
            for message, _ in take_all(self._commands):
                self._on_command(message)
            self._step(self._cycle + 1 + skipped, wall_stamp())
            self._wake_times.add(late)
            if self._cycle % STRIDE == 2:  # a cycle with little else to do
                self.spin_once(0.0)

    def _on_command(self, message: bytes) -> None:
        cycle = cycle_of(message)
        if cycle > self._cycle:
            return  # an answer to the drive side that ran before this one
        self._answered = cycle
        command = self._command.load(message)
        if self._command_faults.pass_on(command):
            self.supervisor.receive(command)

    def _step(self, cycle: int, stamp: tuple[int, int]) -> None:
        start = time.perf_counter()
        if self.stopping and self._mode != Mode.HOLDING:
            self.supervisor.disable()
        elif self._mode == Mode.HOMING:
            self._homing.keep_watch(cycle)
        state = self.supervisor.step(cycle)
        state["sec"], state["nanosec"] = stamp
        state["lockstep"] = self._lockstep
        self._send_state(state)
        self.step_times.add(time.perf_counter() - start)

        self._cycle, self._mode = cycle, int(state["mode"])
        if cycle % STRIDE == 0:
            self._send_outer_state(state)
            if self._ticks:
                self._ticks.publish(HEADER + _STAMP.pack(*stamp))
        self.after_cycle(state)
        self._joint_states.update(state, self.supervisor.status, cycle)
        if cycle >= self._status_due:
            status, self._status_due = self.supervisor.status, cycle - cycle % SLOW_STRIDE + SLOW_STRIDE
            status["sec"], status["nanosec"] = stamp
            self._send_status(status)
        self._status.update()
        self._watch_shutdown(state)
        self.keep_house()

    def _watch_shutdown(self, state: Frame[DriveState]) -> None:
        """A process that ended would take the power off. So while a motor holds a load, a signal is turned down."""
        if self._mode != self._rest[0]:
            self._rest = self._mode, self._cycle + _BRAKE_WATCH
        is_settled = self._cycle >= self._rest[1]
        self._held_cycles = self._held_cycles + 1 if self.stopping and is_settled and self._mode in HELD else 0
        if self._mode in HELD or (self._mode == Mode.HOLDING and is_settled):
            self._log_outcome(state)
        elif self._mode == Mode.TESTING:
            self._logged = (self._mode, 0, 0)
        if self.stopping and self._mode == Mode.HOLDING and is_settled:
            self.stopping = False
            if self.configuration.simulation is None:
                signal.alarm(0)  # which ends a node that outstays its signal. A simulation has no load to drop.
            self.get_logger().error(f"not shutting down: {self.supervisor.fault()}")

    def _log_outcome(self, state: Frame[DriveState]) -> None:
        """Logging can block, so it waits until the machine has stopped."""
        before, self._logged = self._logged, (self._mode, int(state["fault"]), int(state["fault_joint"]))
        if self._logged == before:
            return
        if state["fault"]:
            self.get_logger().error(f"fault: {self.supervisor.fault()}")
        elif before[0] == Mode.TESTING:
            self.get_logger().info(self.supervisor.passed_test())

    def _publish_homed(self) -> None:
        self._joint_states.expect_jump()
        self._send_status(self.supervisor.status)

    def _test_brakes(self) -> str:
        return SHUTTING_DOWN if self.stopping else self.supervisor.test_brakes()

    def _on_enable(self, request: Any, response: Any) -> Any:
        not_homed = self.supervisor.not_homed()
        return _answer(
            self._enable, f"enabled for slow jogging only: {not_homed}" if not_homed else "enabling", request, response
        )

    def _enable(self) -> str:
        return SHUTTING_DOWN if self.stopping else self.supervisor.enable()

    def _disable(self) -> str:
        self._answered = 0  # a stop needs no command, and must not wait for a controller that has died
        return self.supervisor.disable()

    def _drive_health(self) -> Health:
        state = self.supervisor.state
        late = int(state["late_commands"])
        newly_late, self._late_before = late - self._late_before, late
        mode = Mode(self._mode).name.lower()
        values: dict[str, object] = {
            "mode": mode,
            "latency (cycles)": self.configuration.latency,
            "late commands": late,
            "lost frames": int(state["lost_frames"]),
            "missed cycles": int(state["missed_cycles"]),
        }
        for name, torque in self.supervisor.tested_brakes().items():
            values[f"{name} brake held (N m)"] = f"{torque:.3g}"
        if state["fault"]:
            return Health(Level.ERROR, self.supervisor.fault(), values)
        if not_homed := self.supervisor.not_homed():
            return Health(Level.WARN, not_homed, values)
        if newly_late > _LATE_WARNING:
            return Health(Level.WARN, f"{newly_late} commands were late in one second; try a higher latency", values)
        return Health(Level.OK, mode, values)

    def _motor_health(self) -> Health:
        status, values, warm = self.supervisor.status, dict[str, object](), []
        for index, name in enumerate(self.machine.drive_names):
            heat, temperature = status["heat"][index], status["temperature"][index]
            values[f"{name} heat (%)"] = f"{100 * heat:.0f}"
            if math.isfinite(temperature):
                values[f"{name} temperature (C)"] = f"{temperature:.0f}"
            if heat > WARM:
                warm.append(f"{name}: the motor's heat is {heat:.0%}, and the machine stops at {HEAT_LIMIT:.0%}")
        if hot := self.supervisor.hot_motors():
            return Health(Level.ERROR, hot, values)
        return Health(Level.WARN if warm else Level.OK, "; ".join(warm) or "no motor is too warm", values)


def _answer(action: Callable[[], str], done: str, _request: Any, response: Any) -> Any:
    refusal = action()
    response.success, response.message = not refusal, refusal or done
    return response
