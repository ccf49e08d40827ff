"""The bundled bus `motor_encoders`: no joint encoders, counts that wrap round, automatic brakes and 32-bit clocks."""

import csv
import json
import math

import numpy as np
import pytest
from loop_on_wire import loop_on, reach_goal
from random_arms import bundled

from emla_io.errors import InputError
from emla_model.loop.frames import Mode
from emla_model.machine.geometry import tool_positions
from emla_tools.simulation.scenario import Scenario, make_job

on_emulated_bus = pytest.importorskip("emla_tools.ros.runner").on_emulated_bus

DIRECTIONS = np.array([-1, 1, -1, -1, 1, 1])
"""Towards the end of its int32 that each count starts a turn from."""


def test_every_count_wraps_round_in_a_move_that_ends_on_target_and_on_the_brakes(wire):
    crane = bundled("crane")
    target = crane.home + 0.08 * DIRECTIONS
    moves = [{"joints": dict(zip(crane.joint_names, target.tolist(), strict=True)), "duration": 1.5}]
    job = on_emulated_bus(make_job(Scenario(machine="crane", payload=300, moves=moves), crane), "motor_encoders")
    wire.start("motor_encoders", payload=300)
    loop = loop_on(wire, job)
    loop.run(20)
    assert not loop.supervisor.homed
    assert loop.supervisor.home(crane.joint_names, crane.home.tolist()) == ""
    assert np.sign(wire.drives.motor_angles[:6]).tolist() == DIRECTIONS.tolist()
    reach_goal(loop, job)
    assert np.sign(wire.drives.motor_angles[:6]).tolist() == (-DIRECTIONS).tolist()
    loop.supervisor.disable()
    loop.run(700)
    assert loop.supervisor.state["mode"] == Mode.DISABLED and wire.truth["brake_closed"][:6].all()
    error = np.linalg.norm(tool_positions(crane, wire.truth["position"][:6]) - tool_positions(crane, target))
    assert error < 0.9e-4


def test_a_fault_of_an_encoder_that_is_not_there_is_refused():
    scenario = Scenario(machine="crane", moves=[{"wait": 1}], faults=[{"kind": "encoder_jump", "joint": "tilt"}])
    with pytest.raises(InputError, match="encoder_jump hits a joint's own encoder, and tilt has only its motor's"):
        on_emulated_bus(make_job(scenario, bundled("crane")), "motor_encoders")


@pytest.mark.slow
def test_the_demo_runs_on_it(emla, tmp_path):
    arguments = "--bus", "emulated", "--drives", "motor_encoders", "--one-process", "--out", tmp_path
    done = emla("run", "lift_and_carry", *arguments, timeout=1500)
    assert done.returncode == 0, done.stderr
    error = json.loads((tmp_path / "metrics.json").read_text())["tool_error"]
    assert error["rms"] < 0.0047 and error["max"] < 0.021
    crane, rows = bundled("elastic_crane"), list(csv.DictReader((tmp_path / "trace.csv").read_text().splitlines()))
    strokes = np.array([[float(row[f"{name}.x"]) for name in crane.joint_names] for row in rows])
    turns = (strokes - strokes[0]) * crane.chain["actuator"]["k"] / math.tau
    assert ((turns * DIRECTIONS).max(axis=0) > 2).all()
