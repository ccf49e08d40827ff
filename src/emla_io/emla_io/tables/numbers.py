"""Numbers as tables spell them: decimal points or commas, grouped digits and gaps."""

import math
import re
import unicodedata
from collections.abc import Iterable

from emla_io.wording import quoted

GAPS = {"", "-", "--", "–", "—", "?", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "#div/0!", "#value!", "#num!"}
"""Cells that stand for no value, in lower case."""

OTHER_MARK = {".": ",", ",": "."}
"""For each decimal mark, the one that may then group digits."""
_NAMES = {".": "point", ",": "comma"}
_PLAIN = {mark: re.compile(rf"[-+]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][-+]?\d+)?") for mark in OTHER_MARK}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other} '’])\d{{3}}(\1\d{{3}})*([{mark}]\d*)?")
    for mark, other in OTHER_MARK.items()
}


def tidy(cell: str) -> str:
    """A cell without padding, with plain spaces, digits and minus signs."""
    if not cell.isascii():
        cell = re.sub(r"^[−–](?=.)", "-", unicodedata.normalize("NFKC", cell).strip("\ufeff\u200b "))
    return cell.strip()


def _marks(text: str) -> list[str]:
    """The decimal marks with which a text is a number."""
    if len(text) > 400:
        return []
    return [mark for mark in OTHER_MARK if _PLAIN[mark].fullmatch(text) or _GROUPED[mark].fullmatch(text)]


def _has_exponent(text: str) -> bool:
    """Such a number is clear with either mark, and a spreadsheet may have left it as it found it."""
    return "e" in text.lower()


def is_number(cell: str) -> bool:
    """Whether a cell is a number in any style."""
    return bool(_marks(tidy(cell)))


class NumberStyle:
    """The decimal mark of one table, learnt from the cells that leave no doubt."""

    def __init__(self, delimiter: str | None) -> None:
        self.mark: str | None = None
        self._delimiter = delimiter
        self._example = ""
        self._groups_digits = False

    def learn(self, cells: Iterable[str]) -> None:
        """Take the mark from the first cell that can be read in one way only."""
        texts = (tidy(cell).removesuffix("%").rstrip() for cell in cells)
        for text in sorted(texts, key=_has_exponent):
            if len(marks := _marks(text)) == 1:
                if self.mark is None:
                    self.mark, self._example = marks[0], text
                self._groups_digits |= marks[0] == self.mark and OTHER_MARK[self.mark] in text

    def number(self, text: str) -> float:
        """The value of a tidy cell; NaN for a gap. A ValueError says what is wrong."""
        mark = self.mark or "."
        if len(text) < 400 and (self.mark or text.isdigit()) and _PLAIN[mark].fullmatch(text):
            return float(text.replace(",", "."))
        if text.lower() in GAPS or text.lower().lstrip("+-") in ("inf", "infinity"):
            return math.nan
        marks = _marks(text)
        if not marks:
            has_unit = re.fullmatch(r"[-+]?\d[\d.,]*\s*(?:[^\W\d_][\w/·]*|%)", text[:40])
            raise ValueError(f"{quoted(text)} is not a number" + ("; a unit belongs in the header" if has_unit else ""))
        if self.mark and self.mark not in marks and not _has_exponent(text):
            other, example = _NAMES[marks[0]], self._example
            raise ValueError(f"'{text}' has a decimal {other}, but '{example}' has a decimal {_NAMES[mark]}")
        mark = marks[0] if len(marks) == 1 else self._settle(text)
        return float(re.sub(rf"[{OTHER_MARK[mark]} '’]", "", text).replace(",", "."))

    def _settle(self, text: str) -> str:
        """The decimal mark for a text such as 1,234, which is a number either way."""
        seen = next((mark for mark in OTHER_MARK if mark in text), None)
        usual = "," if self._delimiter == ";" else "."
        if seen is None or seen == (self.mark or usual):
            return seen or "."
        if self.mark and (self._groups_digits or self._delimiter == ","):
            return self.mark
        raise ValueError(
            f"'{text}' could be {text.replace(seen, '')} or have a decimal {_NAMES[seen]}; save the table without"
            f" thousands separators, and with one decimal mark (a decimal {_NAMES[seen]} is clear in '{text}0')"
        )
