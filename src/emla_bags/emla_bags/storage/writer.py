"""Write a rosbag2 folder that is a valid bag after every flush, even if the writer is killed or the disk is full."""

import json
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from mcap.writer import Writer

from emla_bags.storage.sealed_file import SealedFile
from emla_io.errors import InputError, JobError
from emla_io.files import atomic, make_folder
from emla_io.paths import package_share

FLUSHES_PER_FILE = 600
"""A file's index stays in memory until the file is closed, so long recordings are split."""
WRITE_ERRORS = (OSError, InputError)
"""What a disk that is full or cannot be written to makes a `BagWriter` raise."""

_METADATA_VERSION = 8  # The last with QoS as text, which both Humble and Jazzy read.
_NESTED_TYPE = re.compile(r"^(\w+)/(\w+)[\s\[]", re.MULTILINE)


@dataclass(frozen=True)
class Topic:
    """A topic, and how `ros2 bag play` is to offer it."""

    name: str
    message_type: str
    depth: int
    latched: bool


@dataclass
class BagFile:
    """One MCAP file of a bag. `start` and `end` are the times of its first and last message, in ns."""

    file: SealedFile
    counts: Counter[str]
    start: int
    end: int


class BagWriter:
    """Collects serialised messages, and puts them on disk at each `flush`. It never writes into an existing bag.

    `preamble` gives the topic and the data of the messages that each file starts with, so that it stands alone.
    """

    def __init__(
        self, path: Path, topics: Sequence[Topic], preamble: Callable[[], Iterable[tuple[str, bytes]]] = tuple
    ) -> None:
        refuse_to_overwrite(path)
        self._folder, self._topics, self._preamble = make_folder(path), topics, preamble
        self.files: list[BagFile] = []
        """Oldest first."""
        self._dropped: list[BagFile] = []
        self._time = self._number = 0
        self._mcap: Writer | None = self._start_file()
        self.flush()

    @property
    def size(self) -> int:
        """The bytes of its files on disk."""
        return sum(part.file.size for part in self.files)

    def write(self, topic: str, data: bytes, received: int, sent: int) -> None:
        """Add a message. Times are in nanoseconds since the epoch; the bag's time never runs backwards."""
        self._time = max(self._time, received)
        self._mcap = self._mcap or self._start_file()
        part = self.files[-1]
        if not part.counts:
            part.start = self._time
            for latched_topic, latched_data in self._preamble():
                self._mcap.add_message(self._channels[latched_topic], self._time, latched_data, self._time)
                part.counts[latched_topic] += 1
        self._mcap.add_message(self._channels[topic], self._time, data, sent)
        part.counts[topic] += 1
        part.end = self._time

    def flush(self) -> None:
        """Put all messages so far on disk. After an OSError the bag holds what it did, and a flush may be repeated."""
        self._flushes += bool(self.files[-1].counts)
        if self._flushes > FLUSHES_PER_FILE:
            self.end_file()
        if self._mcap:
            self._mcap.flush()  # type: ignore[no-untyped-call]
        try:
            self._store()
        except OSError:
            if not self._delete_dropped():
                raise
            self._store()
        self._delete_dropped()  # last, so that the metadata never names a file that has gone

    def end_file(self) -> None:
        """Give the newest file its index at the next flush. The next message starts another."""
        if self._mcap:
            self._mcap.finish()  # type: ignore[no-untyped-call]
            self.files[-1].file.finish()
            self._mcap = None

    def drop_oldest(self) -> None:
        """Take the oldest of several files out of the bag. The next flush deletes it."""
        self._dropped.append(self.files.pop(0))

    def close(self) -> None:
        """Write the index."""
        self.end_file()
        self.flush()

    def discard(self) -> None:
        """Remove the files of this closed bag, and its folder if that leaves it empty."""
        for path in [self._folder / "metadata.yaml", *(part.file.path for part in self.files)]:
            path.unlink(missing_ok=True)
        with suppress(OSError):
            self._folder.rmdir()

    def _store(self) -> None:
        # The new metadata gets its room first, and takes the place of the old only if the messages have fitted.
        with atomic(self._folder / "metadata.yaml") as temporary:
            temporary.write_text(_dump({"rosbag2_bagfile_information": self._metadata()}), encoding="utf-8")
            for part in self.files:
                part.file.store()

    def _delete_dropped(self) -> bool:
        """Returns whether there were any."""
        dropped, self._dropped = self._dropped, []
        for part in dropped:
            part.file.path.unlink(missing_ok=True)
        return bool(dropped)

    def _start_file(self) -> Writer:
        file = SealedFile(self._folder / f"{self._folder.resolve().name}_{self._number}.mcap")
        self.files.append(BagFile(file, Counter(), self._time, self._time))
        self._number, self._flushes = self._number + 1, 0
        mcap = Writer(file, chunk_size=2**62)  # type: ignore[arg-type]  # Chunks end at flushes only.
        mcap.start(profile="ros2")
        self._channels = {topic.name: _register(mcap, topic) for topic in self._topics}
        return mcap

    def _metadata(self) -> dict[str, Any]:
        counts = sum((part.counts for part in self.files), Counter[str]())
        return {
            "version": _METADATA_VERSION,
            "storage_identifier": "mcap",
            **_summary(self.files),
            "topics_with_message_count": [
                {"topic_metadata": _describe(topic), "message_count": counts[topic.name]} for topic in self._topics
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [part.file.path.name for part in self.files],
            "files": [{"path": part.file.path.name, **_summary([part])} for part in self.files],
            "custom_data": {},
            "ros_distro": os.environ.get("ROS_DISTRO", ""),
        }


def refuse_to_overwrite(path: Path) -> None:
    """Raise unless `path` is free for a new bag."""
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path} exists, and a recording is never overwritten; move it away or choose another --out")


def cause_of(error: Exception) -> str:
    """One of `WRITE_ERRORS` in words."""
    return getattr(error, "strerror", None) or str(error)


def _register(mcap: Writer, topic: Topic) -> int:
    schema = mcap.register_schema(topic.message_type, "ros2msg", _definition(topic.message_type).encode())
    details = {"offered_qos_profiles": _offered_qos(topic), "topic_type_hash": _type_hash(topic.message_type)}
    return mcap.register_channel(topic.name, "cdr", schema, details)


def _summary(parts: Sequence[BagFile]) -> dict[str, Any]:
    return {
        "starting_time": {"nanoseconds_since_epoch": parts[0].start},
        "duration": {"nanoseconds": parts[-1].end - parts[0].start},
        "message_count": sum(part.counts.total() for part in parts),
    }


def _describe(topic: Topic) -> dict[str, str]:
    return {
        "name": topic.name,
        "type": topic.message_type,
        "serialization_format": "cdr",
        "offered_qos_profiles": _offered_qos(topic),
        "type_description_hash": _type_hash(topic.message_type),
    }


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
