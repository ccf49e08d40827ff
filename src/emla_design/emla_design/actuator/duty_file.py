"""The duty file: rows that are instants or segments, with velocities or positions, and forces or masses."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from emla_design.actuator.duty import SHORTEST_RAMP, Duty, check_bounds, check_instants
from emla_io.doubts import doubt
from emla_io.errors import InputError
from emla_io.tables.columns import ColumnsError
from emla_io.tables.table import Column, Table, read_table
from emla_io.units import STANDARD_GRAVITY
from emla_io.wording import quoted
from emla_model.kernels.records import Array

_T = Column("t", "s", aliases=("time",))
_DURATION = Column("duration", "s", aliases=("dt", "Δt", "delta_t", "segment_time", "step_time", "phase_time"))
_FORCE = Column("force", ("N", "kg"), aliases=("load", "thrust", "weight", "mass", "payload"))
_VELOCITY = Column("velocity", "m/s", aliases=("speed", "v"))
_TRAVELS = "travel", "stroke", "displacement"
_POSITION = Column("position", "m", aliases=("pos", "end_position", "extension", "distance", *_TRAVELS, "x"))
_DISTANCE = Column("distance", "m", aliases=_TRAVELS)
_LABEL = Column("segment", text=True, gaps=True, aliases=("phase", "step", "stage", "section", "operation", "motion"))
_FORMS = (_T, _VELOCITY), (_T, _POSITION), (_DURATION, _VELOCITY), (_DURATION, _DISTANCE), (_DURATION, _POSITION)
"""The columns beside the force, in the order in which they are tried."""
COLUMNS = _T, _FORCE, _VELOCITY, *(replace(column, required=False) for column in (_DURATION, _POSITION, _DISTANCE))
"""For the reference page: those of the first form, and those that may stand for them."""

_MOST_ROWS = 2_000_000
_MOST_SEGMENTS = 200
"""A longer table with a column of times is a recording, whatever else it has."""
_RAMP = 0.2
"""The time assumed for a change of velocity where the file has a jump, s."""
_OPEN = 0.05
"""A cycle that ends further than this share of its stroke from its start does not return."""


def read_duty(
    path: str | Path,
    mapping: Sequence[str] = (),
    note: Callable[[str], object] | None = None,
    warn: Callable[[str], object] | None = None,
) -> Duty:
    """Read a duty file. `mapping` says where columns are, and `note` is told what was understood.

    What looks like a wrong unit, or like half a cycle, goes to `warn`, or else to `note`, or else to stderr.
    """
    table = _read(path, mapping)
    notes, doubts = list(table.notes), list[str]()
    force = _force(table, notes)
    check_bounds(table.columns | {"force": force}, table.place)
    if (
        "t" in table
        and len(table) <= _MOST_SEGMENTS
        and not any(re.match(r"(?i)\s*t\s*=\s*[^\s\[]", o) for o in mapping)
    ):
        table = _instants_or_durations(path, table, doubts)
    if "duration" in table:
        doubts += _totals_doubts(path, table)
    duty = (_from_instants if "t" in table else _from_segments)(table, force, notes)
    duty.name = Path(path).name
    doubts += [*_unit_doubts(duty, table), *_position_doubts(path, table, duty), *_open_cycle_doubts(duty)]
    if note:
        for text in notes:
            note(f"{path}: {text}")
    for text in doubts:
        (warn or note or doubt)(f"{path}: {text}")
    return duty


def _read(path: str | Path, mapping: Sequence[str]) -> Table:
    misses = []
    for time, motion in _FORMS:
        try:
            return read_table(path, (time, _FORCE, motion), mapping, max_rows=_MOST_ROWS)
        except ColumnsError as error:
            misses.append(error)
    nearest = max(misses, key=lambda error: error.fit)
    raise ColumnsError(f"{nearest}\nA duty has t or duration, force, and velocity or position.", nearest.fit)


def _other_column(path: str | Path, column: Column) -> Table | None:
    """A column that the duty does not need, so that nothing in it may refuse the file."""
    with suppress(InputError):
        return read_table(path, (column, replace(_FORCE, required=False)), max_rows=_MOST_ROWS)
    return None


def _force(table: Table, notes: list[str]) -> Array:
    field = table.fields["force"]
    if field.unit.si == "kg":
        if re.fullmatch(r"(?i)force\(t\)", field.header):
            raise InputError(f"{table.path}: {quoted(field.header)} may be in tonnes, or over time; write [t] or [N]")
        notes.append("force: a mass, taken as its weight straight on the rod, with no lever and no acceleration")
        with np.errstate(over="ignore"):
            return np.asarray(table["force"] * STANDARD_GRAVITY)
    if not field.stated and re.match(r"(?i)\W*(weight|mass|payload)\W*$", field.header):
        raise InputError(f"{table.path}: {quoted(field.header)} needs a unit, such as [kg], [t] or [N]")
    return table["force"]


def _instants_or_durations(path: str | Path, table: Table, doubts: list[str]) -> Table:
    """The table, with `t` as `duration` if it can only be that. Durations are above zero, and no times of day."""
    t, header = table["t"], quoted(table.fields["t"].header)
    choice = "head the column 'duration', or choose with --column 'duration={0}' or --column 't={0}'".format(
        table.fields["t"].header.partition("[")[0].strip()
    )
    if _other_column(path, _DURATION):
        doubts.append(
            f"rows are read as instants at {header}; for segments, name the durations with --column duration=…"
        )
    if t.min() <= 0 or t[0] > 3600:
        return table
    labels = _other_column(path, _LABEL)
    is_labelled = bool(labels and (labels["segment"][1:] != labels["segment"][:-1]).all())
    if is_labelled and (np.diff(t) <= 0).any() and "velocity" in table:
        doubts.append(
            f"{header} does not rise and each row has a name, so the rows are read as segments of that duration"
        )
        return replace(table, columns={"duration" if name == "t" else name: table[name] for name in table.columns})
    if (np.diff(t) <= 0).any():
        return table
    v = table.columns.get("velocity")
    suits_segments = v is not None and v.any() and _returns(np.cumsum([0, *(v * t)]))
    either = f"{header} may be instants, which span {t[-1] - t[0]:g} s, or durations, which add up to {t.sum():g} s"
    if is_labelled and v is not None and (suits_segments or v[0]):
        raise InputError(f"{table.place(0)}: ambiguous: {either}; {choice}")
    if is_labelled or (suits_segments and not _returns(_travel(t, table["velocity"]))):
        doubts.append(f"{either}; they are read as instants. If not, {choice}")
    return table


def _totals_doubts(path: str | Path, table: Table) -> Iterator[str]:
    """A row of totals would pass for one more segment. Its other cells tell it from a long rest."""
    if len(table) < 3 or not np.isclose(table["duration"][-1], table["duration"][:-1].sum(), rtol=1e-3):
        return
    labels, force = (
        _other_column(path, replace(_LABEL, aliases=(*_LABEL.aliases, "name", "description"))),
        table["force"],
    )
    is_named = labels and re.match(r"(?i)\W*(total|sum|gesamt)", labels["segment"][-1])
    if is_named or (np.count_nonzero(force[:-1]) > 1 and force[-1] and np.isclose(force[-1], force[:-1].sum())):
        raise table.error(-1, "this row holds totals, and is no segment; remove it, or start it with '#'")
    yield f"the segment on line {table.lines[-1]} lasts as long as all the others; remove it if it is their total"


def _from_instants(table: Table, force: Array, notes: list[str]) -> Duty:
    t, name = table["t"], str(table.path)
    check_instants(t, name, table.place)
    if "velocity" in table:
        return Duty(t, force, table["velocity"], name=name)
    t, position = t - t[0], table["position"]
    ramp = min(float(np.clip(np.diff(t).min(), SHORTEST_RAMP, _RAMP)), t[-1])
    knots, velocity = _velocities(t, position, ramp)
    notes.append(f"velocity: from the positions, steady between rows, with {ramp:.3g} s assumed for each change")
    return Duty(knots, np.interp(knots, t, force), velocity, stroke=np.ptp(position), name=name)


def _from_segments(table: Table, force: Array, notes: list[str]) -> Duty:
    durations = table["duration"]
    for row in np.flatnonzero(durations < 1e-4)[:1]:
        raise table.error(row, f"a segment must last at least 0.1 ms, not {durations[row]:g} s")
    if "position" in table:
        if table["position"][-1]:
            raise table.error(
                -1, "the start is not known unless the last position is 0; give each segment's 'distance'"
            )
        notes.append("position: taken as where each segment ends, starting from 0")
        position = np.append(0.0, table["position"])
    else:
        position = np.append(
            0.0, np.cumsum(table["distance"] if "distance" in table else table["velocity"] * durations)
        )
    t, ramp = np.append(0.0, np.cumsum(durations)), min(durations.min(), _RAMP)
    knots, velocity = _velocities(t, position, ramp)
    steady = np.column_stack([t[:-1] + ramp / 2, np.maximum(t[1:] - ramp / 2, t[:-1] + ramp / 2)]).ravel()
    notes.append(f"each row is a segment of steady force and velocity, with {ramp:.3g} s assumed for each change")
    forces = np.interp(knots, steady, np.repeat(force, 2))
    return Duty(knots, forces, velocity, stroke=np.ptp(position), name=str(table.path))


def _velocities(t: Array, position: Array, ramp: float) -> tuple[Array, Array]:
    """Corner points of v(t) = (x(t + ramp/2) − x(t − ramp/2)) / ramp, where x joins the positions by straight lines.

    That turns each jump into a ramp, and keeps the distance. A cycle that returns also ramps from its end to its start.
    """
    wide = np.diff(t) > ramp / 2
    knots = np.sort(np.concatenate([t, t[:-1][wide] + ramp / 2, t[1:][wide] - ramp / 2]))
    knots = knots[np.diff(knots, prepend=-1.0) > 1e-8]
    if _returns(position):
        period, drift = t[-1], position[-1] - position[0]
        t = np.concatenate([t[:-1] - period, t, t[1:] + period])
        position = np.concatenate([position[:-1] - drift, position, position[1:] + drift])
    start, end = np.maximum(knots - ramp / 2, t[0]), np.minimum(knots + ramp / 2, t[-1])
    return knots, np.round((np.interp(end, t, position) - np.interp(start, t, position)) / (end - start), 10)


def _travel(t: Array, velocity: Array) -> Array:
    return np.append(0.0, np.cumsum(np.diff(t) * (velocity[1:] + velocity[:-1]) / 2))


def _returns(position: Array) -> bool:
    return bool(abs(position[-1] - position[0]) <= _OPEN * np.ptp(position))


def _open_cycle_doubts(duty: Duty) -> Iterator[str]:
    if abs(end := _travel(duty.t, duty.velocity)[-1]) > _OPEN * duty.stroke:
        advice = "retracting has a negative velocity" if duty.velocity.min() >= 0 else "is a part missing?"
        yield (
            f"the cycle does not return to its start: it ends {abs(end):.3g} m from it. "
            f"Life and heat are for repeating it as it is; {advice}"
        )


def _unit_doubts(duty: Duty, table: Table) -> Iterator[str]:
    motion = next(name for name in ("velocity", "position", "distance") if name in table)
    example = f"'{motion} [{'mm/s' if motion == 'velocity' else 'mm'}]'"
    if duty.peak_speed > 2:
        yield f"a velocity of {duty.peak_speed:g} m/s looks like mm/s; if so, name the column {example}"
    elif duty.stroke > 15:
        yield f"a stroke of {duty.stroke:.4g} m looks like mm taken for m, or ms for s; state units, as in {example}"
    elif 0 < duty.stroke < 2e-3:
        yield f"a stroke of {duty.stroke * 1000:.3g} mm looks like m taken for mm, or s for ms; check the units"
    if 0 < duty.peak_force < 1000 and not table.fields["force"].stated:
        yield f"a force of at most {duty.peak_force:g} N looks like kN; name the column 'force [kN]', or 'force [N]'"
    elif duty.peak_force > 3e6:
        yield f"a force of {duty.peak_force / 1000:.6g} kN looks like N taken for kN, or kg for t; check its unit"


def _position_doubts(path: str | Path, table: Table, duty: Duty) -> Iterator[str]:
    """Positions that stand beside the velocities tell whether both are in the units assumed."""
    if "t" in table and "velocity" in table and (other := _other_column(path, replace(_POSITION, aliases=("pos",)))):
        span = np.ptp(other["position"])
        if span and not span / 3 < duty.stroke < 3 * span:
            header = quoted(other.fields["position"].header)
            yield f"check the units: velocity gives a stroke of {duty.stroke:.4g} m, but {header} spans {span:.4g} m"
