import math

import numpy as np
import pytest

from emla_design import Duty, SizingSettings, propose_actuator, read_duty
from emla_design.actuator.check import violation
from emla_design.actuator.drive import Drive
from emla_design.actuator.duty import steady_samples
from emla_design.actuator.evaluator import Evaluator
from emla_design.actuator.screw import (
    buckling_load,
    estimated_screw,
    mount,
    rating_life,
    screws_of,
    spindles_for,
    whirling_speed,
)
from emla_design.actuator.settings import BallScrew, load_settings
from emla_io.errors import InputError, JobError
from emla_io.units import RPM
from emla_model.machine.actuator import actuator_record
from emla_model.physics.motor import steady_voltage, voltage_limit

SCREW = BallScrew(diameter=0.02, lead=0.01, root_diameter=0.0165, dynamic_rating=10e3, static_rating=25e3)
NO_FRICTION = {"screw_friction": 0, "coulomb_friction": 0, "viscous_friction": 0}


def demands(design):
    return {check.name: check.demand for check in design.checks}


def without_iron_loss(entry):
    return type(entry)(**vars(entry) | {"motor": entry.motor.model_copy(update={"iron_loss": 0.0})})


def test_yaskawas_ball_screw_axis(motors):
    speed, friction = 15 / 60, 0.2 * 250 * 9.8
    duty = Duty([0, 0.1, 1.1, 1.2, 1.5], [friction] * 5, [0, speed, speed, 0, 0])
    settings = SizingSettings(
        constraints="paper",
        screws=[SCREW],
        screw_length=1.0,
        gearbox_inertia=0.40e-4,
        moving_mass=250,
        losses=NO_FRICTION | {"stage_efficiency": 0.9},
    )
    design = Evaluator(duty, settings).design(without_iron_loss(motors["NX310EAP"]), 2, 0.01)
    assert demands(design)["speed"] == pytest.approx(3000)
    assert demands(design)["torque"] == pytest.approx(0.43, abs=0.005)
    assert design.load_inertia == pytest.approx(2.29e-4, abs=0.005e-4)


def test_peak_and_rms_torque_count_the_rotor(motors):
    duty = Duty([0, 0.1, 0.5, 0.6, 1.0], [0] * 5, [0, 0.2, 0.2, 0, 0])
    settings = SizingSettings(constraints="paper", screws=[SCREW], losses=NO_FRICTION)
    design = Evaluator(duty, settings).design(without_iron_loss(motors["NX620EAR"]), 2, 0.01)
    torque = design.actuator.inertia * (2 * math.tau / 0.01) * 0.2 / 0.1
    assert design.actuator.inertia > motors["NX620EAR"].inertia
    assert demands(design)["torque"] == 0
    assert demands(design)["peak_torque"] == pytest.approx(torque)
    assert demands(design)["rms_torque"] == pytest.approx(torque * math.sqrt(0.2), rel=0.03)


def test_noise_in_a_measured_velocity_is_not_taken_for_acceleration():
    t = np.arange(2000) / 1000
    velocity = 0.05 + 2e-4 * np.random.default_rng(0).standard_normal(len(t))
    assert np.abs(np.diff(velocity) / np.diff(t)).max() > 0.8
    assert np.abs(Duty(t, 0 * t, velocity).samples["acceleration"]).max() < 0.08


def test_the_losses_close_the_energy_balance(motors, lift):
    design = Evaluator(lift, SizingSettings()).design(motors["NX820EAL"], 5, 0.02)
    losses, totals = design.drive.losses(lift.samples), design.totals
    assert all(loss > 0 for loss in losses.values())
    assert 0 < totals.regenerated < totals.absorbed < totals.drawn
    assert sum(losses.values()) == pytest.approx(totals.energy - totals.work + totals.absorbed, rel=1e-6)


def test_a_self_locking_screw_takes_power_to_lower_its_load(motors):
    drive = Drive(motors["heavy"], 1, estimated_screw(0.05, 0.001), 1.0, SizingSettings())
    lowering = drive.operate(steady_samples(50e3, -0.02))
    assert lowering["torque"] < 0 < lowering["power"]


def test_the_torque_envelope_ends_at_the_bus_voltage(motors):
    drive = Drive(motors["NX630EAR"], 5, SCREW, 1.0, SizingSettings())
    slow, fast, beyond = drive.highest_torque(np.array([10.0, 250.0, 400.0]))
    voltage = steady_voltage(drive.record, 0.0, fast / drive.record["torque_constant"], 250.0)
    assert (slow, beyond) == (40, 0)
    assert math.hypot(*voltage) == pytest.approx(voltage_limit(560.0))


@pytest.mark.parametrize(
    ("mounting", "buckling_factor", "speed_factor"),
    [("fixed-free", 1.3, 3.4), ("fixed-supported", 10, 15.1), ("fixed-fixed", 20, 21.9)],
)
def test_shaft_limits_match_the_makers_rules_of_thumb(mounting, buckling_factor, speed_factor):
    root, length = 30, 1500  # mm
    assert buckling_load(0.03, 1.5, mounting) == pytest.approx(buckling_factor * root**4 / length**2 * 1e4, rel=0.05)
    assert whirling_speed(0.03, 1.5, mounting) / RPM == pytest.approx(speed_factor * root / length**2 * 1e7, rel=0.02)


def test_a_screw_at_its_dynamic_rating_lasts_a_million_turns():
    one_turn_a_second = Duty([0, 1], [10e3] * 2, [0.01] * 2)
    assert rating_life(10e3, 0.01, one_turn_a_second, 1) == pytest.approx(1e6 / 3600)
    assert rating_life(10e3, 0.01, one_turn_a_second, 2) == pytest.approx(1e6 / 3600 / 8)


def test_only_a_push_buckles_a_screw():
    push, pull = (Duty([0, 1], [force] * 2, [0, 0], stroke=3) for force in (20e3, -20e3))
    for_push, for_pull = (spindles_for(0.01, duty, SizingSettings())[0].screw for duty in (push, pull))
    assert for_push.diameter > for_pull.diameter


def test_the_screw_is_the_thinnest_that_passes(lift):
    settings = SizingSettings()
    first = spindles_for(0.01, lift, settings)[0]
    thinner = [screw for screw in screws_of(0.01, settings) if screw.diameter < first.screw.diameter]
    assert not violation(first.checks)
    assert thinner and all(violation(mount(screw, first.bearing, lift, settings).checks) for screw in thinner)


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"losses": {"bus_voltage": 48}}, "voltage"),
        ({"energy": 100}, "energy"),
        ({"life": 1e7, "screws": [estimated_screw(0.032, 0.02)]}, "life"),
        ({"static_safety": 100, "screws": [estimated_screw(0.032, 0.02)]}, "static_load"),
        ({"screw_length": 8, "screws": [estimated_screw(0.032, 0.02)]}, "buckling"),
        ({"speed_factor": 1000}, "screw_speed"),
    ],
)
def test_each_requirement_can_fail_a_design(motors, lift, change, name):
    assert Evaluator(lift, SizingSettings()).design(motors["NX820EAL"], 10, 0.02).feasible
    design = Evaluator(lift, SizingSettings(**change)).design(motors["NX820EAL"], 10, 0.02)
    assert not design.feasible
    assert f"{name} (needs" in design.failures


def test_a_range_stands_for_values_one_percent_apart(tmp_path):
    (tmp_path / "sizing.yaml").write_text("format: 1\nratios: {min: 2, max: 8}\nleads: [0.01, 5e-3]\n")
    settings = load_settings(tmp_path / "sizing.yaml")
    assert (settings.ratio_choices[0], settings.ratio_choices[-1], settings.lead_choices) == (2, 8, [0.005, 0.01])
    assert np.diff(np.log(settings.ratio_choices)).max() < 0.016


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,1,1", "at least two rows"),
        ("0,1,1\n2,1,1\n1,1,1", "line 4: t must rise, but 1.0 follows 2.0"),
        ("0,1,1\n1,1e30,1", "line 3: force is 1e\\+30"),
        ("0,0,0\n1,0,0", "nothing to size for"),
    ],
)
def test_a_wrong_duty_file_names_the_place(tmp_path, rows, message):
    (tmp_path / "duty.csv").write_text(f"t,force,velocity\n{rows}\n")
    with pytest.raises(InputError, match=f"duty.csv.*{message}"):
        read_duty(tmp_path / "duty.csv")


@pytest.mark.parametrize(("force", "speed", "stroke"), [(5, 0.02, 0.05), (3e3, 0.1, 0.3), (60e3, 0.07, 0.6)])
def test_a_proposal_has_the_force_and_the_speed(force, speed, stroke):
    record = actuator_record(propose_actuator(force, speed, stroke))
    assert record["max_force"] > 1.2 * force
    assert record["max_speed"] == speed


def test_a_proposal_gives_up_speed_before_force():
    record = actuator_record(propose_actuator(200e3, 0.5, 1))
    assert record["max_force"] > 200e3
    assert 0.01 < record["max_speed"] < 0.05
    with pytest.raises(JobError, match="no bundled motor and screw carry 1e\\+08 N"):
        propose_actuator(1e8, 1e-3, 1)
