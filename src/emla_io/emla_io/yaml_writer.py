"""Writing YAML that people will read and edit."""

import re

import yaml
from pydantic import BaseModel

from emla_io.docstrings import field_docstrings

_COMMENT_COLUMN = 40


def inline(value: object) -> str:
    """A value on one line. Numbers keep every digit, and text is quoted unless it is a plain word or path."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{inline(key)}: {inline(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(inline, value)) + "]"
    if isinstance(value, float):
        value = int(value) if value.is_integer() and abs(value) < 1e15 else float(value)
    plain = not isinstance(value, str) or (
        re.fullmatch(r"(\.*/|[^\W\d])[\w./-]*", value) and value.lower() not in ("true", "false", "null")
    )
    text = yaml.safe_dump(value, default_style=None if plain else '"', allow_unicode=True, width=1 << 30)
    return text.removesuffix("\n...\n").rstrip("\n").replace("\N{NO-BREAK SPACE}", "\\_")


def remarked(line: str, remark: str = "") -> str:
    """A line of YAML with a comment beside it, or a comment alone. Nothing in `remark` can end the comment."""
    remark = " ".join("".join(c if c.isprintable() else " " for c in remark).split())
    return f"{f'{line} '.ljust(_COMMENT_COLUMN) if line else ''}# {remark}" if remark else line


def settings_text(settings: BaseModel, heading: str = "") -> str:
    """A file that reads back as `settings`, with each key's meaning beside it. Keys without a value are left out."""
    lines = [remarked("", line) for line in heading.splitlines()]
    return "\n".join(lines + _lines(settings)) + "\n"


def _lines(settings: BaseModel) -> list[str]:
    lines, meanings = [], field_docstrings(type(settings))
    for name in type(settings).model_fields:
        value = getattr(settings, name)
        if isinstance(value, BaseModel):
            lines += [f"{name}:", *(f"  {line}" for line in _lines(value))]
        elif value is not None:
            plain = settings.model_dump(include={name})[name]
            lines.append(remarked(f"{name}: {inline(plain)}", meanings.get(name, "")))
    return lines
