"""The controllers and the supervision in one process, and 300 kg behind pysoem and six emulated drives in another."""

from dataclasses import replace

import pytest
from loop_on_wire import load_kernels, loop_on, reach_goal
from profile_data import inputs

from emla_model.constants import CYCLE
from emla_model.machine.geometry import strokes
from emla_model.machine.machine import load_machine
from emla_tools.simulation.metrics import measure
from emla_tools.simulation.scenario import Scenario, load_job, make_job
from emla_tools.simulation.trace import build_trace


@pytest.fixture(scope="module", autouse=True)
def _kernels():
    load_kernels()


def run_on_wire(wire, job, drives):
    with wire.stack:
        wire.truths[:] = 0
        wire.start(drives, machine=job.machine.name, **dict(job.configuration.simulation))
        loop = loop_on(wire, job)
        reach_goal(loop, job)
        loop.run(100)
    recording = loop.recording()
    truth = {"truth": wire.truths[wire.truths["cycle"] > 0], "structure": recording.frames["structure"][:0]}
    recording = replace(recording, frames=recording.frames | truth)
    metrics = measure(recording, build_trace(recording))
    assert metrics["failure"] == ""
    return metrics


@pytest.mark.parametrize(
    ("drives", "rms", "worst"),
    [("cyclic_torque", 0.18e-3, 1e-3), pytest.param("dq_voltage", 0.15e-3, 0.9e-3, marks=pytest.mark.slow)],
)
def test_pick_and_place_keeps_the_tool_on_its_path(wire, drives, rms, worst):
    error = run_on_wire(wire, load_job("pick_and_place", payload=300), drives)["tool_error"]
    assert error["rms"] < rms and error["max"] < worst


@pytest.mark.slow
def test_losing_one_frame_or_command_in_a_hundred_hardly_changes_the_error(wire):
    def run(*faults):
        moves = [{"joints": {"slew": 0.2, "lift": 0.65, "tilt": -1.0, "wrist_pitch": 0.7}, "duration": 2}]
        scenario = Scenario(machine="crane", payload=300, moves=moves, faults=faults)
        return run_on_wire(wire, make_job(scenario, load_machine("crane")), "dq_voltage")

    clean = run()
    assert clean["tool_error"]["rms"] < 0.19e-3 and clean["tool_error"]["max"] < 0.5e-3
    assert clean["cycles"]["lost_frames"] == clean["cycles"]["late_commands"] == 0
    for kind, counter in {"frame_loss": "lost_frames", "command_loss": "late_commands"}.items():
        lossy = run({"kind": kind, "size": 0.01})
        assert lossy["cycles"][counter] / lossy["cycles"]["enabled"] == pytest.approx(0.01, rel=0.6)
        for statistic in ("rms", "max"):
            assert lossy["tool_error"][statistic] <= 1.05 * clean["tool_error"][statistic]


@pytest.mark.parametrize(
    ("gives_position", "first_cycle"), [(True, 0), (False, 0), (True, 2**31 - 900), (True, 2**32 - 900)]
)
def test_a_drives_position_takes_the_bias_out_of_its_speed(wire, edited_profile, gives_position, first_cycle):
    def change(data):
        inputs(data)[3] |= {"factor": 1.02e-3, "offset": 1.5}
        del inputs(data)[len(inputs(data)) - (not gives_position) :]

    wire.start(edited_profile("dq_voltage", change), machine="testbed", faults=[{"kind": "frame_loss", "size": 0.02}])
    wire.state["cycle"] = first_cycle
    start, travel = strokes(wire.machine, wire.machine.home)[0], 0.0
    for cycle in range(wire.machine.start_delay + 1200):
        seen = wire.cycle(power=True, release_brake=cycle > 20, v_q=min(0.1 * cycle, 40))
        travel += seen["motor_speed"] / wire.machine.chain["actuator"]["k"] * CYCLE
    moved = strokes(wire.machine, seen["position"])[0] - start
    assert moved > 0.02 and wire.drives.short_frames > 5
    error = abs(travel - moved).item()
    assert error < 3e-5 if gives_position else error > 1e-3
