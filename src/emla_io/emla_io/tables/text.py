"""Keeping users' text as text when a spreadsheet opens a CSV file."""

_ACTIVE = tuple("=+-@'#＝＋－＠")


def _needs_guard(text: str) -> bool:
    return text.startswith(_ACTIVE) or text != text.strip()


def guarded(text: str) -> str:
    """A CSV field. What could pass for a formula or a comment gets an apostrophe in front."""
    text = f"'{text}" if _needs_guard(text) else text
    return '"' + text.replace('"', '""') + '"' if not text or any(mark in text for mark in ',;"\t\r\n') else text


def unguarded(cell: str) -> str:
    """The text that a cell stands for."""
    cell = cell.lstrip()
    return cell[1:] if cell.startswith("'") and _needs_guard(cell[1:]) else cell.rstrip()
