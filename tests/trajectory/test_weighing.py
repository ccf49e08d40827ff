"""Weighing on the reference plant, which is never told what it carries."""

import numpy as np
import pytest
from loaded_runs import LoadedRun
from random_arms import bundled

from emla_model.kernels.records import new_frame
from emla_model.loop.frames import DriveState, Estimate, Mode
from emla_trajectory import Payload, TrajectoryGenerator


def without_pik(machine):
    for joint in machine.joints:
        machine = machine.with_actuator(joint.name, joint.actuator.model_copy(update={"pik": None}))
    return machine


def assert_weighs(run, mass, within, most_deviation):
    error, deviation = abs(run.tool["payload"] - mass), run.tool["payload_std"]
    assert error < min(within, 3 * deviation) and deviation < most_deviation, (run.tool["payload"], deviation)


@pytest.mark.parametrize("friction", [0.7, 1.3])
def test_friction_misleads_in_one_direction_and_cancels_in_two(friction):
    run = LoadedRun(bundled("crane"), {"friction": friction}, payload=300, seed=1)
    run.move(joints={"lift": 0.6}, duration=1.5)
    assert 25 < abs(run.tool["payload"] - 300) < 2 * run.tool["payload_std"]
    run.move(joints={"lift": 0.5}, duration=1.5)
    assert_weighs(run, 300, 5, 25)


def test_a_load_that_changes_at_rest_is_weighed_within_a_second_of_motion_whatever_was_declared():
    run = LoadedRun(bundled("crane"), {"friction": 1.3}, seed=2)
    run.raise_and_lower()
    assert_weighs(run, 0, 5, 25)
    run.pick(250)
    run.loop.send(Payload(mass=80))
    run.loop.run(8)
    assert run.tool["payload"] == 80
    weighed = run.move(joints={"lift": 0.6}, duration=1.5)[0]["payload"]
    assert np.abs(weighed[250:] - 250).max() < 9


def test_the_drive_trains_stretch_shows_a_change_before_anything_moves():
    run = LoadedRun(bundled("elastic_crane"), seed=4)
    run.raise_and_lower()
    run.loop.send(Payload(mass=300))  # It must not be counted twice.
    run.pick(300)
    assert_weighs(run, 300, 9, 70)
    run.pick(100)
    assert_weighs(run, 100, 9, 70)


def test_a_machine_without_pik_models_is_weighed_too():
    run = LoadedRun(without_pik(bundled("crane")), payload=200, seed=5)
    run.raise_and_lower()
    assert_weighs(run, 200, 8, 25)


def test_load_cells_weigh_at_rest():
    run = LoadedRun(bundled("crane"), sensors=True, payload=120, seed=6)
    assert_weighs(run, 120, 5, 11)
    run.pick(330)
    assert_weighs(run, 330, 5, 11)


@pytest.mark.parametrize(
    ("age", "force", "weighs"),
    [(4, 5e4, True), (None, 5e4, False), (5, 5e4, False), (0, np.nan, False), (0, 1e200, False)],
)
def test_without_a_fresh_and_finite_reading_the_payload_is_as_declared(age, force, weighs):
    generator = TrajectoryGenerator(bundled("crane"))
    generator.submit(0, Payload(mass=150))
    state = new_frame(DriveState, mode=Mode.ENABLED, enabled_at=8, has_sensors=1, fresh=1, force=force)
    state["position"][:6] = bundled("crane").home
    for cycle in range(8, 1000, 4):
        state["cycle"] = cycle
        generator.step(state, None if age is None else new_frame(Estimate, cycle=cycle - age))
    assert (generator.tool["payload"] != 150) == weighs
    assert generator.output["reserved"][0] == (age == 5)
