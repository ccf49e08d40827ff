"""A long run is read in pieces. The results must not show where those part, nor the memory how many there are."""

import json
import re
import resource
import signal
import subprocess
import tracemalloc
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from recordings import as_on_a_robot, assert_same_frames, job_for, messages_of, repeated, short_run, spooled, write_bag
from running import here, stop, until

from emla_bags.replay.changes import change_configuration
from emla_bags.replay.comparison import Comparison
from emla_bags.replay.recompute import recompute_spooled
from emla_bags.spool import Spool
from emla_bags.storage.reader import read_recording, spool_recording
from emla_bags.timeline import SpooledTexts, Timeline
from emla_io.errors import InputError, JobError
from emla_io.pages.series import Band, Curve, Level, Panels
from emla_model.kernels.records import new_records
from emla_model.loop.frames import Demand, GoalState, Mode
from emla_sensorless.fitting.plausibility import Known
from emla_tools.executable import EMLA
from emla_tools.reports.events import list_events
from emla_tools.reports.results import write_replay_results, write_results
from emla_tools.simulation import logs, offline
from emla_tools.simulation.closed_loop import ClosedLoop
from emla_tools.simulation.offline import run_offline, run_spooled
from emla_tools.simulation.overloads import find_overloads
from emla_tools.simulation.trace import build_trace
from emla_trajectory.goals import Goal, Move
from emla_trajectory.instructions import Jog, SpeedScale

memory = pytest.importorskip("emla_tools.bench.memory")

NUMBER = re.compile(r"-?\d+\.\d+(?:e-?\d+)?")


@pytest.fixture
def spool(tmp_path):
    with Spool(tmp_path, piece=333) as spool:
        yield spool


@cache
def shift():
    """Two enables: a stream at 100 Hz, a move that the limits slow, a wait, and a gap in the second."""
    loop = ClosedLoop(job_for("elastic_testbed", payload=100, sensors=True))
    for number in (1, 2):
        assert not loop.enable()
        loop.run(400)
        for step in range(30):
            loop.send(Jog(velocities={"lift": 0.02}))
            loop.send(SpeedScale(scale=1 - step % 2 / 10))
            loop.run(10)
        moves = (Move(joints={"lift": 0.03}, relative=True, duration=0.1), Move(wait=1.5))
        loop.send(Goal(id=number, moves=moves[: 3 - number]))
        loop.run(4500 if number == 1 else 1800)
        loop.supervisor.disable()
        loop.run(400)
    recording = loop.recording()
    frames = {topic: rows[(rows["cycle"] < 6300) | (rows["cycle"] > 7000)] for topic, rows in recording.frames.items()}
    return replace(recording, frames=frames)


def assert_same_results(folder, other):
    for name in ("trace.csv", "report.html"):
        assert (folder / name).read_bytes() == (other / name).read_bytes(), name
    ours, theirs = ((path / "metrics.json").read_text() for path in (folder, other))
    assert NUMBER.sub("", ours) == NUMBER.sub("", theirs)
    assert list(map(float, NUMBER.findall(ours))) == pytest.approx(list(map(float, NUMBER.findall(theirs))), rel=1e-12)


def test_a_timeline_gives_back_in_order_and_once_what_came_in_any_order(tmp_path):
    random = np.random.default_rng(0)
    rows = new_records(Demand, 400)
    rows["cycle"], rows["load"] = random.choice([*range(150), *range(10**12, 10**12 + 150)], 400), np.arange(400)
    rows = rows[np.argsort(rows["cycle"] + random.integers(40, size=400))]
    ordered = rows[np.unique(rows["cycle"], return_index=True)[1]]
    with Spool(tmp_path, piece=16) as spool:
        timeline = Timeline(Demand, spool)
        for row in rows:
            timeline.append(row.tobytes())
        assert np.array_equal(np.concatenate(list(timeline.pieces())), ordered)
        assert all(np.ptp(piece["cycle"]) < 16 for piece in timeline.pieces())
        for first, end in np.sort(random.integers(-5, 170, (50, 2))).tolist():
            start, stop = np.searchsorted(ordered["cycle"], [first, end])
            assert np.array_equal(timeline.between(first, end), ordered[start:stop])
            assert np.array_equal(timeline.around(first, end), ordered[max(start - 1, 0) : stop + 1])
    assert not list(tmp_path.iterdir())


def test_instructions_of_one_cycle_keep_their_order(spool):
    texts = SpooledTexts(spool)
    for entry in (given := [(7, "b"), (7, "a"), (2, "c"), (7, "b"), (900, "d")]):
        texts.append(*entry)
    assert list(texts) == [given[2], *given[:2], *given[3:]]


@pytest.mark.parametrize("size", [37, 1999, 2999])
def test_a_plot_does_not_depend_on_its_pieces(size):
    t, y = np.arange(3000) * 1e-3, np.random.default_rng(0).normal(size=3000).round(1)
    t[1999:] += 1
    y[100:300] = np.nan

    def shapes(rows):
        yield 0, Curve(t[rows], y[rows], "curve", "red")
        yield 0, Band(t[rows], y[rows], t[rows], "band", "red")
        yield 0, Level(t[rows], 2.0, "level", "red")

    whole, pieces = Panels(["y"]), Panels(["y"])
    whole.add_pieces(lambda: [slice(None)], shapes)
    pieces.add_pieces(lambda: (slice(start, start + size) for start in range(0, 3000, size)), shapes)
    assert pieces.figure == whole.figure and len(whole.figure["data"]) == 3


@pytest.mark.parametrize("change", [lambda recording: recording, as_on_a_robot], ids=["simulated", "robot"])
def test_results_do_not_depend_on_the_pieces(tmp_path, spool, change):
    metrics = write_results(tmp_path / "whole", change(shift()))
    write_results(tmp_path / "pieces", spooled(change(shift()), spool))
    assert_same_results(tmp_path / "whole", tmp_path / "pieces")
    assert len(metrics["moves"]) >= 2 and "Slowed to" in (tmp_path / "whole/report.html").read_text()
    assert any(move["ringing"] for move in metrics["moves"]) == metrics["simulated"]
    written = np.loadtxt(tmp_path / "pieces/trace.csv", delimiter=",", skiprows=1)
    assert np.array_equal(written.T, list(build_trace(change(shift())).values()), equal_nan=True)


@pytest.mark.parametrize("settings", [[], ["control.velocity=30"]])
def test_a_replay_does_not_depend_on_the_pieces(tmp_path, spool, settings):
    configuration = change_configuration(shift().configuration, settings=settings)
    for name, recorded in ("whole", shift()), ("pieces", spooled(shift(), spool)):
        replayed = recompute_spooled(recorded, configuration, spool, lambda _: None)
        summary = write_replay_results(tmp_path / name, Comparison(recorded, replayed))
    assert_same_results(tmp_path / "whole", tmp_path / "pieces")
    assert summary["compared_cycles"] > 5000 and summary["approximate"]["cycles"] > 500
    assert bool(summary["differing_cycles"]) == bool(settings)


@pytest.mark.parametrize("overload", [1.0, 2.0], ids=["by its torque", "by its thermal model"])
def test_a_motor_heats_up_across_the_pieces(tmp_path, overload):
    long = repeated(short_run(), 60)
    actuator = long.machine.joints[0].actuator.model_copy(update={"overload": overload})
    long.frames["drive_state"]["motor_torque"] = 4 * actuator.motor.rated_torque
    machine = long.machine.with_actuator("lift", actuator).description
    long = replace(long, configuration=long.configuration.model_copy(update={"machine": machine}))
    with Spool(tmp_path, piece=1234) as spool:
        assert find_overloads(spooled(long, spool)) == find_overloads(long)
    assert any("motor of lift" in text and cycle > 3000 for cycle, text in find_overloads(long))


def test_a_spooled_run_is_the_run_in_memory(spool):
    recording = run_spooled(job_for(payload=100), spool).whole()
    assert_same_frames(recording, short_run())
    assert (recording.instructions, recording.failure) == (short_run().instructions, "")


def test_a_bag_with_late_topics_repeats_and_a_restart_is_read_in_pieces(tmp_path, spool):
    messages = messages_of(short_run())
    late = sorted(messages + messages[500:900], key=lambda message: message[0] + 700 * (message[1] == "command"))
    bag = write_bag(tmp_path / "bag", [message for message in messages if message[0] < 1500] + late)
    recording = spool_recording(bag, spool).whole()
    assert_same_frames(recording, short_run())
    assert recording.instructions == short_run().instructions


def test_settings_that_each_file_repeats_count_once_and_in_their_own_run(tmp_path):
    frames = {topic: rows[rows["cycle"] < 300] for topic, rows in short_run().frames.items()}
    scales = [(5, SpeedScale(scale=scale).model_dump_json()) for scale in (0.5, 0.7, 0.5)]
    first, second = (messages_of(replace(short_run(), frames=frames, instructions=told)) for told in (scales, []))
    repeat = next(message for message in first if message[1] == "instructions")
    bag = write_bag(tmp_path / "bag", [*first[:-20], repeat, *first[-20:], *second, *first])
    assert [read_recording(bag, run=run).instructions for run in (1, 2, 3)] == [scales, [], scales]


def test_a_wild_cycle_costs_no_time_and_no_rows(spool):
    frames = {topic: rows.copy() for topic, rows in short_run().frames.items()}
    frames["reference"]["cycle"][[0, -1]], frames["reference"]["goal_state"][[0, -1]] = (
        (-(2**50), 2**50),
        GoalState.MOVING,
    )
    trace = build_trace(spooled(replace(short_run(), frames=frames), spool))
    assert len(trace["t"]) == pytest.approx((len(frames["drive_state"]) + 200) / 8, abs=2)
    frames = short_run().frames | {"truth": short_run().frames["truth"][:5]}
    with pytest.raises(InputError, match="lacks truth for all the time"):
        build_trace(replace(short_run(), frames=frames))


def test_of_thousands_of_events_the_first_and_the_bad_ones_are_shown():
    scales = [(cycle, SpeedScale(scale=0.5 + cycle % 2 / 10).model_dump_json()) for cycle in range(1500)]
    states = short_run().frames["drive_state"].copy()
    states["fault"][-1], states["mode"][3] = 1, Mode.HOMING
    recording = replace(short_run(), frames=short_run().frames | {"drive_state": states}, instructions=scales)
    (events, left_out), (every, none) = (list_events(recording, [], most) for most in (50, 10_000))
    assert (len(events), left_out, none) == (50, len(every) - 50, 0) and len(every) > 1500
    assert events[-1].is_bad and events[:-1] == every[:49] and "Homing" in [event.text for event in events]


@pytest.mark.parametrize("job", ["report", "replay"])
def test_memory_does_not_grow_with_the_length_of_a_bag(tmp_path, monkeypatch, job):
    monkeypatch.setattr("emla_io.pages.page.get_plotlyjs", str)
    monkeypatch.setattr("emla_tools.reports.scene.MAX_PICTURES", 20)

    def peak(times):
        memory.write_bag(repeated(short_run(), times), bag := tmp_path / f"bag{times}")
        tracemalloc.start()
        with Spool(tmp_path, piece=1000) as spool:
            recording = spool_recording(bag, spool)
            if job == "report":
                write_results(tmp_path, recording)
            else:
                replayed = recompute_spooled(recording, recording.configuration, spool, lambda _: None)
                write_replay_results(tmp_path, Comparison(recording, replayed))
        greatest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return greatest

    _, short, long = map(peak, (1, 2, 6))  # The first loads the kernels.
    assert long < short + 3e6  # The nine further seconds would take 17 MB.


def test_memory_does_not_grow_with_the_length_of_a_run(spool):
    def peak(seconds):
        job = job_for(moves=[{"wait": seconds}])
        tracemalloc.start()
        run_spooled(job, spool)
        greatest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return greatest

    _, short, long = map(peak, (0.1, 1, 6))
    assert long < short + 500_000  # Five seconds in memory take 9.5 MB.


def test_a_shift_is_no_longer_than_a_run_may_be():
    offline.check_duration(job_for(moves=[{"wait": 8 * 3600}]))


def test_a_move_that_never_ends_is_given_up(monkeypatch):
    monkeypatch.setattr(offline, "_GRACE", 0.5)
    job = job_for(moves=[{"wait": 0.1}, {"joints": {"lift": 0.3}, "duration": 0.1, "speed": 1e-4}])
    assert run_offline(job).failure == "move 2 has not ended after 1.5 s"


def test_a_fit_takes_stretches_of_a_long_bag_from_where_the_joint_moved(tmp_path, monkeypatch):
    memory.write_bag(shift(), tmp_path / "bag")
    known = Known.of_actuator(shift().machine.joints[0].actuator)
    whole, notes = logs.read_log(tmp_path / "bag", (), None, known, fitting=True, scratch=tmp_path)
    assert not notes
    monkeypatch.setattr(logs, "_MOST_ROWS", 800)
    monkeypatch.setattr(logs, "_STRETCH", 200)
    some, notes = logs.read_log(tmp_path / "bag", (), None, known, fitting=True, scratch=tmp_path)
    assert "took 4 stretches" in notes[0] and 400 < len(some) <= 800 and np.ptp(some.t) > 5
    assert np.mean(np.abs(some.speed) >= known.rest_speed) > 1.5 * np.mean(np.abs(whole.speed) >= known.rest_speed)
    assert some.outputs == pytest.approx(whole.outputs[:, np.isin(whole.t, some.t)], rel=1e-6, abs=1e-9, nan_ok=True)


@pytest.mark.parametrize("room", [20_000, 1_000_000], ids=["for the trace", "for the report"])
def test_without_room_on_the_disk_the_earlier_results_stay(tmp_path, room):
    earlier = {name: name for name in ("trace.csv", "metrics.json", "report.html")}
    for name in earlier:
        (tmp_path / name).write_text(name)
    recording, limits = short_run(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(JobError, match=f"{tmp_path}: cannot write: .*no earlier file was changed"):
            write_results(tmp_path, recording)
        with pytest.raises(JobError, match="cannot write"), Spool(tmp_path) as spool:
            run_spooled(job_for(moves=[{"wait": 3600}]), spool)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == earlier


def test_ctrl_c_in_a_long_run_says_so_and_leaves_the_earlier_results(tmp_path):
    (tmp_path / "shift.yaml").write_text(json.dumps({"format": 1, "machine": "testbed", "moves": [{"wait": 28800}]}))
    (out := tmp_path / "out").mkdir()
    (out / "trace.csv").write_text("earlier")
    command, said = [*EMLA, "run", "shift.yaml", "--out", "out"], tmp_path / "said"
    with said.open("w") as stderr, subprocess.Popen(command, cwd=tmp_path, stderr=stderr) as process:
        try:
            until(lambda: "% t = " in said.read_text() or process.poll() is not None)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            stop(process)
    assert "stopped by SIGINT; no results were written" in said.read_text()
    assert [(path.name, path.read_text()) for path in out.iterdir()] == [("trace.csv", "earlier")]


def test_a_report_can_leave_out_the_trace(tmp_path):
    memory.write_bag(short_run(), tmp_path / "bag")
    here("report", tmp_path / "bag", "--out", tmp_path / "out", "--no-trace")
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"metrics.json", "report.html"}


@pytest.mark.slow
def test_the_benchmark_measures_the_commands_and_not_itself(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ballast = np.ones(700_000_000, np.uint8)
    figures = list(memory.memory_figures(20))
    assert len(figures) == 4 and all(100 < figure.value < len(ballast) / 1e6 for figure in figures)
    assert not list(tmp_path.iterdir())
