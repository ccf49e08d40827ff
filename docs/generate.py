"""Write docs/commands.md and docs/files.md from the commands' and the settings' declarations. Run by `make docs`."""

import inspect
import re
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum, EnumType
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

import typer
from glossary import with_abbreviations
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from emla_design.actuator import data_sheet, duty_file, screw_table
from emla_io.docstrings import field_docstrings
from emla_io.files import write_text
from emla_io.tables.table import Column
from emla_io.yaml_writer import inline
from emla_sensorless.fitting import log_table
from emla_tools.cli.main import build_app
from emla_tools.onboarding.check import SETTINGS

DOCS = Path(__file__).resolve().parent
GENERATED = "<!-- Written by `make docs` from the declarations in the source. Do not edit. -->"
SCALARS = {float: "number", int: "integer", str: "text", bool: "true or false"}
BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤", "min_length": "length ≥", "max_length": "length ≤"}
TITLES = {"profile": "Drive profile", "model": "PIK model", "gamepad": "Gamepad layout"}


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> list[str]:
    """A Markdown table and the empty line after it."""
    cells = [[" ".join(cell.split()).replace("|", "\\|") for cell in row] for row in rows]
    return [f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *cells)] + [""]


def commands(group: Any, prefix: str = "emla") -> Iterator[tuple[str, Any]]:
    """Each command that is not hidden, with its full name."""
    for name, command in sorted(group.commands.items()):
        if hasattr(command, "commands"):
            yield from commands(command, f"{prefix} {name}")
        elif not command.hidden:
            yield f"{prefix} {name}", command


def spelling(command: Any, parameter: Any) -> str:
    """An argument or an option as it is typed."""
    hint = get_type_hints(inspect.unwrap(command.callback))[parameter.name]
    choices = "|".join(
        str(one.value) for kind in get_args(hint) or [hint] if isinstance(kind, EnumType) for one in kind
    )
    value = parameter.metavar or choices or parameter.name.upper()
    if parameter.param_type_name == "argument":
        return str(value)
    return " / ".join(parameter.opts + parameter.secondary_opts) + ("" if parameter.is_flag else f" {value}")


def default_of(parameter: Any) -> str:
    """What holds if a parameter is not given, where its help does not say."""
    value = parameter.default.value if isinstance(parameter.default, Enum) else parameter.default
    return "required" if parameter.required else "" if value is None or value is False else f"`{value}`"


def commands_page() -> Iterator[str]:
    """The lines of commands.md."""
    found = dict(commands(typer.main.get_command(build_app())))
    yield from (GENERATED, "# Commands", "")
    yield "The exit status is 0 when the job is done, 1 when it ran and failed, and 2 for bad input."
    yield from ("A scenario, machine or actuator is a bundled name or a path. `emla --version` prints the version.", "")
    texts = {name: inspect.cleandoc(command.help) for name, command in found.items()}
    overview = [(f"[`{name}`](#{name.replace(' ', '-')})", text.split("\n\n")[0]) for name, text in texts.items()]
    yield from table(("Command", "What it does"), overview)
    for name, command in found.items():
        parameters = [parameter for parameter in command.params if not parameter.hidden]
        words = [spelling(command, parameter) for parameter in parameters if parameter.required]
        words += ["[OPTIONS]"] * (len(words) < len(parameters))
        yield from (f"## {name}", "", f"    {' '.join([name, *words])}", "", texts[name], "")
        rows = [
            (f"`{spelling(command, parameter)}`", default_of(parameter), parameter.help or "")
            for parameter in parameters
        ]
        yield from table(("Parameter", "Default", "Meaning"), rows) if rows else ()


def title_of(model: type[BaseModel]) -> str:
    """The heading of a model's section."""
    for kind, top in SETTINGS.items():
        if top is model:
            return TITLES.get(kind, f"{kind.capitalize()} file")
    words = re.sub(r"(?<=.)[A-Z]", lambda letter: f" {letter[0].lower()}", model.__name__)
    return words.replace(" pdo", "PDO").replace("Sdo", "SDO").replace("Esi", "ESI")


def type_text(annotation: Any, met: list[type[BaseModel]], metadata: Sequence[Any] = ()) -> str:
    """A type in words, with its bounds. The models in it are added to `met`."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        inner = [rule for part in parts[1:] for rule in (part.metadata if isinstance(part, FieldInfo) else [part])]
        return type_text(parts[0], met, [*metadata, *inner])
    if origin in (Union, UnionType):
        text = " or ".join(type_text(part, met) for part in parts if part is not NoneType)
    elif origin is Literal:
        text = ", ".join(f"`{inline(part)}`" for part in parts)
    elif origin is dict:
        text = f"name: {type_text(parts[1], met)}"
    elif origin is list or (origin is tuple and parts[-1] is ...):
        text = f"list of {type_text(parts[0], met)}"
    elif origin is tuple:
        text = f"list of {len(parts)}, each {type_text(parts[0], met)}"
    elif annotation in SCALARS:
        text = SCALARS[annotation]
    else:
        met += [annotation] * (annotation not in met)
        text = f"[{title_of(annotation)}](#{title_of(annotation).lower().replace(' ', '-')})"
    bounds = [
        f"{sign} {getattr(rule, key):.10g}" for rule in metadata for key, sign in BOUNDS.items() if hasattr(rule, key)
    ]
    return f"{text} ({', '.join(bounds)})" if bounds else text


def key_row(model: type[BaseModel], name: str, met: list[type[BaseModel]]) -> tuple[str, ...]:
    """A key with its type, its default and its meaning."""
    field = model.model_fields[name]
    value = field.get_default(call_default_factory=True)
    if field.is_required() or name == "format":
        default = "required"
    elif value in (None, (), {}) or isinstance(value[0] if isinstance(value, tuple) else value, BaseModel):
        default = ""
    else:
        default = f"`{inline(value)}`"
    kind = type_text(field.annotation, met, field.metadata)
    return f"`{field.alias or name}`", kind, default, field_docstrings(model).get(name, "")


def column_row(column: Column) -> tuple[str, ...]:
    """A column with the unit that is assumed for it."""
    unit = "text" if column.text else column.spellings[0].replace("1", "none")
    return f"`{column.name}`", unit, "yes" if column.required else "", ", ".join(f"`{name}`" for name in column.aliases)


def files_page() -> Iterator[str]:
    """The lines of files.md."""
    yield from (GENERATED, "# Files", "")
    yield "Numbers in YAML are in SI units and radians. `emla check FILE` checks any of these files."
    yield from ("[tables.md](tables.md) says how tables, YAML and URDF are read.", "")
    met = list(SETTINGS.values())
    for top in SETTINGS.values():
        models = [top]
        for model in models:
            known = len(met)
            rows = [key_row(model, name, met) for name in model.model_fields]
            models.extend(met[known:])
            yield from (f"{'##' if model is top else '###'} {title_of(model)}", "", inspect.getdoc(model) or "", "")
            yield from table(("Key", "Type", "Default", "Meaning"), rows)
    tables = {
        "Log": log_table.log_columns(rotary=False, fitting=True),
        "Duty cycle": duty_file.COLUMNS,
        "Motor catalogue": data_sheet.COLUMNS,
        "Screw table": screw_table.COLUMNS,
    }
    for title, columns in tables.items():
        yield from (f"## {title}", "")
        if title != "Log":
            yield from ("[sizing.md](sizing.md#the-demand) says which columns may stand for others.", "")
        yield from table(
            ("Column", "Unit, unless the file states one", "Required", "Other names"), map(column_row, columns)
        )


def generated_files() -> dict[Path, str]:
    """The text that each page should have."""
    pages = {"commands.md": commands_page(), "files.md": files_page()}
    return {DOCS / name: with_abbreviations("\n".join(lines)) for name, lines in pages.items()}


if __name__ == "__main__":
    for path, text in generated_files().items():
        write_text(path, text)
