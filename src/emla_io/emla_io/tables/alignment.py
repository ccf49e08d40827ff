"""Bringing channels that were sampled at different times onto one clock."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emla_io.errors import InputError
from emla_io.tables.columns import Request
from emla_io.tables.layout import MAX_COLUMNS, find_header, header_names
from emla_io.tables.sources import Row

TIME = "t"
"""The name under which a command asks for the time."""

_GAP = 4.5
"""A channel is not interpolated across more than this many of its own sampling intervals."""
_LONG = 1.0
"""Nor across more than this, s, unless the rows themselves are that far apart."""
_JUMP = 5
"""A change this many times its neighbours is a step, across which interpolation would make values up."""
_TOGETHER = 0.75
"""Two columns count as sampled apart if less than this share of the sparser one's rows has both."""
_OWN_TIME = "t of {}"
_TIME_WORD = r"(?:timestamp|time|t)"

Floats = NDArray[np.float64]
Columns = dict[str, NDArray[Any]]


class Series(NamedTuple):
    """One channel: its times in s, its values, and the line or the number of each sample."""

    t: Floats
    values: Floats
    lines: NDArray[np.int64]


def time_request(requests: Sequence[Request]) -> Request | None:
    """The request for the time, if there is one."""
    return next((request for request in requests if request.column.name == TIME), None)


def align(
    path: Path, channels: dict[str, Series], requests: Sequence[Request], notes: list[str]
) -> tuple[Columns, NDArray[np.int64]]:
    """Columns, with `t`, at the times of the slowest required channel; and that channel's lines.

    The others are interpolated linearly, or take the nearer sample at a step. They are NaN before their first sample,
    after their last, and in their gaps.
    """
    first = next(iter(channels.values()))
    if all(np.array_equal(series.t, first.t, equal_nan=True) for series in channels.values()):
        return {TIME: first.t} | {name: series.values for name, series in channels.items()}, first.lines
    channels = {name: _in_order(path, name, series, notes) for name, series in channels.items()}
    steps = {name: _usual_step(series.t) for name, series in channels.items() if len(series.t)}
    required = [request.column.name for request in requests if request.column.required]
    if not (candidates := [name for name in steps if name in required] or list(steps)):
        raise InputError(f"{path}: no channel has a sample with both a time and a value")
    slowest = max(steps[name] for name in candidates)
    base = next(name for name in candidates if steps[name] >= 0.8 * slowest)
    t = channels[base].t
    columns = {TIME: t}
    notes.append(f"the channels have their own times, and were aligned on those of {base}, {steps[base]:.3g} s apart")
    for name, series in channels.items():
        if name not in steps:
            columns[name] = np.full(len(t), np.nan)
        elif np.array_equal(series.t, t):
            columns[name] = series.values
        else:
            longest = min(_GAP * steps[name], max(_LONG, _GAP * steps[base]))
            columns[name] = _interpolated(name, series, t, longest, notes)
            if name in required and np.isnan(columns[name]).all():
                spans = [
                    f"{key} from {channels[key].t[0]:.12g} to {channels[key].t[-1]:.12g} s" for key in (base, name)
                ]
                raise InputError(f"{path}: the channels were not logged at the same time: {', but '.join(spans)}")
    return columns, channels[base].lines


def _usual_step(t: Floats) -> float:
    """The sampling interval, s. It is a high quantile, since messages may come in bursts."""
    return float(np.quantile(np.diff(t), 0.9, method="lower")) if len(t) > 1 else 0.0


def _in_order(path: Path, name: str, series: Series, notes: list[str]) -> Series:
    """The samples that have a time and a value, with rising times."""
    sound = np.isfinite(series.t) & np.isfinite(series.values)
    t, values, lines = series.t[sound], series.values[sound], series.lines[sound]
    steps = np.diff(t)
    if (steps > 0).all():
        return Series(t, values, lines)
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else 0.0
    for row in np.flatnonzero(steps < -_GAP * usual)[:1]:
        raise InputError(
            f"{path}: the time of '{name}' goes back from {t[row]:.12g} to {t[row + 1]:.12g} s, so the channels "
            "cannot be aligned; keep one recording in a file"
        )
    t, first, of, counts = np.unique(t, return_index=True, return_inverse=True, return_counts=True)
    if len(t) < len(values):
        notes.append(f"{name}: {len(values) - len(t)} sample(s) repeat a time, and were averaged")
    return Series(t, np.asarray(np.bincount(of, values) / counts, float), lines[first])


def _interpolated(name: str, series: Series, t: Floats, longest: float, notes: list[str]) -> Floats:
    values = np.interp(t, series.t, series.values, left=np.nan, right=np.nan)
    before = np.maximum(np.searchsorted(series.t, t, "right") - 1, 0)
    spans = np.diff(series.t, append=series.t[-1])[before]
    in_gap = (spans > longest) & (t > series.t[before])
    changes = np.pad(np.abs(np.diff(series.values)), (1, 2))
    jumps = (changes[1:-1] > _JUMP * np.maximum(changes[:-2], changes[2:]))[before] & np.isfinite(values)
    values[jumps] = series.values[(before + (t - series.t[before] > spans / 2))[jumps]]
    values[in_gap] = np.nan
    notes.append(f"{name} was interpolated between samples that are {_usual_step(series.t):.3g} s apart")
    if in_gap.any():
        notes.append(
            f"{name} has {len(np.unique(before[in_gap]))} gap(s) of up to {spans[in_gap].max():.3g} s, the first at "
            f"{series.t[before[in_gap][0]]:.12g} s; the {in_gap.sum()} row(s) in them were left without a value"
        )
    return values


def with_own_times(rows: Sequence[Row], requests: list[Request]) -> list[Request]:
    """The requests; if the header has several time columns for the wanted channels, with one for each in place of `t`.

    A channel's is named after it, as `time_force` is, or else is the nearest to its left.
    """
    time = time_request(requests)
    if time is None or not time.column.gaps or time.position is not None:
        return requests
    names, others = header_names(find_header(rows, requests))[:MAX_COLUMNS], [r for r in requests if r is not time]
    plain = [re.sub(r"(?i)(?:\.|(?<=time)[\s_]*|(?<=stamp)[\s_]*)\d+(?=$|\s*[\[(])", "", name) for name in names]
    general = [at for at, name in enumerate(plain) if time.rank(name) is not None]
    clocks = {}
    for request in others:
        ranked = [(rank, at) for at, name in enumerate(names) if (rank := request.rank(name)) is not None]
        index = min(ranked)[1] if ranked else request.position
        if index is not None and index < len(names):
            own = [at for at, name in enumerate(names) if not time.header and is_time_of(name, names[index])]
            clocks[request.column.name] = own[0] if own else max((at for at in general if at < index), default=None)
    if None in clocks.values() or len(set(clocks.values())) < 2:
        return requests
    return others + [
        Request(
            replace(time.column, name=_OWN_TIME.format(name)),
            f"#{at + 1}",
            time.unit or time.unit_in(plain[at]),
            time.sign,
        )
        for name, at in clocks.items()
        if at is not None
    ]


def is_time_of(header: str, channel: str) -> bool:
    """Whether a header names the time of a channel: `t_force`, `force time [ms]` or `Time (force)`."""
    name = re.escape(re.sub(r"[\W_]+", "", re.sub(r"\s*[\[(].*", "", channel[:200])))
    words = re.sub(r"[\W_]+", "", header[:200])
    return bool(name and re.fullmatch(rf"(?i)(?:{_TIME_WORD}{name}|{name}{_TIME_WORD})(?:[mµun]?s)?", words))


def align_columns(
    path: Path, columns: Columns, lines: NDArray[np.int64], requests: Sequence[Request], notes: list[str]
) -> tuple[Columns, NDArray[np.int64]]:
    """A table's columns, aligned if they have their own time columns or their own rows, and else as they are."""
    wanted = [r.column for r in requests if r.column.name in columns and r.column.name != TIME]
    if not wanted or any(column.text or not column.gaps for column in wanted):
        return columns, lines
    if TIME in columns:
        filled = {column.name: np.isfinite(columns[column.name]) for column in wanted}
        pairs = [(filled[column.name], other) for column in wanted if column.required for other in filled.values()]
        if all((a & b).sum() >= _TOGETHER * min(a.sum(), b.sum()) for a, b in pairs):
            return columns, lines
        own = {name: Series(columns[TIME][at], columns[name][at], lines[at]) for name, at in filled.items()}
        return align(path, own, requests, notes)
    times = {column.name: columns.get(_OWN_TIME.format(column.name)) for column in wanted}
    channels = {name: Series(t, columns[name], lines) for name, t in times.items() if t is not None}
    return align(path, channels, requests, notes) if channels else (columns, lines)
