import json
from dataclasses import replace

import numpy as np
import pytest
from recordings import job_for, messages_of, recompute, short_run, trace_columns, write_bag

from emla_bags.replay.changes import change_configuration, list_changes
from emla_bags.replay.comparison import Comparison
from emla_io.errors import InputError
from emla_tools.simulation.closed_loop import ClosedLoop
from emla_tools.simulation.offline import run_offline
from emla_trajectory.goals import Goal, Move
from emla_trajectory.instructions import Cancel, Payload, SpeedScale, Twist


def replayed(recording, **changes):
    return recompute(recording, change_configuration(recording.configuration, **changes), lambda _: None)


def summary(recording, **changes):
    return Comparison(recording, replayed(recording, **changes)).summary()


def without(recording, lost, topics=None):
    frames = {
        topic: rows[~lost(rows["cycle"])] if topic in (topics or recording.frames) else rows
        for topic, rows in recording.frames.items()
    }
    return replace(recording, frames=frames)


def lift_to(q, **settings):
    return Goal(moves=(Move(joints={"lift": q}, duration=0.8),), **settings)


@pytest.fixture(scope="module")
def two_enables():
    """A goal, then a second enable near cycle 2000 with a goal of its own."""
    loop = ClosedLoop(job_for(payload=100))
    loop.send(SpeedScale(scale=0.8))
    for number, q in enumerate((0.22, 0.2), 1):
        assert not loop.enable()
        loop.run(400)
        loop.send(lift_to(q, id=number))
        loop.run(1200)
        loop.supervisor.disable()
        loop.run(400)
    return loop.recording()


def test_every_kind_of_instruction_is_replayed_exactly_on_the_crane():
    loop = ClosedLoop(job_for("crane", payload=300))
    loop.send(Payload(mass=250))
    assert not loop.enable()
    slew = Goal(id=7, moves=(Move(joints={"slew": 0.3, "wrist_roll": 0.3}, duration=2),))
    for instruction in (slew, SpeedScale(scale=0.5), Cancel(id=7), Twist(linear=(0, 0, 0.05))):
        loop.run(401)
        loop.send(instruction)
    loop.run(400)
    recording = loop.recording()
    again = replayed(recording)
    assert np.abs(recording.frames["command"]["v_q"]).max() > 20
    for topic in ("reference", "demand", "estimate", "command"):
        assert np.array_equal(again.frames[topic], recording.frames[topic]), topic


def test_commands_are_computed_and_not_copied():
    commands = short_run().frames["command"].copy()
    commands["v_q"][1499, 0] += 1e-6
    found = summary(replace(short_run(), frames=short_run().frames | {"command": commands}))
    t = pytest.approx((1500 - short_run().start_cycle) / 1000)
    assert found["first_difference"] == {"t": t, "cycle": 1500, "joint": "lift", "node": "voltage_controller"}
    assert found["largest_difference"] == pytest.approx(1e-6, rel=1e-3)


def test_drive_states_and_goals_alone_give_the_voltages_again():
    bare = without(short_run(), lambda cycles: cycles > 0, ["reference", "demand", "estimate", "command"])
    assert np.array_equal(replayed(bare).frames["command"], short_run().frames["command"])
    assert summary(bare)["compared_cycles"] == 0
    with pytest.raises(InputError, match="lacks both instructions and reference"):
        replayed(replace(bare, instructions=[]))


@pytest.mark.parametrize(
    ("setting", "node"),
    [
        ("control.current=200", "voltage_controller"),
        ("control.adaptation=0", "vdc_controller"),
        ("control.position=5", "trajectory_generator"),
    ],
)
def test_a_changed_setting_is_traced_to_the_node_that_it_acts_in(setting, node):
    found = summary(short_run(), settings=[setting])
    assert found["first_difference"]["node"] == node
    assert 1e-3 < found["largest_difference"] < 700
    assert [change.partition(":")[0] for change in found["changes"]] == [setting.partition("=")[0]]


@pytest.mark.parametrize("node", ["trajectory_generator", "vdc_controller", "pik_estimator"])
def test_a_run_in_which_a_node_stalled_is_reproduced(node):
    recording = run_offline(job_for(faults=[{"kind": "freeze", "node": node, "at": 0.3, "duration": 0.02}]))
    # A silent node sends nothing, where the offline loop logs its last output again.
    sent = {topic: rows[np.unique(rows["cycle"], return_index=True)[1]] for topic, rows in recording.frames.items()}
    assert sum(map(len, sent.values())) < sum(map(len, recording.frames.values()))
    found = summary(replace(recording, frames=sent))
    assert found["compared_cycles"] > 1800
    assert found["largest_difference"] == 0


@pytest.mark.parametrize("lost", [lambda n: n < 803, lambda n: (n > 600) & (n < 1101)], ids=["late", "gap"])
def test_after_a_late_start_or_a_gap_the_replay_is_near_and_then_exact_from_the_next_enable(two_enables, lost):
    found = summary(without(two_enables, lost))
    assert found["compared_cycles"] >= 1590
    assert found["largest_difference"] == 0
    assert found["approximate"]["cycles"] > 500
    assert 0 < found["approximate"]["largest_difference"] < np.abs(two_enables.frames["command"]["v_q"]).max()


def test_what_the_estimator_had_learnt_before_a_bag_began_comes_from_its_condition():
    loop = ClosedLoop(job_for(payload=200, plant={"friction": 1.3}))
    for targets in ((0.25, 0.2), (0.22,)):
        assert not loop.enable()
        loop.run(400)
        loop.send(Goal(moves=tuple(Move(joints={"lift": q}, duration=1) for q in targets)))
        loop.run(1000 * len(targets) + 500)
        loop.supervisor.disable()
        loop.run(400)
    second = int(loop.supervisor.state["enabled_at"])
    late = without(loop.recording(), lambda cycles: cycles < second - 10)
    found = summary(late)
    assert found["compared_cycles"] > 1400 and found["largest_difference"] == 0
    found = summary(without(late, lambda cycles: cycles > 0, ["condition"]))
    assert found["compared_cycles"] == 0 and found["approximate"]["largest_difference"] > 0.01


def test_a_goal_that_still_waits_when_the_recording_starts_is_made():
    found = summary(without(short_run(), lambda cycles: cycles < 6))
    assert (found["largest_difference"], found["approximate"]["cycles"]) == (0, 0)


def test_messages_that_only_the_recorder_lost_do_not_disturb_the_replay():
    for topic in ("reference", "demand", "estimate", "command"):
        assert summary(without(short_run(), lambda n: (n > 1300) & (n < 1400), [topic]))["largest_difference"] == 0


def test_another_actuator_does_not_keep_the_recorded_model():
    changed = change_configuration(short_run().configuration, settings=["joints.lift.actuator=ideal"])
    assert changed.machine.joints["lift"].pik is None
    assert "joints.lift.actuator.name: heavy to ideal" in list_changes(short_run().configuration, changed)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"settings": ["control.velocty=3"]}, "--set: control.velocty: unknown key; did you mean 'velocity'"),
        ({"settings": ["control.velocity=-3"]}, "control.velocity: .*greater than 0"),
        ({"settings": ["control.velocity"]}, "expected KEY=VALUE"),
        ({"settings": ["joints.lift.pik=nowhere.json"]}, "nowhere.json: no such file"),
        ({"machine": "crane"}, "but the bag has lift"),
        ({"feedback": "measured"}, "no force and velocity sensors"),
    ],
)
def test_changes_that_cannot_be_made_are_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        replayed(short_run(), **changes)


def test_the_command_says_where_commands_differ(emla, tmp_path):
    bag = write_bag(tmp_path / "bag", messages_of(short_run()), "sqlite3")
    result = emla("replay", bag, "--out", tmp_path / "out", "--set", "control.velocity=30")
    assert result.returncode == 0, result.stderr
    assert "commands differ" in result.stdout and "begins in voltage_controller" in result.stdout
    assert "control.velocity: " in result.stderr
    assert json.loads((tmp_path / "out/metrics.json").read_text())["differing_cycles"] > 1000
    trace = trace_columns(tmp_path / "out")
    recorded = short_run().frames["command"]["v_q"][short_run().start_cycle - 1 :: 8, 0][: len(trace)]
    assert 1e-3 < np.abs(trace["lift.v_q"] - recorded).max() < 50
