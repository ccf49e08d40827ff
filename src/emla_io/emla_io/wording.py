"""Phrases that error messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


def quoted(value: object, length: int = 60) -> str:
    """A user's value for a message: quoted, on one line and not too long."""
    text = repr(value)
    return text if len(text) <= length else f"{text[: length - 1]}…"


def printable(text: str) -> str:
    """The text without control characters, which would steer a terminal. Line breaks stay."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def listed(names: Iterable[object], most: int = 30) -> str:
    """Names with commas between, cut short after `most`."""
    texts = [str(name)[:60] for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")


def suggestion(name: str, valid: Iterable[str]) -> str:
    """The nearest valid name as a question, or else all valid names."""
    by_folded = {other.casefold(): other for other in valid}
    if nearest := get_close_matches(name[:100].casefold(), by_folded, n=1):
        return f"did you mean '{by_folded[nearest[0]]}'?"
    return f"choose from {listed(by_folded.values())}"
