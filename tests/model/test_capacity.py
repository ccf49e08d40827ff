import numpy as np
import pinocchio as pin
import pytest
from pinocchio_oracle import oracle
from random_arms import bundled, heavy_with, random_arm, random_state, with_tipping_moment, without_tube_masses

from emla_model.kernels.records import new_record
from emla_model.machine.capacity import CapacityModel
from emla_model.machine.geometry import strokes
from emla_model.machine.loads import Loads, fill_loads, place_arm
from emla_model.machine.machine import tilted_gravity
from emla_vdc import actuator_forces

SLOPE = tilted_gravity(0.2, -0.3)


def by_pinocchio(machine, payload, gravity, q, qd=None, qdd=None):
    """Each rod's force, and the moment on the base about its x and y."""
    model, data = oracle(machine, payload)
    model.gravity.linear = np.array(gravity)
    efforts = pin.rnea(model, data, q, 0 * q if qd is None else qd, 0 * q if qdd is None else qdd)
    return efforts / strokes(machine, q)[1], data.liMi[1].act(data.f[1]).angular[:2]


@pytest.mark.parametrize(("seed", "joints", "cylinders"), [(0, 1, False), (1, 3, True), (2, 6, False), (3, 8, True)])
def test_at_its_capacity_a_load_is_at_its_limit_by_pinocchio(seed, joints, cylinders):
    machine = with_tipping_moment(without_tube_masses(random_arm(seed, joints, cylinders)), 9000)
    model, random = CapacityModel(machine), np.random.default_rng(seed)
    for _ in range(5):
        q = random_state(machine, random)[0]
        for load, payload in enumerate(model.payloads(q, SLOPE)[0]):
            forces, moment = by_pinocchio(machine, payload, SLOPE, q)
            shares = np.append(np.abs(forces) / 70e3, np.linalg.norm(moment) / 9000)
            assert shares[load] == pytest.approx(1) if payload else shares[load] > 1
            assert model.shares(q, payload, SLOPE)[0] == pytest.approx(shares)


def test_what_motion_adds_for_each_kilogram_matches_pinocchio():
    machine = with_tipping_moment(random_arm(4, 5), 9000)
    q, qd, qdd = random_state(machine, np.random.default_rng(0))
    arm, loads = CapacityModel(machine).new_arm(), new_record(Loads)
    place_arm(arm, q, (0.0, 0.0, -9.81))
    fill_loads(arm, q, qd, qdd, (0.0, 0.0, 0.0), loads)
    empty, loaded = (by_pinocchio(machine, payload, (0, 0, 0), q, qd, qdd) for payload in (0, 1))
    assert 70e3 * loads["per_kilogram"][:5] == pytest.approx(loaded[0] - empty[0])
    assert 9000 * loads["per_kilogram"][5] == pytest.approx(complex(*loaded[1] - empty[1]))


def test_no_pose_of_the_crane_holds_less_than_its_rating():
    crane = bundled("crane")
    rating = CapacityModel(crane).rating()
    poses = np.random.default_rng(1).uniform(crane.chain["lower"], crane.chain["upper"], (20000, 6))
    forces = np.abs(actuator_forces(crane, np.vstack([rating.pose, poses]), payload=rating.payload)[2])
    shares = (forces / crane.chain["actuator"]["max_force"]).max(axis=1)
    assert rating.payload == pytest.approx(462, abs=2)
    assert [shares[0], shares.max()] == pytest.approx([1, 1], abs=3e-3)


@pytest.mark.parametrize(
    ("changes", "limit", "cause"),
    [
        ({}, 70e3, "max_force"),
        ({"motor": {"rated_torque": 20}}, 18.5 * 3023.8 / 1.1572, "continuous torque"),
        ({"brake": {"torque": 10}}, 10 * 3023.8 / 0.8559, "brake"),
    ],
)
def test_a_rod_is_limited_by_its_weakest_part(changes, limit, cause):
    model = CapacityModel(bundled("crane").with_actuator("lift", heavy_with(**changes)))
    assert model.limits[1] == pytest.approx(limit, 1e-3)
    assert model.describe(1, 1.2).endswith(f"on lift, 120% of its limit of {limit / 1e3:.1f} kN ({cause})")


def test_only_a_payload_that_no_pose_holds_is_refused():
    model = CapacityModel(bundled("crane"))
    assert not model.payload_refusal(5 * 463)
    assert "could never hold 20000 kg" in model.payload_refusal(20e3)
    assert "grams" in model.payload_refusal(300e3)
    assert not model.payload_refusal(300e3, gravity=(0, 0, 0))
