"""The controllers and the supervision in one process, and 300 kg behind pysoem and six emulated drives in another."""

from dataclasses import replace

import pytest
from profile_data import inputs

from emla_lowlevel.supervision.supervisor import Supervisor
from emla_model.constants import CYCLE
from emla_model.machine.geometry import strokes
from emla_model.machine.machine import load_machine
from emla_tools.simulation.closed_loop import ClosedLoop
from emla_tools.simulation.metrics import measure
from emla_tools.simulation.scenario import Scenario, load_job, make_job
from emla_tools.simulation.trace import build_trace
from emla_trajectory.generator.results import Outcome


@pytest.fixture(scope="module", autouse=True)
def _kernels():
    """Loaded here once, rather than in each child."""
    loop = ClosedLoop(load_job("pick_and_place"))
    loop.controller.warm_up()
    loop.supervisor.warm_up()


def run_on_wire(wire, job, drives):
    with wire.stack:
        wire.truths[:] = 0
        wire.start(drives, machine=job.machine.name, **dict(job.configuration.simulation))
        loop = ClosedLoop(job)
        loop.supervisor = Supervisor(job.machine, wire.drives)
        loop.send(job.goal)
        assert loop.enable() == ""
        while not (results := loop.generator.take_results()):
            loop.run(100)
        assert results[0].outcome == Outcome.SUCCEEDED, results
        loop.run(100)
    recording = loop.recording()
    truth = {"truth": wire.truths[wire.truths["cycle"] > 0], "structure": recording.frames["structure"][:0]}
    recording = replace(recording, frames=recording.frames | truth)
    metrics = measure(recording, build_trace(recording))
    assert metrics["failure"] == ""
    return metrics


def test_pick_and_place_with_torque_drives_is_within_2_mm_rms_and_5_mm(wire):
    error = run_on_wire(wire, load_job("pick_and_place", payload=300), "cyclic_torque")["tool_error"]
    assert error["rms"] < 0.002 and error["max"] < 0.005


@pytest.mark.slow
def test_losing_one_frame_or_command_in_a_hundred_at_most_doubles_the_error(wire):
    def run(*faults):
        moves = [{"joints": {"slew": 0.2, "lift": 0.65, "tilt": -1.0, "wrist_pitch": 0.7}, "duration": 2}]
        scenario = Scenario(machine="crane", payload=300, moves=moves, faults=faults)
        return run_on_wire(wire, make_job(scenario, load_machine("crane")), "dq_voltage")

    clean = run()
    assert clean["cycles"]["lost_frames"] == clean["cycles"]["late_commands"] == 0
    for kind, counter in {"frame_loss": "lost_frames", "command_loss": "late_commands"}.items():
        lossy = run({"kind": kind, "size": 0.01})
        assert lossy["cycles"][counter] / lossy["cycles"]["enabled"] == pytest.approx(0.01, rel=0.6)
        for statistic in ("rms", "max"):
            assert lossy["tool_error"][statistic] <= 2 * clean["tool_error"][statistic]


@pytest.mark.parametrize("gives_position", [True, False])
def test_a_drives_position_takes_the_bias_out_of_its_speed(wire, edited_profile, gives_position):
    def change(data):
        inputs(data)[3] |= {"factor": 1.02e-3, "offset": 1.5}
        del inputs(data)[len(inputs(data)) - (not gives_position) :]

    wire.start(edited_profile("dq_voltage", change), machine="testbed", faults=[{"kind": "frame_loss", "size": 0.02}])
    start, travel = strokes(wire.machine, wire.machine.home)[0], 0.0
    for cycle in range(wire.machine.start_delay + 1200):
        seen = wire.cycle(power=True, release_brake=cycle > 20, v_q=min(0.1 * cycle, 40))
        travel += seen["motor_speed"] / wire.machine.chain["actuator"]["k"] * CYCLE
    moved = strokes(wire.machine, seen["position"])[0] - start
    assert moved > 0.02 and wire.drives.short_frames > 5
    assert abs(travel - moved) < 3e-5 if gives_position else abs(travel - moved) > 1e-3
