"""The columns that a command wants, and the headers that they match."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from emla_io.errors import InputError
from emla_io.units import Unit, declared_unit, find_unit
from emla_io.wording import quoted, suggestion

_BRACKETED = re.compile(r"[\s_,]*(?:in\s*)?[\[({](.*)[\])}]\s*")
_APPENDED = re.compile(r"[\s_,/-]+(?:in[\s_]+)?(.+)")
_GROUP = re.compile(r"\[([^\[\]]*)\]|\{([^{}]*)\}|\(((?:[^()]|\([^()]*\))*)\)")
_TWO_GROUPS = re.compile(r"[\])}][^/]*[\[({]")
_TWO_PARTS = re.compile(r"\w[\s_]*[\[({]|^\(\w\)|^[MK][\s_]")
"""Read as one unit, `(M) [Nm]`, `M [Nm]` and `M Nm` would each be mNm."""
_LETTER = re.compile(r"^[\s_]+[MTPKn](?=[\s_]|$)")
"""The symbol of a torque, a power, a constant or a speed."""
_EMPTY_GROUP = re.compile(r"[\[({][\s,;:/_.-]*[\])}]")
_FACTOR = re.compile(r"(?i)[x×*/]\s*\d|10\s*[-−^]|\de[-+]?\d")
_US_UNIT = re.compile(r"(?i)lb|oz|hp")
_SYMBOL = 2
"""A name of up to this many letters may stand for anything: L is an inductance or a length."""


class ColumnsError(InputError):
    """A table lacks a column, so it may be of another kind. `fit` is higher the nearer it came."""

    def __init__(self, message: str, fit: float) -> None:
        super().__init__(message)
        self.fit = fit


@dataclass(frozen=True)
class Column:
    """A column that a command wants. Its values are given in SI units, whatever the file uses."""

    name: str
    unit: str | tuple[str, ...] = "1"
    """The unit assumed where the file states none, such as "N" or "rpm"; "1" for a plain number or a fraction.

    Further entries admit other quantities: ("N", "N·m") takes a torque as a force.
    """
    required: bool = True
    text: bool = False
    aliases: tuple[str, ...] = ()
    """Other names, without their units: `rated_speed` matches `rated_speed_rpm` and `Rated speed [rad/s]`."""
    gaps: bool = False
    """Whether empty, NaN and infinite cells are allowed. They become NaN, or empty text."""
    rated: float | None = None
    """The value, in SI units, of which % and ‰ are shares. Without one they are no units of this column."""
    remarks: str = ""
    """A pattern for the words that data sheets put around the name or into the unit, such as `line-line` or `peak`.

    They are passed over. What they mean for the values is for the caller to read from the table's `fields`.
    """

    @property
    def spellings(self) -> tuple[str, ...]:
        """The entries of `unit`."""
        return (self.unit,) if isinstance(self.unit, str) else self.unit

    @cached_property
    def quantities(self) -> list[str]:
        """The SI units whose relatives are admitted."""
        return [declared_unit(spelling or "1").si for spelling in self.spellings]

    def find_unit(self, spelling: str) -> Unit | None:
        """The admitted unit that a user's spelling stands for."""
        unit = find_unit(spelling, self.quantities, self.rated)
        return unit or find_unit(self.without_remarks(spelling), self.quantities, self.rated)

    def without_remarks(self, text: str) -> str:
        """The text without `remarks`, and without the brackets that they leave empty."""
        return _without(self.remarks, text[:200]) if self.remarks else text


@lru_cache(4096)  # Each cell of a table's first rows is tried as a header, for every column.
def _without(remarks: str, text: str) -> str:
    text = re.sub(r"^([^(]*?)\d\)", r"\1", text.replace("_", " "))  # A footnote's mark.
    return _EMPTY_GROUP.sub(" ", re.sub(remarks, " ", text, flags=re.IGNORECASE)).strip(" ,;")


class Match(NamedTuple):
    """How a header matches a request."""

    alias: int
    """0 for the column's own name."""
    unit: str
    is_loose: bool = False
    """Whether there are remarks in it."""
    unknown: tuple[str, ...] = ()
    """Remarks in brackets that the column does not know."""


@dataclass(frozen=True)
class Request:
    """A column, and what the user has said about it."""

    column: Column
    header: str = ""
    unit: str = ""
    sign: float = 1.0

    @property
    def position(self) -> int | None:
        """The index that the user has given in place of a header."""
        return int(self.header[1:]) - 1 if re.fullmatch(r"#[1-9][0-9]{0,5}", self.header) else None

    @cached_property
    def _names(self) -> list[str]:
        return [self.header] if self.header else [self.column.name, *self.column.aliases]

    @cached_property
    def _patterns(self) -> list[re.Pattern[str]]:
        words = [re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name)) or [name] for name in self._names]
        return [re.compile(r"(?i)[\W_]*" + r"[\W_]*".join(map(re.escape, parts))) for parts in words]

    @cached_property
    def _symbols(self) -> re.Pattern[str]:
        """Any name as a further word, as Mn is in `Rated torque Mn [Nm]`."""
        names = "|".join(re.escape(name).replace("_", " ?") for name in sorted(self._names, key=len, reverse=True))
        return re.compile(rf"(?i)(?<![\w/·.-])(?:{names})(?![\w/·.-])")

    def rank(self, header: str) -> int | None:
        """How well a header matches, the lowest best. It is negative for the header that the user has named.

        What the unit says comes first. Then plain headers go before those with remarks, the name before each alias,
        and metric units before their repetition in US ones.
        """
        if header not in self._ranks:
            self._ranks[header] = self._rank(header)
        return self._ranks[header]

    @cached_property
    def _ranks(self) -> dict[str, int | None]:
        """The search for a table's header tries the same cells for each delimiter."""
        return {}

    def _rank(self, header: str) -> int | None:
        if self.header and header == self.header:
            return -2
        if (found := self.match(header)) is None:
            return None
        if self.header:
            return -1
        misfit = self._misfit(found)
        looseness = found.is_loose + bool(found.unknown)
        return None if misfit is None else ((misfit * 3 + looseness) * 100 + found.alias) * 2 + _is_us(found.unit)

    def _misfit(self, found: Match) -> int | None:
        """How badly the unit suits the column, or None if the header means something else.

        It runs from 0, for a unit that fits or the full name without any, to 3 for a unit of something else.
        """
        column, is_symbol = self.column, len(self._names[found.alias].replace("_", "")) <= _SYMBOL
        if column.text:
            return 0
        if not found.unit.strip(" -–"):
            return 2 if is_symbol and column.remarks else int(is_symbol or found.alias > 0)
        if unit := column.find_unit(found.unit):
            return 0 if unit.si == column.quantities[0] else 2
        is_another = is_symbol and not column.required and (found.alias or find_unit(found.unit, ["m"]))
        return None if is_another else 3

    def unit_in(self, header: str) -> str:
        """The unit that a header states, if any."""
        if (found := self.match(header)) and found.unit:
            return found.unit
        for start in range(1, min(len(header), 200)) if self.header else ():
            if unit := self._unit_behind(header[start:]):
                return unit
            if header[start] in "[({" and (found := self._among_remarks(0, header[start:])):
                return found.unit
        return ""

    def match(self, header: str) -> Match | None:
        """How a header matches: as it stands if its unit fits, or else without its remarks."""
        header = unicodedata.normalize("NFKC", header[:200])
        plain = (
            Match(alias, unit) for alias, rest in self._rests(header) if (unit := self._unit_behind(rest)) is not None
        )
        if (first := next(plain, None)) and self._fits(first.unit):
            return first
        loose = (
            found
            for text in dict.fromkeys([header, self.column.without_remarks(header)])
            for alias, rest in self._rests(text)
            if (found := self._among_remarks(alias, rest))
        )
        matches = sorted(loose, key=lambda found: (not self._fits(found.unit), len(found.unknown)))
        return next(iter(matches), first)

    def _fits(self, unit: str) -> bool:
        return not unit.strip(" -–") or self.column.find_unit(unit) is not None

    def _rests(self, header: str) -> Iterator[tuple[int, str]]:
        """Each name that a header starts with, and what follows it."""
        starts = (pattern.match(header) for pattern in self._patterns)
        return ((alias, header[start.end() :]) for alias, start in enumerate(starts) if start)

    def _among_remarks(self, alias: int, rest: str) -> Match | None:
        """The unit in what follows a name, where remarks that the column does not know stand in brackets."""
        if rest[:1].isalnum():
            return None
        if self.column.remarks:
            rest = " " + self.column.without_remarks(self._symbols.sub(" ", _LETTER.sub(" ", rest).replace("_", " ")))
        if (unit := self._unit_behind(rest)) is not None and self._fits(unit):
            return Match(alias, unit, is_loose=True)
        groups = [text.strip(" ,;") for found in _GROUP.findall(rest) if (text := "".join(found))]
        bare = _GROUP.sub(" ", rest).strip(" ,;:")
        for parts in ([bare, *groups], [*groups, bare]):
            if _FACTOR.search(scaled := " ".join(filter(None, parts))) and self.column.find_unit(scaled):
                return Match(alias, scaled, is_loose=True)
        units = [text for text in ([bare] if bare else groups) if self.column.find_unit(text)]
        unknown = tuple(text for text in groups if text not in units)
        if len(units) == 1 and not any(map(_FACTOR.search, unknown)):
            return Match(alias, units[0], True, unknown)
        return Match(alias, ", ".join(groups), is_loose=True) if groups and not bare else None

    def _unit_behind(self, rest: str) -> str | None:
        """The unit in what follows a name; None if that makes it another name."""
        if not rest.strip(" :.*_)]"):
            return ""
        if bracketed := _BRACKETED.fullmatch(rest):
            return None if _TWO_GROUPS.search(bracketed[1]) else bracketed[1].strip()
        appended = _APPENDED.fullmatch(rest)
        if not appended or appended[1] == "1" or _TWO_PARTS.search(appended[1]):
            return None
        return appended[1] if self.column.find_unit(appended[1]) else None


def _is_us(unit: str) -> bool:
    return bool(_US_UNIT.search(unit))


def parse_mapping(columns: Sequence[Column], mapping: Sequence[str]) -> list[Request]:
    """Join the wanted columns with the user's options.

    An option is NAME=HEADER, or NAME=#3 for the third column. A minus in front turns the sign and [UNIT] behind gives
    the unit, as in `force=-load cell[kN]`, `force=-` or `speed=[rpm]`. `NAME=` ignores an optional column.
    """
    by_name = {column.name.casefold(): column for column in columns}
    given: dict[str, Request | None] = {}
    for option in mapping:
        parts = re.fullmatch(r"(?s)([^=]+)=\s*(-?)(.*?)(?:\[([^\[\]]*)\])?", option.strip())
        if parts is None:
            raise InputError(f"column option {quoted(option)}: write NAME=HEADER, as in 'force=-load cell[kN]'")
        name, minus, header, unit = (part.strip() for part in parts.groups(""))
        if (column := by_name.get(name.casefold())) is None:
            raise ColumnsError(
                f"column option {quoted(option)}: unknown column; {suggestion(name, by_name)}", -math.inf
            )
        if column.name in given:
            raise InputError(f"column option {quoted(option)}: '{column.name}' is given twice")
        if column.required and not (minus or header or unit):
            raise InputError(f"column option {quoted(option)}: '{column.name}' is required and cannot be ignored")
        given[column.name] = Request(column, header, unit, -1.0 if minus else 1.0) if minus or header or unit else None
    return [request for column in columns if (request := given.get(column.name, Request(column)))]
