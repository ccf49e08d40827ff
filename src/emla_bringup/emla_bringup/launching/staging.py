"""The bag that a replay plays: one run's drive states, and its instructions well ahead of their cycles.

The recorded bag itself will not do. A recorder may have stored an instruction after its cycle, and it may hold several
runs, goals from before its start, or a format that the player lacks.
"""

import heapq
from operator import itemgetter
from pathlib import Path

from emla_bags.recording import AnyRecording
from emla_bags.replay.recompute import instructions_in_force
from emla_bags.storage.topics import MESSAGE_TYPES, full_name
from emla_bags.storage.writer import BagWriter, Topic
from emla_model.constants import CYCLE, CYCLE_NS
from emla_node.matching import BACKLOG
from emla_node.wire import serialise, serialise_instruction

LEAD = 2.0
"""Seconds of playing by which an instruction precedes its cycle."""
_FLUSH = 10_000  # messages


def stage_replay(recording: AnyRecording, path: Path, namespace: str, rate: float) -> None:
    """Write that bag, with its topics in `namespace`, for a player that runs at `rate` times real time."""
    timeline, lead = recording.topics["drive_state"], round(LEAD * rate / CYCLE)
    first, last = int(timeline.next_from()["cycle"][0]), int(timeline.last()["cycle"][0])
    states = (state for piece in timeline.pieces() for state in piece)
    taken = ((cycle, text) for cycle, text in instructions_in_force(recording) if cycle <= last)
    instructions = ((max(n, first), "instructions", serialise_instruction(n, text)) for n, text in taken)
    played = ((int(state["cycle"]) + lead, "drive_state", serialise(state)) for state in states)
    topics = {
        "instructions": Topic(full_name(namespace, "instructions"), MESSAGE_TYPES["instructions"], BACKLOG, True),
        "drive_state": Topic(full_name(namespace, "drive_state"), MESSAGE_TYPES["drive_state"], BACKLOG, False),
    }
    bag = BagWriter(path, list(topics.values()))
    for count, (moment, topic, data) in enumerate(heapq.merge(instructions, played, key=itemgetter(0)), 1):
        bag.write(topics[topic].name, data, moment * CYCLE_NS, moment * CYCLE_NS)
        if count % _FLUSH == 0:
            bag.flush()
    bag.close()
