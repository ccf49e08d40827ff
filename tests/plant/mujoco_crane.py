"""`elastic_crane` in MuJoCo. It takes the links from the URDF and has its own copy of every other figure.

A drive train is a tendon with a dead band, from a slide that has the rotor's mass to the joint. Barrels and rods are
lumped at their pins.
"""

import xml.etree.ElementTree as ET

import mujoco
import numpy as np
from scipy.linalg import eigh
from scipy.optimize import fsolve

HEAVY = {"k": 2 * np.pi * 7.7 / 0.016, "inertia": 0.007, "stiffness": 1e8}
LIGHT = {"k": 2 * np.pi * 5 / 0.01, "inertia": 0.0014, "stiffness": 3e7}
TRAINS = {
    "slew": HEAVY | {"backlash": 3e-4, "radius": 0.25},
    "lift": HEAVY | {"backlash": 1e-4, "pins": ([0.185, 0, -0.085], [0.3734, 0, -0.0458])},
    "tilt": HEAVY | {"backlash": 1e-4, "pins": ([0.4734, 0, -0.0395], [0.2963, 0, -0.0878])},
    **dict.fromkeys(("wrist_roll", "wrist_pitch", "tool_roll"), LIGHT | {"backlash": 1e-4, "radius": 0.12}),
}
HINGES = {
    "base_link": ([0, 0, -0.3], {"x": 3e6, "y": 3e6}),
    "lift_boom": ([0.7, 0, 0.1], {"y": 2.5e6, "z": 1.5e6}),
    "tilt_boom": ([0.5, 0, 0.15], {"y": 1.2e6, "z": 0.8e6}),
}
AXES = dict(zip("xyz", np.eye(3), strict=True))
SLIDE, HINGE = mujoco.mjtJoint.mjJNT_SLIDE, mujoco.mjtJoint.mjJNT_HINGE
STEP = 1e-4


def _numbers(element, path, key="xyz"):
    found = element.find(path)
    return np.zeros(3) if found is None else np.array(found.get(key).split(), float)


def _weigh(body, mass, centre, inertia=(1e-6,) * 3):
    return body.add_body(mass=mass, ipos=centre, inertia=inertia, explicitinertial=True)


def _spring(element, stiffness, damping_time):
    """Newer versions of MuJoCo take the coefficients of polynomials."""
    first = np.eye(3)[0] if np.ndim(element.stiffness) else 1.0
    element.stiffness, element.damping = stiffness * first, damping_time * stiffness * first


def _bend(body, link):
    at, springs = HINGES[link]
    outer = body.add_body()
    for axis, stiffness in springs.items():
        _spring(outer.add_joint(name=f"{link}.{axis}", type=HINGE, pos=at, axis=AXES[axis]), stiffness, 1.5e-3)
    return outer


def _link(body, link):
    """Give a body its link's mass, and return the part that carries the next joint. A boom is a uniform bar along x."""
    name, mass = link.get("name"), float(link.find("inertial/mass").get("value"))
    centre = _numbers(link, "inertial/origin")
    inertia = np.array([float(link.find("inertial/inertia").get(key)) for key in ("ixx", "iyy", "izz")])
    if name not in HINGES:
        _weigh(body, mass, centre, inertia)
        return body
    outer, along = _bend(body, name), inertia.sum() / 2 - inertia[0]
    length = np.sqrt(12 * along / mass)
    for part, end in ((body, centre[0] - length / 2), (outer, centre[0] + length / 2)):
        cut = HINGES[name][0][0]
        share = abs(end - cut) / length
        own = share * (inertia - (1 - share**2) * along * np.array([0, 1, 1]))
        _weigh(part, share * mass, [(end + cut) / 2, *centre[1:]], own)
    return outer


def _drive_train(spec, name, parent, child):
    """The tendon's length is the stroke less the motor's travel, plus a constant."""
    train, tendon = TRAINS[name], spec.add_tendon(name=name)
    _spring(tendon, train["stiffness"], 1e-3)
    base_pin, rod_pin = train.get("pins", (np.zeros(3), None))
    motor = _weigh(parent, 1e-6, base_pin)
    motor.add_joint(name=f"{name}.motor", type=SLIDE, axis=[0, 1, 0], armature=train["inertia"] * train["k"] ** 2)
    if rod_pin is None:
        tendon.wrap_joint(name, train["radius"])
        tendon.wrap_joint(f"{name}.motor", -1)
        return
    for index, (body, place) in enumerate(((motor, base_pin - AXES["y"]), (parent, base_pin), (child, rod_pin))):
        body.add_site(name=f"{name}.{index}", pos=place)
        tendon.wrap_site(f"{name}.{index}")
    _weigh(parent, (17.4 + 10.3) / 2, base_pin)
    _weigh(child, (17.4 + 10.3) / 2, rod_pin)


def _model(urdf, payload, rope):
    robot, spec = ET.fromstring(urdf), mujoco.MjSpec()
    spec.compiler.fusestatic = False
    spec.option.timestep, spec.option.integrator = STEP, mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    parent = _bend(spec.worldbody, "base_link")
    _weigh(parent, 500, HINGES["base_link"][0], [150] * 3)
    for name in TRAINS:
        joint = robot.find(f"joint[@name='{name}']")
        child = parent.add_body(pos=_numbers(joint, "origin"))
        child.add_joint(name=name, type=HINGE, axis=_numbers(joint, "axis"))
        _drive_train(spec, name, parent, child)
        parent = _link(child, robot.find(f"link[@name='{joint.find('child').get('link')}']"))
    load = parent.add_body(name="tool", pos=_numbers(robot, "joint[@name='flange_to_tool']/origin"))
    for axis in "yx" if rope else "":
        load.add_joint(name=f"rope.{axis}", type=HINGE, axis=AXES[axis])
    _weigh(load, payload + 1e-6, [0, 0, -rope]).add_site(name="load", pos=[0, 0, -rope])
    return spec.compile()


class MujocoCrane:
    """At rest with its joints at `q`. `backlash` is a factor."""

    def __init__(self, urdf, q, payload, rope=0.0, backlash=1.0):
        self.model = model = _model(urdf, payload, rope)
        self.data = data = mujoco.MjData(model)
        self.joints, self.motors = self._places(TRAINS), self._places(f"{name}.motor" for name in TRAINS)
        self.hinges = self._places(f"{link}.{axis}" for link, (_, axes) in HINGES.items() for axis in axes)
        self.hanging = self.hinges + self._places(["rope.y", "rope.x"] if rope else [])
        data.qpos[self.joints] = q
        mujoco.mj_forward(model, data)
        self.unbent_tool = self.tool
        play = backlash * np.array([train["backlash"] for train in TRAINS.values()]) / 2
        model.tendon_lengthspring[:] = data.ten_length[:, None] + play[:, None] * [-1, 1]

        data.qpos[self.hanging] = fsolve(lambda x: self._forces(self.hanging, x), data.qpos[self.hanging], xtol=1e-10)
        efforts = -self._forces(self.joints, q)
        lengths = data.ten_length.copy()
        self._forces(self.joints, np.add(q, 1e-7))
        self.start_forces = efforts / ((data.ten_length - lengths) / 1e-7)
        self._forces(self.joints, q)
        stretch = self.start_forces / [train["stiffness"] for train in TRAINS.values()]
        self._forces(self.motors, stretch + play * np.sign(self.start_forces.round(3)))

    def _places(self, names):
        return [self.model.joint(name).dofadr[0] for name in names]

    def _forces(self, places, values):
        """Move these coordinates, and return the forces on them."""
        self.data.qpos[places] = values
        mujoco.mj_forward(self.model, self.data)
        return (self.data.qfrc_passive - self.data.qfrc_bias)[places]

    @property
    def tool(self):
        return self.data.body("tool").xpos.copy()

    def frequencies(self):
        """On the brakes, in Hz, from the lowest. Only without backlash."""
        free = self.joints + self.hanging
        rest, mass = self.data.qpos[free].copy(), np.zeros((self.model.nv,) * 2)
        for column, unit in zip(mass, np.eye(self.model.nv), strict=True):
            mujoco.mj_mulM(self.model, self.data, column, unit)
        steps = 1e-7 * np.eye(len(free))
        stiffness = np.array([self._forces(free, rest - s) - self._forces(free, rest + s) for s in steps]) / 2e-7
        self._forces(free, rest)
        return np.sqrt(eigh(stiffness, mass[np.ix_(free, free)], eigvals_only=True)) / (2 * np.pi)

    def run(self, torques):
        """The tool, the load and the hinges' angles before each millisecond of these motor torques."""
        rows, damping = [], self.model.tendon_damping.copy()
        length, (shortest, longest) = self.data.ten_length, self.model.tendon_lengthspring.T
        for torque in torques:
            mujoco.mj_kinematics(self.model, self.data)
            rows.append((self.tool, self.data.site("load").xpos.copy(), self.data.qpos[self.hinges]))
            self.data.qfrc_applied[self.motors] = torque * [train["k"] for train in TRAINS.values()]
            for _ in range(round(1e-3 / STEP)):
                # MuJoCo would go on damping between the flanks.
                self.model.tendon_damping[:] = damping * ((length <= shortest) | (length >= longest))
                mujoco.mj_step(self.model, self.data)
        return tuple(np.array(column) for column in zip(*rows, strict=True))
