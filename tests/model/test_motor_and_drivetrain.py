import numpy as np
import pytest
from motulator.common.utils import abc2complex
from random_arms import heavy_with

from emla_model import duty_cycles, inverse_park, park
from emla_model.machine.actuator import actuator_record
from emla_model.physics.drivetrain import motor_torque, rod_force


def test_park_is_motulators_space_vector_in_the_rotors_frame():
    phases, angle = np.array([3.0, -1.0, 0.5]), 0.7
    d, q, zero = park(phases, angle)
    assert complex(d, q) == pytest.approx(abc2complex(phases) * np.exp(-1j * angle))
    np.testing.assert_allclose(inverse_park(np.array([d, q, zero]), angle), phases)


def test_duty_cycles_make_the_voltage_up_to_the_inverters_circle():
    for v_d, v_q, angle in np.random.default_rng(0).normal(0, 300, (200, 3)):
        duties = duty_cycles(v_d, v_q, angle, 560)
        scale = min(1, 560 / np.sqrt(3) / np.hypot(v_d, v_q))
        assert duties.min() > -1e-12 and duties.max() < 1 + 1e-12
        np.testing.assert_allclose(park(560 * duties, angle)[:2], [v_d * scale, v_q * scale], atol=1e-9)


def test_heavy_lifts_50_kn_with_19_newton_metres():
    assert motor_torque(actuator_record(heavy_with(coulomb_friction=0)), 50e3, 0.0, 1.0) == pytest.approx(19.1, abs=0.1)


def test_the_drive_train_never_makes_energy_in_any_quadrant():
    random, locking = np.random.default_rng(1), 0
    for _ in range(100):
        screw = {"lead": 10 ** random.uniform(-3, -1.3), "friction": random.uniform(0, 0.15)}
        gearbox = {"ratio": random.uniform(1, 30), "efficiency": random.uniform(0.5, 1)}
        actuator = actuator_record(heavy_with(screw=screw, gearbox=gearbox, coulomb_friction=0, viscous_friction=0))
        locking += actuator["back_driven_gain"] < 0
        for force, speed in random.normal(0, [5e4, 100], (20, 2)):
            assert motor_torque(actuator, force, speed, np.sign(speed)) * speed >= force * speed / actuator["k"]
    assert 10 < locking < 90


def test_a_self_locking_screw_has_to_be_driven_down():
    assert motor_torque(actuator_record(heavy_with(screw={"lead": 0.001}, coulomb_friction=0)), 5e4, 0.0, -1.0) < 0


@pytest.mark.parametrize("force", [-4e4, 4e4])
@pytest.mark.parametrize("speed", [-100.0, 100.0])
def test_rod_force_undoes_motor_torque(force, speed):
    actuator, direction = actuator_record(heavy_with()), np.sign(speed)
    assert rod_force(actuator, motor_torque(actuator, force, speed, direction), speed, direction) == pytest.approx(
        force
    )
