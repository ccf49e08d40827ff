"""The peak memory of `emla run`, `emla report` and `emla replay`, for a long run beside a short one."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from rclpy.serialization import serialize_message

from emla_bags.recording import AnyRecording
from emla_bags.spool import Spool
from emla_bags.storage.topics import MESSAGE_TYPES, full_name
from emla_bags.storage.writer import BagWriter, Topic
from emla_io.errors import JobError
from emla_io.files import MEGABYTE, write_text
from emla_model.constants import CYCLE_NS
from emla_msgs.msg import Configuration
from emla_node.wire import HEADER, serialise_instruction
from emla_tools.bench.figure import Figure
from emla_tools.executable import EMLA
from emla_tools.simulation.offline import run_spooled
from emla_tools.simulation.scenario import load_job

MOST_GROWTH, MOST_MEGABYTES = 1.2, 600.0
_POSES = ({"slew": 0.4, "lift": 0.7, "tilt": -0.9}, {"slew": -0.4, "lift": 0.5, "tilt": -0.7})
_MOVE_SECONDS = 6.0
_FLUSH_CYCLES = 1000
# Linux counts the memory of the parent in a child's peak, so the command is started by a process that is small.
_MEASURE = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


def memory_figures(seconds: float) -> Iterator[Figure]:
    """For `seconds` of the crane at work, beside a tenth of that. An hour needs 9 GB in the working directory."""
    short, long = _peaks(seconds / 10), _peaks(seconds)
    for command, peak in long.items():
        work = f"Peak memory of `emla {command}` for {seconds:g} s"
        peer = f"for {seconds / 10:g} s"
        yield Figure(f"memory_growth_{command}", work, "MB", peak, peer, short[command], "at most", MOST_GROWTH)
    work = "The greatest of these"
    yield Figure("memory_peak", work, "MB", max(long.values()), bound="at most", target=MOST_MEGABYTES)


def _peaks(seconds: float) -> dict[str, float]:
    """Of each command, MB."""
    with tempfile.TemporaryDirectory(prefix=".emla-", dir=".") as name:  # The temporary folder may be in memory.
        scenario, bag, out = (Path(name, each) for each in ("shift.yaml", "bag", "out"))
        count = max(round(seconds / _MOVE_SECONDS), 1)
        moves = [{"joints": _POSES[number % 2], "duration": seconds / count} for number in range(count)]
        write_text(
            scenario, json.dumps({"format": 1, "machine": "crane", "payload": 300, "start": _POSES[1], "moves": moves})
        )
        with Spool(Path(name)) as spool:  # This also fills the cache of kernels, whose compiler takes memory.
            write_bag(run_spooled(load_job(scenario), spool), bag)
        inputs = {"run": scenario, "report": bag, "replay": bag}
        return {command: _peak_megabytes(command, str(given), "--out", str(out)) for command, given in inputs.items()}


def _peak_megabytes(*arguments: str) -> float:
    command = [sys.executable, "-I", "-S", "-c", _MEASURE, *EMLA, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise JobError(f"emla {arguments[0]} failed: {''.join(done.stderr.splitlines()[-1:])}")
    return int(done.stdout) * 1024 / MEGABYTE


def write_bag(recording: AnyRecording, path: Path) -> None:
    """An offline run as the bag that a recorder would have made of it, with a flush for each second."""
    names = {topic: full_name("", topic) for topic in MESSAGE_TYPES}
    bag = BagWriter(path, [Topic(names[topic], kind, 1, False) for topic, kind in MESSAGE_TYPES.items()])
    bag.write(
        names["configuration"], serialize_message(Configuration(json=recording.configuration.model_dump_json())), 0, 0
    )
    for cycle, text in recording.instructions:
        bag.write(names["instructions"], serialise_instruction(cycle, text), 0, 0)
    for first in range(0, int(recording.topics["drive_state"].last()["cycle"][0]) + 1, _FLUSH_CYCLES):
        for topic, timeline in recording.topics.items():
            rows = timeline.between(first, first + _FLUSH_CYCLES)
            data, size = rows.tobytes(), rows.itemsize
            for row, cycle in enumerate(rows["cycle"].tolist()):
                bag.write(
                    names[topic], HEADER + data[row * size : (row + 1) * size], cycle * CYCLE_NS, cycle * CYCLE_NS
                )
        bag.flush()
    bag.close()
