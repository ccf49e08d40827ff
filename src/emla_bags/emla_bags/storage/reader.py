"""Turn a bag into a recording."""

import re
import struct
from array import array
from collections.abc import Callable, Collection, Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from emla_bags.recording import AnyRecording, Recording, SpooledRecording
from emla_bags.spool import Spool
from emla_bags.storage.files import Storage
from emla_bags.storage.gaps import count_lost_states
from emla_bags.storage.runs import Integers, Runs
from emla_bags.storage.topics import MESSAGE_TYPES, SETTING_PATTERN, full_name
from emla_bags.timeline import EARLIEST, LATEST, SpooledTexts, Timeline, block_bytes
from emla_io.console import Progress, warn
from emla_io.errors import InputError
from emla_io.wording import listed
from emla_model.constants import MAX_LATENCY
from emla_model.kernels.records import Records, view_records
from emla_model.loop.configuration import parse_configuration
from emla_model.loop.frames import TOPICS, Fault, GoalState, Limit, Mode
from emla_node.wire import HEADER

CONTROLLER_TOPICS = ("reference", "demand", "estimate", "command")

_ENCODING = HEADER[:2]
_SETTING = re.compile(SETTING_PATTERN)


def read_recording(
    path: Path, namespace: str | None = None, run: int | None = None, needs: Collection[str] = CONTROLLER_TOPICS
) -> Recording:
    """As `spool_recording`, but whole in memory."""
    with Spool(None) as spool:
        return _Bag(path, spool).recording(namespace, run, needs).whole()


def spool_recording(
    path: Path,
    spool: Spool,
    namespace: str | None = None,
    run: int | None = None,
    needs: Collection[str] = CONTROLLER_TOPICS,
    unused: Collection[str] = (),
) -> SpooledRecording:
    """Read one run of one machine. A bag must hold drive states, the configuration and the topics in `needs`.

    `namespace` chooses among several machines. A new run starts wherever the cycle count jumps back; `run` counts
    them from 1, and by default the longest is taken. Every topic comes out in the order of its cycles, each once.
    The `unused` topics come out empty. Progress is shown in the terminal.
    """
    with Progress("Reading the bag", 1) as progress:
        bag = _Bag(path, spool, unused, progress.update)
    return bag.recording(namespace, run, needs)


class _Bag:
    """Reads a bag once, and spools the messages of each topic as they come."""

    def __init__(
        self, path: Path, spool: Spool, unused: Collection[str] = (), progress: Callable[[float], None] = lambda _: None
    ) -> None:
        self._path, self._spool, self._storage = path, spool, Storage(path, spool.folder, progress)
        self._streams: dict[str, _Stream] = {}

        def is_wanted(name: str, message_type: str) -> bool:
            return _is_ours(name, message_type) and name.rpartition("/")[2] not in unused

        for place, (name, data) in enumerate(self._storage.messages(is_wanted)):
            if name not in self._streams:
                self._streams[name] = self._new_stream(name)
            self._streams[name].add(place, data)

    def recording(self, namespace: str | None, run: int | None, needs: Collection[str]) -> SpooledRecording:
        path = self._path
        for remark in self._storage.remarks:
            warn(remark)
        namespace = _choose_namespace(path, self._streams, namespace)
        required = [full_name(namespace, topic) for topic in ("drive_state", "configuration", *needs)]
        if missing := [name for name in required if name not in self._streams]:
            raise InputError(f"{path}: the bag lacks {listed(missing)}; {_contents(self._storage, self._streams)}")
        names = {topic: full_name(namespace, topic) for topic in MESSAGE_TYPES}
        ours = {topic: self._streams.get(name) or self._new_stream(name) for topic, name in names.items()}

        runs = Runs(((rows["cycle"], places) for rows, places, _ in ours["drive_state"].records()), path)
        chosen = runs.choose(run)
        topics = {topic: self._timeline(ours[topic], runs, chosen) for topic in TOPICS}
        instructions = SpooledTexts(self._spool)
        for cycle, text in _instructions_of(ours["instructions"], runs, chosen):
            instructions.append(cycle, text)
        text = _newest_text(ours["configuration"], runs.last_place(chosen))
        recording = SpooledRecording(parse_configuration(text, f"{path}: configuration"), topics, instructions)

        if silent := [topic for topic in ("drive_state", *needs) if not topics[topic]]:
            raise InputError(f"{path}: run {chosen + 1} of the bag lacks {listed(silent)}")
        _check_codes(path, recording)
        if lost := count_lost_states(recording):
            warn(f"{path}: the recorder missed {lost} drive states")
        return recording

    def _new_stream(self, name: str) -> "_Stream":
        return _Stream(f"{self._path}: {name}", self._spool)

    def _timeline(self, stream: "_Stream", runs: Runs, run: int) -> Timeline:
        timeline = Timeline(TOPICS[stream.topic], self._spool)
        for rows, places, read in stream.records():
            if (own := runs.nearest(rows["cycle"], places) == run).all():
                timeline.adopt(rows, read)
            else:
                timeline.append(rows[own].tobytes())
        return timeline


class _Stream:
    """The messages of one topic in blocks, with the place of each message among all those of the bag."""

    def __init__(self, source: str, spool: Spool) -> None:
        self.topic, self._source, self._spool = source.rpartition("/")[2], source, spool
        self._size = TOPICS[self.topic].dtype.itemsize if self.topic in TOPICS else None
        self._block_bytes = block_bytes(spool)
        self._bytes, self._places, self._ends = bytearray(), array("q"), array("q")
        self._blocks: list[tuple[Callable[[], bytes], Callable[[], bytes]]] = []

    def add(self, place: int, data: bytes) -> None:
        if not data.startswith(_ENCODING):
            raise InputError(f"{self._source}: a message is not in little-endian CDR")
        if self._size is None:
            self._bytes += data
            self._ends.append(len(self._bytes))
        elif len(data) - len(HEADER) == self._size:
            self._bytes += data[len(HEADER) :]
        else:
            raise InputError(
                f"{self._source}: a message has {len(data) - len(HEADER)} bytes, not {self._size}; "
                "the bag is damaged, or was recorded with other message definitions"
            )
        self._places.append(place)
        if len(self._bytes) >= self._block_bytes:
            self._flush()

    def records(self) -> Iterator[tuple[Records, Integers, Callable[[], bytes]]]:
        """For each block of a topic of the loop: its records, their places, and what reads its bytes again."""
        for read, places in self._each_block():
            rows = view_records(TOPICS[self.topic], read())
            if len(wild := rows["cycle"][(rows["cycle"] <= EARLIEST) | (rows["cycle"] >= LATEST)]):
                raise InputError(f"{self._source}: a message has the cycle {wild[0]}; the bag is damaged")
            yield rows, places, read

    def texts(self) -> Iterator[tuple[list[tuple[int, str]], Integers]]:
        """For each block of instructions or configurations: their cycles and JSON, and their places."""
        for read, index in self._each_block():
            data, (places, ends), with_cycle = read(), np.split(index, 2), self.topic == "instructions"
            spans = pairwise([0, *ends.tolist()])
            yield [_decode_text(self._source, data[start:end], with_cycle=with_cycle) for start, end in spans], places

    def _each_block(self) -> Iterator[tuple[Callable[[], bytes], Integers]]:
        self._flush()
        return ((read, np.frombuffer(read_index(), np.int64)) for read, read_index in self._blocks)

    def _flush(self) -> None:
        if self._places:
            index = self._places + self._ends
            self._blocks.append((self._spool.keep(self._bytes), self._spool.keep(index.tobytes())))
            self._bytes, self._places, self._ends = bytearray(), array("q"), array("q")


def _is_ours(name: str, message_type: str) -> bool:
    return MESSAGE_TYPES.get(name.rpartition("/")[2]) == message_type


def _instructions_of(stream: _Stream, runs: Runs, run: int) -> Iterator[tuple[int, str]]:
    """Without the repeats of the newest settings, with which each file of a bag starts."""
    newest: dict[tuple[int, str], tuple[int, str]] = {}
    for texts, places in stream.texts():
        homes = runs.nearest(np.array([cycle for cycle, _ in texts]), places).tolist()
        for entry, place, home in zip(texts, places.tolist(), homes, strict=True):
            if setting := _SETTING.search(entry[1]):
                current = runs.under_way(place)
                if newest.get((home if current is None else current, setting[1])) == entry:
                    continue
                newest[home, setting[1]] = entry
            if home == run:
                yield entry


def _newest_text(stream: _Stream, before: int) -> str:
    """The last text before a place, or else the first."""
    newest = None
    for texts, places in stream.texts():
        for (_, text), place in zip(texts, places, strict=True):
            if newest is None or place < before:
                newest = text
    return newest or ""


def _check_codes(path: Path, recording: AnyRecording) -> None:
    drives = [joint.count for joint in recording.configuration.machine.driven.values()]
    highest = {
        "drive_state": {"mode": max(Mode), "fault": max(Fault), "fault_joint": sum(drives) - 1, "latency": MAX_LATENCY},
        "reference": {"goal_state": max(GoalState), "limit": max(Limit), "limit_joint": len(drives) - 1},
    }
    for topic, fields in highest.items():
        for rows in recording.topics[topic].pieces():
            for field, limit in fields.items():
                if len(unknown := rows[field][(rows[field] > limit) | (rows[field] < -1)]):
                    cause = "the bag is damaged or from a newer emla"
                    raise InputError(f"{path}: {topic} has {field} {unknown[0]}; {cause}")


def _decode_text(source: str, data: bytes, *, with_cycle: bool) -> tuple[int, str]:
    """An Instruction's cycle and JSON, or zero and a Configuration's JSON."""
    head = struct.Struct("<4xqI" if with_cycle else "<4xI")
    try:
        *cycle, length = head.unpack_from(data)
        (text,) = struct.unpack_from(f"{length - 1}s", data, head.size)
        return sum(cycle), text.decode()
    except (struct.error, UnicodeError):
        raise InputError(f"{source}: a message is damaged") from None


def _choose_namespace(path: Path, names: Collection[str], wanted: str | None) -> str:
    if wanted is not None:
        return wanted
    with_states = [name for name in names if name.endswith("/drive_state")]
    found = sorted({name.rpartition("/")[0] or "/" for name in with_states or names})
    if len(with_states) > 1:
        raise InputError(f"{path}: the bag holds several machines; choose with --namespace from {listed(found)}")
    return found[0] if found else "/"


def _contents(storage: Storage, with_messages: Collection[str]) -> str:
    names = [name for name, kind in sorted(storage.types.items()) if name in with_messages or not _is_ours(name, kind)]
    return f"it holds {listed(names)}" if names else "it holds no messages"
