"""The controllers' model of bending, against the inverse dynamics and a closed form."""

import numpy as np
import pytest
from random_arms import bundled, random_arm, random_state

from emla_model.machine.geometry import link_frames, strokes, tool_positions
from emla_model.machine.machine import build_machine, tilted_gravity
from emla_model.machine.machine_file import Hinge
from emla_model.machine.structure import StructureModel
from emla_model.physics.structure import chain_segments, load_segments, place_segments
from emla_vdc import actuator_forces


def with_flex(machine, *hinges):
    return build_machine(machine.description.model_copy(update={"flex": hinges}))


def test_a_rigid_machine_neither_bends_nor_rings():
    crane = bundled("crane")
    assert not StructureModel(crane).deflection(crane.home, 300).any()
    assert StructureModel(crane).modes(crane.home, 300).shape.shape == (0, 3)


@pytest.mark.parametrize("hanging", [False, True])
def test_one_hinge_under_a_heavy_point_mass_is_the_textbook_oscillator(hanging):
    mass, stiffness, lag = 1e7, 1e12, 0.004
    crane = with_flex(
        bundled("crane"), Hinge(link="base_link", at=(0, 0, 0), axis=(0, 1, 0), stiffness=stiffness, damping=lag)
    )
    x, _, z = tool_positions(crane, crane.home)
    modes = StructureModel(crane).modes(crane.home, mass, hanging=hanging)
    frequency = np.sqrt(stiffness / mass / (x**2 if hanging else x**2 + z**2))
    assert modes.frequency == pytest.approx([frequency], rel=1e-4)
    assert modes.damping == pytest.approx([lag * frequency / 2], rel=1e-4)
    sag = mass * 9.81 * x / stiffness * np.array([z, 0, -x])
    assert StructureModel(crane).deflection(crane.home, mass) == pytest.approx(sag, rel=1e-4)


def test_the_modes_together_give_the_tools_static_compliance():
    crane = with_flex(bundled("crane"), *bundled("elastic_crane").description.flex)
    model, q, gravity = (
        StructureModel(crane),
        random_state(crane, np.random.default_rng(1))[0],
        tilted_gravity(0.3, -0.2),
    )
    shape = model.modes(q, 100).shape
    per_kilogram = model.deflection(q, 1, gravity) - model.deflection(q, 0, gravity)
    assert shape.T @ shape @ gravity == pytest.approx(per_kilogram, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_efforts_at_rest_and_a_payloads_in_motion_are_the_inverse_dynamics(seed):
    arm, gravity = random_arm(seed, 6), tilted_gravity(0.2, 0.4)
    q, qd, qdd = random_state(arm, np.random.default_rng(seed))
    segments, poses, slopes = chain_segments(arm.chain, arm.hinges), link_frames(arm, q), strokes(arm, q)[1]
    place_segments(segments, poses)
    load_segments(segments, poses, gravity, 0 * qd, 0 * qdd)
    assert segments["effort"] / slopes == pytest.approx(actuator_forces(arm, q, gravity=gravity)[2])
    load_segments(segments, poses, gravity, qd, qdd)
    empty, loaded = (actuator_forces(arm, q, qd, qdd, payload, gravity)[2] for payload in (0, 1))
    assert segments["unit_effort"] / slopes == pytest.approx(loaded - empty)
