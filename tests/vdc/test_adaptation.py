import numpy as np
import pytest
from random_arms import bundled, random_arm

from emla_model.kernels.records import new_frame
from emla_model.loop.frames import DriveState, Mode, Reference
from emla_vdc import VdcController, regressor
from emla_vdc.body import STILL, Motion, Twist, pseudo_inertia
from emla_vdc.recursion import Body, _required_wrench


def frames(machine, **state):
    pose = np.pad(machine.home, (0, 8 - len(machine.home)))
    return (
        new_frame(DriveState, **{"position": pose, "mode": Mode.ENABLED, "enabled_at": 8} | state),
        new_frame(Reference, position=pose, enabled_at=8, gravity=(0, 0, -9.81), velocity=0.1, required_velocity=0.1),
    )


def test_the_gradient_is_the_regressors_transpose_on_the_velocity_error():
    random = np.random.default_rng(0)
    (v, w), (v_r, w_r), (dv, dw) = random.normal(size=(3, 2, 3))
    theta, gravity = random.normal(size=10), random.normal(size=3)
    body = np.zeros(1, Body)[0]
    motion = Motion(
        *map(tuple, (w, w_r, dw + np.cross(w, w_r), dv + np.cross(w, v_r) - gravity)),
        STILL,
        Twist(tuple(v_r - v), tuple(w_r - w)),
    )
    _required_wrench(body, motion, 0.0)
    error = np.append(v_r - v, w_r - w)
    expected = theta @ regressor([*v, *w], [*v_r, *w_r], [*dv, *dw], gravity).T @ error
    assert np.trace(pseudo_inertia(theta) @ body["gradient"]) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_pseudo_inertias_stay_positive_definite_and_bounded_under_any_error(seed):
    machine = random_arm(seed, 4, cylinders=True) if seed else bundled("crane")
    controller, (state, reference), random = VdcController(machine), frames(machine), np.random.default_rng(seed)
    bodies = controller._bodies[controller._bodies["nominal"][..., 3, 3] > 0]
    for _ in range(20):
        size = 10 ** random.uniform(-3, 2)
        state["motor_speed"] = random.normal(0, 300 * size, 8)
        reference["required_velocity"], reference["acceleration"] = random.normal(0, size, (2, 8))
        for _ in range(300):
            assert np.isfinite(controller.step(state, reference)["force"]).all()
        estimates = controller._bodies[controller._bodies["nominal"][..., 3, 3] > 0]["inertia"]
        assert np.linalg.eigvalsh(estimates).min() > 0
        assert estimates[:, 3, 3].max() < 1e5
    assert not np.allclose(estimates, bodies["nominal"], rtol=0.05)


@pytest.mark.parametrize(
    ("state", "adapts"), [({}, True), ({"saturated": 1}, False), ({"mode": Mode.ENABLING, "braked": 1}, False)]
)
def test_adaptation_rests_while_saturated_or_braked(state, adapts):
    crane = bundled("crane")
    controller, pair = VdcController(crane), frames(crane, **state)
    first = controller.step(*pair)["force"].copy()
    assert (controller.step(*pair)["force"] != first).any() == adapts


def test_a_new_enable_forgets_what_was_learnt():
    crane = bundled("crane")
    controller, (state, reference) = VdcController(crane), frames(crane)
    forces = [controller.step(state, reference)["force"].copy() for _ in range(50)]
    reference["enabled_at"] = 16
    assert (controller.step(state, reference)["force"] == forces[0]).all() and forces[-1][1] > forces[0][1]
