"""Twin actuators share their load, and stop together whatever happens to one of them."""

import numpy as np
import pytest
from guarded import Guarded
from twinned import twinned
from unhomed import Unhomed, near

from emla_io.errors import InputError
from emla_model.loop.frames import Fault, Mode
from emla_tools.simulation.campaign import assess_fault, run_campaign
from emla_tools.simulation.metrics import measure
from emla_tools.simulation.offline import run_offline
from emla_tools.simulation.scenario import Scenario, make_job
from emla_tools.simulation.trace import build_trace
from emla_trajectory import Outcome

slow = pytest.mark.slow
FIRST, SECOND = 0, 1
SPRUNG = {"stiffness": 1e8, "backlash": 1e-4}
UP_AND_DOWN = [{"joints": {"lift": 0.5}, "duration": 2}, {"wait": 0.5}, {"joints": {"lift": 0.3}, "duration": 2}]


def run(machine, moves=UP_AND_DOWN, torque_mode=False, twins=None, **keys):
    scenario = Scenario(machine="twins", payload=300, moves=moves, plant={"twins": twins or {}}, **keys)
    recording = run_offline(make_job(scenario, machine), torque_mode=torque_mode)
    assert not recording.failure
    return recording, build_trace(recording)


def apart(trace):
    """The difference between the two forces, as a share of their mean."""
    one, other = trace["lift.force"], trace["lift_2.force"]
    return 2 * np.abs(one - other) / np.abs(one + other)


def rods_apart(rig):
    """kN."""
    return np.ptp(rig.plant.truth["force"][: len(rig.machine.drive_names)]) / 1e3


@pytest.mark.parametrize(
    ("lift", "torque_mode", "feedback"),
    [
        ({}, False, "sensorless"),
        pytest.param(SPRUNG | {"encoder": "motor"}, True, "sensorless", marks=slow),
        pytest.param({}, True, "measured", marks=slow),
        pytest.param(SPRUNG, False, "measured", marks=slow),
    ],
)
def test_with_torque_constants_5_percent_apart_the_forces_stay_within_10(lift, torque_mode, feedback):
    recording, trace = run(twinned(**lift), torque_mode=torque_mode, feedback=feedback)
    metrics = measure(recording, trace)["joints"]["lift"]
    assert 0.01 < apart(trace).max() < 0.1
    assert metrics["twin_force_difference"]["rms"] < 0.04 * metrics["force"]["rms"]
    assert metrics["force_estimate_error"]["rms"] < 350
    assert metrics["position_error"]["max"] < (5e-4 if "encoder" in lift else 2.5e-4)
    assert trace["payload_est"][-1] == pytest.approx(300, abs=15)


def test_the_back_emf_evens_out_torque_constants_that_are_far_apart():
    _, trace = run(twinned(), twins={"torque_constant": -0.14})
    assert apart(trace)[trace["t"] > 0.8].mean() < 0.04


@pytest.mark.parametrize("torque_mode", [False, pytest.param(True, marks=slow)])
def test_an_offset_in_a_speed_and_a_preload_wind_nothing_up(torque_mode):
    """An integrator for each motor would part them by 0.03 mm, or 4 kN, in every second."""
    moves = [*UP_AND_DOWN, {"wait": 4}, {"joints": {"lift": 0.35}, "duration": 3}]
    _, trace = run(twinned(), moves, torque_mode, {"speed_offset": 0.1, "preload": 0.3})
    assert apart(trace)[0] > 0.3 and apart(trace)[trace["t"] > 1].max() < 0.11


@slow
def test_three_actuators_share_too():
    _, trace = run(twinned(count=3))
    forces = np.array([trace[f"{name}.force"] for name in ("lift", "lift_2", "lift_3")])
    assert np.ptp(forces, axis=0).max() < 1600 and trace["payload_est"][-1] == pytest.approx(300, abs=15)


def test_drives_are_named_after_their_joint_and_limited_to_eight():
    crane = twinned("crane", 3)
    assert crane.drive_names == (*crane.joint_names, "lift_2", "lift_3") and crane.drives_of(1) == [1, 6, 7]
    with pytest.raises(InputError, match="9 drives, and the limit is 8"):
        twinned("crane", 4)
    with pytest.raises(InputError, match="broken_coupling needs twin actuators"):
        Guarded(crane, faults=[{"kind": "broken_coupling", "joint": "tilt"}])


@pytest.mark.parametrize(
    ("kind", "drive", "target", "cause", "most_force"),
    [
        ("slave_gone", "lift_2", 0.0, "lift_2: feedback stopped", 0.85),
        ("drive_fault", "lift", 0.0, "lift: the drive has a fault", 1.7),
        ("broken_coupling", "lift_2", 1.1, "lift: the twin actuators do not move together", 2.1),
        pytest.param("broken_coupling", "lift", 0.0, "lift: the twin actuators do not move", 2.1, marks=slow),
        pytest.param("slave_gone", "lift", 1.1, "lift: feedback stopped", 0.85, marks=slow),
        pytest.param("drive_fault", "lift_2", 1.1, "lift_2: the drive has a fault", 1.7, marks=slow),
        pytest.param("bus_sag", "lift_2", 0.0, "lift_2: the bus voltage", 0.9, marks=slow),
        pytest.param("encoder_freeze", "lift_2", 1.1, "the joint's encoder disagrees", 0.6, marks=slow),
        pytest.param("stuck_brake", "lift_2", 1.1, "lift: the twin actuators do not move together", 1.6, marks=slow),
    ],
)
def test_a_fault_of_one_twin_at_speed_stops_both(kind, drive, target, cause, most_force):
    moves = [{"joints": {"lift": target}, "duration": 1, "per_joint": True}]
    faults = [{"kind": kind, "joint": drive, "at": 0.8}]
    scenario = Scenario(machine="twins", payload=400, start={"lift": 0.5}, moves=moves, faults=faults)
    stop = assess_fault(run_offline(make_job(scenario, twinned())), scenario.faults[0])
    assert stop.holds_load and cause in stop.cause and stop.force < most_force, stop


class Reversed(Guarded):
    """The second motor is mounted the other way round than the supervision believes."""

    def exchange(self, output, state):
        output = output.copy()
        output["torque"][SECOND] *= -1
        super().exchange(output, state)
        for name in ("motor_speed", "motor_torque", "i_q", "v_q"):
            state[name][SECOND] *= -1


@pytest.mark.parametrize("payload", [pytest.param(0, marks=slow), 400])
def test_a_twin_with_the_wrong_sign_ends_in_a_fault_before_the_joint_has_gone_far(payload):
    rig = Reversed(twinned(), True, payload=payload).start_controllers().move(2, lift=0.5)
    assert rig.supervisor.enable() == ""
    rig.run(0.3).move(2, lift=0.5).reach(Mode.FAULT)
    assert rig.fault[0] in (Fault.TWINS, Fault.STALL, Fault.ENCODER) and rig.travel() < 0.7, rig.supervisor.fault()


@slow
def test_rods_that_a_fault_has_left_wound_up_unwind_after_a_reset():
    stuck = {"kind": "stuck_brake", "joint": "lift_2", "at": 0.3, "duration": 0.6}
    rig = Guarded(twinned(), payload=300, faults=[stuck]).enable(1.0).move(1, lift=0.6).reach(Mode.FAULT).run(0.6)
    assert rig.fault == (Fault.TWINS, "lift") and rods_apart(rig) > 20
    assert rig.outcome() == Outcome.ABORTED and rig.supervisor.reset() == ""
    assert rig.enable().move(1, lift=0.3).outcome() == Outcome.SUCCEEDED and rods_apart(rig) < 2.5


@pytest.mark.parametrize("automatic", [False, pytest.param(True, marks=slow)])
def test_a_disable_hands_both_loads_over_evenly(automatic):
    rig = Guarded(twinned(), payload=300, plant={"automatic_brakes": automatic}).enable().move(1, lift=0.6).run(0.7)
    rig.supervisor.disable()
    assert rods_apart(rig.reach(Mode.DISABLED)) < 3.5


def test_a_twin_whose_brake_is_worn_out_keeps_its_share_of_the_load():
    rig = Guarded(twinned(), payload=400).enable().wear(SECOND, 0).mark()
    rig.supervisor.disable()
    rig.reach(Mode.HOLDING).run(0.5)
    assert rig.fault == (Fault.BRAKE_SLIP, "lift_2") and "the motor of lift_2 holds the load" in rig.supervisor.fault()
    assert rig.travel() < 0.15 and rig.supervisor.reset() == ""
    assert rig.enable().move(1, lift=0.15).outcome() == Outcome.SUCCEEDED and rods_apart(rig) < 0.7


def test_an_offset_in_a_speed_does_not_add_up_while_a_twin_holds_the_load():
    """Unchecked, it would come to 1.3 mm of stroke here, and every enable that is to set the load down would trip."""
    rig = Guarded(twinned(), payload=400, plant={"twins": {"speed_offset": 0.5}}).enable().wear(SECOND, 0)
    rig.supervisor.disable()
    assert rig.reach(Mode.HOLDING).run(8).supervisor.reset() == ""
    assert rig.enable().move(1, lift=0.15).outcome() == Outcome.SUCCEEDED


def test_a_brake_that_sheds_its_load_onto_its_twin_latches_a_fault():
    rig = Guarded(twinned(), payload=400).run(0.1).wear(SECOND, 0).run(0.5)
    assert rig.mode == Mode.FAULT and rig.fault == (Fault.BRAKE_SLIP, "lift_2")
    assert rig.travel() < 0.3 and not rig.ever_powered.any()


@pytest.mark.parametrize(
    ("weak", "stiffness"),
    [
        pytest.param(None, None, marks=slow),
        (SECOND, 2e9),
        pytest.param(FIRST, None, marks=slow),
        pytest.param(SECOND, 3e7, marks=slow),
        pytest.param(None, 2e9, marks=slow),
    ],
)
def test_the_brake_test_proves_no_brake_by_its_twin(weak, stiffness):
    rig = Guarded(twinned(stiffness=stiffness), payload=200)
    assert (rig if weak is None else rig.wear(weak, 0.7)).supervisor.test_brakes() == ""
    rig.run(0.1).run(15, lambda: rig.mode in (Mode.DISABLED, Mode.FAULT))
    assert rig.fault == ((Fault.NONE, None) if weak is None else (Fault.BRAKE_SLIP, rig.machine.drive_names[weak]))
    assert list(rig.supervisor.tested_brakes()) == ["lift", "lift_2"] and rig.travel() < 0.6


@pytest.mark.parametrize("encoder", ["motor", pytest.param("joint", marks=slow)])
def test_twins_home_together(encoder):
    machine, worst = twinned(encoder=encoder), []
    keys = {"payload": 300, "start": {"lift": near(machine, "lift", "lower", 0.002)}}
    rig = Unhomed(
        machine, plant={"twins": {"speed_offset": 0.1}}, wire=lambda rig: worst.append(rods_apart(rig)), **keys
    )
    rig.home()
    assert rig.mode == Mode.DISABLED and rig.supervisor.homed and max(worst) < 4, rig.supervisor.fault()
    assert abs(rig.errors()[0]) < 0.02 and rig.enable().mode == Mode.ENABLED


@slow
def test_no_brake_opens_for_a_creep_while_a_twin_shows_no_torque():
    rig = Guarded(twinned(), payload=300)
    rig.spoil = lambda state: state["motor_torque"].put(SECOND, 0.0)
    assert rig.supervisor.enable_creep() == rig.supervisor.creep(0, 0.05, 5.0) == ""
    rig.run(4, lambda: rig.state["fault"] or not rig.plant.truth["brake_closed"][:2].all())
    assert rig.fault[0] == Fault.ENABLE_TIMEOUT and rig.travel() < 0.05


@slow
def test_twins_pass_the_fault_campaign():
    failed = [trial for trial in run_campaign(twinned(**SPRUNG), 300, 60, 0, jobs=1) if not trial.stop.holds_load]
    assert not failed
