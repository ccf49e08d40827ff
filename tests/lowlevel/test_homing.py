"""Creeping under an unknown load, and homing to a switch."""

import numpy as np
import pytest
from guarded import LIFT, TILT
from random_arms import bundled
from unhomed import Unhomed, near, on_motors

from emla_io.errors import InputError
from emla_lowlevel.supervision.encoder import Homing
from emla_model.loop.frames import Fault, Mode, Switch
from emla_trajectory.generator.results import Outcome

TESTBED = bundled("testbed")
SLOPE = 0.001 / (near(TESTBED, "lift", "lower", 0.001) - TESTBED.chain["lower"][0])
LOW = near(TESTBED, "lift", "lower", 0.002)
LOWER, UPPER, HOME = Switch.LOWER_LIMIT.value, Switch.UPPER_LIMIT.value, Switch.HOME.value


def low(wire=lambda rig: None, homing=None):
    """The testbed, 5 mm above its lower limit switch."""
    return Unhomed("testbed", homing and {"homing": homing}, wire, start={"lift": LOW})


def creeping(machine="testbed", **keys):
    rig = Unhomed(machine, **keys)
    assert rig.supervisor.enable_creep() == ""
    return rig


def come_to_rest(rig):
    return rig.run(10, lambda: not rig.supervisor.is_creeping and rig.mode != Mode.STOPPING).run(0.02)


@pytest.mark.parametrize(
    ("machine", "motors", "torque_mode", "automatic"),
    [
        pytest.param("crane", True, False, False, marks=pytest.mark.slow),
        ("crane", False, True, True),
        pytest.param("elastic_crane", True, True, True, marks=pytest.mark.slow),
        pytest.param("elastic_crane", False, False, False, marks=pytest.mark.slow),
    ],
)
def test_loaded_joints_home_in_turn_and_the_machine_then_runs(machine, motors, torque_mode, automatic):
    def wire(rig):
        assert (rig.plant.truth["brake_closed"][:6] == 0).sum() <= 1 or rig.supervisor.homed
        assert not rig.plant.truth["end_stop"].any()

    machine = on_motors(machine) if motors else bundled(machine)
    start = {"lift": near(machine, "lift", "lower", 0.001), "wrist_pitch": near(machine, "wrist_pitch", "upper", 0.001)}
    plant = {"automatic_brakes": automatic}
    rig = Unhomed(machine, torque_mode=torque_mode, payload=300, start=start, plant=plant)
    rig.wire = wire
    others = [name for name in machine.joint_names if name not in start]
    assert rig.supervisor.home(others, [rig.pose[machine.index(name)] for name in others]) == ""
    assert rig.home().mode == Mode.DISABLED and rig.supervisor.homed
    assert list(np.flatnonzero(rig.ever_powered)) == [LIFT, 4] and not rig.switches.any()
    assert np.abs(rig.errors()).max() < 0.015
    assert rig.enable().move(1.0, lift=start["lift"] + 0.05).outcome() == Outcome.SUCCEEDED


@pytest.mark.parametrize("automatic", [False, True])
@pytest.mark.parametrize("torque_mode", [False, True])
def test_an_unknown_load_sinks_by_less_than_a_millimetre_as_its_brake_opens(torque_mode, automatic):
    keys = {"payload": 450, "start": {"lift": 0.1, "tilt": -0.4}, "plant": {"automatic_brakes": automatic}}
    rig, lowest = creeping("crane", torque_mode=torque_mode, **keys), []
    for joint in (LIFT, LIFT, TILT):
        rig.mark().supervisor.creep(joint, 0.0, 0.25)
        rig.run(2, lambda: not rig.supervisor.is_creeping)
        lowest.append(-rig.moved()[joint])
    assert 0.3 < lowest[0] < 0.7 and lowest[2] < 0.7 and rig.mode == Mode.HOMING
    assert lowest[1] < 0.05, "the second time, the motor knows its load"


@pytest.mark.parametrize(("automatic", "most"), [(False, 1e-6), (True, 5)])
def test_a_drive_that_gives_no_torque_gets_no_open_brake_or_is_braked_as_its_load_falls(automatic, most):
    class Limp(Unhomed):
        def exchange(self, output, state):
            ignored = output.copy()
            ignored["torque"] = 0
            super().exchange(ignored, state)

    rig = Limp("crane", torque_mode=True, payload=300, plant={"automatic_brakes": automatic}).home("lift")
    assert rig.fault == (Fault.ENABLE_TIMEOUT, "lift") and rig.travel() < most


def test_a_creep_keeps_its_speed_and_ends_by_itself_with_the_power_off():
    rig = creeping().run(0.2)
    assert not rig.ever_powered.any()
    rig.supervisor.creep(0, 5.0, 1.0)
    assert rig.run(0.5).mark().run(0.4).moved()[0] == pytest.approx(0.4 * 7.0, rel=0.02)
    assert come_to_rest(rig.run(0.1).mark()).travel() < 0.8
    assert rig.mode == Mode.HOMING and rig.plant.truth["brake_closed"][0] and not rig.state["powered"].any()


def test_a_creep_over_a_distance_ends_there_however_long_it_is_asked_for():
    def ask():
        is_over = rig.ever_powered.any() and not rig.supervisor.is_creeping
        return is_over or rig.supervisor.creep(0, 0.05, 0.05, travel=0.002)

    rig = creeping()
    assert rig.run(3, ask).run(0.5).moved()[0] == pytest.approx(2.0, abs=0.05)


@pytest.mark.parametrize("automatic", [False, True])
@pytest.mark.parametrize("after", [0.002, 0.03, 0.09, 0.6])
def test_disable_stops_a_search_at_any_stage_and_it_never_resumes(after, automatic):
    rig = Unhomed("crane", payload=300, plant={"automatic_brakes": automatic})
    assert rig.supervisor.home(["lift"]) == "" and rig.run(after).mark().supervisor.disable() == ""
    assert rig.reach(Mode.DISABLED, 1).travel() < 0.5 and not rig.supervisor.homed
    assert rig.supervisor.enable_creep() == "" and rig.mark().run(0.3).travel() < 1e-6


def test_a_jog_stops_at_a_limit_switch_and_may_leave_it():
    rig = creeping(start={"lift": LOW})
    rig.supervisor.creep(0, -0.05, 2.5)
    assert -5.3 < come_to_rest(rig).moved()[0] < -5 and rig.switches[0] == LOWER and not rig.state["fault"]
    rig.supervisor.creep(0, 0.05, 0.5)
    assert not come_to_rest(rig).switches[0]


def test_a_jog_keeps_a_joint_that_is_homed_within_its_limits():
    rig = low().declare()
    assert rig.supervisor.enable_creep() == rig.supervisor.creep(0, -0.1, 1.0) == ""
    assert -2 < come_to_rest(rig).moved()[0] < -1


@pytest.mark.parametrize("start", [LOW, TESTBED.chain["lower"][0]])
def test_the_edge_of_a_home_switch_is_the_same_from_on_it_and_from_behind_it_and_though_it_bounces(start):
    edge, random = LOW + 0.002 / SLOPE, np.random.default_rng(0)

    def wire(rig):
        inside = (edge - rig.pose[0]) * SLOPE
        rig.switches[0] |= HOME * (0 <= inside < 0.003 and (inside > 1e-5 or random.random() < 0.7))

    homing = Homing(switch="home", position=edge, direction=-1, speed=0.1)
    rig = Unhomed("testbed", {"homing": homing}, wire, start={"lift": start}).home()
    assert rig.mode == Mode.DISABLED and abs(rig.errors()[0]) < 0.015


def never(rig):
    rig.switches[0] = 0


def stuck(rig):
    rig.switches[0] |= LOWER


def swapped(rig):
    rig.switches[0] = UPPER * bool(rig.switches[0])


def glitch(rig):
    rig.switches[0] = LOWER * (300 < rig.state["cycle"] < 330)


@pytest.mark.parametrize(
    ("wire", "fault", "words"),
    [
        (never, Fault.STALL, "end stop"),
        (stuck, Fault.HOMING, "stays closed over 5 mm"),
        (swapped, Fault.HOMING, "the other end"),
        (glitch, Fault.HOMING, "did not close again"),
    ],
)
def test_a_faulty_switch_gives_no_position(wire, fault, words):
    def watch(rig):
        wire(rig)
        forces.append(abs(rig.plant.truth["force"][0]))

    forces = []
    rig = low(watch, Homing(switch="lower_limit", position=LOW, speed=0.1, force=0.5, width=0.005)).home()
    assert rig.fault == (fault, "lift") and words in rig.supervisor.fault() and not rig.supervisor.homed
    assert max(forces) < 0.8 * TESTBED.chain["actuator"]["max_force"][0]


@pytest.mark.parametrize("gain", [-1.0, 0.0, 3.0])
def test_an_encoder_that_is_reversed_frozen_or_out_of_scale_ends_a_creep(gain):
    def spoil(state):
        state["position"][0] *= gain

    rig = creeping()
    rig.spoil = spoil
    rig.supervisor.creep(0, 0.1, 3.0)
    assert rig.reach(Mode.FAULT).fault == (Fault.ENCODER, "lift") and rig.travel() < 5


@pytest.mark.parametrize("automatic", [False, True])
@pytest.mark.parametrize(
    ("kind", "fault"),
    [("drive_fault", Fault.DRIVE), ("slave_gone", Fault.STALE_FEEDBACK), ("emergency_stop", Fault.EMERGENCY_STOP)],
)
def test_the_usual_trips_end_a_search(kind, fault, automatic):
    faults = [{"kind": kind, "joint": "lift", "at": 0}]
    rig = Unhomed("testbed", faults=faults, plant={"automatic_brakes": automatic}).home(within=4)
    assert rig.fault[0] == fault and rig.run(0.3).plant.truth["brake_closed"][0] and rig.travel() < 6


def test_a_load_on_a_slipping_brake_can_be_jogged_down_while_the_machine_is_not_homed():
    rig = Unhomed("crane", payload=300).wear(LIFT, 0.0).reach(Mode.HOLDING).run(0.3).start_controllers()
    assert "set the load down" not in rig.supervisor.reset() and "holds its load" in rig.supervisor.home()
    assert rig.supervisor.enable() == rig.mark().supervisor.creep(LIFT, -0.1, 1.0) == ""
    assert -8 < rig.reach(Mode.HOLDING).run(0.3).moved()[LIFT] < -5 and rig.state["powered"][LIFT]


def test_declaring_a_position_moves_nothing_and_trips_nothing():
    rig = creeping("crane", payload=300)
    assert rig.supervisor.home(["lift"], [1.0]) == "" and rig.state["position"][LIFT] == 1.0
    assert rig.run(0.1).mode == Mode.HOMING and "lift" not in rig.supervisor.not_homed()
    assert rig.declare().run(0.6).mode == Mode.DISABLED and rig.supervisor.homed
    assert not rig.ever_powered.any() and np.abs(rig.errors()).max() < 1e-6


@pytest.mark.parametrize(
    ("names", "positions", "words"),
    [
        (["lfit"], [], "no joint 'lfit'"),
        (["lift", "lift"], [0.1, 0.2], "named twice"),
        (["lift", "tilt"], [0.5], "1 positions for"),
        (["lift", "tilt"], [0.5, 9.0], "tilt = 9 is past its limits"),
        (["lift"], [float("nan")], "past its limits"),
        (["lift"], [], "no `homing` for lift"),
    ],
)
def test_a_bad_request_changes_nothing(names, positions, words):
    rig = Unhomed("crane", {"homing": None})
    assert words in rig.supervisor.home(names, positions)
    assert rig.run(0.01).mode == Mode.DISABLED and not rig.supervisor.status["homed"].any()


def test_nothing_else_is_taken_during_a_search_and_no_homing_while_enabled():
    rig = Unhomed("testbed").start_controllers()
    supervisor = rig.supervisor
    assert "enable" in supervisor.creep(0, 0.05, 1.0) and supervisor.home() == ""
    for refusal in (supervisor.enable(), supervisor.home(), supervisor.creep(0, 0.05, 1.0), supervisor.home([], [0.5])):
        assert refusal == "the machine is being homed"
    supervisor.interrupt_homing("the protective stop is set")
    assert "protective stop" in rig.reach(Mode.FAULT).supervisor.fault() and "reset" in supervisor.home()
    assert supervisor.reset() == "" and rig.declare().enable().supervisor.home([], [0.5]) == "disable the machine first"
    with pytest.raises(InputError):
        supervisor.creep(3, 0.05, 1.0)
