"""Poses that stand for a range of joint positions. Every run and every process gets the same ones."""

import numpy as np

from emla_model.kernels.records import Array, Records
from emla_model.physics.joint import JointRecord

_AT_EACH_LIMIT = 0.05


def poses_at(chain: Records[JointRecord], shares: Array) -> Array:
    """Rows of shares from 0 to 1 as poses. About a tenth of evenly spread shares land on a joint's limits."""
    stretched = np.clip((1 + 2 * _AT_EACH_LIMIT) * shares - _AT_EACH_LIMIT, 0, 1)
    return _between(chain["lower"], chain["upper"], stretched)


def trial_poses(chain: Records[JointRecord], count: int) -> Array:
    """Random poses for a search of the worst case, which is often at a limit."""
    return poses_at(chain, _random_shares(count, len(chain)))


def poses_within(lowest: Array, highest: Array) -> Array:
    """200 random poses that fill a box of joint positions."""
    return _between(lowest, highest, _random_shares(200, len(lowest)))


def spread_poses(chain: Records[JointRecord]) -> Array:
    """24 evenly spread poses. They set the gains, so they do not depend on NumPy's random numbers."""
    shares = np.arange(1.0, 25.0)[:, None] * np.sqrt([2, 3, 5, 7, 11, 13, 17, 19][: len(chain)]) % 1
    return _between(chain["lower"], chain["upper"], shares)


def _random_shares(count: int, joints: int) -> Array:
    return np.random.default_rng(0).random((count, joints))


def _between(lowest: Array, highest: Array, shares: Array) -> Array:
    return np.asarray(lowest + shares * (highest - lowest))
