import random
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from recordings import FORMAT_1, assert_same_frames, messages_of, short_run, trace_columns, write_bag

from emla_bags.storage.reader import read_recording
from emla_io.errors import InputError


@pytest.fixture(scope="module")
def messages():
    return messages_of(short_run())


@pytest.fixture(scope="module")
def opening(messages):
    return [message for message in messages if message[0] <= 100]


def in_namespace(namespace, messages):
    return [(cycle, f"{namespace}/{topic}", data) for cycle, topic, data in messages]


@pytest.mark.parametrize(
    ("storage", "compression"), [("mcap", None), ("mcap", "storage"), ("sqlite3", "file"), ("sqlite3", "message")]
)
def test_a_bag_of_another_recorder_gives_the_run_back(tmp_path, messages, storage, compression):
    read = read_recording(write_bag(tmp_path / "bag", messages, storage, compression))
    assert_same_frames(read, short_run())
    assert (read.configuration, read.instructions) == (short_run().configuration, short_run().instructions)


@pytest.mark.parametrize(("storage", "suffix"), [("mcap", "mcap"), ("sqlite3", "db3")])
def test_a_bag_is_found_by_any_of_its_names_and_without_metadata(tmp_path, opening, storage, suffix):
    run = write_bag(tmp_path / "bag", opening, storage).parent / "run #1, 50% ?"
    bag = Path(shutil.move(tmp_path / "bag", run / "bag"))
    for path in (run, bag, bag / "metadata.yaml", bag / f"bag.{suffix}"):
        assert len(read_recording(path).frames["drive_state"]) == 100
    (bag / "metadata.yaml").unlink()
    assert len(read_recording(bag).frames["drive_state"]) == 100


def test_the_files_of_a_split_bag_are_read_in_the_order_of_their_numbers(tmp_path, opening):
    (tmp_path / "bag").mkdir()
    for number in range(11):
        part = write_bag(tmp_path / f"lift_{number}", [m for m in opening if m[0] // 10 == number])
        shutil.move(part / f"{part.name}.mcap", tmp_path / "bag")
    assert read_recording(tmp_path / "bag").frames["drive_state"]["cycle"].tolist() == list(range(1, 101))


def test_one_namespace_is_found_and_among_several_one_must_be_chosen(tmp_path, opening):
    left, right = in_namespace("site/left", opening), in_namespace("right", [m for m in opening if m[0] <= 50])
    assert len(read_recording(write_bag(tmp_path / "one", left)).frames["command"]) == 100
    both = write_bag(tmp_path / "both", left + right)
    assert len(read_recording(both, "right/").frames["command"]) == 50
    with pytest.raises(InputError, match="choose with --namespace from /right, /site/left"):
        read_recording(both)
    with pytest.raises(InputError, match=r"lacks /rihgt/drive_state.*holds .*/right/drive_state"):
        read_recording(both, "rihgt")


def test_time_that_jumps_back_splits_the_bag_into_runs(tmp_path, messages, opening, capsys):
    # The recorder got the first run's last command only after the second run had begun.
    straggler = next(message for message in opening if message[:2] == (100, "command"))
    mixed = [m for m in opening if m is not straggler] + messages[:5] + [straggler] + messages[5:]
    bag = write_bag(tmp_path / "bag", mixed)
    longest = read_recording(bag)
    assert "Taking run 2" in capsys.readouterr().err
    assert_same_frames(longest, short_run())
    assert longest.instructions == short_run().instructions
    assert read_recording(bag, run=1).frames["command"]["cycle"].tolist() == list(range(1, 101))
    with pytest.raises(InputError, match=r"no run 3; choose from 1 \(0.1 s\), 2"):
        read_recording(bag, run=3)


def test_lost_states_are_counted_but_not_the_cycles_that_the_drive_side_skipped(tmp_path, capsys):
    frames = {
        topic: rows[(rows["cycle"] < 100) & (rows["cycle"] % 40 < 33)] for topic, rows in short_run().frames.items()
    }
    frames["drive_state"]["missed_cycles"] = 7 * (frames["drive_state"]["cycle"] >= 80)
    read_recording(write_bag(tmp_path / "bag", messages_of(replace(short_run(), frames=frames))))
    assert "the recorder missed 7 drive states" in capsys.readouterr().err


def test_a_file_that_is_cut_off_is_read_as_far_as_it_goes(tmp_path, messages, capsys):
    file = write_bag(tmp_path / "bag", messages) / "bag.mcap"
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    states = read_recording(file).frames["drive_state"]
    assert 500 < len(states) < len(short_run().frames["drive_state"])
    assert np.array_equal(states, short_run().frames["drive_state"][: len(states)])
    assert "cut off or damaged" in capsys.readouterr().err


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path, opening, storage):
    (file,) = write_bag(tmp_path / "bag", opening[:60], storage).glob("bag.*")
    sound, chance, refused = file.read_bytes(), random.Random(1), 0
    for _ in range(60):
        damaged = bytearray(sound[: chance.choice([len(sound), chance.randrange(len(sound))])])
        for _ in range(20):
            damaged[chance.randrange(len(damaged))] = chance.randrange(256)
        file.write_bytes(damaged)
        try:
            read_recording(file)
        except InputError:
            refused += 1
    assert refused


def test_a_bag_is_refused_with_the_topics_that_it_lacks(tmp_path, opening):
    bag = write_bag(tmp_path / "bag", [m for m in opening if m[1] not in ("demand", "command", "truth")])
    with pytest.raises(InputError, match="lacks /demand, /command; it holds /condition, /configuration, /drive_state"):
        read_recording(bag)
    assert len(read_recording(bag, needs=()).frames["demand"]) == 0


def test_messages_of_other_definitions_are_refused(tmp_path, opening):
    longer = [(cycle, topic, data + bytes(8 * (topic == "demand"))) for cycle, topic, data in opening]
    with pytest.raises(InputError, match=r"/demand: .* other message definitions"):
        read_recording(write_bag(tmp_path / "bag", longer))


def test_a_fault_that_this_release_does_not_know_is_refused(tmp_path):
    frames = {topic: rows[:8].copy() for topic, rows in short_run().frames.items()}
    frames["drive_state"]["fault"][5] = 99
    with pytest.raises(InputError, match="drive_state has fault 99"):
        read_recording(write_bag(tmp_path / "bag", messages_of(replace(short_run(), frames=frames))))


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "no such bag"), (b"t,force\n", "not a bag"), (b"#ROSBAG V2.0\n", "ROS 1"), (b"", "empty")],
)
def test_what_is_no_bag_is_refused(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "x.mcap").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_recording(tmp_path / "x.mcap")


@pytest.mark.parametrize(("command", "bag"), [("report", "mcap"), ("replay", "sqlite3")])
def test_bags_of_the_real_rosbag2_are_opened_and_refused(emla, shared, tmp_path, command, bag):
    result = emla(command, shared / "bags" / bag, "--out", tmp_path / "out")
    assert result.returncode == 2
    assert "lacks /drive_state, /configuration" in result.stderr
    assert "holds" in result.stderr and "/topic" in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("command", ["report", "replay"])
def test_a_bag_of_format_1_still_opens(emla, tmp_path, command):
    """Never record this bag anew: it stands for those that users keep."""
    result = emla(command, FORMAT_1, "--out", tmp_path)
    assert result.returncode == 0, result.stderr
    trace = trace_columns(tmp_path)
    assert trace["lift.q"][-1] == pytest.approx(0.202, abs=5e-4)
    assert np.abs(trace["lift.v_q"]).max() > 5
    assert "testbed" in (tmp_path / "report.html").read_text()[:10_000]


def test_an_offline_run_is_said_to_have_no_bag(tmp_path):
    (tmp_path / "trace.csv").touch()
    with pytest.raises(InputError, match="only with --ros"):
        read_recording(tmp_path / "bag")
