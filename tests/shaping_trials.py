"""Moves of `elastic_crane` with an unknown 300 kg: unshaped, shaped, and unshaped but as slow as shaped.

    python tests/shaping_trials.py ringing|swing [MOVES] [SEED]

prints a table of docs/shaping.md, and each move on stderr.
"""

import sys
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from random_arms import bundled

from emla_model import InputError
from emla_model.kernels.records import new_frame
from emla_model.loop.configuration import PlantFactors
from emla_model.loop.frames import DriveState, Mode
from emla_model.machine.geometry import tool_positions
from emla_tools.simulation.closed_loop import ClosedLoop
from emla_tools.simulation.scenario import Scenario, make_job
from emla_trajectory import Cancel, Goal, Move, Payload, Trajectory, Twist, Waypoint
from emla_trajectory.generator.legs import plan_goal
from emla_trajectory.generator.sequencer import Sequencer
from emla_trajectory.planning.limits import STEP

CRANE = bundled("elastic_crane")
ROPE = 1.5
KINDS = ("line", "slew", "joints", "trajectory", "twist", "cancel")
LOWEST, HIGHEST = (-0.8, 0.3, -1.7, -0.3, 0.5, 0), (0.8, 0.9, -0.7, 0.3, 1.3, 0)


@dataclass(frozen=True)
class Trial:
    """A motion from the first pose toward the others. A twist or a cancel ends it after `seconds`."""

    kind: str
    poses: np.ndarray
    seconds: float
    stiffness: float
    seed: int
    stretch: float = 1.0
    """On the time that it asks for. At 1, it asks for more than top speed."""

    @property
    def instructions(self):
        """Each with the step at which it is sent."""
        names, duration = CRANE.joint_names, 0.5 * self.stretch
        here, there, _ = tool_positions(CRANE, self.poses)
        if self.kind == "twist":
            velocity = (there - here) / np.linalg.norm(there - here) * 0.8 / self.stretch
            return {0: Twist(linear=velocity, timeout=self.seconds * self.stretch)}
        if self.kind == "trajectory":
            points = [Waypoint(time=duration * row, positions=self.poses[row]) for row in (1, 2)]
            return {0: Trajectory(joint_names=names, points=points)}
        joints = dict(zip(names[: 1 if self.kind == "slew" else None], self.poses[1], strict=False))
        target = {"to": there} if self.kind in ("line", "cancel") else {"joints": joints}
        cancel = {round(self.seconds / STEP): Cancel(id=1)} if self.kind == "cancel" else {}
        return {0: Goal(moves=[Move(duration=duration, **target)])} | cancel


def trials(count, seed):
    """Of each kind in turn, between random poses, on springs that are 10 % too soft or too stiff."""
    random, made = np.random.default_rng(seed), []
    while len(made) < count:
        poses, seconds = random.uniform(LOWEST, HIGHEST, (3, 6)), random.uniform(1, 2.5)
        trial = Trial(KINDS[len(made) % len(KINDS)], poses, seconds, random.choice([0.9, 1.1]), len(made))
        try:
            plan_goal(CRANE, replace(trial, kind="line").instructions[0], poses[0])
        except InputError:
            continue
        made.append(trial)
    return made


@cache
def _job(shaping):
    return make_job(Scenario(machine=CRANE.name, moves=[{"wait": 0}], control={"shaping": shaping}), CRANE)


def seconds_of(trial, shaping, declared):
    """How long the plan moves, after any shaping."""
    sequencer, instructions = Sequencer(_job(shaping).machine, corrects_sag=True), trial.instructions
    state = new_frame(DriveState, mode=Mode.ENABLED, enabled_at=1)
    state["position"][:6] = trial.poses[0]
    sequencer.submit(0, Payload(mass=0, rope=declared))
    step = last = 0
    while step < last + 50:
        if step in instructions:
            sequencer.submit(0, instructions[step])
        state["cycle"] = 4 * (step := step + 1)
        sequencer.step(state)
        last = step if sequencer.reference["velocity"].any() else last
    return last * STEP


def slowed(trial, seconds):
    """The same motion, asking for so much more time that unshaped it lasts `seconds`."""
    low, high = 1.0, 64.0
    for _ in range(11):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if seconds_of(replace(trial, stretch=middle), False, 0) < seconds else (low, middle)
    return replace(trial, stretch=high)


def aftermath(trial, shaping, rope=0.0, declared=0.0):
    """The plant's truth from 1 s after the reference has come to rest: for 1 s, or on a rope for a period."""
    job, instructions = _job(shaping), trial.instructions
    start, plant = dict(zip(CRANE.joint_names, trial.poses[0], strict=True)), PlantFactors(stiffness=trial.stiffness)
    changes = {"payload": 300.0, "rope": rope, "plant": plant, "seed": trial.seed, "start": start}
    configuration = job.configuration.model_copy(update={"simulation": job.simulation.model_copy(update=changes)})
    loop = ClosedLoop(replace(job, configuration=configuration))
    loop.send(Payload(mass=0, rope=declared))
    assert loop.enable() == ""
    loop.run(CRANE.start_delay)
    log, moved, second = [], 0, round(1 / STEP)
    while len(log) < moved + (3.5 if rope else 2) * second:
        if len(log) in instructions:
            loop.send(instructions[len(log)])
        loop.run(4)
        log.append(loop.plant.structure.copy())
        moved = len(log) if loop.generator.output["velocity"].any() else moved
    assert loop.supervisor.state["mode"] == Mode.ENABLED and moved
    return np.array(log[moved + second :])


def ringing(trial, shaping):
    """The tool's vertical motion from peak to peak, m."""
    return np.ptp(aftermath(trial, shaping)["tool"][:, 2])


def swing(trial, shaping, declared=ROPE):
    """Twice the load's greatest horizontal distance from the tool, m."""
    truth = aftermath(trial, shaping, ROPE, declared)
    return 2 * np.linalg.norm((truth["load"] - truth["tool"])[:, :2], axis=1).max()


def _compare(trial, on_rope):
    """Seconds unshaped, seconds added, and mm unshaped, shaped and slower. A cancel has no slower counterpart."""
    measure = swing if on_rope else ringing
    plain, longer = seconds_of(trial, False, 0), seconds_of(trial, True, ROPE * on_rope)
    shaped = max(swing(trial, True, ROPE * error) for error in (0.9, 1.1)) if on_rope else ringing(trial, True)
    slower = np.nan if trial.kind == "cancel" else measure(slowed(trial, longer), False)
    return plain, longer - plain, 1e3 * measure(trial, False), 1e3 * shaped, 1e3 * slower


def main(what, count=18, seed=0):
    rows, digits = [], 0 if what == "swing" else 1
    for trial in trials(int(count), int(seed)):
        rows.append(_compare(trial, what == "swing"))
        print(f"{trial.kind:11}", *(f"{value:8.2f}" for value in rows[-1]), file=sys.stderr)
    print("| Motion | Takes, s | Added, s | Unshaped | Shaped | Slower | Worst ratio | Slower wins |")
    for number, kind in enumerate(KINDS):
        columns = plain, added, unshaped, shaped, slower = np.transpose(rows[number :: len(KINDS)])
        times = (f"{column.mean():.1f}" for column in (plain, added))
        sizes = (f"{np.median(column):.{digits}f} ({column.max():.{digits}f})" for column in columns[2:])
        wins = f"{np.sum(slower < shaped)} of {len(shaped)}"
        print("|", " | ".join([kind, *times, *sizes, f"{(shaped / unshaped).max():.2f}", wins]), "|")


if __name__ == "__main__":
    main(*sys.argv[1:])
