"""Positions from counts that wrap round, and when they are not to be believed."""

import math

import numpy as np
import pytest
from guarded import Guarded
from random_arms import bundled
from unhomed import Unhomed, on_motors

from emla_lowlevel import Supervisor
from emla_lowlevel.supervision.encoder import Encoder
from emla_model.loop.frames import Fault, Mode
from emla_model.machine.geometry import strokes
from emla_trajectory import Goal, Move
from emla_trajectory.generator.results import Outcome

TURN = 2 * math.pi
MACHINE = bundled("testbed")
JOINT = MACHINE.chain[0]
K, START = JOINT["actuator"]["k"], float(MACHINE.home[0])


def length(q):
    return float(strokes(MACHINE, [q])[0][0])


def wrapped(value, period):
    return (value + period / 2) % period - period / 2 if period else value


class Counter:
    """A drive at rest on its brake, whose readings the test sets."""

    torque_mode, has_sensors, restarts = True, False, 0

    def __init__(self, value, **encoder):
        self.encoders, self.motor_angles = [Encoder(**encoder)], np.zeros(8)
        self.value, self.answers, self.supervisor = value, True, Supervisor(MACHINE, self)
        self.run(2)

    def exchange(self, output, state):
        state["fresh"][0], state["bus_voltage"][0] = self.answers, 560
        if self.answers:
            state["position"][0] = self.motor_angles[0] = wrapped(self.value, self.encoders[0].period)

    def recover(self):
        return ""

    def run(self, cycles):
        for _ in range(cycles):
            self.supervisor.step(int(self.supervisor.state["cycle"]) + 1)
        return self

    def fall_silent(self, cycles):
        self.answers = False
        self.run(cycles).answers = True
        return self.run(1)

    @property
    def q(self):
        return float(self.supervisor.state["position"][0])


def declared(**encoder):
    counter = Counter(1.0, on_motor=True, **encoder)
    assert counter.supervisor.home(["lift"], [START]) == ""
    return counter.run(1)


@pytest.mark.parametrize("turns", [1, 16])
def test_a_move_on_a_motors_count_that_wraps_round_ends_at_its_target_though_frames_are_lost(turns):
    def wire(rig):
        rig.motor_angles[0] = wrapped(rig.plant.motor_angle[0], turns * TURN)

    loss = [{"kind": "frame_loss", "size": 0.05}]
    rig = Unhomed(on_motors("testbed"), {"period": turns * TURN}, wire, faults=loss).declare().enable()
    assert rig.move(2, lift=START + 0.25).outcome() == Outcome.SUCCEEDED
    assert abs(rig.plant.motor_angle[0]) > 16 * TURN and rig.state["lost_frames"] > 50
    assert abs(length(rig.pose[0]) - length(START + 0.25)) < 1e-4 and rig.supervisor.homed


def test_a_joints_own_count_is_unwrapped_too():
    def spoil(state):
        state["position"][0] = wrapped(state["position"][0], 0.1)

    rig = Unhomed("testbed", {"period": 0.1})
    rig.spoil = spoil
    assert rig.declare().enable().move(2, lift=START + 0.25).outcome() == Outcome.SUCCEEDED
    assert rig.pose[0] == pytest.approx(START + 0.25, abs=1e-4)


@pytest.mark.parametrize("q", [JOINT["lower"], START, JOINT["upper"]])
def test_an_absolute_count_whose_period_exceeds_the_travel_needs_no_homing_wherever_it_wraps(q):
    period = 4096 * TURN
    zero = {"reading": period / 2 - 10, "position": START}
    counter = Counter(zero["reading"] + K * (length(q) - length(START)), on_motor=True, period=period, **zero)
    assert counter.supervisor.homed and counter.q == pytest.approx(q, abs=1e-9)
    counter.restarts += 1
    assert counter.fall_silent(500).supervisor.homed and counter.q == pytest.approx(q, abs=1e-9)


def test_an_absolute_count_that_wraps_within_the_travel_is_not_homed_until_it_is_told_and_again_after_a_restart():
    counter = Counter(0.0, on_motor=True, period=16 * TURN, position=START)
    assert "wraps round within the joint's travel" in counter.supervisor.not_homed()
    assert counter.supervisor.home([], [START]) == "" and counter.run(5).supervisor.homed
    counter.restarts += 1
    assert not counter.run(1).supervisor.homed


def test_an_incremental_count_is_not_homed_at_first_nor_after_a_restart_of_the_bus():
    assert "lift: the encoder is incremental" in Counter(0.0, is_absolute=False).supervisor.not_homed()
    counter = declared(is_absolute=False)
    assert counter.supervisor.homed and counter.supervisor.status["homed"][0] and counter.q == pytest.approx(START)
    counter.restarts += 1
    assert "the bus has been restarted" in counter.run(1).supervisor.not_homed()
    assert not counter.supervisor.status["homed"][0] and counter.supervisor.state["mode"] == Mode.DISABLED


@pytest.mark.parametrize(("turns", "gap", "keeps"), [(1, 5, True), (1, 12, False), (256, 90, True), (256, 110, False)])
def test_a_gap_in_which_the_count_could_have_wrapped_or_the_drive_restarted_ends_being_homed(turns, gap, keeps):
    assert declared(is_absolute=False, period=turns * TURN).fall_silent(gap).supervisor.homed == keeps


def test_a_count_is_in_doubt_before_the_next_reading_comes():
    silent, restarted = declared(is_absolute=False), declared(is_absolute=False)
    silent.answers, restarted.restarts = False, 1
    assert silent.run(90).supervisor.homed and not silent.run(20).supervisor.homed
    assert restarted.supervisor.reset() == "" and not restarted.supervisor.homed
    assert "no valid reading" in silent.supervisor.home([], [START])


def test_an_incremental_count_that_jumps_is_not_believed_after_the_reset():
    counter = declared(is_absolute=False)
    counter.value += 0.01 * K
    assert counter.run(3).supervisor.state["fault"] == Fault.ENCODER and "home it" in counter.supervisor.fault()
    assert counter.supervisor.reset() == "" and "miscounted" in counter.run(30).supervisor.not_homed()


def test_a_machine_that_loses_its_count_while_it_moves_stops():
    rig = Unhomed(on_motors("testbed")).declare().enable().move(3, lift=START + 0.3).run(1.5)
    rig.restarts += 1
    rig.mark().reach(Mode.FAULT)
    assert rig.fault == (Fault.ENCODER, "lift") and "restarted" in rig.supervisor.fault() and rig.travel() < 20


@pytest.mark.parametrize(("beyond", "homed"), [(0.005, True), (0.03, False)])
def test_a_reading_far_outside_the_limits_is_taken_for_a_wrong_zero(beyond, homed):
    counter = Counter(JOINT["upper"] + beyond / strokes(MACHINE, [JOINT["upper"]])[1][0])
    assert counter.supervisor.homed == homed
    assert homed or "its zero is wrong, or it is incremental" in counter.supervisor.not_homed()


def test_a_wrong_zero_lets_the_machine_creep_only_and_stays_distrusted_when_the_reading_comes_into_range():
    wrong = JOINT["upper"] + 0.014 / strokes(MACHINE, [JOINT["upper"]])[1][0]
    rig = Unhomed("testbed", {"is_absolute": True, "position": wrong})
    assert rig.start_controllers().supervisor.enable() == "" and rig.run(0.3).mode == Mode.HOMING
    assert not rig.ever_powered.any()
    rig.supervisor.creep(0, -0.1, 3.0)
    rig.run(3.5).supervisor.disable()
    assert rig.reach(Mode.DISABLED).travel() > 15 and not rig.run(0.1).supervisor.homed


def test_on_motor_encoders_the_stretch_under_a_payload_is_made_up_for_and_is_no_scale_to_weigh_with():
    rig, target = Unhomed(on_motors("elastic_crane")).declare().enable(), [2.5, 0.0, 1.0]
    generator, heights = rig.controller.generator, []
    rig.plant.set_payload(300)
    generator.submit(int(rig.run(1.5).state["cycle"]), Goal(moves=[Move(to=target, duration=3)]))
    assert rig.outcome() == Outcome.SUCCEEDED
    rig.run(2, lambda: heights.append(rig.plant.structure["tool"][2].item()) or len(heights) == 1000)
    assert rig.errors()[1] > 0.15 and np.mean(heights) == pytest.approx(target[2], abs=5e-4)
    assert generator.tool["payload_std"] > 40


def test_drives_that_have_encoders_of_their_own_kind_are_absolute_as_ever():
    class Own(Guarded):
        encoders, motor_angles, restarts = ("/dev/encoder0",), None, "never"

    assert Own("testbed").enable(settle=0.01).supervisor.homed
