"""Run a trajectory generator without a plant."""

import numpy as np

from emla_model.kernels.records import new_frame
from emla_model.loop.frames import DriveState, Mode
from emla_model.machine.geometry import strokes, tool_positions
from emla_trajectory import Cancel, Goal, Move, SpeedScale, Trajectory, TrajectoryGenerator, Twist, Waypoint
from emla_trajectory.planning.limits import STEP


class Follower:
    """A generator on a machine that is always exactly where it was last told to be."""

    def __init__(self, machine, start=None, kind=TrajectoryGenerator):
        self.machine, self.joints, self.generator = machine, len(machine.joints), kind(machine)
        self.state = new_frame(DriveState, mode=Mode.ENABLED, enabled_at=8, cycle=8)
        self.state["position"][: self.joints] = machine.home if start is None else start
        self.log, self.results = bytearray(), []
        self.generator.step(self.state)

    def run(self, *instructions, seconds=None):
        for instruction in instructions:
            self.generator.submit(0, instruction)
        for _ in range(round((seconds or 300) / STEP)):
            self.state["cycle"] += 4
            reference = self.generator.step(self.state)
            self.state["position"] = reference["position"]
            self.log += reference.tobytes()
            self.results += (ended := self.generator.take_results())
            if ended and seconds is None:
                break
        return self

    def enable(self):
        self.state["mode"], self.state["enabled_at"] = Mode.ENABLED, self.state["cycle"]

    def __getitem__(self, field):
        column = np.frombuffer(bytes(self.log), self.generator.output.dtype)[field]
        return column[:, : self.joints] if column.ndim > 1 else column

    def assert_within_limits(self):
        chain, q, qd = self.machine.chain, self["position"], self["velocity"]
        assert np.isfinite([q, qd, self["acceleration"], self["required_velocity"], self["requested_position"]]).all()
        assert (q >= np.minimum(chain["lower"], q[0])).all() and (q <= np.maximum(chain["upper"], q[0])).all()
        slopes = np.abs(strokes(self.machine, q)[1])
        assert (np.abs(qd) <= 1.01 * joint_limits(self.machine, q)[0]).all()
        assert (np.abs(np.diff(qd, axis=0)) / STEP * slopes[1:] <= 3 * chain["max_acceleration"]).all()
        assert (np.abs(np.diff(q, axis=0) / STEP - (qd[1:] + qd[:-1]) / 2) * slopes[1:] < 5e-4).all()


def joint_limits(machine, q):
    """The limits of each joint's speed and acceleration, at one pose or at rows of them."""
    chain, slopes = machine.chain, np.abs(strokes(machine, q)[1])
    speed = np.minimum(chain["max_velocity"], chain["actuator"]["max_speed"] / slopes)
    return speed, chain["max_acceleration"] / slopes


def goal(*moves, number=1):
    return Goal(id=number, moves=[Move(**move) for move in moves])


def off_line(points, start, end):
    """The greatest distance of any point from the line through two others."""
    along = (end - start) / np.linalg.norm(end - start)
    return np.linalg.norm(np.cross(points - start, along), axis=1).max()


def random_instruction(machine, random, number):
    chain, names = machine.chain, machine.joint_names
    span = chain["upper"] - chain["lower"]
    pose = random.uniform(chain["lower"] - span * 0.03, chain["upper"] + span * 0.03)
    pose = np.where(random.random(len(names)) < 0.2, chain["upper"], pose)
    duration, joints = 10 ** random.uniform(-4, 1), dict(zip(names, pose, strict=True))
    poses = random.uniform(chain["lower"], chain["upper"], (3, len(names)))
    points = [Waypoint(time=duration * row, positions=q) for row, q in enumerate(poses)]
    choices = [
        goal({"joints": joints, "duration": duration}, number=number),
        goal(
            {"joints": {name: 3 * q for name, q in joints.items()}, "duration": duration, "per_joint": True},
            number=number,
        ),
        goal(
            {"to": tool_positions(machine, pose) * random.choice([1, 1, 1.3, 1e200]), "duration": duration},
            number=number,
        ),
        Trajectory(id=number, joint_names=names, points=points),
        Twist(linear=random.normal(size=3) * random.choice([0.1, 1e300]), angular=random.normal(size=3), timeout=6),
        Cancel(id=number - 1),
        SpeedScale(scale=random.choice([0.3, 1, 1])),
    ]
    return choices[random.integers(len(choices))]
