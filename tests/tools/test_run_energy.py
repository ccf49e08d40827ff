"""The energy in a run's metrics."""

from dataclasses import replace

import numpy as np
import pytest
from random_arms import bundled
from recordings import as_on_a_robot, job_for, short_run

from emla_tools.simulation.energy import run_flows
from emla_tools.simulation.offline import run_offline
from emla_vdc import actuator_forces


def net(recording):
    return run_flows(recording).net


def with_states(recording, change):
    states = recording.frames["drive_state"].copy()
    change(states)
    return replace(recording, frames=recording.frames | {"drive_state": states})


def test_the_drives_readings_give_the_plants_energy():
    assert net(short_run()) > 100 and net(as_on_a_robot(short_run())) == pytest.approx(net(short_run()), rel=0.01)


def test_drives_that_report_no_voltage_get_the_models():
    def hide_voltages(states):
        states["torque_mode"], states["v_d"], states["v_q"] = 1, 0, 0

    assert net(with_states(as_on_a_robot(short_run()), hide_voltages)) == pytest.approx(net(short_run()), rel=0.08)


def test_a_drive_that_was_never_heard_leaves_the_energy_unknown():
    assert run_flows(with_states(as_on_a_robot(short_run()), lambda states: states["fresh"].fill(0))) is None


def test_what_twins_take_to_lift_and_give_back_when_lowering_brackets_the_work_on_the_load():
    crane = bundled("timber_crane")
    moves = [{"joints": {"lift": step}, "relative": True, "duration": 4} for step in (0.2, -0.2)]
    job = job_for("timber_crane", moves, payload=200, control={"shaping": False})
    flows = run_flows(run_offline(job))
    poses = crane.home + np.linspace(0, 0.2, 50)[:, None] * np.eye(5)[1]
    x, _, force = (column[:, 1] for column in actuator_forces(crane, poses, payload=200))
    work = 2 * np.diff(x) @ (force[1:] + force[:-1]) / 2
    assert 0.4 * work < flows.regenerated["lift"] < work < flows.drawn["lift"] < 1.7 * work
