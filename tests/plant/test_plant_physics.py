import mujoco
import numpy as np
import pinocchio as pin
import pytest
from motulator.drive.model import SynchronousMachine
from motulator.drive.utils import SynchronousMachinePars
from open_loop import drive
from random_arms import bundled, heavy_with, random_arm, random_state, without_tube_masses
from scipy.integrate import solve_ivp

from emla_model.kernels.records import new_frame
from emla_model.loop.configuration import Simulation
from emla_model.machine.geometry import strokes
from emla_plant.physics.mechanics import ArmDynamics, new_frames, new_links, stroke_dynamics
from emla_plant.plant import Plant
from emla_vdc import actuator_forces

LOSSLESS = {
    "coulomb_friction": 0,
    "viscous_friction": 0,
    "screw": {"friction": 0},
    "gearbox": {"efficiency": 1, "ratio": 1},
    "brake": {"delay": 0},
}


def dynamics(machine, q, qd):
    """(M, h, links) in stroke coordinates."""
    joints, links = len(q), new_links(machine.chain)
    links["q"], links["qd"] = q, qd
    arm = new_frame(ArmDynamics, gravity=(0, 0, -9.81))
    stroke_dynamics(arm[()], machine.chain, links, new_frames(joints))
    return arm["mass"][:joints, :joints], arm["bias"][:joints], links


@pytest.mark.parametrize("machine", [1, 5, 8, "crane"])
def test_forward_dynamics_match_pinocchio(machine):
    machine = without_tube_masses(bundled(machine)) if machine == "crane" else random_arm(machine, machine)
    model, random = pin.buildModelFromXML(machine.urdf), np.random.default_rng(0)
    for _ in range(10):
        q, qd, force = random_state(machine, random)
        mass, bias, links = dynamics(machine, q, qd)
        qdd = (np.linalg.solve(mass, 1e3 * force - bias) - links["curvature"] * qd**2) / links["slope"]
        expected = pin.aba(model, model.createData(), q, qd, 1e3 * force * strokes(machine, q)[1])
        np.testing.assert_allclose(qdd, expected, rtol=1e-8, atol=1e-8)


@pytest.mark.parametrize("machine", [2, 4, 7, "crane"])
def test_with_barrels_and_rods_it_agrees_with_the_controllers_recursion(machine):
    machine = bundled(machine) if machine == "crane" else random_arm(machine, machine, cylinders=True)
    random = np.random.default_rng(1)
    for _ in range(10):
        q, qd, qdd = random_state(machine, random)
        mass, bias, links = dynamics(machine, q, qd)
        force = mass @ (links["slope"] * qdd + links["curvature"] * qd**2) + bias
        np.testing.assert_allclose(force, actuator_forces(machine, q, qd, qdd)[2], rtol=1e-8, atol=1e-5)


def test_an_arm_that_is_let_go_falls_as_in_mujoco():
    actuator = heavy_with(**LOSSLESS, inertia=5e-4, motor={"iron_loss": 0})
    machine = random_arm(3, 4, actuator=actuator)
    plant = Plant(machine, Simulation(exact=True), torque_mode=True)
    truth, _ = drive(plant, 401)
    model = mujoco.MjModel.from_xml_string(machine.urdf)
    model.dof_armature[:] = actuator.inertia * (actuator.radians_per_metre * strokes(machine, machine.home)[1]) ** 2
    model.opt.timestep, model.opt.integrator = 1e-3, mujoco.mjtIntegrator.mjINT_RK4
    data = mujoco.MjData(model)
    mujoco.mj_step(model, data, 400)
    assert np.abs(data.qpos).max() > 0.1 and not truth["end_stop"].any()
    np.testing.assert_allclose(truth["position"][-1, :4], data.qpos, atol=1e-3)


def test_a_salient_motor_spins_up_as_in_motulator():
    actuator = heavy_with(**LOSSLESS | {"gearbox": {"efficiency": 1}}, motor={"inductance_q": 0.004, "iron_loss": 0})
    machine = bundled("testbed").with_actuator("lift", actuator)
    truth, states = drive(Plant(machine, Simulation(exact=True)), 60, v_d=-3.0, v_q=20.0)
    motor, k = actuator.motor, actuator.radians_per_metre
    oracle = SynchronousMachine(SynchronousMachinePars(n_p=4, R_s=0.08, L_d=0.0024, L_q=0.004, psi_f=motor.flux))
    times = np.arange(60) * 1e-3

    def rates(time, y):
        oracle.state.psi_s, oracle.inp.u_ss, oracle.inp.w_M = y[0], -3 + 20j, y[1].real
        oracle.set_outputs(time)
        load = np.interp(time, times, truth["force"][:, 0]) / k
        return [oracle.rhs()[0], (oracle.out.tau_M - load) / actuator.inertia]

    flux, speed = solve_ivp(rates, (0, times[-1]), [motor.flux + 0j, 0j], t_eval=times, rtol=1e-8, atol=1e-10).y
    expected = {"i_d": (flux.real - motor.flux) / 0.0024, "i_q": flux.imag / 0.004, "motor_speed": speed.real}
    for name, values in expected.items():
        np.testing.assert_allclose(states[name][:, 0], values, atol=0.002 * np.abs(values).max())


@pytest.mark.parametrize("seed", range(8))
def test_the_arm_never_has_more_energy_than_its_motors_took(seed):
    """Random torques take every stroke through all four quadrants. Odd seeds have self-locking screws."""
    actuator = heavy_with(screw={"friction": 0.12 if seed % 2 else 0.01}, gearbox={"ratio": 2}, brake={"delay": 0})
    machine, random = random_arm(seed, 3, actuator=actuator), np.random.default_rng(seed)
    model = pin.buildModelFromXML(machine.urdf)
    plant = Plant(machine, Simulation(exact=True), torque_mode=True)
    pieces = [drive(plant, 60, torque=np.pad(random.normal(0, 5, 3), (0, 5))) for _ in range(12)]
    truth, states = (np.concatenate(part) for part in zip(*pieces, strict=True))
    q, speed = truth["position"][:, :3], states["motor_speed"][:, :3]
    rows = zip(q, truth["velocity"][:, :3] / strokes(machine, q)[1], strict=True)
    data = model.createData()
    energy = np.array(
        [pin.computeKineticEnergy(model, data, q, qd) + pin.computePotentialEnergy(model, data, q) for q, qd in rows]
    )
    energy += 0.5 * actuator.inertia * (speed**2).sum(axis=1)
    shaft_power = (states["motor_torque"][:, :3] * speed).sum(axis=1)
    lost = np.append(0, np.cumsum(shaft_power[1:] + shaft_power[:-1]) * 5e-4) - (energy - energy[0])
    assert len({(f > 0, v > 0) for f, v in zip(truth["force"][:, :3].flat, speed.flat, strict=True) if v}) == 4
    assert (lost - np.maximum.accumulate(lost)).min() > -1e-3 * lost[-1]


@pytest.mark.parametrize(("friction", "holds"), [(0.01, False), (0.12, True)])
def test_only_a_self_locking_screw_holds_the_load_without_torque(friction, holds):
    machine = bundled("testbed").with_actuator("lift", heavy_with(screw={"friction": friction}))
    truth, _ = drive(Plant(machine, Simulation(payload=300), torque_mode=True), 200)
    assert (truth["position"][-1, 0] == machine.home[0]) == holds


def test_the_reference_plant_differs_from_the_model_as_documented():
    crane = bundled("crane")
    true, nominal = Plant(crane, Simulation(seed=1))._chain, crane.chain
    for name, factor in {"r_s": 1.2, "flux": 0.95, "l_q": 0.9, "l_d": 0.9, "coulomb": 1.3, "viscous": 1.3}.items():
        np.testing.assert_allclose(true["actuator"][name] / nominal["actuator"][name], factor)
    masses = true["pseudo_inertia"][:, 3, 3] / nominal["pseudo_inertia"][:, 3, 3]
    assert 0.03 < np.abs(masses - 1).max() <= 0.1
    _, states = drive(Plant(crane, Simulation(sensors=True)), 2000, power=0)
    for name, deviation in {"i_q": 0.0015 * 32.7, "motor_speed": 0.05, "force": 100, "velocity": 2e-4}.items():
        assert states[name][:, 1].std() == pytest.approx(deviation, rel=0.06)


def test_a_drive_trips_on_over_current_and_keeps_its_brake_closed():
    truth, states = drive(Plant(bundled("testbed")), 100, v_q=300.0)
    assert states["error_code"][-1, 0] == 0x2310 and not states["powered"][-1, 0] and truth["brake_closed"].T[0].all()
