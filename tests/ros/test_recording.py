import os
import signal
import subprocess
import threading
from contextlib import ExitStack

import numpy as np
import pytest
import yaml
from disks import ALL_TOPICS, count_with_libraries
from machine_user import User
from rcl_interfaces.srv import ListParameters
from rclpy.qos import DurabilityPolicy, QoSProfile
from recordings import assert_same_frames, messages_of, short_run
from rosbags.highlevel import AnyReader
from running import until

from emla_bags.ros.listener import FLUSH_INTERVAL, POLL_INTERVAL, QUEUE_DEPTH
from emla_bags.ros.recorder import Recorder
from emla_bags.storage.reader import read_recording
from emla_bags.storage.topics import MESSAGE_NAMES
from emla_bags.storage.writer import BagWriter
from emla_io.errors import InputError, JobError
from emla_model.constants import SLOW_STRIDE
from emla_model.kernels.records import new_frame
from emla_model.loop.frames import SLOW_TOPICS, DriveState
from emla_model.machine.bundled import config_folder
from emla_msgs import msg
from emla_node.wire import serialise
from emla_tools.executable import EMLA
from emla_tools.ros.client import open_node

SCENARIO = "format: 1\nmachine: crane\nmoves:\n  - {joints: {slew: 0.01, wrist_roll: 0.02}, duration: 0.6}\n"


def publish_run(node, namespace):
    """Publish a whole run. The publishers keep it, so it does not matter when the recorder finds them."""
    qos = QoSProfile(depth=4000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    publishers = {
        topic: node.create_publisher(getattr(msg, name), f"{namespace}/{topic}", qos)
        for topic, name in MESSAGE_NAMES.items()
    }
    messages = messages_of(short_run())
    for _, topic, data in messages:
        publishers[topic].publish(data)
    return len(messages)


@pytest.fixture
def start_recording(tmp_path):
    started = []

    def start(*options):
        command = [*EMLA, "record", "--out", tmp_path / "bag", "--duration", "200"]
        started.append(subprocess.Popen([*command, *options], stdout=subprocess.PIPE, text=True))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def test_the_bag_of_a_ros_run_lacks_no_cycle_and_replays_to_its_voltages(emla, tmp_path):
    (tmp_path / "short.yaml").write_text(SCENARIO)
    run = emla("run", tmp_path / "short.yaml", "--payload", 300, "--ros", "lockstep", "--out", tmp_path / "run")
    assert run.returncode == 0, run.stderr
    bag = tmp_path / "run/bag"

    recording = read_recording(bag)
    first, last = recording.frames["drive_state"]["enabled_at"].max(), recording.end_cycle
    for topic, frames in recording.frames.items():
        stride = 1 if topic in ("drive_state", "estimate", "command") else SLOW_STRIDE if topic in SLOW_TOPICS else 4
        start = frames["cycle"][frames["cycle"] >= first][0]
        assert start < first + stride, topic
        assert np.isin(np.arange(start, last + 1, stride), frames["cycle"]).all(), topic
    assert count_with_libraries(bag)["/drive_state"] == len(recording.frames["drive_state"])

    # Decoded by the definitions in the bag alone.
    with AnyReader([bag]) as reader:
        newest = {connection.topic: (data, connection.msgtype) for connection, _, data in reader.messages()}
        decoded = {topic: reader.deserialize(*message) for topic, message in newest.items()}
        offers = {connection.topic: connection.ext.offered_qos_profiles[0] for connection in reader.connections}
    assert np.array_equal(decoded["/drive_state"].position, recording.frames["drive_state"]["position"][-1])
    assert "<robot" in decoded["/configuration"].json
    assert [offers[topic].durability.name for topic in ("/configuration", "/command")] == [
        "TRANSIENT_LOCAL",
        "VOLATILE",
    ]

    replay = emla("replay", bag, "--out", tmp_path / "replay")
    assert replay.returncode == 0, replay.stderr
    assert "are the same as recorded" in replay.stdout
    before, after = (
        np.genfromtxt(tmp_path / name / "trace.csv", delimiter=",", skip_header=1) for name in ("run", "replay")
    )
    np.testing.assert_allclose(after, before, rtol=0, atol=1e-9)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_emla_record_leaves_a_bag_that_every_reader_opens(ros, start_recording, tmp_path, ending):
    recorder, metadata = start_recording("--namespace", "left"), tmp_path / "bag/metadata.yaml"
    published = publish_run(ros, "/left")
    until(lambda: metadata.exists() and f"message_count: {published}\n" in metadata.read_text())
    recorder.send_signal(ending)
    assert recorder.wait(60) == (0 if ending == signal.SIGINT else -ending)

    assert count_with_libraries(tmp_path / "bag").total() == published
    recording = read_recording(tmp_path / "bag")
    assert_same_frames(recording, short_run())
    assert (recording.configuration, recording.instructions) == (short_run().configuration, short_run().instructions)


def test_the_profiles_for_ros2_bag_record_cover_every_topic_and_keep_the_latched_ones():
    profiles = yaml.safe_load((config_folder() / "ros/record_qos.yaml").read_text())
    assert profiles.keys() == {topic.name for topic in ALL_TOPICS}
    for topic in ALL_TOPICS:
        durability = DurabilityPolicy.get_from_short_key(profiles[topic.name]["durability"])
        assert (durability == DurabilityPolicy.TRANSIENT_LOCAL) == topic.latched


@pytest.mark.slow
def test_recording_nothing_fails_and_leaves_no_bag(emla, tmp_path):
    result = emla("record", "--out", tmp_path / "bag", "--duration", 0.1)
    assert result.returncode == 1
    assert "no machine published /drive_state" in result.stderr
    assert not (tmp_path / "bag").exists()


def test_nothing_is_lost_while_the_disk_stalls(ros, tmp_path, monkeypatch):
    stalled, resume = threading.Event(), threading.Event()
    publisher = ros.create_publisher(msg.DriveState, "drive_state", QoSProfile(depth=1000))
    with Recorder(ros, tmp_path / "bag") as recorder:
        until(publisher.get_subscription_count)
        monkeypatch.setattr("os.fdatasync", lambda *_: (stalled.set(), resume.wait(120)))
        publisher.publish(serialise(new_frame(DriveState)))
        assert stalled.wait(120)
        for cycle in range(1, 2 * QUEUE_DEPTH + 1):
            publisher.publish(serialise(new_frame(DriveState, cycle=cycle)))
            if cycle % 1000 == 0:
                until(lambda n=cycle: (state := recorder.newest("drive_state")) is not None and state["cycle"] == n)
        resume.set()
    assert count_with_libraries(tmp_path / "bag")["/drive_state"] == 2 * QUEUE_DEPTH + 1


def test_the_recorder_answers_for_its_parameters(ros, tmp_path):
    with Recorder(ros, tmp_path / "bag"), open_node("user", "") as node:
        service = f"recorder_{os.getpid()}/list_parameters"
        assert "use_sim_time" in User(node).ask(ListParameters, service, ListParameters.Request()).result.names


def test_a_recorder_that_cannot_write_goes_on_listening_and_says_so_at_its_end(ros, tmp_path):
    publisher = ros.create_publisher(msg.DriveState, "drive_state", QoSProfile(depth=1000))
    with ExitStack() as stack:
        recorder = stack.enter_context(Recorder(ros, tmp_path / "bag"))
        (tmp_path / "bag/bag_0.mcap").unlink()
        until(publisher.get_subscription_count)
        for cycle in range(1, 2 * round(FLUSH_INTERVAL / POLL_INTERVAL)):
            publisher.publish(serialise(new_frame(DriveState, cycle=cycle)))
            until(lambda n=cycle: recorder.count("drive_state") == n)
        with pytest.raises(JobError, match="the recording is incomplete: No such file"):
            stack.close()


def test_a_bag_is_never_overwritten(tmp_path):
    BagWriter(tmp_path, ALL_TOPICS).close()
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for path in (tmp_path, tmp_path / "metadata.yaml"):
        with pytest.raises(InputError, match="never overwritten"):
            BagWriter(path, ALL_TOPICS)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_long_recording_is_split_into_files_that_each_stand_alone(tmp_path, monkeypatch):
    monkeypatch.setattr("emla_bags.storage.writer.FLUSHES_PER_FILE", 3)
    (_, _, configuration), *messages = messages_of(short_run())
    writer = BagWriter(tmp_path / "bag", ALL_TOPICS, lambda: [("/configuration", configuration)])
    for cycle, topic, data in messages:
        writer.write(f"/{topic}", data, 1_000_000 * cycle, 1_000_000 * cycle)
        if topic == "command" and cycle % 200 == 1:
            writer.flush()
    writer.close()

    files = sorted((tmp_path / "bag").glob("*.mcap"))
    assert count_with_libraries(tmp_path / "bag")["/configuration"] == len(files) > 2
    assert_same_frames(read_recording(tmp_path / "bag"), short_run())
    assert read_recording(files[1]).frames["drive_state"]["cycle"][0] > 400
