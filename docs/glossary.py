"""The abbreviations of glossary.md, and where a page uses them."""

import re
from pathlib import Path

_TABLE = Path(__file__).with_name("glossary.md").read_text().split("\n## ")[1]
ABBREVIATIONS = dict(re.findall(r"(?m)^\| (\S+) \| (.+?) \|", _TABLE)[2:])
"""The long form of each."""


def not_spelled_out(page: str) -> list[str]:
    """The abbreviations whose first use in a page is not "long form (SHORT)". Code and headings do not count."""
    prose = " ".join(re.sub(r"(?ms)^```.*?^```|`[^`]*`|^#[^\n]*|\]\([^)]*\)|[*\[]", "", page).split())
    return [
        short
        for short, long in ABBREVIATIONS.items()
        if (first := re.search(rf"\b{short}s?\b", prose))
        and not re.search(rf"(?i){long}s? \($", prose[: first.start()])
    ]


def with_abbreviations(page: str) -> str:
    """A generated page, with a line below its title that spells out the abbreviations that it uses."""
    spelled = ", ".join(f"{ABBREVIATIONS[short]} ({short})" for short in not_spelled_out(page))
    line = f"[Abbreviations](glossary.md) on this page: {spelled}.\n\n" if spelled else ""
    return re.sub(r"(?m)^# .*\n\n", lambda title: title[0] + line, page, count=1)
