"""Stops from top speed with 300 kg, through drives that the tests may spoil."""

from collections import deque
from dataclasses import replace

import numpy as np
import pytest
from guarded import BOTH_KINDS, LIFT
from random_arms import bundled, heavy_with

from emla_control.controller import Controller
from emla_io.errors import InputError
from emla_lowlevel.supervision.supervisor import Supervisor
from emla_model.loop.configuration import Simulation
from emla_model.loop.frames import HELD, Fault, Mode
from emla_model.machine.actuator import Brake, load_actuator
from emla_model.machine.geometry import strokes
from emla_plant.plant import Plant
from emla_trajectory import Goal, Move

REACHING = {"lift": 0.45, "tilt": -0.45, "wrist_pitch": 0.0}
"""Nearly the greatest static load on the lift. Lowering both booms from here is the worst stop."""
LOWERED = {"slew": 1.0, "lift": -0.08, "tilt": -1.6}


class Bench:
    """The `Drives` of its own supervisor. The controller is told of the rigid machine only."""

    has_sensors = False

    def __init__(self, plant="crane", torque_mode=True, start=REACHING, machine=None):
        self.machine, self.torque_mode = machine or bundled("crane"), torque_mode
        self.plant = Plant(machine or bundled(plant), Simulation(payload=300, start=start), torque_mode)
        self.supervisor, self.controller = Supervisor(self.machine, self), Controller(self.machine)
        self.state, self.controlled, self.rows = self.supervisor.state, True, []
        self.spoil_output = self.spoil_state = lambda frame: None
        self.actuators = self.machine.chain["actuator"]

    def exchange(self, output, state):
        sent = output.copy()
        self.spoil_output(sent)
        self.plant.exchange(sent, state)
        self.spoil_state(state)
        speeds = self.plant.motor_speed / self.actuators["k"] / self.actuators["max_speed"]
        self.rows.append((output.copy(), self.plant.truth.copy(), speeds))

    def recover(self):
        return ""

    def run(self, done):
        self.rows = []
        while not done():
            assert len(self.rows) < 5000, Fault(int(self.state["fault"])).name
            self.supervisor.step(int(self.state["cycle"]) + 1)
            if self.controlled:
                self.supervisor.receive(self.controller.step(self.state))
        self.outputs, self.truth, self.speeds = (np.array(column) for column in zip(*self.rows, strict=True))
        return self

    def enable(self, until=Mode.ENABLED):
        self.run(lambda: len(self.rows) == 20)
        assert self.supervisor.enable() == ""
        return self.run(lambda: self.state["mode"] == until)

    def reach_top_speed(self, target=LOWERED):
        self.enable().controller.generator.submit(0, Goal(moves=[Move(joints=target, duration=0.1, per_joint=True)]))
        return self.run(lambda: self.rows and np.abs(self.rows[-1][2]).max() > 0.98)

    def hold(self):
        return self.run(lambda: self.state["mode"] in HELD)

    def disable(self):
        self.supervisor.disable()
        return self.hold()

    def braked_at(self):
        """For each joint, the cycle of the last run in which its brake was told to close."""
        return self.outputs["release_brake"][:, : len(self.actuators)].argmin(axis=0)

    def closed_at(self):
        return self.truth["brake_closed"][:, : len(self.actuators)].argmax(axis=0)

    def force(self):
        return (np.abs(self.truth["force"][:, :6]) / self.actuators["max_force"]).max()

    def assert_gentle(self, joints=slice(None)):
        closed = self.closed_at()
        landing = np.abs(self.speeds[closed, np.arange(len(closed))])
        assert (landing[joints] < 0.03).all() and (closed[joints] > 380).all() and closed.max() < 700
        assert np.ptp(strokes(self.machine, self.truth["position"])[0], axis=0).max() < 0.03


@BOTH_KINDS
@pytest.mark.parametrize("plant", ["crane", "elastic_crane"])
def test_a_disable_at_top_speed_keeps_every_rod_within_its_max_force(plant, torque_mode):
    bench = Bench(plant, torque_mode).reach_top_speed()
    bench.disable().assert_gentle()
    assert 0.7 < bench.force() <= 1
    assert (bench.state["mode"], bench.state["fault"]) == (Mode.DISABLED, Fault.NONE)


def test_a_joint_that_the_others_stop_relieves_does_not_creep_into_its_brake():
    bench = Bench().reach_top_speed(LOWERED | {"wrist_pitch": 2.0}).disable()
    assert np.abs(bench.speeds[bench.closed_at().min() - 1]).max() < 0.015


@BOTH_KINDS
def test_the_ramp_takes_over_without_a_bump(torque_mode):
    bench, torques = Bench(torque_mode=torque_mode).reach_top_speed(), []
    before = bench.state["motor_torque"][:6].copy()
    bench.spoil_state = lambda state: torques.append(state["motor_torque"][:6].copy())
    bench.disable()
    assert (np.abs(np.array(torques[:10]) - before) < 0.04 * bench.actuators["rated_torque"]).all()


@BOTH_KINDS
def test_the_ramp_needs_no_controller(torque_mode):
    bench = Bench("elastic_crane", torque_mode).reach_top_speed()
    bench.controlled = False
    bench.hold().assert_gentle()
    assert bench.state["fault"] == Fault.STALE_COMMAND and bench.force() < 1.2


def test_the_ramp_bears_one_more_cycle_of_delay_and_lost_frames():
    bench = Bench("elastic_crane", torque_mode=False).reach_top_speed()
    on_the_way, losses = deque(bench.outputs[-1:]), np.random.default_rng(0)

    def delay(output):
        on_the_way.append(output.copy())
        output[...] = on_the_way.popleft()
        bench.plant.reachable[:] = bench.plant._sensors["answers"] = losses.random() > 0.05

    bench.spoil_output = delay
    bench.disable().assert_gentle()
    assert bench.force() <= 1 and not bench.state["fault"]


@pytest.mark.parametrize(
    ("field", "value", "fault"),
    [
        ("error_code", 0x4310, Fault.DRIVE),
        ("powered", 0, Fault.DRIVE),
        ("motor_speed", np.nan, Fault.NON_FINITE_FEEDBACK),
        ("motor_speed", -400.0, Fault.OVER_SPEED),
        ("bus_voltage", 400.0, Fault.BUS_VOLTAGE),
    ],
)
@pytest.mark.parametrize("disabled", [False, True], ids=["running", "stopping"])
def test_a_drive_that_cannot_be_trusted_is_braked_at_once_and_the_others_gently(field, value, fault, disabled):
    bench = Bench(torque_mode=False).reach_top_speed()
    bench.spoil_state = lambda state: state[field].put(0, value)
    bench.disable() if disabled else bench.hold()
    assert (bench.state["fault"], bench.state["fault_joint"]) == (fault, 0)
    assert bench.braked_at()[0] == 1 and bench.outputs["quick_stop"][1:, 0].all()
    assert all(np.isfinite(bench.outputs[name]).all() for name in ("v_d", "v_q", "torque"))
    bench.assert_gentle(slice(1, None))


def test_a_motor_that_does_not_follow_its_ramp_is_braked():
    bench = Bench().reach_top_speed()
    bench.spoil_output = lambda output: output["torque"].put(LIFT, 0.0)
    bench.disable()
    assert bench.braked_at()[LIFT] < 120 and np.abs(bench.speeds[:, LIFT]).max() < 1.3


def test_a_motor_that_only_seems_to_stand_is_braked_when_its_joint_moves():
    bench = Bench().reach_top_speed()
    bench.spoil_state = lambda state: state["motor_speed"].put(LIFT, 0.0)
    bench.run(lambda: len(bench.rows) == 1).disable()
    assert bench.braked_at()[LIFT] < 50


def test_an_encoder_that_has_jumped_to_a_limit_does_not_shorten_the_ramp():
    bench = Bench().reach_top_speed()
    bench.spoil_state = lambda state: state["position"].put(LIFT, bench.machine.joints[LIFT].lower)
    bench.hold().assert_gentle()
    assert bench.state["fault"] == Fault.ENCODER


@pytest.mark.parametrize(("room", "ramps"), [(0.012, True), (0.003, False)])
def test_a_limit_ahead_shortens_the_ramp_or_leaves_no_room_for_one(room, ramps):
    bench = Bench(start={})
    narrowed = replace(bench.machine, chain=bench.machine.chain.copy())
    narrowed.chain["upper"][LIFT] = 0.8
    bench.supervisor = Supervisor(narrowed, bench)
    bench.state, end = bench.supervisor.state, strokes(narrowed, narrowed.chain["upper"])[0][LIFT]
    bench.reach_top_speed({"lift": 1.2})
    bench.run(lambda: strokes(narrowed, bench.state["position"])[0][LIFT] > end - room).disable()
    assert bench.speeds[0, LIFT] > 0.95 and (bench.braked_at()[LIFT] > 250) == ramps
    assert strokes(narrowed, bench.truth["position"])[0][:, LIFT].max() < end + 0.002


@pytest.mark.parametrize("set_up", [True, False], ids=["set up", "factory settings"])
def test_drives_that_lose_the_bus_stop_as_they_are_set_and_the_supervision_waits_for_that(set_up):
    bench = Bench("elastic_crane")
    if not set_up:
        bench.spoil_output = lambda out: [out[name].fill(0) for name in ("fault_deceleration", "brake_at_standstill")]
    bench.reach_top_speed()
    bench.plant.reachable[:] = bench.plant._sensors["answers"] = False
    bench.hold()
    assert bench.state["fault"] == Fault.STALE_FEEDBACK and bench.truth["brake_closed"][-1, :6].all()
    if set_up:
        bench.assert_gentle(slice(3))
    else:
        assert (bench.closed_at() < 160).all()


def test_a_machine_at_rest_is_braked_without_a_wait():
    bench = Bench().enable()
    bench.run(lambda: len(bench.rows) == 1000).disable()
    assert bench.braked_at().max() < 60


def test_a_stop_while_the_brakes_are_opening_closes_them_at_once():
    bench = Bench().enable(Mode.ENABLING)
    bench.run(lambda: not bench.state["braked"]).disable()
    assert not bench.outputs["release_brake"].any() and bench.truth["brake_closed"][:, :6].all()


def with_brake(**brake):
    actuator = heavy_with(brake=Brake(**brake))
    return Bench(machine=bundled("testbed").with_actuator("lift", actuator), start={})


@pytest.mark.parametrize(("opening", "closing"), [(220, 80), (30, 400)])
def test_the_supervision_waits_for_a_brake_to_open_and_to_close(opening, closing):
    bench = with_brake(opening_time=opening / 1e3, closing_time=closing / 1e3).enable()
    told, opened = bench.outputs["release_brake"][:, 0].argmax(), bench.truth["brake_closed"][:, 0].argmin()
    assert opened - told == pytest.approx(opening, abs=1) and 0 < len(bench.rows) - opened < 10
    bench.disable()
    assert bench.closed_at() - bench.braked_at() == pytest.approx(closing, abs=1)
    assert 0 < len(bench.rows) - bench.closed_at() < 60


def test_a_brake_slips_at_its_dynamic_torque_and_holds_with_its_static_one():
    def slipping_time(dynamic_torque):
        bench = with_brake(torque=60, dynamic_torque=dynamic_torque, delay=0).reach_top_speed({"lift": 1.0})
        bench.spoil_output = lambda output: output["power"].fill(0)
        return np.count_nonzero(bench.hold().speeds)

    assert 1.5 < slipping_time(26) / slipping_time(None) < 60 / 26
    weak = with_brake(torque=60, dynamic_torque=1)
    assert not weak.run(lambda: len(weak.rows) == 200).speeds.any()


def test_a_dynamic_torque_above_the_holding_torque_is_refused(tmp_path):
    path = tmp_path / "actuator.yaml"
    path.write_text(load_actuator("heavy").model_copy(update={"brake": Brake(dynamic_torque=70)}).model_dump_json())
    with pytest.raises(InputError, match="dynamic_torque 70 is above the torque that it holds, 55.5"):
        load_actuator(path)
