"""Write a rosbag2 folder that is a whole, valid bag after every flush, so that a killed recorder leaves one."""

import json
import os
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from mcap.data_stream import RecordBuilder
from mcap.records import DataEnd, Footer
from mcap.writer import MCAP0_MAGIC, Writer

from emla_io.errors import InputError, JobError
from emla_io.files import make_folder, write_text
from emla_io.paths import package_share

FLUSHES_PER_FILE = 600
"""A file's index stays in memory until the file is closed, so long recordings are split."""

_METADATA_VERSION = 8  # The last with QoS as text, which both Humble and Jazzy read.
_NESTED_TYPE = re.compile(r"^(\w+)/(\w+)[\s\[]", re.MULTILINE)


@dataclass(frozen=True)
class Topic:
    """A topic, and how `ros2 bag play` is to offer it."""

    name: str
    message_type: str
    depth: int
    latched: bool


class BagWriter:
    """Collects serialised messages, and puts them on disk at each `flush`. It never writes into an existing bag.

    The newest message of the topic named `preamble` is repeated at the start of each file, which then stands alone.
    """

    def __init__(self, path: Path, topics: Sequence[Topic], preamble: str = "") -> None:
        refuse_to_overwrite(path)
        self._folder, self._topics, self._preamble = make_folder(path), topics, preamble
        self._preamble_data = b""
        self._time = 0
        self.counts: Counter[str] = Counter()
        self._spans: list[_Span] = []
        self._open_file()
        self.flush()

    def write(self, topic: str, data: bytes, received: int, sent: int) -> None:
        """Add a message. Times are in nanoseconds since the epoch; the bag's time never runs backwards."""
        self._time = max(self._time, received)
        self._mcap.add_message(self._channels[topic], self._time, data, sent)
        self.counts[topic] += 1
        span = self._spans[-1]
        span.start, span.end, span.messages = span.start if span.messages else self._time, self._time, span.messages + 1
        if topic == self._preamble:
            self._preamble_data = data

    def flush(self) -> None:
        """Hand all messages so far to the operating system."""
        self._flushes += self._spans[-1].messages > 0
        if self._flushes > FLUSHES_PER_FILE:
            self._close_file()
            self._open_file()
        self._mcap.flush()  # type: ignore[no-untyped-call]
        self._write_metadata()

    def close(self) -> None:
        """Write the index."""
        self._close_file()
        self._write_metadata()

    def discard(self) -> None:
        """Remove the files of this closed bag, and its folder if that leaves it empty."""
        for name in ["metadata.yaml", *(span.name for span in self._spans)]:
            (self._folder / name).unlink()
        with suppress(OSError):
            self._folder.rmdir()

    def _open_file(self) -> None:
        name = f"{self._folder.resolve().name}_{len(self._spans)}.mcap"
        self._file = _SealedFile(self._folder / name)
        self._spans.append(_Span(name, self._time, self._time))
        self._flushes = 0
        self._mcap = Writer(self._file, chunk_size=2**62)  # type: ignore[arg-type]  # Chunks end at flushes only.
        self._mcap.start(profile="ros2")
        self._channels = {topic.name: self._register(topic) for topic in self._topics}
        if self._preamble_data:
            self.write(self._preamble, self._preamble_data, self._time, self._time)

    def _register(self, topic: Topic) -> int:
        schema = self._mcap.register_schema(topic.message_type, "ros2msg", _definition(topic.message_type).encode())
        details = {"offered_qos_profiles": _offered_qos(topic), "topic_type_hash": _type_hash(topic.message_type)}
        return self._mcap.register_channel(topic.name, "cdr", schema, details)

    def _close_file(self) -> None:
        self._mcap.finish()  # type: ignore[no-untyped-call]
        self._file.close()

    def _write_metadata(self) -> None:
        used = [span for span in self._spans if span.messages] or self._spans
        whole = _Span("", used[0].start, used[-1].end, self.counts.total())
        information = {
            "version": _METADATA_VERSION,
            "storage_identifier": "mcap",
            **whole.summary(),
            "topics_with_message_count": [
                {"topic_metadata": self._describe(topic), "message_count": self.counts[topic.name]}
                for topic in self._topics
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [span.name for span in self._spans],
            "files": [{"path": span.name, **span.summary()} for span in self._spans],
            "custom_data": {},
            "ros_distro": os.environ.get("ROS_DISTRO", ""),
        }
        write_text(self._folder / "metadata.yaml", _dump({"rosbag2_bagfile_information": information}))

    @staticmethod
    def _describe(topic: Topic) -> dict[str, str]:
        return {
            "name": topic.name,
            "type": topic.message_type,
            "serialization_format": "cdr",
            "offered_qos_profiles": _offered_qos(topic),
            "type_description_hash": _type_hash(topic.message_type),
        }


def refuse_to_overwrite(path: Path) -> None:
    """Raise unless `path` is free for a new bag."""
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path} exists, and a recording is never overwritten; move it away or choose another --out")


@dataclass
class _Span:
    """What one file holds."""

    name: str
    start: int
    end: int
    messages: int = 0

    def summary(self) -> dict[str, Any]:
        return {
            "starting_time": {"nanoseconds_since_epoch": self.start},
            "duration": {"nanoseconds": self.end - self.start},
            "message_count": self.messages,
        }


class _SealedFile:
    """A new file that ends in an MCAP footer after each flush. The next flush writes over that footer."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("xb")
        self._pending = bytearray()
        self._offset = 0
        ending = RecordBuilder()
        DataEnd(data_section_crc=0).write(ending)
        Footer(summary_start=0, summary_offset_start=0, summary_crc=0).write(ending)
        self._seal = ending.end() + MCAP0_MAGIC  # type: ignore[no-untyped-call]

    def write(self, data: bytes) -> None:
        self._pending += data

    def tell(self) -> int:
        return self._offset + len(self._pending)

    def flush(self) -> None:
        self._store(self._seal)

    def close(self) -> None:
        with self._file:
            self._store(b"")
            os.fsync(self._file)

    def _store(self, ending: bytes) -> None:
        self._file.seek(self._offset)
        self._file.write(self._pending + ending)
        self._file.flush()
        self._offset = self.tell()
        self._pending.clear()


def _dump(content: object) -> str:
    return yaml.dump(content, Dumper=getattr(yaml, "CSafeDumper", yaml.SafeDumper), sort_keys=False)


@cache
def _offered_qos(topic: Topic) -> str:
    """Keep last and reliable, which suits every subscriber, in rmw's numbers for the policies."""
    profile = {
        "history": 1,
        "depth": topic.depth,
        "reliability": 1,
        "durability": 1 if topic.latched else 2,
        "liveliness": 1,
        **{name: {"sec": 0, "nsec": 0} for name in ("deadline", "lifespan", "liveliness_lease_duration")},
        "avoid_ros_namespace_conventions": False,
    }
    return _dump([profile])


def _interface_file(message_type: str, suffix: str) -> str:
    package, *_, name = message_type.split("/")
    if not (share := package_share(package)):
        raise JobError(f"cannot find the message definitions of {package}; source the workspace that holds it")
    return (share / "msg" / f"{name}{suffix}").read_text(encoding="utf-8")


@cache
def _definition(message_type: str) -> str:
    """A message's definition and those of the messages in it, joined as rosbag2 does."""
    text = _interface_file(message_type, ".msg")
    nested = dict.fromkeys("/".join(match) for match in _NESTED_TYPE.findall(text))
    return "\n".join([text, *(f"{'=' * 80}\nMSG: {name}\n{_definition(name)}" for name in nested)])


@cache
def _type_hash(message_type: str) -> str:
    hashes = json.loads(_interface_file(message_type, ".json"))["type_hashes"]
    return next(str(entry["hash_string"]) for entry in hashes if entry["type_name"] == message_type)
