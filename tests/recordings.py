"""Short simulated runs, and bags of them that the `rosbags` library writes, as another recorder would."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from emla_bags.recording import SpooledRecording
from emla_bags.replay.recompute import recompute_spooled
from emla_bags.spool import Spool
from emla_bags.storage.topics import MESSAGE_TYPES
from emla_bags.timeline import Timeline
from emla_model.loop.frames import SIMULATED_TOPICS, TOPICS
from emla_model.machine.machine import load_machine
from emla_node.wire import serialise
from emla_tools.simulation.offline import run_offline
from emla_tools.simulation.scenario import Scenario, make_job

DEFINITIONS = Path(__file__).parents[1] / "src/emla_msgs/msg"
FORMAT_1 = Path(__file__).parent / "tools/data/format_1"
SHORT_LIFT = [{"joints": {"lift": 0.22}, "duration": 0.8}]


def recompute(recording, configuration, progress):
    """A replay, whole in memory."""
    with Spool(None) as spool:
        return recompute_spooled(recording, configuration, spool, progress).whole()


def job_for(machine="testbed", moves=SHORT_LIFT, **settings):
    scenario = Scenario(machine="given", moves=moves, **settings)
    return make_job(scenario, load_machine(machine))


@cache
def short_run():
    return run_offline(job_for(payload=100))


def as_on_a_robot(recording):
    frames = recording.frames | {topic: recording.frames[topic][:0] for topic in SIMULATED_TOPICS}
    return replace(
        recording, configuration=recording.configuration.model_copy(update={"simulation": None}), frames=frames
    )


def spooled(recording, spool):
    topics = {topic: Timeline(layout, spool) for topic, layout in TOPICS.items()}
    for topic, rows in recording.frames.items():
        for start in range(0, len(rows), 50):
            topics[topic].append(rows[start : start + 50].tobytes())
    return SpooledRecording(recording.configuration, topics, recording.instructions, recording.failure)


@cache
def typestore():
    store = get_typestore(Stores.ROS2_JAZZY)
    for name in MESSAGE_TYPES.values():
        store.register(get_types_from_msg((DEFINITIONS / f"{name.rpartition('/')[2]}.msg").read_text(), name))
    return store


def messages_of(recording):
    """(cycle, topic, CDR bytes), in the order in which the nodes would send them."""

    def text_message(topic, **fields):
        name = MESSAGE_TYPES[topic]
        return bytes(typestore().serialize_cdr(typestore().types[name](**fields), name))

    messages = [(0, "configuration", text_message("configuration", json=recording.configuration.model_dump_json()))]
    messages += [
        (n, "instructions", text_message("instructions", cycle=n, json=text)) for n, text in recording.instructions
    ]
    for topic, frames in recording.frames.items():
        messages += [(int(frame["cycle"]), topic, serialise(frame)) for frame in frames]
    return sorted(messages, key=lambda message: message[0])


def write_bag(path, messages, storage="mcap", compression=None):
    """A topic may have a namespace before it."""
    writer = Writer(path, version=9, storage_plugin=StoragePlugin[storage.upper()])
    if compression:
        writer.set_compression(CompressionMode[compression.upper()], CompressionFormat.ZSTD)
    with writer:
        connections = {
            topic: writer.add_connection(f"/{topic}", MESSAGE_TYPES[topic.rpartition("/")[2]], typestore=typestore())
            for topic in dict.fromkeys(topic for _, topic, _ in messages)
        }
        for time, (_, topic, data) in enumerate(messages):
            writer.write(connections[topic], time, data)
    return path


def repeated(recording, times):
    frames, length = {}, recording.frames["drive_state"]["cycle"][-1] // 100 * 100
    for topic, rows in recording.frames.items():
        once = rows[rows["cycle"] <= length]
        frames[topic] = np.tile(once, times)
        frames[topic]["cycle"] += length * np.arange(times).repeat(len(once))
    return replace(recording, frames=frames)


def trace_columns(folder):
    """The `trace.csv` that a command has written there, by column name."""
    return np.genfromtxt(folder / "trace.csv", delimiter=",", names=True, deletechars="")


def assert_same_frames(read, written):
    for topic, frames in written.frames.items():
        assert read.frames[topic].tobytes() == frames.tobytes(), topic
