"""The crane on the reference plant, offline, with 300 kg that the controller is not told about."""

from collections import deque
from functools import cache

import numpy as np
import pytest
from random_arms import bundled, heavy_with

from emla_model.loop.frames import Fault
from emla_model.machine.geometry import tool_positions
from emla_tools.simulation.closed_loop import ClosedLoop
from emla_tools.simulation.offline import run_offline
from emla_tools.simulation.paper import run_lift
from emla_tools.simulation.scenario import Scenario, load_job, make_job
from emla_tools.simulation.trace import build_trace, tool_error

SHORT = [{"to": [2.6, 0.5, 1.4], "duration": 3}, {"joints": {"lift": 0.5}, "duration": 2}, {"wait": 1}]


def trace_of(job, **options):
    recording = run_offline(job, **options)
    assert recording.failure == ""
    return build_trace(recording)


def crane_job(moves=SHORT, **settings):
    return make_job(Scenario(machine="crane", moves=moves, **{"payload": 300} | settings), bundled("crane"))


def assert_tracks(trace, rms, worst):
    """The bounds are on the tool's error, mm. Each is at most about twice what is measured."""
    error = 1e3 * tool_error(trace)
    assert np.sqrt(np.mean(error**2)) < rms and error.max() < worst


@cache
def demo(seed=0):
    return trace_of(load_job("pick_and_place", payload=300, seed=seed))


def test_the_demo_moves_every_joint_and_tracks():
    assert_tracks(demo(), rms=0.1, worst=0.8)
    assert min(np.ptp(demo()[f"{name}.q"]) for name in bundled("crane").joint_names) > 0.2


@pytest.mark.parametrize("seed", range(3))
def test_the_lifts_required_force_settles_on_the_true_one(seed):
    trace = demo(seed)
    error = np.abs(trace["lift.force_req"] / trace["lift.force"] - 1)
    assert error[0] > 0.3
    settled = error[(trace["t"] > 4) & (np.abs(trace["lift.v"]) > 0.005)]
    # The worst sample is a draw of the noise, and differs between processors.
    assert np.percentile(settled, 99) < 0.012 and settled.max() < 0.02


@pytest.mark.parametrize("seed", range(2))
def test_the_defaults_track_no_worse_than_the_integrator_alone(seed):
    plain = {"adaptation": 0, "force_feedback": 0}
    ours, baseline = (tool_error(trace_of(crane_job(control=control, seed=seed))) for control in ({}, plain))
    assert np.linalg.norm(ours) < np.linalg.norm(baseline) and ours.max() < baseline.max()


def test_the_first_gains_for_a_real_machine_are_not_taken_for_an_oscillation():
    slow = [{"joints": {"lift": 0.52, "wrist_pitch": 0.85}, "duration": 3}, {**SHORT[0], "duration": 0.1}]
    gains = {"current": 250, "velocity": 40, "integral": 8, "position": 5}
    assert_tracks(trace_of(crane_job(slow, control=gains)), rms=1.8, worst=4.5)


@pytest.mark.parametrize("seed", range(1, 7))
@pytest.mark.slow
def test_random_paths_on_random_plants_track(seed):
    crane, random = bundled("crane"), np.random.default_rng(seed)
    while True:
        start, between = random.uniform(crane.chain["lower"], crane.chain["upper"], (2, 6))
        between = start + (between - start) / 3
        moves = [
            {"joints": dict(zip(crane.joint_names, between, strict=True)), "duration": random.uniform(1, 5)},
            {"to": tool_positions(crane, between) + random.normal(0, 0.4, 3), "duration": random.uniform(1, 5)},
        ]
        job = crane_job(moves, start=dict(zip(crane.joint_names, start, strict=True)), seed=seed)
        if not job.refusal():
            break
    assert_tracks(trace_of(job), rms=0.25, worst=1.6)


@pytest.mark.parametrize("torque_mode", [False, True])
@pytest.mark.parametrize("latency", range(1, 6))
def test_the_loop_is_stable_at_full_speed_and_still_at_rest(latency, torque_mode):
    moves = [{"joints": {"lift": 0.9, "slew": 0.5, "wrist_pitch": 0.0}, "duration": 1}, {"wait": 4}]
    trace = trace_of(crane_job(moves, latency=latency), torque_mode=torque_mode)
    assert_tracks(trace, rms=0.17, worst=0.6)
    assert trace["lift.v"].max() > 0.068
    assert max(np.abs(trace[f"{name}.v"][-50:]).max() for name in bundled("crane").joint_names) < 3e-4


def test_measured_feedback_tracks():
    assert_tracks(trace_of(crane_job(feedback="measured")), rms=0.25, worst=1.4)


def test_a_tilted_base_tracks():
    assert_tracks(trace_of(crane_job(tilt=(np.radians(10), 0))), rms=0.3, worst=1.4)


def test_a_declared_payload_is_in_the_required_force_from_the_start():
    trace = trace_of(crane_job([{"wait": 0.1}], known_payload=300))
    assert trace["lift.force_req"][0] == pytest.approx(trace["lift.force"][0], rel=0.06)


def test_the_reference_does_not_depend_on_the_plant():
    one, other = trace_of(crane_job()), trace_of(crane_job(payload=0, seed=5, feedback="measured", latency=1))
    for name in one:
        if name.endswith("_ref"):
            np.testing.assert_array_equal(one[name], other[name])


@pytest.mark.parametrize(
    ("changes", "worst"),
    [
        ({"screw": {"lead": 0.005, "friction": 0.1}, "gearbox": {"ratio": 2}}, 5e-4),
        ({"motor": {"inductance_q": 0.004}}, 8e-5),
    ],
    ids=["self-locking", "salient"],
)
def test_other_kinds_of_actuator_track_on_physics_alone(changes, worst):
    machine = bundled("testbed").with_actuator("lift", heavy_with(**changes))
    moves = [{"joints": {"lift": 0.5}, "duration": 3}, {"joints": {"lift": 0.2}, "duration": 3}]
    trace = trace_of(make_job(Scenario(machine="testbed", moves=moves), machine))
    assert np.abs(trace["lift.x"] - trace["lift.x_ref"]).max() < worst


@pytest.mark.parametrize("hours", [8, 1200])
def test_a_move_after_a_shift_or_after_2_to_the_32_cycles_is_the_same_as_the_first(hours):
    def truth_from(cycle):
        job = crane_job([{"joints": {"lift": 0.6, "slew": 0.1}, "duration": 1}])
        loop = ClosedLoop(job)
        loop.cycle = cycle
        loop.send(job.goal)
        assert loop.enable() == ""
        loop.run(3000)
        return loop.recording().frames["truth"]["position"]

    first = truth_from(0)
    np.testing.assert_array_equal(truth_from(hours * 3_600_000), first)
    assert first[-1, 1] == pytest.approx(0.6, abs=1e-4)


@pytest.mark.parametrize("kind", ["frame_loss", "command_loss"])
def test_scattered_loss_of_one_percent_hardly_adds_to_the_error(kind):
    recording = run_offline(crane_job(faults=[{"kind": kind}]))
    last = recording.frames["drive_state"][-1]
    assert recording.failure == "" and last["lost_frames"] + last["late_commands"] > 30
    errors = tool_error(build_trace(recording)), tool_error(trace_of(crane_job()))
    assert np.linalg.norm(errors[0]) < 1.2 * np.linalg.norm(errors[1]) and errors[0].max() < 1.2 * errors[1].max()


@pytest.mark.parametrize(
    ("late", "lasting", "fault"),
    [(1, 5000, Fault.NONE), (20, 40, Fault.NONE), *((late, 5000, Fault.LATE_COMMANDS) for late in (2, 4, 8, 20))],
)
def test_commands_that_keep_coming_late_stop_the_machine_before_its_currents_swing(late, lasting, fault):
    job = crane_job()
    loop, on_the_way = ClosedLoop(job), deque()
    deliver = loop.supervisor.receive

    def delay(command):
        on_the_way.append(command.copy())
        lag = job.configuration.latency - 1 + late if 0 < (loop.time - 1) * 1000 < lasting else 0
        while on_the_way and on_the_way[0]["cycle"] <= loop.cycle - lag:
            deliver(on_the_way.popleft())

    loop.supervisor.receive = delay
    loop.send(job.goal)
    loop.enable()
    loop.run(6000)
    states = loop.recording().frames["drive_state"]
    assert states["fault"][-1] == fault and states["late_commands"][-1] > 30
    torque = np.abs(states["motor_torque"][states["fault"] == Fault.NONE, :6])
    assert (torque < 0.3 * job.machine.chain["actuator"]["peak_torque"]).all()


def test_on_the_elastic_testbed_the_errors_are_under_a_tenth_of_the_papers():
    lift = run_lift(bundled("elastic_testbed"), 300, "sensorless", seed=0)
    assert np.divide(lift.errors, lift.paper).max() < 0.1
