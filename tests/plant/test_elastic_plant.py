import numpy as np
import pytest
from family import CORNERS, Member, family_member
from open_loop import edited, holding_torques, lossless, record, there_and_stop
from random_arms import bundled, random_arm

from emla_model import InputError, Simulation, strokes, tool_positions
from emla_model.machine.machine import build_machine
from emla_plant import Plant

PULSE = [8, 5, -4, 0.7, 0.7, 0.7]


def pushed(machine, peaks=PULSE, cycles=1000, **simulation):
    """The truth and the structure of an exact plant without friction, whose motors get one pulse of torque."""
    machine = lossless(machine)
    plant = Plant(machine, Simulation(exact=True, **simulation), torque_mode=True)
    truth, _, structure = record(plant, cycles, holding_torques(plant, machine) + there_and_stop(cycles, peaks))
    return truth, structure


@pytest.mark.parametrize("rope", [0, 1.5])
@pytest.mark.parametrize("member", [*CORNERS.values(), Member(trains=0)], ids=[*CORNERS, "rigid_trains"])
def test_it_starts_at_rest_with_its_encoders_at_the_start_pose(member, rope):
    machine, changes = member.machine, {"rope": rope, "tilt": (0.05, -0.03), "start": {"slew": 1.0}}
    plant = Plant(machine, member.simulation.model_copy(update=changes))
    truth, states, structure = record(plant, 300, release_brake=0)
    assert (states["position"][:, :6] == machine.pose({"slew": 1.0})).all() and not truth["velocity"].any()
    assert np.ptp(structure["load"], axis=0).max() < 1e-9 and np.ptp(truth["force"], axis=0).max() < 1e-3


def test_a_run_gives_the_same_numbers_however_long_the_plant_has_waited_for_it():
    runs = []
    for wait in (1, 333):
        plant = Plant(bundled("elastic_crane"), Simulation(payload=300, rope=1.5))
        record(plant, wait, power=0)
        runs.append(record(plant, 200, v_q=20.0)[2].tobytes())
    assert runs[0] == runs[1]


def test_a_load_that_the_brakes_cannot_hold_sinks_from_the_start():
    truth, _, _ = record(Plant(Member(hinges=0).machine, Simulation(payload=3000)), 100, power=0)
    assert truth["velocity"][-1, 1] < -1e-3


def test_the_family_stays_within_its_ranges_and_its_machines_are_those_of_their_files():
    members = [family_member(seed) for seed in range(200)]
    for name, lowest, highest in [("hinges", 0, 8), ("trains", 0.5, 3), ("backlash", 0, 3), ("payload", 0, 400)]:
        values = [getattr(member, name) for member in members]
        assert lowest <= min(values) < lowest + 0.05 * highest and 0.9 * highest < max(values) <= highest
    for machine in (members[0].machine, CORNERS["soft_trains"].machine):
        rebuilt = edited(machine)
        for name in ("stiffness", "backlash"):
            np.testing.assert_allclose(machine.chain[name], rebuilt.chain[name])
        np.testing.assert_allclose(machine.hinges["damping"], rebuilt.hinges["damping"])


@pytest.mark.parametrize("rope", [0, 1.0])
def test_with_springs_a_million_times_as_stiff_it_moves_as_the_rigid_crane(rope):
    stiff = edited(bundled("elastic_crane"), {"backlash": 0})
    truth, structure = pushed(stiff, payload=200, rope=rope, plant={"stiffness": 1e6})
    rigid_truth, rigid_structure = pushed(bundled("crane"), payload=200, rope=rope)
    assert np.ptp(rigid_structure["load"], axis=0).max() > 0.1
    np.testing.assert_allclose(structure["load"], rigid_structure["load"], atol=1e-4)
    np.testing.assert_allclose(truth["force"][10:], rigid_truth["force"][10:], atol=5)


@pytest.mark.parametrize("seed", range(3))
def test_stiff_hinges_anywhere_in_any_arm_leave_its_motion_as_it_was(seed):
    """Some hinges share a link, and some cut off no mass."""
    arm, random = random_arm(seed, 4, cylinders=True), np.random.default_rng(seed)
    flex = [
        {
            "link": link,
            "at": random.normal(0, 0.2, 3).tolist(),
            "axis": random.normal(size=3).tolist(),
            "stiffness": 1e10,
        }
        for link in random.choice(["l0", "l1", "l2", "l3", "l4", "tool"], 16).tolist()
    ]
    (truth, structure), expected = (
        pushed(machine, [8, -8, 8, -8], payload=20) for machine in (edited(arm, flex=flex), arm)
    )
    np.testing.assert_allclose(structure["tool"], expected[1]["tool"], atol=1e-4)
    np.testing.assert_allclose(truth["force"][10:], expected[0]["force"][10:], atol=0.3)


@pytest.mark.parametrize(
    "member", [*CORNERS.values(), Member(1e-4, 1e-4), Member(1e-4, 1e-4, 0)], ids=[*CORNERS, "hard", "hard_and_tight"]
)
def test_after_rough_handling_it_comes_to_rest_on_its_brakes(member):
    """The torques jump at random between half their peaks, and then the brakes close at speed."""
    machine, random = member.machine, np.random.default_rng(0)
    torques = np.repeat(random.uniform(-0.5, 0.5, (20, 6)), 50, axis=0) * machine.chain["actuator"]["peak_torque"]
    plant = Plant(machine, member.simulation, torque_mode=True)
    record(plant, 1000, torques)
    structure = record(plant, 4000, power=0)[2]
    first, last = (np.ptp(structure["tool"][start : start + 1300], axis=0).max() for start in (300, 2700))
    assert not plant.motor_speed.any() and last <= 0.95 * first + 1e-9 and last < 0.3


def test_hinges_without_damping_ring_on():
    """With rigid drive trains nothing else takes energy, so this would show any damping by the integration."""
    crane = Member(trains=0).machine
    undamped = edited(crane, flex=[hinge.model_dump() | {"damping": 0} for hinge in crane.description.flex])
    plant = Plant(undamped, Simulation(exact=True, payload=300))
    plant.set_payload(250)
    height = record(plant, 11000, power=0)[2]["tool"][:, 2]
    assert np.ptp(height[-1000:]) == pytest.approx(np.ptp(height[1000:2000]), rel=0.02)


def test_a_motor_crosses_the_backlash_and_overcomes_the_joints_friction_before_the_joint_moves():
    crane = bundled("elastic_crane")
    plant, rows = Plant(crane, Simulation(seed=1), torque_mode=True), []
    for _ in range(1500):
        truth = record(plant, 1, np.array([[3.2]]), release_brake=np.eye(8)[0])[0]
        rows.append(
            (plant.motor_angle[0] / crane.chain["actuator"]["k"][0], truth["velocity"][0, 0], truth["force"][0, 0])
        )
        if rows[-1][1]:
            break
    travel, _, force = np.transpose(rows)
    assert travel[-1] == pytest.approx(1.5e-4, abs=1e-5) and not force[travel < 1.5e-4].any()
    assert force[-2] <= 140 <= force[-1]


def test_the_motors_angle_is_the_integral_of_its_speed():
    for machine in map(bundled, ("crane", "elastic_crane")):
        plant = Plant(machine, Simulation(payload=100, exact=True))
        speeds = record(plant, 1000, v_q=20.0)[1]["motor_speed"][:, :6]
        np.testing.assert_allclose(plant.motor_angle, speeds.sum(axis=0) * 1e-3 + plant.motor_speed * 5e-4, atol=0.01)
        assert plant.motor_angle.min() > 15


def test_joint_friction_ends_the_ringing_of_a_drive_train():
    plant = Plant(Member(hinges=0).machine, Simulation(payload=300))
    plant.set_payload(0)
    velocity = record(plant, 2500, power=0)[0]["velocity"]
    assert velocity[:1000].any() and not velocity[-500:].any()


def test_dry_friction_falls_along_the_stribeck_curve():
    """Within a wide backlash the motor turns alone, so its acceleration shows its friction."""
    plant, speeds = Plant(edited(bundled("elastic_crane"), {"backlash": 0.02}), torque_mode=True), []
    for _ in range(400):
        record(plant, 1, np.array([[3.2]]), release_brake=np.eye(8)[0])
        speeds.append(plant.motor_speed[0])
    speeds = np.trim_zeros(np.array(speeds))
    speeds, spare_torque = (speeds[1:] + speeds[:-1]) / 2, 0.007 * np.diff(speeds) / 1e-3
    without_stribeck = np.polyval(np.polyfit(speeds[speeds > 10], spare_torque[speeds > 10], 1), speeds)
    expected = 1.3 * 1.5 * 0.3 * np.exp(-((speeds / 2) ** 2))
    assert speeds[0] < 0.1 and not plant.truth["force"][0]
    np.testing.assert_allclose(without_stribeck - spare_torque, expected, atol=0.01)


def test_a_joint_without_a_stiffness_stays_rigid_beside_those_with_one():
    data = bundled("elastic_crane").description
    rigid_lift = data.joints["lift"].model_copy(update={"stiffness": None, "backlash": 0.0})
    crane = build_machine(data.model_copy(update={"joints": data.joints | {"lift": rigid_lift}}))
    plant = Plant(crane, Simulation(exact=True))
    plant.set_payload(300)
    truth, _, _ = record(plant, 3000, power=0)
    stroke = strokes(crane, truth["position"])[0]
    assert np.ptp(stroke[:, 1]) == 0
    assert stroke[0, 2] - stroke[-1, 2] == pytest.approx((truth["force"][-1, 2] - truth["force"][0, 2]) / 1e8, rel=0.01)


@pytest.mark.parametrize("rope", [0, 1.5])
@pytest.mark.parametrize("name", ["crane", "elastic_crane"])
@pytest.mark.parametrize(("before", "after"), [(0, 300), (300, 0)])
def test_a_payload_that_is_taken_up_or_set_down_weighs_as_if_it_had_been_so_from_the_start(name, rope, before, after):
    plant, expected = (Plant(bundled(name), Simulation(payload=mass, rope=rope)) for mass in (before, after))
    plant.set_payload(after)
    truth, _, structure = record(plant, 3000, power=0)
    expected_truth, _, expected_structure = record(expected, 1, power=0)
    assert np.abs(np.diff(structure["payload"])).max() < 0.5 and (structure["payload"][1001:] == after).all()
    np.testing.assert_allclose(truth["force"][-1500:].mean(axis=0), expected_truth["force"][0], atol=150)
    np.testing.assert_allclose(structure["bending"][-1500:].mean(axis=0), expected_structure["bending"][0], atol=1e-5)
    assert structure["tool"][-1, 2] - structure["load"][-1, 2] == pytest.approx(rope, abs=1e-4)


def test_a_payload_that_was_taken_up_has_its_inertia():
    forces = []
    for before in (0, 300):
        plant = Plant(bundled("crane"), Simulation(payload=before))
        plant.set_payload(300)
        record(plant, 1100, power=0)
        forces.append(record(plant, 300, v_q=20.0)[0]["force"][1:])
    np.testing.assert_allclose(*forces, atol=0.1)


def test_a_load_swings_on_with_the_period_of_its_rope_and_an_empty_hook_hangs_straight():
    plant = Plant(bundled("crane"), Simulation(payload=100, rope=1.5, plant={"rope": 1.1}))
    record(plant, 500, v_q=20.0)
    structure = record(plant, 12000, power=0)[2][1000:]
    swing = (structure["load"] - structure["tool"])[:, 1]
    crossings = np.flatnonzero(np.diff(np.sign(swing)))
    assert np.diff(crossings).mean() * 2e-3 == pytest.approx(2 * np.pi * np.sqrt(1.65 / 9.81), rel=2e-3)
    assert 0.02 < np.ptp(swing[:3000]) == pytest.approx(np.ptp(swing[-3000:]), rel=2e-3)
    plant.set_payload(0)
    record(plant, 1010, power=0)
    np.testing.assert_allclose(plant.structure["load"] - plant.structure["tool"], [0, 0, -1.65], atol=1e-12)


def test_a_rigid_machine_reports_its_tool():
    crane = bundled("crane")
    truth, _, structure = record(Plant(crane, Simulation(payload=50)), 300, v_q=20.0)
    np.testing.assert_allclose(structure["tool"], tool_positions(crane, truth["position"]), atol=1e-12)
    assert (structure["load"] == structure["tool"]).all() and not structure["bending"].any()


def test_an_end_stop_holds_the_joint_while_the_motor_winds_up_the_spring():
    crane = bundled("elastic_crane")
    plant = Plant(crane, Simulation(start={"tool_roll": 3.1}), torque_mode=True)
    truth, _, _ = record(plant, 1500, np.tile(np.eye(6)[5], (1500, 1)), release_brake=np.eye(8)[5])
    assert truth["end_stop"][-1, 5] and truth["position"][:, 5].max() == pytest.approx(3.1 + 0.01 / 0.12, abs=2e-4)
    assert truth["force"][:, 5].max() > 1e4 and not plant.motor_speed.any()


def test_a_load_emulator_loads_an_elastic_drive_train_as_it_does_a_rigid_one():
    rigid = bundled("testbed")
    elastic = edited(rigid, {"stiffness": 1e8, "backlash": 1e-4})
    runs = [
        record(Plant(machine, Simulation(exact=True, payload=100)), 1000, v_q=40.0, load=2e4)[0]
        for machine in (rigid, elastic)
    ]
    (force, elastic_force), (x, elastic_x) = (
        [run["force"][:, 0] for run in runs],
        [strokes(rigid, run["position"])[0] for run in runs],
    )
    np.testing.assert_allclose(elastic_force[400:], force[400:], rtol=3e-4)
    assert (x - elastic_x)[-1, 0] == pytest.approx((force[-1] - force[0]) / 1e8, rel=0.01)


def test_each_spring_is_off_by_up_to_a_tenth_by_seed():
    crane = bundled("elastic_crane")

    def factors(**simulation):
        plant = Plant(crane, Simulation(**simulation))
        hinges = plant._links["stiffness"][plant._links["stiffness"] > 0]
        return np.append(plant._trains["stiffness"] / crane.chain["stiffness"], hinges / crane.hinges["stiffness"])

    drawn = np.array([factors(seed=seed) for seed in range(10)])
    assert 0.9 <= drawn.min() < 0.91 and 1.09 < drawn.max() <= 1.1 and len(np.unique(drawn)) == drawn.size
    np.testing.assert_allclose(factors(seed=3, plant={"stiffness": 0.8}), 0.8 * drawn[3])
    np.testing.assert_allclose(factors(exact=True), 1)


def test_the_factors_on_friction_and_flux_act_on_a_rigid_machine_too():
    reference, changed = (
        Plant(bundled("crane"), Simulation(plant=factors))._chain["actuator"]
        for factors in ({}, {"friction": 1.5, "flux": 0.9})
    )
    for name, factor in {"coulomb": 1.5, "viscous": 1.5, "flux": 0.9, "torque_constant": 1}.items():
        np.testing.assert_allclose(changed[name], factor * reference[name])
    np.testing.assert_allclose(changed["driving_gain"] - 1, 1.5 * (reference["driving_gain"] - 1), rtol=0.1)


def test_what_cannot_be_simulated_is_refused():
    crane = bundled("elastic_crane")
    with pytest.raises(InputError, match=r"hinge flex\[\d\] in \w+ gives way under the machine and its 300 kg"):
        Plant(crane, Simulation(payload=300, plant={"stiffness": 1e-3}))
    with pytest.raises(InputError, match=r"a rope of 0\.001 m is too short"):
        Plant(crane, Simulation(rope=0.001))
    for mass in (-1, np.nan):
        with pytest.raises(InputError, match="a payload is between 0 and"):
            Plant(crane).set_payload(mass)
