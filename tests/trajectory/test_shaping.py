"""The shaped reference, without a plant. tests/tools/test_shaping_in_the_loop.py has what it does to the machine."""

from functools import cache

import numpy as np
import pytest
from following import Follower, goal, off_line, random_instruction
from loaded_runs import tuned
from random_arms import bundled, random_arm
from scipy import signal

from emla_model.loop.frames import Limit, Mode
from emla_model.machine.geometry import link_frames, strokes, tool_positions
from emla_model.machine.structure import StructureModel
from emla_trajectory import Cancel, Outcome, Payload, SpeedScale, Twist
from emla_trajectory.generator.sequencer import Sequencer
from emla_trajectory.planning.limits import STEP
from emla_trajectory.shaping.boom import Boom
from emla_trajectory.shaping.impulses import design_impulses
from emla_vdc.forces import actuator_forces

ROPE = Payload(mass=0, rope=1.5)
SLEW = goal({"joints": {"slew": 0.8}, "duration": 0.5})
LINE = goal({"to": [2.0, 1.5, 1.8], "duration": 0.5})


class OpenLoop(Sequencer):
    """The shaped reference, before position feedback and the correction for sag."""

    @property
    def output(self):
        return self.reference

    def step(self, state):
        super().step(state)
        self.observe(arrived=True)
        return self.reference


@cache
def unshaped(name):
    return tuned(bundled(name), shaping=False)


def follow(machine="elastic_crane", start=None):
    return Follower(bundled(machine) if isinstance(machine, str) else machine, start, OpenLoop)


def tool_of(run):
    return tool_positions(run.machine, run["position"])


def seconds_of(run):
    return STEP * np.flatnonzero(run["velocity"].any(axis=1))[-1]


def bow(points):
    return off_line(points, points[0], points[-1])


def vibration(run, frequency):
    """The amplitude that the tool's motion leaves in an undamped mode, m."""
    velocity = np.diff(tool_of(run), axis=0) / STEP
    return np.linalg.norm(np.exp(1j * frequency * STEP * np.arange(len(velocity))) @ velocity) * STEP


def response(impulses, frequencies):
    taps = np.bincount(impulses.delays, impulses.amplitudes)
    return np.abs(signal.freqz(taps, worN=frequencies * STEP)[1])


def peak_acceleration(run):
    slopes = np.abs(strokes(run.machine, run["position"])[1])
    return (np.abs(np.diff(run["velocity"], axis=0)) / STEP * slopes[1:] / run.machine.chain["max_acceleration"]).max()


@pytest.mark.parametrize("rope", [0.2, 1.5, 100])
@pytest.mark.parametrize(("straight", "band", "left"), [(True, (0.94, 1.06), 0.005), (False, (0.74, 1.13), 0.01)])
def test_the_ropes_impulses_are_a_mean_that_leaves_little_over_their_band(rope, straight, band, left):
    impulses = design_impulses(rope, np.inf, straight)
    assert impulses.amplitudes.min() > 0 and impulses.amplitudes.sum() == pytest.approx(1)
    assert response(impulses, np.sqrt(9.81 / rope) * np.linspace(*band)).max() < left + 0.004 / np.sqrt(
        rope
    )  # rounded delays


@pytest.mark.parametrize("lowest", [3.0, 13.0, 30.0])
def test_the_booms_impulses_damp_every_mode_from_the_lowest_up(lowest):
    impulses = design_impulses(0, lowest, True)
    assert impulses.amplitudes.min() > 0 and impulses.amplitudes.sum() == pytest.approx(1)
    assert response(impulses, lowest * np.linspace(1, 4, 200)).max() < 0.08
    assert response(impulses, np.array([0.8 * lowest])) > 0.15


def test_the_boom_is_shaped_for_a_load_that_it_can_hold_anywhere_or_for_a_heavier_one_that_it_was_told_of():
    crane = bundled("elastic_crane")
    boom, model = Boom(crane), StructureModel(crane)
    poses = np.random.default_rng(0).uniform(crane.chain["lower"], crane.chain["upper"], (200, 6))
    loads = np.abs(actuator_forces(crane, poses, 0 * poses, 0 * poses, boom.rated_load)[2])
    assert 0.95 < (loads / crane.chain["actuator"]["max_force"]).max() < 1.02
    softest = min(model.modes(q, 1.2 * boom.rated_load).frequency[0] for q in poses)
    assert 0.9 * softest < boom.lowest_frequency(crane.home, None, 0) < softest

    light, heavy = follow(), follow()
    heavy.generator.assume_payload(4 * boom.rated_load)
    plain = seconds_of(follow("crane").run(SLEW))
    assert (seconds_of(heavy.run(SLEW)) - plain) / (seconds_of(light.run(SLEW)) - plain) == pytest.approx(1.85, abs=0.1)


@pytest.mark.parametrize(
    "instructions",
    [(LINE,), (SLEW,), (Twist(linear=(-0.5, 1, 0.5), timeout=2),), (LINE, Cancel(id=1)), (LINE, SpeedScale(scale=0.3))],
    ids=["line", "slew", "twist", "cancel", "speed_scale"],
)
def test_every_kind_of_motion_leaves_little_in_the_ropes_mode_and_in_the_booms(instructions):
    def vibrations(machine, payload, frequencies):
        run = follow(machine).run(payload, instructions[0], seconds=1.5).run(*instructions[1:], seconds=13)
        assert not run["velocity"][-1].any()
        return np.array([vibration(run, frequency) for frequency in frequencies]).max()

    swing, ringing = np.sqrt(9.81 / np.array([1.35, 1.65])), 2 * np.pi * np.linspace(2.3, 5, 30)
    for payload, frequencies in ((ROPE, swing), (Payload(mass=0), ringing)):
        shaped = vibrations("elastic_crane", payload, frequencies)
        assert shaped < 0.06 * vibrations(unshaped("elastic_crane"), payload, frequencies)


def test_with_shaping_off_flex_and_a_rope_change_nothing():
    runs = follow("crane").run(LINE), follow(unshaped("elastic_crane")).run(ROPE, LINE)
    assert runs[0].log == runs[1].log


@pytest.mark.parametrize("rope", [0, 1.5, 8])
def test_lines_stay_straight_with_the_orientation_held_and_no_corner_is_cut(rope):
    corners = np.array([[2.2, -1.6, 0.6], [2.2, 1.4, 2.0]])
    run = follow().run(Payload(mass=0, rope=rope), goal(*({"to": point, "duration": 0.5} for point in corners)))
    run.assert_within_limits()
    for number, corner in enumerate(corners):
        points = tool_of(run)[run["move"] == number]
        assert bow(points) < 6e-6 and np.linalg.norm(points[-1] - corner) < 1e-7
    turns = np.array([link_frames(run.machine, q)[-1, :3, :3] for q in run["position"][::50]])
    assert np.abs(turns - turns[0]).max() < (2e-3 if rope else 3e-5)


def test_a_joint_move_moves_no_other_joint():
    run = follow().run(ROPE, SLEW)
    assert (run["position"][:, 1:] == run.machine.home[1:]).all() and run["position"][-1, 0] == 0.8


@pytest.mark.parametrize("roll", [0.0, 0.01, 0.05])
def test_a_line_through_the_wrist_singularity_stays_straight_and_ends_in_the_planned_pose(roll):
    crane = bundled("crane")
    start = crane.pose({"wrist_pitch": 0.2, "wrist_roll": roll})
    line = goal({"to": tool_positions(crane, start) + np.array([0.15, 0, 0.7]), "duration": 1})
    run = follow(start=start).run(ROPE, line)
    run.assert_within_limits()
    assert bow(tool_of(run)) < 7e-5
    assert (run["position"][-1] == follow("crane", start).run(line)["position"][-1]).all()


def test_a_line_on_which_shaping_asks_too_much_speed_is_slowed_without_being_bent():
    crane = bundled("crane")
    start = crane.pose({"slew": -0.8})
    run = follow("crane", start)
    # The plan was made for no rope, and so leaves no speed to spare.
    run.run(goal({"to": tool_positions(crane, start) * [1, -1, 1], "duration": 1}), seconds=STEP).run(ROPE)
    run.assert_within_limits()
    assert np.abs(run["velocity"][:, 0]).max() == pytest.approx(0.07 / 0.25) and bow(tool_of(run)) < 1e-4


def some_arm(seed):
    return bundled("elastic_crane") if seed % 2 else random_arm(seed, seed // 2 % 8 + 1, cylinders=seed % 4 == 0)


def seeds(quick, more):
    return [*range(quick), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, more))]


@pytest.mark.parametrize("seed", seeds(6, 32))
def test_no_instruction_rope_or_payload_takes_the_shaped_reference_past_a_limit(seed):
    random, run = np.random.default_rng(seed), follow(some_arm(seed))
    for number in range(1, 13):
        run.generator.assume_payload(10 ** random.uniform(0, 6))
        payload = Payload(mass=0, rope=random.choice([0, 1e-9, 0.2, 1.5, 1.5, 5]))
        run.run(payload, random_instruction(run.machine, random, number), seconds=random.uniform(0.1, 8))
    run.assert_within_limits()
    assert np.ptp(run["position"], axis=0).max() > 0.1


@pytest.mark.parametrize("seed", seeds(6, 64))
def test_a_stick_that_is_thrown_about_at_limits_and_singularities_keeps_every_limit_and_stops_in_time(seed):
    machine, random = some_arm(seed), np.random.default_rng(seed)
    chain = machine.chain
    ends = chain["lower"] + 2 * chain["guard"], chain["upper"] - 2 * chain["guard"]
    run = follow(machine, np.choose(random.integers(3, size=len(chain)), [*ends, machine.home])).run(ROPE, seconds=STEP)
    for _ in range(8):
        twist = Twist(linear=random.normal(size=3), angular=random.normal(size=3) * random.integers(2), timeout=9)
        run.run(twist, seconds=random.uniform(0.3, 4))
    released = len(run["position"]) * STEP
    run.run(Twist(timeout=STEP), seconds=8).assert_within_limits()
    assert peak_acceleration(run) < 1.3
    braking = (chain["actuator"]["max_speed"] / chain["max_acceleration"]).max() + 0.3
    assert seconds_of(run) - released < braking + 2.46 + (0.82 if seed % 2 else 0) + 0.5


def test_a_new_rope_or_payload_changes_nothing_until_the_next_start_from_rest():
    steady, changed = (follow().run(ROPE, SLEW, seconds=2) for _ in "ab")
    changed.generator.assume_payload(5000)
    assert steady.run().log == changed.run(Payload(mass=0, rope=6)).log
    assert not changed.run(Payload(mass=0), seconds=1).run(ROPE, seconds=1)["velocity"][-500:].any()

    plain, late = (follow("crane").run(SLEW, seconds=2) for _ in "ab")
    assert plain.run().log == late.run(ROPE).log


def test_a_stick_that_has_been_at_neutral_all_along_takes_up_a_new_rope():
    stick = Twist(linear=(0, 2, 0), timeout=2)
    fresh = follow().run(ROPE, seconds=1).run(stick, seconds=7)
    held = follow().run(Twist(timeout=9), seconds=1).run(ROPE, stick, seconds=7)
    assert (fresh["position"] == held["position"]).all()


def test_progress_and_success_follow_the_shaped_reference():
    run = follow().run(ROPE, goal({"joints": {"slew": 0.2}, "duration": 3}))
    progress, moving = run["progress"], run["velocity"].any(axis=1)
    assert seconds_of(run) == pytest.approx(3 + 3.93 + 0.56, abs=0.03)
    assert (np.diff(progress) > -1e-12).all() and progress[moving].max() < 1 and progress[-1] == 1
    assert np.interp(0.5, progress, run["position"][:, 0]) == pytest.approx(0.1, abs=1e-3)
    assert run.results == [(1, Outcome.SUCCEEDED, "")] and not moving[-25:].any() and Limit.SPEED not in run["limit"]


def test_a_wait_is_not_lengthened():
    assert len(follow().run(ROPE, goal({"wait": 1})).log) == len(follow("crane").run(goal({"wait": 1})).log)


def test_a_goal_is_reported_canceled_or_replaced_only_once_it_has_stopped_on_its_line():
    for interruption in (Cancel(id=1), goal({"joints": {"slew": -0.2}, "duration": 2}, number=2)):
        run = follow().run(ROPE, LINE, seconds=2).run(interruption)
        assert run.results[0][:2] == (1, Outcome.CANCELED) and not run["velocity"][-1].any()
        assert bow(np.vstack([tool_of(run), LINE.moves[0].to])) < 1e-6


@pytest.mark.parametrize("motion", [SLEW, Twist(linear=(0, 1, 0), timeout=60)])
@pytest.mark.parametrize("mode", [Mode.FAULT, Mode.DISABLED, None], ids=["fault", "disable", "unseen"])
def test_nothing_that_was_in_the_shaper_comes_out_after_the_next_enable(motion, mode):
    run = follow().run(ROPE, motion, seconds=2)
    assert run["velocity"][-1].any()
    if mode is not None:
        run.state["mode"] = mode
        run.run(seconds=STEP)
    run.enable()
    stopped = run["position"][-1]
    assert (run.run(seconds=1)["position"][-250:] == stopped).all()
    run.run(goal({"joints": {"lift": 0.51}, "duration": 1}, number=2))
    assert run["position"][-1, 0] == stopped[0] == run["position"][:, 0].max()


def test_lost_drive_states_leave_the_shaped_reference_as_it_would_have_been():
    whole, gappy = (follow().run(ROPE, LINE, seconds=2) for _ in "ab")
    whole.run(seconds=0.1)
    gappy.state["cycle"] += 96
    assert (gappy.run(seconds=STEP)["position"][-1] == whole["position"][-1]).all()
