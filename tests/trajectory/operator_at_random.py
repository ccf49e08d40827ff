"""An operator who does anything at any time, to a generator on a machine that follows perfectly."""

from dataclasses import dataclass, field
from itertools import count

import numpy as np
from following import Follower

from emla_model.loop.frames import Fault, Mode
from emla_model.machine.geometry import strokes
from emla_trajectory import (
    Cancel,
    Goal,
    Jog,
    Move,
    ProtectiveStop,
    SpeedScale,
    Stop,
    Trajectory,
    Twist,
    Waypoint,
)
from emla_trajectory.planning.limits import ACCELERATION_RAMP, STEP


@dataclass
class Request:
    """What was asked from the step `first` on. Joints may go to `poses` and between them, the tool along `line`."""

    first: int
    kind: str
    poses: list = field(default_factory=list)
    line: np.ndarray | None = None


class Operator:
    """`live` tells for each step whether an input asks for motion, and `barred` whether none may count."""

    def __init__(self, machine, seed):
        self.machine, self.random = machine, np.random.default_rng(seed)
        self.follower, self.names = Follower(machine), machine.joint_names
        self.requests, self.targets = [Request(0, "nothing")], {}
        self.live, self.barred, self.enabled, self.tool, self.arrivals = [], [], [], [], {}
        self._numbers, self._open, self._heard_until = count(1), set(), 0
        self._protected = self._held = False

    def work(self, actions):
        kinds = (self.joint_goal, self.tool_goal, self.trajectory, self.stream, self.servo, self.jog, self.twist)
        others = (self.cancel, self.stop, self.scale, self.protective_stop, self.fault, self.idle)
        for _ in range(actions):
            choices = kinds if self.random.random() < 0.6 else others
            choices[self.random.integers(len(choices))]()
        self._send(SpeedScale(scale=1))
        while self._open and len(self.live) * STEP < 1000:
            self._wait(1)
        self._wait(5)
        return self

    def joint_goal(self):
        poses, blend = [self._near(self._pose) for _ in range(self.random.integers(1, 4))], self.random.choice([0, 0.1])
        moves = [
            Move(joints=dict(zip(self.names, pose, strict=True)), duration=self._duration(), blend=blend * (left > 1))
            for left, pose in zip(range(len(poses), 0, -1), poses, strict=True)
        ]
        self._ask("goal", poses)
        self._goal(Goal(id=next(self._numbers), moves=moves), poses[-1])
        self.idle()

    def tool_goal(self):
        step = self.random.normal(0, 0.15, 3)
        self._ask("tool goal", line=step)
        self._goal(Goal(id=next(self._numbers), moves=[Move(to=step, relative=True, duration=self._duration())]), None)
        self.idle()

    def trajectory(self):
        poses = [self._pose, *(self._near(self._pose) for _ in range(self.random.integers(1, 5)))]
        times = np.cumsum([0, *10 ** self.random.uniform(-1, 0.5, len(poses) - 1)])
        points = [Waypoint(time=time, positions=pose) for time, pose in zip(times, poses, strict=True)]
        self._ask("trajectory", poses)
        self._follow(points[self.random.integers(2) :])
        self.idle()

    def stream(self):
        period, velocity, pose = self.random.choice([0.004, 0.02, 0.1]), self._velocity(), self._pose
        velocities, request = velocity if self.random.random() < 0.5 else (), self._ask("stream")
        for _ in range(round(self.random.uniform(0.3, 2) / period)):
            request.poses.append(pose := self._in_range(pose + velocity * period))
            self._follow([Waypoint(time=period, positions=pose, velocities=velocities)])
            self._wait(period)
        request.poses.append(pose + self._braking_distance(velocity))

    def servo(self):
        """A rolling window, 0.1 s ahead."""
        velocity, pose, request = self._velocity(), self._pose, self._ask("window")
        times = np.arange(1, 6) * 0.02
        for _ in range(self.random.integers(10, 100)):
            poses = self._in_range(pose + velocity * times[:, None])
            self._follow(
                [Waypoint(time=t, positions=q, velocities=velocity) for t, q in zip(times, poses, strict=True)]
            )
            request.poses.append(poses[-1])
            pose = poses[0]
            self._wait(0.02)
        request.poses.append(poses[-1] + self._braking_distance(velocity))

    def jog(self):
        velocity = self._velocity()
        self._ask("jog", [self._pose + 100 * velocity])
        self._hold(Jog(), Jog(velocities=dict(zip(self.names, velocity, strict=True))))

    def twist(self):
        linear = self.random.normal(0, 0.2, 3)
        self._ask("twist", line=100 * linear)
        self._hold(Twist(), Twist(linear=linear))

    def cancel(self):
        self._send(Cancel(id=max(self._open, default=0)))
        self.idle()

    def stop(self):
        self._send(Stop())
        self._heard_until = 0
        self.idle()

    def scale(self):
        self._send(SpeedScale(scale=self.random.choice([0, 0.3, 1, 1, 1])))
        self.idle()

    def protective_stop(self):
        """Others go on asking meanwhile."""
        self._send(ProtectiveStop(active=True))
        self._protected = True
        for _ in range(2):
            (self.joint_goal, self.stream, self.jog)[self.random.integers(3)]()
        self._wait(0.5)
        self._send(ProtectiveStop(active=False))
        self._protected, self._heard_until = False, 0
        self.idle()

    def fault(self, stuck=None):
        """The machine stops, is reset and enabled, perhaps with a stick that stays `stuck`."""
        state, self._held = self.follower.state, True
        for mode in (Mode.FAULT, Mode.DISABLED, Mode.ENABLING, Mode.ENABLED):
            state["mode"], state["fault"] = mode, Fault.DRIVE * (mode == Mode.FAULT)
            if mode == Mode.ENABLING:
                state["enabled_at"] = state["cycle"]
                self._ask("enable")
            for _ in range(25 if mode == Mode.ENABLED else 5):
                if stuck:
                    self._send(stuck)
                self._wait(0.02)
        self._wait(0.3)
        self._held = False

    def idle(self):
        self._wait(10 ** self.random.uniform(-1.5, 0.8))

    @property
    def _pose(self):
        return self.follower.state["position"][: len(self.names)].copy()

    def _in_range(self, pose):
        return np.clip(pose, self.machine.chain["lower"], self.machine.chain["upper"])

    def _near(self, pose):
        return self._in_range(pose + self.random.normal(0, 0.2, len(pose)) * (self.random.random(len(pose)) < 0.6))

    def _duration(self):
        return None if self.random.random() < 0.4 else 10 ** self.random.uniform(-2, 0.5)

    def _velocity(self):
        """Up to one and a half times what each joint can do."""
        top = self.machine.chain["actuator"]["max_speed"] / np.abs(strokes(self.machine, self._pose)[1])
        return top * self.random.uniform(-1.5, 1.5, len(top)) * (self.random.random(len(top)) < 0.5)

    def _braking_distance(self, velocity):
        """By which the joints may pass the last point of a stream that ends without warning."""
        slopes = np.abs(strokes(self.machine, self._pose)[1])
        return velocity * (np.abs(velocity) * slopes / self.machine.chain["max_acceleration"] + ACCELERATION_RAMP) / 2

    def _ask(self, kind, poses=(), line=None):
        self.requests.append(Request(len(self.live), kind, list(poses), line))
        return self.requests[-1]

    def _send(self, instruction):
        self.follower.generator.submit(0, instruction)

    def _goal(self, goal, target):
        self.targets[goal.id] = target
        self._open.add(goal.id)
        self._send(goal)

    def _follow(self, points):
        trajectory = Trajectory(id=next(self._numbers), joint_names=self.names, points=points)
        self._goal(trajectory, np.array(points[-1].positions))

    def _hold(self, neutral, stick):
        self._send(neutral)
        self._wait(STEP)
        for _ in range(self.random.integers(5, 150)):
            self._send(stick)
            self._heard_until = len(self.live) + stick.timeout / STEP
            self._wait(0.02)
        if not self._protected and self.random.random() < 0.2:
            self.fault(stuck=stick)

    def _wait(self, seconds):
        follower = self.follower
        for _ in range(max(round(seconds / STEP), 1)):
            known = len(follower.results)
            self.live.append(bool(self._open) or len(self.live) <= self._heard_until)
            self.barred.append(self._protected or self._held)
            self.enabled.append(follower.state["mode"] == Mode.ENABLED)
            follower.run(seconds=STEP)
            self.tool.append(follower.generator.tool["position"].copy())
            for result in follower.results[known:]:
                self._open.discard(result.id)
                self.arrivals[result.id] = self._pose
