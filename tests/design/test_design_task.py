import math

import numpy as np
import pytest
from scipy.integrate import trapezoid

from emla_io.errors import JobError
from emla_model.machine.actuator import load_actuator
from emla_model.machine.geometry import strokes, tool_positions
from emla_tools.sizing.task import load_task
from emla_trajectory.generator.legs import plan_goal


def scenario(tmp_path, text):
    (tmp_path / "task.yaml").write_text(f"format: 1\n{text}\n")
    return str(tmp_path / "task.yaml")


def test_the_present_actuators_speed_does_not_cap_the_demand():
    slow, fast = (load_task("crane", "lift", None, 300, duration).plan() for duration in (20, 8))
    assert (fast.duration, fast.notes) == (pytest.approx(8, abs=0.02), [])
    assert fast.duty(300).peak_speed == pytest.approx(2.5 * slow.duty(300).peak_speed, rel=0.01)
    assert fast.duty(300).peak_speed > 2 * 0.07


def test_the_joints_own_speed_limit_does_and_is_reported():
    motion = load_task("crane", "lift", None, 0, 3).plan()
    assert motion.duration > 3.5
    assert "lift: its speed limit" in motion.notes[0]


def test_the_time_that_shaping_adds_is_reported():
    (note,) = load_task("elastic_crane", "lift", None, 0, 10).plan().notes
    assert note.startswith("The task of 10 s takes 11.") and note.endswith("slowed by shaping.")


def test_the_payloads_work_is_the_energy_that_it_gains():
    task = load_task("crane", "lift", None, 0, None)
    machine, motion = task.job.machine, task.plan()
    empty, loaded = motion.duty(0), motion.duty(300)
    up = loaded.t <= 10
    work = trapezoid(((loaded.force - empty.force) * loaded.velocity)[up], loaded.t[up])
    high, low = (tool_positions(machine, leg.end)[2] for leg in plan_goal(machine, task.job.goal, task.job.start))
    assert work == pytest.approx(300 * 9.81 * (high - low), rel=1e-3)


def test_a_move_past_a_limit_is_demanded_only_up_to_it():
    task = load_task(None, "lift", "paper_lift", 100, None)
    machine, duty = task.job.machine, task.plan().duty(100)
    travel = np.cumsum(duty.samples["weight"] * duty.samples["velocity"]).max()
    room = np.ptp(strokes(machine, [machine.home, machine.chain["upper"]])[0])
    assert 0.9 * room < travel < room


def test_a_scenario_is_stretched_as_a_whole_and_a_still_joint_holds_its_load():
    task = load_task(None, "tilt", "pick_and_place", 300, 45)
    assert task.plan().duration == pytest.approx(45, abs=0.1)
    held = load_task("crane", "tilt", "paper_lift", 300, None).plan().duty(300)
    assert held.peak_speed == 0 < held.peak_force


def test_a_tilted_base_loads_the_slew(tmp_path):
    def slew_force(roll):
        path = scenario(tmp_path, f"machine: crane\ntilt: [{roll}, 0]\nmoves: [{{wait: 1}}]")
        return load_task(None, "slew", path, 300, None).plan().duty(300).peak_force

    assert slew_force(0.2) / slew_force(0.1) == pytest.approx(math.sin(0.2) / math.sin(0.1))


def test_a_rigs_load_is_part_of_the_demand(tmp_path):
    path = scenario(tmp_path, "machine: testbed\nmoves: [{wait: 2, load: 5000}]")
    force = load_task(None, "lift", path, 0, None).plan().duty(0).force
    assert force[-1] - force[0] == pytest.approx(5000)


def test_a_task_out_of_reach_is_refused(tmp_path):
    path = scenario(tmp_path, "machine: crane\nmoves: [{to: [9, 0, 1], duration: 5}]")
    with pytest.raises(JobError, match="task: move 1"):
        load_task(None, "lift", path, 0, None).plan()


def test_poses_outside_the_task_that_overload_the_design_are_pointed_out():
    task = load_task("crane", "lift", None, 300, None)
    assert task.shortfalls(load_actuator("heavy")) == []
    assert "Outside this task, 300 kg loads the rod" in task.shortfalls(load_actuator("light"))[0]
