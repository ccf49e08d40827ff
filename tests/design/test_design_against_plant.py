"""The steady-state model and the proposals, against the time-domain plant on a test rig."""

from dataclasses import replace

import numpy as np
import pytest

from emla_bringup._calibration import JOINT, rig_for
from emla_bringup._metrics import measure
from emla_bringup._offline import run_offline
from emla_bringup._scenario import Scenario, make_job
from emla_bringup._trace import build_trace
from emla_design import SizingSettings, propose_actuator
from emla_design._design import Drive
from emla_design._duty import steady_samples
from emla_design._power import inverter_drop, point_efficiency
from emla_design._screw import estimated_screw
from emla_design._settings import Losses
from emla_model._motor import inverse_park
from emla_trajectory._instructions import Move


def out_and_back(actuator, force, speed, **simulation):
    rig = rig_for(actuator, stroke=10 * speed)
    middle = float(rig.home[0])
    moves = [Move(joints={JOINT: x}, duration=1, speed=speed, load=force) for x in (middle + 3.5 * speed, middle)]
    job = make_job(Scenario(machine="rig", moves=moves), rig)
    simulation = job.configuration.simulation.model_copy(update=simulation)
    return run_offline(replace(job, configuration=job.configuration.model_copy(update={"simulation": simulation})))


@pytest.mark.parametrize(
    ("motor", "lead", "force", "speed"),
    [("heavy", 0.016, 50e3, 0.06), ("NX630EAR", 0.01, -15e3, 0.02), ("NX840EAJ", 0.001, 40e3, 0.004)],
    ids=["pushing", "pulling", "self-locking"],
)
def test_steady_efficiency_is_what_the_plant_settles_at(motors, motor, lead, force, speed):
    # The plant's inverter is lossless, and its power is taken at the motor's terminals.
    settings = SizingSettings(losses={"switch_drop": 0, "switching_time": 0})
    drive = Drive(motors[motor], 7, estimated_screw(0.05, lead), 1.0, settings)
    truth = out_and_back(drive.actuator, force, speed, exact=True).frames["truth"]
    for velocity in (speed, -speed):
        cruising = truth[np.abs(truth["velocity"][:, 0] / velocity - 1) < 0.01]
        settled = cruising[len(cruising) // 2 : len(cruising) * 3 // 4]
        assert len(settled) > 40
        rod = (settled["force"] * settled["velocity"])[:, :1].mean(axis=0)
        simulated = settled["power"][:, :1].mean(axis=0)
        calculated = drive.operate(steady_samples(force, velocity))["power"]
        assert simulated == pytest.approx(calculated, rel=0.005)
        assert point_efficiency(rod, simulated) == pytest.approx(
            point_efficiency(np.array([force * velocity]), calculated), abs=0.002
        )


def test_the_inverter_loss_is_the_mean_over_three_sinusoidal_phases():
    losses, current = Losses(), 20.0
    phases = np.array([inverse_park(np.array([0, current, 0]), angle) for angle in np.linspace(0, 2 * np.pi, 601)])
    conducting = losses.switch_drop * np.abs(phases)
    switching = losses.switching_frequency * losses.switching_time * 560 * np.abs(phases)
    assert inverter_drop(losses, 560) * current == pytest.approx((conducting + switching).sum(axis=1).mean(), rel=1e-3)


@pytest.mark.parametrize(("force", "speed", "stroke"), [(5, 0.02, 0.05), (3e3, 0.1, 0.3), (200e3, 0.015, 1)])
def test_a_proposed_actuator_tracks_on_the_reference_plant(force, speed, stroke):
    recording = out_and_back(propose_actuator(force, speed, stroke), force, speed)
    metrics = measure(recording, build_trace(recording))
    assert (metrics["failure"], metrics["cycles"]["saturated"]) == ("", 0)
    assert metrics["joints"][JOINT]["position_error"]["max"] < 1e-3
