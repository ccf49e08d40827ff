"""The steady-state model and the proposals, against the time-domain plant on a test rig."""

import numpy as np
import pytest

from emla_design import SizingSettings, propose_actuator
from emla_design.actuator.drive import Drive
from emla_design.actuator.duty import steady_samples
from emla_design.actuator.power import inverter_drop, point_efficiency
from emla_design.actuator.screw import estimated_screw
from emla_design.actuator.settings import Losses
from emla_model.constants import CYCLE, TORQUE_SHARE
from emla_model.kernels.records import new_frame
from emla_model.loop.configuration import Simulation
from emla_model.loop.frames import DriveOutput, DriveState
from emla_model.physics.heating import AMBIENT
from emla_model.physics.motor import inverse_park
from emla_plant.plant import Plant
from emla_tools.simulation.calibration import JOINT, rig_for
from emla_tools.simulation.metrics import measure
from emla_tools.simulation.offline import run_offline
from emla_tools.simulation.scenario import Scenario, make_job
from emla_tools.simulation.trace import build_trace
from emla_trajectory.goals import Move


def settle(actuator, force, velocity):
    """The plant's truth after a plain PI speed loop has run it against a constant load for two seconds."""
    plant = Plant(rig_for(actuator, stroke=1), Simulation(exact=True), torque_mode=True)
    state, output = new_frame(DriveState), new_frame(DriveOutput, power=1, release_brake=1)
    integral = 0.0
    for cycle in range(1, 2000):
        ramp = np.clip((cycle - 100) / 700, 0, 1)
        error = ramp * velocity * actuator.radians_per_metre - state["motor_speed"][0]
        integral += 25 * error * CYCLE
        state["cycle"], output["load"], output["torque"] = (
            cycle,
            ramp * force,
            100 * actuator.inertia * (error + integral),
        )
        plant.exchange(output, state)
    return {name: plant.truth[name][:1] for name in ("force", "velocity", "power")}


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    ("motor", "lead", "force", "speed"),
    [("heavy", 0.016, 50e3, 0.06), ("NX630EAR", 0.01, -15e3, 0.02), ("NX840EAJ", 0.001, 40e3, 0.004)],
    ids=["pushing", "pulling", "self-locking"],
)
def test_steady_efficiency_is_what_the_plant_settles_at(motors, motor, lead, force, speed, direction):
    # The plant's inverter is lossless, and its power is taken at the motor's terminals.
    settings = SizingSettings(losses={"switch_drop": 0, "switching_time": 0})
    drive, velocity = Drive(motors[motor], 7, estimated_screw(0.05, lead), 1.0, settings), direction * speed
    truth, power = settle(drive.actuator, force, velocity), drive.operate(steady_samples(force, velocity))["power"]
    assert truth["power"] == pytest.approx(power, rel=1e-3)
    assert point_efficiency(truth["force"] * truth["velocity"], truth["power"]) == pytest.approx(
        point_efficiency(np.array([force * velocity]), power), abs=1e-3
    )


def test_the_inverter_loss_is_the_mean_over_three_sinusoidal_phases():
    losses, current = Losses(), 20.0
    phases = np.array([inverse_park(np.array([0, current, 0]), angle) for angle in np.linspace(0, 2 * np.pi, 601)])
    conducting = losses.switch_drop * np.abs(phases)
    switching = losses.switching_frequency * losses.switching_time * 560 * np.abs(phases)
    assert inverter_drop(losses, 560) * current == pytest.approx((conducting + switching).sum(axis=1).mean(), rel=1e-3)


def assert_tracks(rig, moves):
    """Returns the run's metrics."""
    recording = run_offline(make_job(Scenario(machine="rig", moves=moves), rig))
    metrics = measure(recording, build_trace(recording))
    assert (metrics["failure"], metrics["cycles"]["saturated"]) == ("", 0)
    assert metrics["joints"][JOINT]["position_error"]["max"] < 3.5e-4
    return metrics


@pytest.mark.parametrize(("force", "speed", "stroke"), [(5, 0.02, 0.05), (3e3, 0.1, 0.3), (200e3, 0.015, 1)])
def test_a_proposed_actuator_tracks_on_the_reference_plant(force, speed, stroke):
    rig = rig_for(propose_actuator(force, speed, stroke), stroke=4 * speed)
    moves = [Move(joints={JOINT: x * speed}, duration=1.5, load=force) for x in (3, 2)]
    assert_tracks(rig, moves)


def tip(actuator, duty, cycles, longest_rest):
    """The reference plant's warmest winding in each cycle, K over its start, under a plain position loop.

    The motor holds the load during rests. The last rest is cut short to `longest_rest`, s.
    """
    plant = Plant(rig_for(actuator, stroke=2), Simulation(), torque_mode=True)
    state, output = new_frame(DriveState), new_frame(DriveOutput, power=1, release_brake=1)
    t = np.arange(-2, min(duty.duration, duty.t[-2] + longest_rest + 2) - 2, CYCLE)
    forces = np.interp(t, [-2, *duty.t], [0, *duty.force]).tolist()
    speeds = (np.interp(t, duty.t, duty.velocity) * actuator.radians_per_metre).tolist()
    gain, limit = 100 * actuator.inertia, TORQUE_SHARE * actuator.motor.peak_torque
    cold, count, lag, worst_lag, rises = plant.winding_temperature[0], 0, 0.0, 0.0, []
    measured, torque = state["motor_speed"], output["torque"]
    for _ in range(cycles):
        rises.append(0.0)
        for force, speed in zip(forces, speeds, strict=True):
            error, count = speed - float(measured[0]), count + 1
            lag += error * CYCLE
            state["cycle"], output["load"], torque[0] = count, force, max(-limit, min(gain * (error + 25 * lag), limit))
            plant.exchange(output, state)
            worst_lag = max(worst_lag, abs(lag))
            if count % 100 == 0:
                rises[-1] = max(rises[-1], plant.winding_temperature[0] - cold)
    assert worst_lag / actuator.radians_per_metre < 8e-4
    return rises


def test_the_tippers_motor_stays_cool_through_one_stroke(tipper, tipper_pick):
    (rise,) = tip(tipper_pick.actuator, tipper, 1, 0)
    assert 0.55 < rise / tipper_pick.check("heating").demand < 0.8


@pytest.mark.slow
@pytest.mark.timeout(1800)
def test_the_tippers_motor_stays_within_its_temperature_over_ten_cycles(tipper, tipper_pick):
    rises = tip(tipper_pick.actuator, tipper, 10, 600)
    assert AMBIENT + max(rises) < tipper_pick.actuator.motor.max_temperature
    assert 0.85 < rises[-1] / tipper_pick.check("heating").demand < 1


@pytest.mark.slow
def test_the_tipper_does_its_work_under_emlas_control_and_supervision(tipper_pick):
    rig = rig_for(tipper_pick.actuator, stroke=1.2)
    moves = [
        Move(joints={JOINT: 0.26}, relative=True, duration=12.2, load=120e3),
        Move(joints={JOINT: 0.26}, relative=True, duration=12.2, load=60e3),
        Move(wait=30, load=60e3),
        Move(joints={JOINT: -0.52}, relative=True, duration=12.2, load=20e3),
    ]
    metrics = assert_tracks(rig, moves)
    assert metrics["duration"] < 68
