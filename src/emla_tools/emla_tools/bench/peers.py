"""Other libraries doing like work. Each function gives a round to time, or None if its library is not installed."""

import time

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel

from emla_model.constants import CYCLE
from emla_model.machine.actuator import Actuator
from emla_model.machine.machine import Machine
from emla_sensorless.estimator.model import parse_model
from emla_sensorless.estimator.predictor import normalise
from emla_tools.bench.figure import Round, repeated

_SIMULATED = 0.5  # seconds in one round of motulator


def pinocchio_rnea(machine: Machine) -> Round | None:
    """One inverse dynamics of the machine's serial chain."""
    try:
        import pinocchio
    except ImportError:
        return None
    whole = pinocchio.buildModelFromXML(machine.urdf)
    others = [whole.getJointId(name) for name in whole.names[1:] if name not in machine.joint_names]
    model = pinocchio.buildReducedModel(whole, others, pinocchio.neutral(whole))
    data, q, rate = model.createData(), pinocchio.neutral(model), np.full(model.nv, 0.1)
    rnea = pinocchio.rnea
    return repeated(lambda: rnea(model, data, q, rate, rate), 200, 20)


def scikit_learn_means(machine: Machine) -> Round | None:
    """The means of each joint's force and velocity processes, with the same points and kernels, at one input."""
    regressors = []
    for joint in machine.joints:
        model = parse_model(joint.pik, joint.name) if joint.pik else None
        if not model or not model.force or not model.velocity:
            return None
        for process in (model.force, model.velocity):
            kernel = ConstantKernel(process.amplitude**2) * RBF(process.length_scales)
            regressor = GaussianProcessRegressor(kernel, alpha=np.square(process.noise), optimizer=None)
            points = normalise(np.array(process.points), model.torque, model.speed)
            regressors.append(regressor.fit(points, process.residuals))
    query = np.array([[0.1, 0.2, 1.0]])
    return repeated(lambda: [regressor.predict(query) for regressor in regressors], 30)


def motulator_second(actuator: Actuator) -> Round | None:
    """One simulated second of this actuator's motor under speed control, sampled at the drive cycle's rate."""
    try:
        from motulator.drive import model
        from motulator.drive.control import sm
        from motulator.drive.utils import SynchronousMachinePars
    except ImportError:
        return None
    motor = actuator.motor
    pars = SynchronousMachinePars(
        n_p=motor.pole_pairs, R_s=motor.resistance, L_d=motor.inductance_d, L_q=motor.inductance_q, psi_f=motor.flux
    )
    top_speed = motor.pole_pairs * motor.rated_speed
    limits = sm.CurrentReferenceCfg(pars, motor.peak_torque / (1.5 * motor.pole_pairs * motor.flux), nom_w_m=top_speed)

    def one_round() -> float:
        drive = model.Drive(
            model.VoltageSourceConverter(actuator.bus_voltage),
            model.SynchronousMachine(pars),
            model.StiffMechanicalSystem(J=actuator.inertia),
        )
        control = sm.CurrentVectorControl(pars, limits, CYCLE, actuator.inertia, alpha_c=250, sensorless=False)
        control.ref.w_m = lambda t: 0.3 * top_speed * t
        start = time.thread_time()
        model.Simulation(drive, control).simulate(_SIMULATED)
        return (time.thread_time() - start) / _SIMULATED

    return one_round
