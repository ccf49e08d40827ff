"""Files that hold named channels rather than rows: choosing the wanted ones, and finding the time of each."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emla_io.errors import InputError
from emla_io.tables.alignment import TIME, Columns, Floats, Series, align, is_time_of, time_request
from emla_io.tables.columns import Column, ColumnsError, Request
from emla_io.tables.layout import Field, make_field
from emla_io.tables.sources import Row
from emla_io.wording import listed, quoted


@dataclass(frozen=True, eq=False)
class Channel:
    """A run of numbers in a file. `load` reads them, in `unit`, which is empty if the file stores none."""

    path: tuple[str, ...]
    """Its name, after those of the groups that it is in."""
    length: int
    load: Callable[[], NDArray[Any]]
    unit: str = ""
    alias: str = ""
    clock: "Channel | None" = None
    """Its times, if the format ties them to it. Otherwise they are looked for beside it."""

    @property
    def name(self) -> str:
        """With its groups."""
        return ".".join(self.path)


class Contents(NamedTuple):
    """The columns in SI units, the line or the number of each row, and where each column came from."""

    columns: Columns
    lines: NDArray[np.int64]
    fields: dict[str, Field]


def choose(path: Path, channels: Sequence[Channel], requests: Sequence[Request]) -> dict[Request, Channel]:
    """The channel for each request that has one. The time is among them only if the user has named it."""
    wanted = [request for request in requests if request.column.name != TIME or request.header]
    chosen = {request: found for request in wanted if (found := _best(path, channels, request))}
    missing = [r for r in wanted if r not in chosen and (r.column.required or r != Request(r.column))]
    if missing or not any(request.column.name != TIME for request in chosen):
        names = listed(quoted(request.header or request.column.name) for request in missing or wanted)
        found_names = f"the channels are {listed(c.name for c in channels)}" if channels else "it holds no channels"
        raise ColumnsError(f"{path}: no channel {names}; {found_names}", len(chosen) - len(missing))
    return chosen


def _spelling(request: Request, channel: Channel) -> tuple[tuple[int, int], str] | None:
    """How well a channel matches, the lowest best, and by which of its names."""
    names = channel.name, channel.path[-1], channel.alias, channel.alias.rpartition(".")[2]
    ranks = [((rank, k), name) for k, name in enumerate(names) if name and (rank := request.rank(name)) is not None]
    return min(ranks, default=None)


def _best(path: Path, channels: Sequence[Channel], request: Request) -> Channel | None:
    if request.position is not None:
        return channels[request.position] if request.position < len(channels) else None
    ranks = {channel: found[0] for channel in channels if (found := _spelling(request, channel))}
    least = min(ranks.values(), default=None)
    best = [channel for channel, rank in ranks.items() if rank == least]
    if len(best) > 1:
        both = " and ".join(f"{channels.index(channel) + 1} ({quoted(channel.name)})" for channel in best[:2])
        name = request.column.name
        raise InputError(
            f"{path}: channels {both} could both be '{name}'; choose one, as in "
            f"--column '{name}=#{channels.index(best[0]) + 1}'"
        )
    return best[0] if best else None


def read_channels(
    path: Path, channels: Sequence[Channel], requests: Sequence[Request], max_rows: int, notes: list[str]
) -> Contents:
    """The wanted channels, on one clock if they have any."""
    chosen, time = choose(path, channels, requests), time_request(requests)
    named = chosen.pop(time, None) if time else None
    clocks = {r: named or channel.clock or _clock_beside(channel, channels, time) for r, channel in chosen.items()}
    for channel in [*chosen.values(), *filter(None, clocks.values())]:
        if not 0 < channel.length <= max_rows:
            cause = f"has {channel.length} samples; the limit is {max_rows}" if channel.length else "is empty"
            raise InputError(f"{path}: the channel {quoted(channel.name)} {cause}")
        if (
            named
            and named.clock
            and channel.clock
            and not np.array_equal(named.clock.load(), channel.clock.load(), True)
        ):
            raise InputError(f"{path}: {quoted(channel.name)} is not sampled with {quoted(named.name)}; leave out 't='")
    fields = {r.column.name: _field_of(path, r, channel, channels) for r, channel in chosen.items()}
    values = {r.column.name: _numbers(path, channel, fields[r.column.name]) for r, channel in chosen.items()}
    notes += [field.note for field in fields.values()]
    if unused := [c.name for c in channels if c not in chosen.values() and c not in clocks.values()]:
        notes.append(f"not used: {listed(unused)}")

    distinct = list(dict.fromkeys(filter(None, clocks.values())))
    clock_fields = {c: _field_of(path, time or Request(Column(TIME, "s")), c, channels) for c in distinct}
    times = {clock: _numbers(path, clock, field) for clock, field in clock_fields.items()}
    series = {}
    for request, channel in chosen.items():
        clock = clocks[request] or (distinct[0] if len(distinct) == 1 else None)
        other = clock or next(iter(chosen.values()))
        if other.length != channel.length or (distinct and not clock):
            raise InputError(
                f"{path}: {quoted(channel.name)} has {channel.length} samples and no time of its own, so it cannot be "
                f"aligned with {quoted(other.name)}, which has {other.length}"
            )
        numbers = np.arange(1, channel.length + 1)
        t = times[clock] if clock else numbers.astype(float)
        series[request.column.name] = Series(t, values[request.column.name], numbers)
    columns, lines = align(path, series, requests, notes)
    if time and distinct:
        fields[TIME] = clock_fields[distinct[0]]
        notes += [field.note for clock, field in clock_fields.items() if clock in channels or not field.stated]
    elif time and time.column.required:
        raise ColumnsError(f"{path}: no channel 't'; the channels are {listed(c.name for c in channels)}", 0)
    return Contents({r.column.name: columns[r.column.name] for r in requests if r.column.name in fields}, lines, fields)


def _clock_beside(channel: Channel, channels: Sequence[Channel], time: Request | None) -> Channel | None:
    """The time that is named after a channel, or else that of the innermost group around it that has one."""
    if time is None:
        return None
    near = [other for other in channels if other.path[:-1] == channel.path[: len(other.path) - 1]]
    own = [other for other in near if other.length == channel.length and is_time_of(other.path[-1], channel.path[-1])]
    ranks = {other: (-len(other.path), found[0]) for other in near if (found := _spelling(time, other))}
    return own[0] if own else min(ranks, key=lambda other: ranks[other], default=None)


def _field_of(path: Path, request: Request, channel: Channel, channels: Sequence[Channel]) -> Field:
    found = _spelling(request, channel)
    name = re.sub(r"\s*\(\d+\)$", "", found[1] if found else channel.path[-1])  # A number in brackets is no unit.
    field = make_field(str(path), request, 0, [name], Row(0, [channel.unit]))
    index = channels.index(channel) if channel in channels else -1
    how = f"in {field.stated}" if field.stated else f"{request.column.spellings[0]} assumed"
    note = f"{request.column.name}: channel {quoted(channel.name)}, {how}" + ", sign turned" * (field.sign < 0)
    return Field(field.column, index, channel.name, field.unit, field.sign, note, field.stated)


def _numbers(path: Path, channel: Channel, field: Field) -> Floats:
    values = np.asarray(channel.load())
    if values.dtype.kind not in "biuf" or values.shape != (channel.length,) or field.column.text:
        wanted = "text" if field.column.text else "one number for each sample"
        raise InputError(f"{path}: the channel {quoted(channel.name)} does not hold {wanted}")
    with np.errstate(over="ignore", invalid="ignore"):
        numbers: Floats = values.astype(float) * (field.sign * field.unit.factor)
    numbers[np.isinf(numbers)] = np.nan
    return numbers
