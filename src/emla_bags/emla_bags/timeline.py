"""The messages of one topic in the order of their cycles, read piece by piece from memory or from a spool."""

from array import array
from collections.abc import Callable, Iterable, Iterator
from typing import Self, cast

import numpy as np

from emla_bags.spool import Spool
from emla_model.kernels.records import Record, Records, view_records

EARLIEST, LATEST = -(2**62), 2**62
"""Bounds on all cycles."""
_BLOCK_CYCLE_BYTES = 128
"""A spooled block holds about this many bytes for each cycle of a piece."""


def block_bytes(spool: Spool) -> int:
    """How much of one topic is collected before it is spooled."""
    return _BLOCK_CYCLE_BYTES * spool.piece


class Timeline:
    """Records that have a `cycle`. They may be added in any order; of several with one cycle, the first counts.

    A timeline without a spool is a single piece.
    """

    _repeats_count = False

    def __init__(self, layout: type[Record], spool: Spool | None = None) -> None:
        self.piece = spool.piece if spool else LATEST - EARLIEST
        self._layout, self._spool, self._pending = layout, spool, bytearray()
        self._firsts, self._lasts = array("q"), array("q")
        self._loaders: list[Callable[[], Records]] = []

    @classmethod
    def of(cls, layout: type[Record], rows: Records) -> Self:
        """Of records that are in memory and in order."""
        timeline = cls(layout)
        timeline._index(rows, lambda: rows)
        return timeline

    def __bool__(self) -> bool:
        return bool(self._loaders or self._pending)

    def append(self, data: bytes) -> None:
        """Add the bytes of some records."""
        assert self._spool
        self._pending += data
        if len(self._pending) >= block_bytes(self._spool):
            self._flush()

    def adopt(self, rows: Records, read: Callable[[], bytes]) -> None:
        """Add records that are spooled already, and whose bytes `read` gives."""
        self._flush()
        layout, repeats_count = self._layout, self._repeats_count
        self._index(rows, lambda: _ordered(view_records(layout, read()), repeats_count))

    def between(self, first: int = EARLIEST, end: int = LATEST) -> Records:
        """The records from cycle `first` to before cycle `end`."""
        firsts, lasts = self._bounds()
        parts = [_cut(self._loaders[n](), first, end) for n in np.flatnonzero((firsts < end) & (lasts >= first))]
        if len(parts) == 1:
            return parts[0]
        return _ordered(joined(self._layout, parts), self._repeats_count)

    def around(self, first: int, end: int) -> Records:
        """As `between`, with the nearest record on either side, as an interpolation needs."""
        firsts, lasts = self._bounds()
        low, high = lasts[lasts < first].max(initial=EARLIEST), firsts[firsts >= end].min(initial=LATEST)
        rows = self.between(int(low), int(high) + 1)
        start, stop = np.searchsorted(rows["cycle"], [first, end])
        return cast("Records", rows[max(start - 1, 0) : stop + 1])

    def next_from(self, cycle: int = EARLIEST) -> Records:
        """The first record from this cycle on, or none."""
        return _cut(self.around(cycle, cycle), cycle, LATEST)

    def last(self) -> Records:
        """The last record, or none."""
        return self.around(LATEST, LATEST)

    def pieces(self, first: int = EARLIEST, end: int = LATEST, multiple: int = 1) -> Iterator[Records]:
        """As `between`, in pieces that are not empty. They part at a `multiple` of cycles from `first`."""
        length, start = -(-self.piece // multiple) * multiple, first
        while start < end:
            if len(rows := self.between(start, min(start + length, end))):
                yield rows
                start += length
            elif len(following := self.next_from(start)):
                start += (int(following["cycle"][0]) - start) // multiple * multiple or length
            else:
                return

    def _bounds(self) -> tuple[Records, Records]:
        """The first and the last cycle of each block."""
        self._flush()
        return cast("tuple[Records, Records]", (np.array(self._firsts, np.int64), np.array(self._lasts, np.int64)))

    def _flush(self) -> None:
        if self._spool and (data := self._pending):
            self._pending = bytearray()
            self.adopt(view_records(self._layout, data), self._spool.keep(data))

    def _index(self, rows: Records, load: Callable[[], Records]) -> None:
        if len(rows):
            self._firsts.append(rows["cycle"].min())
            self._lasts.append(rows["cycle"].max())
            self._loaders.append(load)


class _Text(Record):
    """Where a text is in a spool."""

    cycle: int
    offset: int
    size: int


class _TextIndex(Timeline):
    _repeats_count = True


class SpooledTexts:
    """Texts with their cycles, in the order of those. Texts of one cycle keep the order in which they were added."""

    def __init__(self, spool: Spool) -> None:
        self._spool, self._index = spool, _TextIndex(_Text, spool)

    def append(self, cycle: int, text: str) -> None:
        """Add a text."""
        self._index.append(array("q", [cycle, *self._spool.put(text.encode())]).tobytes())

    def __iter__(self) -> Iterator[tuple[int, str]]:
        for entries in self._index.pieces():
            for cycle, offset, size in entries.tolist():
                yield cycle, self._spool.get(offset, size).decode()


def joined(layout: type[Record], parts: Iterable[Records]) -> Records:
    """The records of all parts, one after the other. NumPy would copy them field by field, many times slower."""
    return view_records(layout, bytearray().join(np.ascontiguousarray(part).view("u1").data for part in parts))


def _cut(rows: Records, first: int, end: int) -> Records:
    start, stop = np.searchsorted(rows["cycle"], [first, end])
    return cast("Records", rows[start:stop])


def _ordered(rows: Records, repeats_count: bool) -> Records:
    cycles = rows["cycle"]
    if (cycles[1:] > cycles[:-1]).all():
        return rows
    order = np.argsort(cycles, kind="stable") if repeats_count else np.unique(cycles, return_index=True)[1]
    return cast("Records", rows[order])
