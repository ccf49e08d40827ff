import numpy as np
import pytest
from mujoco_crane import MujocoCrane
from open_loop import edited, holding_torques, lossless, record, there_and_stop
from random_arms import bundled

from emla_model import Simulation, tool_positions
from emla_plant import Plant

REACHING = {"slew": 0.3805, "lift": 0.4804, "tilt": -1.3448, "wrist_pitch": 0.9089}
"""Puts the tool at [2.5, 1.0, 0.5]."""
FOLDED = {"slew": -2.0, "lift": 1.1, "tilt": -2.0, "wrist_roll": 0.7, "wrist_pitch": -0.8, "tool_roll": 1.0}


def ringing(plant):
    """The frequencies (Hz) and damping ratios of a plant that is tapped on its brakes, from the lowest.

    They are the eigenvalues of the linear map that takes its motion best from one sample to the next.
    """
    plant._links["velocity"][plant._links["stiffness"] > 0] = 1e-4
    truth, _, structure = record(plant, 1500, release_brake=0)
    signals = np.hstack([truth["position"][:, :6], structure["bending"][:, :6]])
    signals = np.diff(signals[100::5], axis=0)
    states = np.hstack([signals[:-1], signals[1:]])
    left, values, _ = np.linalg.svd(states, full_matrices=False)
    motion = left[:, values > 1e-4 * values[0]]
    poles = np.log(np.linalg.eigvals(np.linalg.lstsq(motion[:-1], motion[1:], rcond=None)[0]) + 0j) / 5e-3
    poles = np.array(sorted(poles[poles.imag > 1], key=abs))
    return abs(poles) / (2 * np.pi), -poles.real / abs(poles)


@pytest.mark.parametrize(("start", "payload"), [({}, 300), ({}, 0), (FOLDED, 300)])
def test_the_first_four_frequencies(start, payload):
    crane = edited(bundled("elastic_crane"), {"backlash": 0})
    frequencies, _ = ringing(Plant(crane, Simulation(exact=True, payload=payload, start=start)))
    expected = MujocoCrane(crane.urdf, crane.pose(start), payload, backlash=0).frequencies()
    np.testing.assert_allclose(frequencies[:4], expected[:4], rtol=0.01)


def test_the_crane_rings_and_sags_as_documented():
    crane = edited(bundled("elastic_crane"), {"backlash": 0})
    for payload, frequency, damping, sag in ((300, 2.71, 0.012, 0.0261), (0, 4.54, 0.0205, 0.0100)):
        frequencies, ratios = ringing(Plant(crane, Simulation(exact=True, payload=payload)))
        assert frequencies[0] == pytest.approx(frequency, abs=0.01) and ratios[0] == pytest.approx(damping, abs=1e-4)
        structure = record(Plant(crane, Simulation(exact=True, payload=payload, start=REACHING)), 1)[2]
        assert 0.5 - structure["tool"][0, 2] == pytest.approx(sag, abs=1e-4)


@pytest.mark.parametrize(("start", "payload", "rope"), [(REACHING, 300, 0), (REACHING, 0, 0), (FOLDED, 300, 1.5)])
def test_the_sag_and_the_rods_forces_at_rest(start, payload, rope):
    crane = bundled("elastic_crane")
    truth, _, structure = record(Plant(crane, Simulation(exact=True, payload=payload, rope=rope, start=start)), 1)
    oracle = MujocoCrane(crane.urdf, crane.pose(start), payload, rope)
    sag, expected = structure["tool"][0] - tool_positions(crane, crane.pose(start)), oracle.tool - oracle.unbent_tool
    assert np.linalg.norm(sag - expected) < 0.003 * np.linalg.norm(expected)
    np.testing.assert_allclose(truth["force"][0, :6], oracle.start_forces, rtol=0.005, atol=1)


@pytest.mark.parametrize("rope", [0, 1.5])
def test_a_move_through_the_backlash_and_the_ringing_after_it(rope):
    crane, cycles = lossless(bundled("elastic_crane")), 2500
    plant = Plant(crane, Simulation(exact=True, payload=300, rope=rope), torque_mode=True)
    oracle = MujocoCrane(crane.urdf, crane.home, 300, rope)
    pulse = there_and_stop(cycles, [8, 5, -4, 0.7, 0.7, 0.7])
    record(plant, 30, np.tile(holding_torques(plant, crane), (30, 1)), release_brake=0)
    _, states, structure = record(plant, cycles, holding_torques(plant, crane) + pulse)
    torques = states["motor_torque"][:, :6]
    # The two models' weights differ by 0.2 %, and without a controller that would add up to a drift.
    offset = oracle.start_forces / crane.chain["actuator"]["k"] - torques[0]
    tool, load, bending = oracle.run((torques[:-1] + torques[1:]) / 2 + offset)

    assert np.ptp(tool, axis=0).min() > 0.1 and np.ptp(bending[-1000:], axis=0).min() > 1e-4
    assert np.ptp(load - tool, axis=0).max() >= 0.4 * rope
    for name, expected, share in (("tool", tool, 0.004), ("load", load, 0.004), ("bending", bending, 0.05)):
        error = np.abs(structure[name][:-1, : expected.shape[1]] - expected).max(axis=0)
        assert (error < share * np.ptp(expected, axis=0)).all(), name
