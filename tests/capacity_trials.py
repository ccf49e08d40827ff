"""Seeded closed loops with heavy loads. `python tests/capacity_trials.py FIRST LAST` prints those seeds' figures."""

import sys
from typing import NamedTuple

import numpy as np
from random_arms import bundled

from emla_io.errors import InputError
from emla_model.loop.frames import Limit
from emla_model.machine.capacity import CapacityModel
from emla_model.machine.geometry import strokes, tool_positions
from emla_tools.simulation.closed_loop import ClosedLoop
from emla_tools.simulation.scenario import Scenario, make_job
from emla_trajectory.generator.legs import plan_goal
from emla_trajectory.goals import Goal, Move, Trajectory, Waypoint
from emla_trajectory.instructions import Cancel, Jog, Payload, Twist

RATING = 463
TICK = 20
"""Cycles from one twist to the next."""
_KINDS = ("joints", "line", "trajectory", "twist", "jog", "per_joint", "stream")


class Crane:
    """An enabled machine. `peak` is the greatest true share of any rod's `max_force` since the load was on."""

    def __init__(self, machine, start, payload, declared=0.0, picked=False, torque_mode=False, **settings):
        settings |= {"start": dict(zip(machine.joint_names, start, strict=True)), "payload": 0 if picked else payload}
        job = make_job(Scenario(machine="given", moves=[{"wait": 0}], **settings), machine)
        self.machine, self.loop = job.machine, ClosedLoop(job, torque_mode)
        self.output, self.joints = self.loop.generator.output, len(start)
        for instruction in (*job.instructions, *[Payload(mass=declared, rope=job.simulation.rope)] * (not picked)):
            self.loop.send(instruction)
        assert not self.loop.enable()
        self.loop.run(machine.start_delay)
        if picked:
            self.loop.send(Payload(mass=declared, rope=job.simulation.rope))
            self.loop.plant.set_payload(payload)
            self.loop.run(2000)
        self.peak, self.slowed, self.visited = 0.0, 0.0, [self.q]

    @property
    def q(self):
        return self.output["position"][: self.joints].copy()

    @property
    def share(self):
        forces = self.loop.plant.truth["force"][: self.joints]
        return float((np.abs(forces) / self.machine.chain["actuator"]["max_force"]).max())

    def tick(self):
        for _ in range(TICK // 4):
            self.loop.run(4)
            self.peak = max(self.peak, self.share)
        self.slowed += TICK / 1000 * (self.output["limit"] == Limit.CAPACITY)
        if np.abs(self.q - self.visited[-1]).max() > 0.03:
            self.visited.append(self.q)

    def carry_out(self, goal, cancel_after=np.inf):
        """Returns the goal's result."""
        self.loop.send(goal)
        for tick in range(120_000 // TICK):
            self.tick()
            if tick == np.ceil(cancel_after * 1000 / TICK):
                self.loop.send(Cancel(id=goal.id))
            for result in self.loop.generator.take_results():
                return result
        raise AssertionError(f"{goal} does not end")

    def move(self, **move):
        return self.carry_out(Goal(moves=[Move(**move)]))

    def joints_at(self, q):
        return dict(zip(self.machine.joint_names, q.tolist(), strict=True))

    def steer(self, *commands):
        """From neutral, hold each (twist or jog, seconds) in turn. Then let go, and wait for the standstill."""
        for command, seconds in ((Twist(), 0.1), *commands, (Twist(), 0.1)):
            for _ in range(round(seconds * 1000 / TICK)):
                self.loop.send(command)
                self.tick()
        while self.output["velocity"].any():
            self.tick()


def world(random):
    """A machine, and how its plant and drives differ from what the controller expects."""
    plant = {"friction": random.choice([0.7, 1.3, random.uniform(0.7, 1.3)]), "flux": random.choice([0.92, 0.96, 1])}
    settings = {"plant": plant, "seed": int(random.integers(1000)), "torque_mode": bool(random.integers(2))}
    settings |= {"picked": bool(random.integers(2)), "rope": random.choice([0, 0, 0, 1.5])}
    return bundled(random.choice(["crane", "elastic_crane"])), settings


def describe(settings):
    drives, load = "torque" if settings["torque_mode"] else "voltage", "picked" if settings["picked"] else "enabled"
    friction, flux = settings["plant"].values()
    return f"{load}, {drives}, friction {friction:.2f}, flux {flux:.2f}, rope {settings['rope']:g}"


def some_poses(machine, random, count):
    """Clear of the joints' limits, and with little slewing and turning of the wrist, which only take time."""
    lower, upper = machine.chain["lower"], machine.chain["upper"]
    poses = lower + (upper - lower) * random.uniform(0.04, 0.96, (count, len(lower)))
    poses[:, [0, 3, 5]] *= 0.08
    poses[:, 4] = 0.9 + 0.6 * poses[:, 4]
    return poses.clip(lower + 0.05, upper - 0.05)


def _abuse(crane, random):
    """One command that cares nothing for the load, mostly as fast as the machine goes."""
    machine, kind = crane.machine, random.choice(_KINDS)
    target = crane.q + random.choice([0.1, 0.3, 1.0]) * (some_poses(machine, random, 1)[0] - crane.q)
    direction, speed_factor = random.normal(size=3), random.choice([0.3, 1, 5])
    if kind == "twist":
        outward = Twist(linear=tuple(speed_factor * (direction / np.linalg.norm(direction) + [0.7, 0, 0]) / 2))
        crane.steer(
            (outward, random.uniform(0.3, 3)), (Twist(linear=(0, 0, speed_factor * np.sign(direction[0]))), 0.6)
        )
    elif kind == "jog":
        velocities = dict(zip(("lift", "tilt", "wrist_pitch"), (0.3 * speed_factor * direction).tolist(), strict=True))
        back = Jog(velocities={name: -value for name, value in velocities.items()})
        crane.steer((Jog(velocities=velocities), random.uniform(0.3, 3)), (back, 0.6))
    elif kind == "stream":
        velocity, origin = 0.15 * min(speed_factor, 2) * np.sign(target - crane.q), crane.q
        for tick in range(100):
            point = (origin + velocity * tick * TICK / 1000).clip(
                np.minimum(origin, target), np.maximum(origin, target)
            )
            points = [Waypoint(time=TICK / 1000, positions=tuple(point))]
            crane.loop.send(Trajectory(id=tick, joint_names=machine.joint_names, points=points))
            crane.tick()
        while all(result.id != tick for result in crane.loop.generator.take_results()):
            crane.tick()
    elif kind == "trajectory":
        poses = (crane.q + target) / 2 + [0, 0.03, -0.03, 0, 0, 0], target
        points = [Waypoint(time=(1 + row) / speed_factor, positions=tuple(q)) for row, q in enumerate(poses)]
        crane.carry_out(Trajectory(joint_names=machine.joint_names, points=points))
    else:
        where = (
            {"to": tuple(tool_positions(machine, target))} if kind == "line" else {"joints": crane.joints_at(target)}
        )
        goal = Goal(moves=[Move(**where, duration=1 / speed_factor, per_joint=kind == "per_joint")])
        crane.carry_out(goal, random.choice([np.inf, np.inf, random.uniform(0.3, 2)]))
    return kind


def _take_back(crane, start, was_near_limit):
    """Straight back to where the load stood, or else the way that it came. Returns why neither could be done.

    A start within 10 % of the limit may be taken to be past it. The load is then lowered where the way back ends.
    """
    if not crane.move(joints=crane.joints_at(start), duration=1).reason:
        return ""
    way = crane.visited[::-1]
    points = [Waypoint(time=0.25 * (1 + row), positions=tuple(q)) for row, q in enumerate(way)]
    reason = crane.carry_out(Trajectory(joint_names=crane.machine.joint_names, points=points)).reason
    return reason and (crane.move(to=(0, 0, -0.05), relative=True).reason if was_near_limit else reason)


class Trial(NamedTuple):
    peak: float
    slowed: float
    """Seconds for which the limiter held the speed down."""
    failure: str
    story: str


def heavy_trial(seed):
    """Up to five times the rating, from a pose that holds it: three reckless commands, and back to set it down."""
    random = np.random.default_rng([seed, 1])
    machine, settings = world(random)
    payload, starts = RATING * 5 ** (random.uniform() ** 1.5), some_poses(machine, random, 20000)
    shares = CapacityModel(machine).shares(starts, payload).max(axis=1)
    start = starts[np.abs(shares - random.uniform(0.7, 0.97)).argmin()]
    payload = min(payload, 0.96 * CapacityModel(machine).payloads(start).min())
    declared = payload * random.choice([0, 0.6, 0.85, 1])
    crane = Crane(machine, start, payload, declared, **settings)
    story = f"{machine.name} {payload:.0f} kg, told {declared:.0f}, {describe(settings)}, from {crane.share:.2f}:"
    was_near_limit = crane.share > 0.9
    for _ in range(3):
        story += f" {_abuse(crane, random)} {crane.peak:.2f}"
    failure = _take_back(crane, start, was_near_limit)
    return Trial(crane.peak, crane.slowed, crane.loop.supervisor.fault() or failure, story)


def lawful_trial(seed):
    """90 % of the least capacity on the way: out and back at a working pace, as the first moves after the enable."""
    random = np.random.default_rng([seed, 2])
    machine, settings = world(random)
    start, far = some_poses(machine, random, 2)
    end = start + 0.6 * (far - start)
    move = {"joints": dict(zip(machine.joint_names, end.tolist(), strict=True))}
    if random.integers(2):
        try:
            plan_goal(machine, Goal(moves=[Move(to=tuple(tool_positions(machine, end)), duration=5)]), start)
            move = {"to": tuple(tool_positions(machine, end))}
        except InputError:
            pass
    way = plan_goal(machine, Goal(moves=[Move(**move, duration=5)]), start)[0].poses
    travel = np.abs(np.diff(strokes(machine, way)[0], axis=0)).sum(axis=0) / machine.chain["actuator"]["max_speed"]
    duration, payload = max(2.2 * travel.max(), 3.0), 0.9 * CapacityModel(machine).payloads(way).min()
    declared = payload * random.choice([0, 0, 1])
    crane = Crane(machine, start, payload, declared, **settings)
    back = {"to": tuple(tool_positions(machine, start))} if "to" in move else {"joints": crane.joints_at(start)}
    if "to" in move and random.integers(2):
        crane.steer((Twist(linear=tuple(np.subtract(move["to"], back["to"]) / duration)), 0.95 * duration))
        kind, failure = "twist", ""
    else:
        kind, failure = next(iter(move)), crane.move(**move, duration=duration).reason
    failure = failure or crane.move(**back, duration=duration).reason
    story = f"{machine.name} {payload:.0f} kg, told {declared:.0f}, {describe(settings)}, {kind}"
    return Trial(crane.peak, crane.slowed, failure, story)


if __name__ == "__main__":
    for make in (heavy_trial, lawful_trial):
        for number in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
            trial = make(number)
            print(f"{make.__name__} {number}: peak {trial.peak:.3f}, slowed {trial.slowed:.2f} s", *trial[2:], sep="; ")
