from dataclasses import replace

import numpy as np
import pytest
from random_arms import bundled
from recordings import job_for

from emla_model.loop.frames import Fault, Mode
from emla_model.machine.geometry import strokes
from emla_tools.simulation import random_faults
from emla_tools.simulation.campaign import assess_fault, assess_stop, run_campaign
from emla_tools.simulation.closed_loop import ClosedLoop
from emla_tools.simulation.offline import run_offline
from emla_tools.simulation.scenario import make_job
from emla_trajectory import Outcome

AT = 1.2
NODES = ["trajectory_generator", "vdc_controller", "pik_estimator", "voltage_controller", "ethercat_bridge"]
TABLE = [
    *(({"kind": "kill", "node": node}, node) for node in NODES),
    ({"kind": "cable_cut"}, "does not answer"),
    ({"kind": "slave_gone", "joint": "lift"}, "lift: feedback stopped"),
    ({"kind": "drive_fault", "joint": "lift"}, "lift: the drive has a fault (error code 0x4310)"),
    ({"kind": "nan_command", "joint": "lift"}, "lift: a command is not a finite number"),
    ({"kind": "encoder_freeze", "joint": "lift"}, "lift: the joint's encoder"),
    ({"kind": "encoder_jump", "joint": "lift"}, "lift: the joint's encoder"),
    ({"kind": "bus_sag"}, "bus voltage"),
    ({"kind": "interrupt"}, "SIGINT"),
]


def lift_job(target, *faults):
    moves = [{"joints": {"lift": target}, "duration": 1, "per_joint": True}]
    return job_for("crane", moves, payload=300, faults=faults)


@pytest.mark.parametrize("target", [1.1, 0.0], ids=["lifting", "lowering"])
@pytest.mark.parametrize(("fault", "cause"), TABLE, ids=[" ".join(fault.values()) for fault, _ in TABLE])
@pytest.mark.slow
def test_each_fault_at_speed_ends_with_the_load_held_and_the_cause_named(fault, cause, target):
    recording = run_offline(lift_job(target, fault | {"at": AT}))
    truth = recording.frames["truth"]
    assert abs(np.interp(recording.start_cycle + AT * 1e3, truth["cycle"], truth["velocity"][:, 1])) > 0.065
    stop = assess_stop(recording, AT)
    assert stop.holds_load and cause in stop.cause, stop


def test_after_a_reset_and_a_new_enable_nothing_moves_and_the_goal_stays_ended():
    job = lift_job(1.1, {"kind": "cable_cut", "at": AT, "duration": 0.3})
    loop = ClosedLoop(job)
    loop.send(job.goal)
    loop.enable()
    loop.run(3500)
    assert loop.is_held() and [result.outcome for result in loop.generator.take_results()] == [Outcome.ABORTED]
    assert "reset the fault first" in loop.enable()
    held_since = loop.cycle
    assert loop.supervisor.reset() == "" and loop.enable() == ""
    loop.run(3000)
    truth = loop.recording().frames["truth"]
    assert loop.supervisor.state["mode"] == Mode.ENABLED and not truth["brake_closed"][-1].any()
    assert np.ptp(strokes(job.machine, truth["position"][truth["cycle"] > held_since])[0], axis=0).max() < 2.5e-4


def test_a_stroke_that_rings_on_its_brake_is_held_and_one_that_slips_is_not():
    moves, fault = [{"joints": {"lift": 0.0}, "duration": 1, "per_joint": True}], {"kind": "bus_sag", "at": AT}
    recording = run_offline(job_for("elastic_crane", moves, payload=300, faults=[fault]))
    truth, stop = recording.frames["truth"].copy(), assess_stop(recording, AT)
    late = truth["cycle"] > recording.start_cycle + 1e3 * AT + 150
    assert stop.holds_load and stop.time < 0.15 and np.abs(truth["velocity"][late, 1]).max() > 1e-3
    assert not assess_stop(recording, AT + 0.05).holds_load, "a trip before the fault is not its doing"
    truth["position"][late, 1] -= np.linspace(0, 0.01, late.sum())
    assert assess_stop(replace(recording, frames=recording.frames | {"truth": truth}), AT).time > 0.15


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("worn_brake", "lift holds the load"),
        ("blocked_joint", "has stalled"),
        ("overload", "has stalled"),
        ("over_heating", "too hot"),
        ("over_voltage", "bus voltage"),
    ],
)
def test_the_campaign_knows_the_right_outcome_of_a_kind(monkeypatch, kind, cause):
    monkeypatch.setattr(random_faults, "_KINDS", [kind])
    scenario = random_faults.random_scenario(bundled("crane"), 300, np.random.default_rng([5, 1]))
    recording, fault = run_offline(make_job(scenario, bundled("crane"))), scenario.faults[0]
    stop = assess_fault(recording, fault)
    assert stop.holds_load and cause in stop.cause, stop
    states = recording.frames["drive_state"].copy()
    states["fault"][states["fault"] > 0] = Fault.END_OF_STROKE
    assert not assess_fault(replace(recording, frames=recording.frames | {"drive_state": states}), fault).holds_load


def test_a_recording_names_a_slip_after_the_first_fault_and_has_the_heat():
    faults = {"kind": "nan_command", "at": 0.3}, {"kind": "worn_brake", "joint": "lift", "size": 0}
    recording = run_offline(lift_job(1.1, *faults))
    assert recording.fault == "slew: a command is not a finite number; then lift: the brake does not hold"
    statuses = recording.frames["drive_status"]
    assert (np.diff(statuses["cycle"]) == 100).all() and (np.diff(statuses["heat"][:, 1]) > 0).all()


@pytest.mark.parametrize(
    ("fault", "problem"),
    [
        ({"kind": "worn_brake"}, "needs a `joint`"),
        ({"kind": "worn_brake", "joint": "lift", "size": 5}, "a share from 0 to 1, not 5"),
        ({"kind": "overload"}, "needs a `size`: a mass in kg"),
        ({"kind": "over_voltage", "size": 750}, "a multiple from 1 to 3, not 750"),
    ],
)
def test_a_fault_that_makes_no_sense_is_refused(fault, problem):
    with pytest.raises(ValueError, match=problem):
        lift_job(1.1, fault)


def test_a_load_that_the_actuator_cannot_lift_ends_in_a_fault():
    moves = [{"joints": {"lift": 1.0}, "duration": 3}]
    recording = run_offline(job_for("crane", moves, payload=5000))
    assert "the brake does not hold" in recording.fault and "the motor of lift holds the load" in recording.failure


@pytest.mark.slow
@pytest.mark.parametrize("machine", ["crane", "elastic_crane"])
def test_a_random_campaign_drops_no_load_and_spares_the_rods(machine):
    trials = list(run_campaign(bundled(machine), 300, count=24, seed=1, jobs=1))
    assert [trial for trial in trials if not trial.stop.holds_load] == []
    assert max(trial.stop.force for trial in trials if trial.keeps_power) <= 1.5
    assert len({trial.scenario.faults[0].kind for trial in trials}) > 6
