"""Planning for an arm with a joint to spare, and a tool that hangs."""

import numpy as np
import pytest
from following import Follower
from planned import follow
from random_arms import bundled, random_state, rebuilt
from twisting import assert_smooth, hold, off, travel

from emla_model import InputError, tool_positions
from emla_model.kernels.records import new_records
from emla_model.machine.geometry import link_frames
from emla_model.machine.swing import Pendulum
from emla_trajectory import Goal, Move
from emla_trajectory.planning.jacobian import JacobianColumn, fill_jacobian
from emla_trajectory.planning.limits import STEP
from emla_trajectory.shaping.impulses import design_impulses

CRANE = bundled("timber_crane")


@pytest.mark.parametrize(
    "change",
    [
        ('lower="-1.3" upper="2.9"', 'lower="-0.2" upper="1.0"'),
        ('xyz="1.3 0 0"/>\n    <axis', 'xyz="1.3 0 0" rpy="0.3 0 0.4"/>\n    <axis'),
    ],
    ids=["with near stops", "with a skewed pivot"],
)
def test_the_jacobian_is_that_of_the_hanging_tool(change):
    crane, random, columns = rebuilt(CRANE, change), np.random.default_rng(0), new_records(JacobianColumn, 5)
    for _ in range(20):
        q = random_state(crane, random)[0]
        fill_jacobian(crane.chain, link_frames(crane, q), 1.0, columns)
        expected = (tool_positions(crane, q + 1e-6 * np.eye(5)) - tool_positions(crane, q - 1e-6 * np.eye(5))) / 2e-6
        np.testing.assert_allclose(columns["linear"], expected, atol=2e-3)


@pytest.mark.parametrize("telescope", [0.0, 0.25])
def test_a_line_that_would_run_the_telescope_past_its_limit_is_made_by_the_booms(telescope):
    start = CRANE.pose({"telescope": telescope})
    way = np.array([3.0, 1.2, 1.3]) - tool_positions(CRANE, start)
    run = follow(Goal(moves=[Move(to=[3.0, 1.2, 1.3])]), start, CRANE)
    run.assert_within_limits()
    shifts = tool_positions(CRANE, run.q) - tool_positions(CRANE, start)
    assert off(shifts, way) < 1e-5 and np.linalg.norm(shifts[-1] - way) < 1e-5 and run.q[:, 3].min() >= 0


def test_a_line_that_no_share_of_the_work_allows_is_refused_for_its_limit():
    with pytest.raises(InputError, match="would go to .*past its limits"):
        follow(Goal(moves=[Move(to=[3.0, 0, -3.0])]), None, CRANE)


def test_a_twist_goes_on_when_the_telescope_is_in():
    run = hold(Follower(CRANE, CRANE.pose({"telescope": 0.1})), 14, linear=(-0.1, 0, 0.06))
    assert_smooth(run)
    shifts = travel(run)[0]
    assert shifts[-1, 0] < -1.1 and off(shifts, (-0.1, 0, 0.06)) < 6e-5 and run["position"][-1, 3] < 0.05


@pytest.mark.parametrize("rope", [0, 2, 100])
@pytest.mark.parametrize("straight", [False, True])
def test_the_impulses_cover_every_length_that_can_hang(rope, straight):
    delays, amplitudes = design_impulses(rope, np.inf, straight, Pendulum(0.6, 0.9))
    frequencies = np.sqrt(9.81 / np.geomspace(0.6 / 1.1, 1.1 * (0.9 + rope), 200))
    assert amplitudes.min() > 0 and amplitudes.sum() == pytest.approx(1)
    assert np.abs(np.exp(1j * np.outer(frequencies, delays * STEP)) @ amplitudes).max() < 0.015
