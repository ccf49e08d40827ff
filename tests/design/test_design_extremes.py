"""Heat, rests, the emergency stop, and what a machine adds to a duty."""

import numpy as np
import pytest

from emla_design import Duty, SizingSettings, size
from emla_design.actuator.evaluator import Evaluator
from emla_design.actuator.extremes import emergency_stop, settled_heat
from emla_design.actuator.parts import list_parts
from emla_model.machine.actuator import actuator_record, heating_record
from emla_model.machine.capacity import WARNING, braking_force
from emla_model.physics.heating import heat_after
from emla_tools.simulation.overloads import _ThermalModel


def design_of(motors, duty, ratio=10, **settings):
    return Evaluator(duty, SizingSettings(**settings)).design(motors["NX820EAL"], ratio, 0.02)


def test_the_settled_heat_is_where_many_cycles_end(motors, lift):
    actuator, loadings, durations = design_of(motors, lift).actuator, np.array([2.0, 0.5, 0]), np.array([20.0, 30, 550])
    heating = heating_record(actuator)
    heats = [heat_after(heating, *step) for _ in range(60) for step in zip(loadings, durations, strict=True)]
    assert actuator.motor.thermal_time_constant == 34 * 60
    assert settled_heat(heating_record(actuator), loadings, durations) == pytest.approx(max(heats))
    assert max(heats) > 1.05 * max(heats[:3])


def test_the_tipper_is_feasible_by_its_heat_and_not_by_the_papers_rule(tipper, tipper_pick):
    assert tipper_pick.feasible
    assert tipper_pick.totals.steady_torque > 1.5 * tipper_pick.motor.motor.rated_torque
    by_rating = Evaluator(tipper, SizingSettings(constraints="paper"))
    assert by_rating.design(tipper_pick.motor, tipper_pick.ratio, tipper_pick.screw.lead).check("torque").margin < 0
    record = actuator_record(tipper_pick.actuator)
    assert tipper.peak_force < WARNING * record["max_force"] < braking_force(record)


def test_a_run_with_an_overload_is_judged_by_its_heat(tipper_pick):
    def findings(seconds):
        motor, cycles = _ThermalModel(tipper_pick.actuator), np.arange(1000 * seconds)
        motor.add(cycles, np.full(len(cycles), 25.0))
        return list(motor.overloads("lift"))

    assert findings(13) == []
    assert "the motor of lift reached" in findings(90)[0].text


def test_a_long_burst_overheats_a_motor_whose_rms_torque_is_low(motors):
    def bursts(seconds):
        t, force = np.array([0, 1, 1.001, 20]) * seconds, [60e3, 60e3, 0, 0]
        return design_of(motors, Duty(t, force, [1e-3, 1e-3, 0, 0]))

    short, long = bursts(5), bursts(600)
    assert long.totals.rms_torque == pytest.approx(short.totals.rms_torque, rel=1e-3)
    assert long.totals.rms_torque < 0.6 * long.motor.motor.rated_torque
    assert long.check("heating").margin < 0 < short.check("heating").margin


def test_the_brake_relieves_the_motor_only_if_it_is_said_to_hold(motors):
    duty = Duty([0, 1, 2, 100, 101, 102], [40e3] * 6, [0, 0.05, 0, 0, -0.05, 0])
    held, braked = design_of(motors, duty), design_of(motors, duty, brake_after=0)
    for name in "heating", "holding_torque":
        assert held.check(name).margin < 0 < braked.check(name).margin
    assert design_of(motors, duty, brake_after=5).check("holding_torque").margin < 0


def test_an_emergency_stop_agrees_with_stepping_through_it(motors):
    force, speed, mass, dt = 20e3, 0.08, 15e3, 1e-5
    design = design_of(motors, Duty([0, 1], [force] * 2, [-speed] * 2, mass=mass))
    record, heat, t = design.drive.record, 0.0, 0.0
    gain, rotor = record["back_driven_gain"], record["inertia"] * record["k"] ** 2
    rods = []
    while speed > 0:
        braking = record["brake_torque"] * record["k"] * (t >= record["brake_closing_time"])
        rods.append((force / mass + braking / rotor) / (1 / mass + gain / rotor))  # Load and rotor slow down alike.
        speed, heat, t = speed + (force - rods[-1]) / mass * dt, heat + braking * speed * dt, t + dt
    assert emergency_stop(record, design.basis.samples, mass) == pytest.approx((2 * np.ptp(rods), heat), rel=0.01)


def test_a_heavy_load_to_stop_gets_a_stronger_screw(motors, lift):
    def screw(mass):
        design = design_of(motors, Duty(lift.t, lift.force, lift.velocity, mass=mass), life=1)
        assert design.check("emergency_stop").margin >= 0
        return design.screw.static_rating

    assert screw(40e3) > screw(100)


@pytest.mark.parametrize(
    ("facts", "name"),
    [
        ({"closed_length": 0.4}, "closed_length"),
        ({"extended_length": 60}, "column_buckling"),
        ({"pull": 40e3}, "holding_torque"),
        ({"push": 150e3}, "peak_torque"),
    ],
)
def test_what_a_machine_knows_can_fail_a_design(motors, lift, facts, name):
    assert design_of(motors, lift).feasible
    assert design_of(motors, Duty(lift.t, lift.force, lift.velocity, **facts)).check(name).margin < 0


def test_bearings_and_brake_can_fail_a_design(motors, lift):
    small = {"model": "small", "bore": 0.03, "width": 0.01, "mass": 0.2, "dynamic_rating": 15e3, "static_rating": 20e3}
    design = design_of(motors, lift, bearings=[small], brake_energy=10)
    assert all(design.check(name).margin < 0 for name in ("bearing_life", "bearing_load", "brake_energy"))


def test_the_body_grows_with_the_stroke(motors, lift):
    short, long = (design_of(motors, Duty(lift.t, -lift.force, lift.velocity, stroke=x)) for x in (0.4, 0.8))
    assert long.screw == short.screw
    assert long.body.closed_length - short.body.closed_length == pytest.approx(0.4)
    assert long.body.mass > short.body.mass > 13
    assert long.body.stiffness < short.body.stiffness


def test_a_motors_figures_say_where_they_come_from(motors, lift):
    def assumed(name):
        _, motor, *_ = list_parts(Evaluator(lift, SizingSettings()).design(motors[name], 5, 0.02))
        return {figure.name for figure in motor.figures if figure.source == "assumed"}

    listed = {"rated speed", "rated torque", "peak torque", "inertia", "thermal time constant", "mass"}
    assert assumed("heavy") - assumed("NX820EAL") == listed


def test_ten_times_the_rows_are_at_most_ten_times_the_work(catalogue):
    def work(rows):
        t = np.linspace(0, 16, rows)
        duty = Duty(t, 10e3 + 2e3 * np.cos(np.pi * t / 8), 0.06 * np.sin(np.pi * t / 8))
        return size(duty, catalogue[-1:], SizingSettings()).checked * len(duty.samples)

    assert work(3001) <= 10 * work(301)
