"""The controllers' model of bending, against the MuJoCo model that the plant is checked with."""

import numpy as np
import pytest
from mujoco_crane import MujocoCrane
from random_arms import bundled, random_state

from emla_model.machine.structure import StructureModel


@pytest.mark.parametrize(("seed", "payload"), [(0, 300), (1, 0), (2, 400), (3, 100), (4, 300)])
def test_the_first_four_frequencies_and_the_sag_in_any_pose(seed, payload):
    crane = bundled("elastic_crane")
    model, q = StructureModel(crane), random_state(crane, np.random.default_rng(seed))[0]
    oracle = MujocoCrane(crane.urdf, q, payload, backlash=0)
    sag = oracle.tool - oracle.unbent_tool
    assert np.linalg.norm(model.deflection(q, payload) - sag) < 0.012 * np.linalg.norm(sag)
    assert model.modes(q, payload).frequency[:4] / (2 * np.pi) == pytest.approx(oracle.frequencies()[:4], rel=0.012)
