"""The public surface of the installed emla as plain data, but for what only running nodes show."""

import configparser
import dataclasses
import enum
import importlib
import inspect
import itertools
import json
import os
from importlib.metadata import EntryPoint
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

import numpy as np
import pydantic
import typer
from release_promise import constraints

import emla_model
from emla_bringup import Controller, load_job
from emla_bringup.launching.arguments import ARGUMENTS
from emla_design import Duty
from emla_io.paths import package_share
from emla_lowlevel import Supervisor, VoltageController
from emla_model.machine.bundled import config_folder
from emla_plant import Plant
from emla_sensorless import PikEstimator
from emla_tools.cli.main import build_app
from emla_trajectory import TrajectoryGenerator
from emla_vdc import VdcController

CHECKOUT = Path(emla_model.__file__).parents[3]
PUBLIC_ON_A_MACHINE = ("name", "joint_names", "joints", "home", "base", "tool", "urdf", "pose", "with_actuator")


def exports():
    """Each name in a package's `__all__`."""
    packages = [importlib.import_module(path.parent.name) for path in sorted(CHECKOUT.glob("src/*/emla_*/__init__.py"))]
    return {
        package.__name__: {name: describe(getattr(package, name)) for name in package.__all__}
        for package in packages
        if hasattr(package, "__all__")
    }


def describe(thing):
    if not inspect.isclass(thing):
        return {"arguments": _arguments(thing)}
    if issubclass(thing, enum.Enum):
        return {"values": {name: member.value for name, member in thing.__members__.items()}}
    if issubclass(thing, Exception):
        return {"caught_as": {base.__name__: True for base in thing.__mro__ if base.__module__ == "builtins"}}
    members = _members(thing)
    if issubclass(thing, pydantic.BaseModel):
        return {"arguments": _settings(thing), "members": members}
    if thing is emla_model.Machine:
        return {"members": {name: members[name] for name in PUBLIC_ON_A_MACHINE if name in members}}
    # A tuple is unpacked, so it cannot gain a field.
    length = {"length": len(thing._fields)} if issubclass(thing, tuple) else {}
    return {"arguments": _arguments(thing), "members": members} | length


def _members(kind):
    members = dict.fromkeys(_fields(kind), "attribute")
    own = [base for base in kind.__mro__ if base.__module__.startswith("emla_") or base is kind]
    for name in sorted({name for base in own for name in vars(base)} - members.keys()):
        if not name.startswith(("_", "model_")):
            member = getattr(kind, name)
            members[name] = {"arguments": _arguments(member)} if callable(member) else "attribute"
    return members


def _fields(kind):
    if issubclass(kind, pydantic.BaseModel):
        return list(kind.model_fields)
    return [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []


def _arguments(function):
    described = {}
    for position, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            described["*" if parameter.kind == parameter.VAR_POSITIONAL else "**"] = {}
            continue
        entry = described[name] = constraints(required=parameter.default is parameter.empty)
        if parameter.kind != parameter.KEYWORD_ONLY:
            entry["position"] = position
        if parameter.kind != parameter.POSITIONAL_ONLY:
            entry["by_name"] = True
        entry |= _default(parameter.default)
    return described


def _settings(model):
    described = {}
    for name, schema in model.model_json_schema()["properties"].items():
        field, least = model.model_fields[name], schema.get("minimum", schema.get("exclusiveMinimum"))
        choices = schema.get("enum", [schema["const"]] if "const" in schema else None)
        entry = constraints(field.is_required(), choices, least, schema.get("maximum"))
        # A new format comes with a migration, which the stored files test.
        described[name] = entry if name == "format" else entry | _default(field.default)
    return described


def _default(value):
    """A default that is plain data. Of any other, a caller only knows that there is one."""
    try:
        return {"default": json.loads(json.dumps(str(value) if isinstance(value, Path) else value, allow_nan=False))}
    except (TypeError, ValueError):
        return {}


def objects():
    """What can be read from a block, a job, a joint and a duty, with the fields of each record."""
    job = load_job("paper_lift")
    machine, plant = job.machine, Plant(job.machine)
    blocks = [kind(machine) for kind in (Controller, TrajectoryGenerator, VdcController, PikEstimator)]
    blocks += [VoltageController(machine, "sensorless"), Supervisor(machine, plant), plant]
    others = [job, machine.joints[0], Duty([0, 1], [100, 100], [0.01, 0.01])]
    return {type(each).__name__: _attributes(each) for each in blocks + others}


def _attributes(instance):
    names = [name for name in vars(instance) if not name.startswith("_")]
    return {name: _record_fields(getattr(instance, name)) for name in names}


def _record_fields(value):
    names = value.dtype.names if isinstance(value, np.ndarray) else None
    return {name: f"{value.dtype[name].base}{list(value.dtype[name].shape)}" for name in names or ()}


def commands():
    """Each command's arguments by position, and its options by flag."""
    return dict(_commands("emla", typer.main.get_command(build_app())))


def _commands(name, command):
    hints = get_type_hints(inspect.unwrap(command.callback)) if command.callback else {}
    described, numbers = {}, itertools.count(1)
    for parameter in command.params:
        is_option = parameter.param_type_name == "option"
        for key in parameter.opts + parameter.secondary_opts if is_option else [f"argument {next(numbers)}"]:
            described[key] = _parameter(parameter, hints[parameter.name])
    yield name, described
    for word, subcommand in sorted(getattr(command, "commands", {}).items()):
        yield from _commands(f"{name} {word}", subcommand)


def _choices(hint):
    if isinstance(hint, enum.EnumType):
        return [member.value for member in hint]
    if get_origin(hint) is Literal:
        return list(get_args(hint))
    return [choice for inner in get_args(hint) for choice in _choices(inner)]


def _parameter(parameter, hint):
    entry = constraints(parameter.required, _choices(hint) or None, parameter.min, parameter.max)
    entry["values"] = 0 if getattr(parameter, "is_flag", False) else parameter.nargs
    if parameter.multiple:
        entry["repeats"] = True
    return entry if parameter.default is None else entry | _default(parameter.default)


def bundled():
    """The files that users give by name or as `package://emla_bringup/config/...`."""
    folder = config_folder()
    return {str(path.relative_to(folder)): True for path in sorted(folder.rglob("*")) if path.is_file()}


def launch_files():
    """The arguments of each launch file."""
    models = {f"{name}.launch.py": model for name, model in ARGUMENTS.items()}
    return {file: _settings(model) for file, model in models.items() if (CHECKOUT / "launch" / file).is_file()}


def executables():
    """What `ros2 run PACKAGE NAME` finds: whether colcon's entry point resolves, and whether pip has installed it."""
    found = {}
    for path in sorted(CHECKOUT.glob("src/*/setup.cfg")):
        setup, package = configparser.ConfigParser(), path.parent.name
        setup.read(path)
        for line in setup.get("options.entry_points", "console_scripts", fallback="").strip().splitlines():
            name, target = map(str.strip, line.split("="))
            found[f"{package}/{name}"] = {
                "resolves": callable(EntryPoint(name, target, "console_scripts").load()),
                "installed": os.access(package_share(package).parents[1] / "lib" / package / name, os.X_OK),
            }
    return found


def messages():
    """Each interface's type hash, which covers its fields, and its constants, which that does not."""
    found = {}
    for path in sorted(package_share("emla_msgs").glob("*/*.json")):
        name = f"emla_msgs/{path.parent.name}/{path.stem}"
        hashes = {entry["type_name"]: entry["hash_string"] for entry in json.loads(path.read_text())["type_hashes"]}
        kind = getattr(importlib.import_module(f"emla_msgs.{path.parent.name}"), path.stem)
        parts = {part: getattr(kind, part) for part in ("Goal", "Result", "Feedback") if hasattr(kind, part)}
        constants = {part: _constants(each) for part, each in parts.items()} or _constants(kind)
        found[name] = {"hash": hashes[name], "constants": constants}
    return found


def _constants(kind):
    names = [name for name in vars(type(kind)) if name.isupper() and not name.startswith("_")]
    return {name: getattr(kind, name) for name in names}


PARTS = {part.__name__: part for part in (exports, objects, commands, bundled, launch_files, executables, messages)}
NEED_ROS = ("executables", "messages")
