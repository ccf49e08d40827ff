"""Logs with one value a row, beside its time and the name of its channel."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from emla_io.errors import InputError
from emla_io.tables.alignment import TIME, Floats, time_request
from emla_io.tables.channels import Channel, Contents, read_channels
from emla_io.tables.columns import Column, Request
from emla_io.tables.layout import MAX_COLUMNS, find_header, header_names, header_score
from emla_io.tables.numbers import NumberStyle, tidy
from emla_io.tables.sources import Row

_CHANNEL = "channel"
_COLUMNS = [
    Column(
        _CHANNEL, text=True, aliases=("signal", "signal_name", "field", "tag", "tag_name", "variable", "topic", "name")
    ),
    Column("value", text=True, gaps=True),
    Column("unit", text=True, gaps=True, required=False, aliases=("units",)),
]


def long_requests(rows: Sequence[Row], requests: Sequence[Request]) -> list[Request] | None:
    """What to read from a table, if it has this form and none of the wanted channels as a column."""
    time = time_request(requests)
    if time is None or not time.column.gaps:
        return None
    wanted = [replace(time, column=replace(time.column, required=True)), *map(Request, _COLUMNS)]
    header = find_header(rows, wanted)
    has_all = all(any(request.rank(name) is not None for name in header_names(header)) for request in wanted[:3])
    return wanted if has_all and not header_score(header, [r for r in requests if r is not time])[0] else None


def read_long(path: Path, table: Contents, requests: Sequence[Request], notes: list[str]) -> Contents:
    """The wanted channels, from what was read for `long_requests`."""
    notes.append("each row holds one value of one channel")
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(table.columns[_CHANNEL]):
        rows.setdefault(name, []).append(row)
    if len(rows) > MAX_COLUMNS:
        raise InputError(f"{path}: {len(rows)} channels; the limit is {MAX_COLUMNS}")
    style = NumberStyle(None)
    style.learn(table.columns["value"][:10_000])

    def values(at: list[int]) -> Floats:
        if len(units := set(table.columns["unit"][at]) - {""} if "unit" in table.columns else set()) > 1:
            raise InputError(f"{path}: '{table.columns[_CHANNEL][at[0]]}' is in {' and in '.join(sorted(units))}")
        numbers = np.empty(len(at))
        for k, row in enumerate(at):
            try:
                numbers[k] = style.number(tidy(table.columns["value"][row]))
            except ValueError as error:
                raise InputError(f"{path}, line {table.lines[row]}: {error}") from None
        return numbers

    channels = []
    for name, at in rows.items():
        clock = Channel((TIME,), len(at), partial(np.take, table.columns[TIME], at), "s")
        unit = next(filter(None, table.columns["unit"][at]), "") if "unit" in table.columns else ""
        channels.append(Channel((name,), len(at), partial(values, at), unit, name.replace("/", "."), clock))
    # The time column has been read as the user said, and is in seconds now.
    plain = [Request(request.column) if request.column.name == TIME else request for request in requests]
    contents = read_channels(path, channels, plain, len(table.lines), notes)
    return contents._replace(fields=contents.fields | {TIME: table.fields[TIME]})
