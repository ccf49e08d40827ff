"""Telling by its contents what kind of file this is, and checking it as such."""

import os
import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from pydantic import BaseModel

from emla_bags.storage.files import is_bag
from emla_design.actuator.settings import SizingSettings
from emla_io.doubts import collected_doubts
from emla_io.errors import InputError
from emla_io.files import LEGACY_NOTE, is_legacy, open_input, wide_encoding
from emla_io.tables.columns import ColumnsError
from emla_io.wording import listed
from emla_io.xacro import parse_arguments
from emla_io.yaml import read_yaml
from emla_lowlevel.ethercat.bus_file import BusFile
from emla_lowlevel.ethercat.profile import Profile
from emla_model.machine.actuator import Actuator
from emla_model.machine.bundled import config_folder, resolve_path
from emla_model.machine.machine_file import MachineFile
from emla_sensorless.estimator.model import PikModel
from emla_tools.onboarding.check_data import check_bag, check_catalogue, check_duty, check_screws
from emla_tools.onboarding.check_esi import check_esi
from emla_tools.onboarding.check_gamepad import check_gamepad
from emla_tools.onboarding.check_log import LogOptions, check_log
from emla_tools.onboarding.check_machine import check_actuator_file, check_machine, check_urdf
from emla_tools.onboarding.check_scenario import check_scenario
from emla_tools.onboarding.check_settings import check_bus, check_model, check_profile, check_sizing
from emla_tools.onboarding.findings import Findings
from emla_tools.simulation.scenario import Scenario
from emla_trajectory.ros.gamepad_layout import GamepadLayout

SETTINGS: dict[str, type[BaseModel]] = {
    "machine": MachineFile,
    "scenario": Scenario,
    "actuator": Actuator,
    "sizing": SizingSettings,
    "profile": Profile,
    "bus": BusFile,
    "model": PikModel,
    "gamepad": GamepadLayout,
}
TABLES = ("log", "duty", "catalogue", "screws")
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".mat", ".tdms", ".mdf", ".mf4")


def check_file(
    reference: str,
    kind: str | None,
    machine: str | None,
    mapping: Sequence[str],
    arguments: Sequence[str] = (),
    log: LogOptions | None = None,
) -> Findings:
    """Check a file, given by path or bundled name, as `kind` or as what it seems to be. `arguments` are xacro's."""
    path = _find(reference)
    checks: dict[str, Callable[[Path], Findings]] = {
        "machine": check_machine,
        "scenario": partial(check_scenario, machine=machine),
        "actuator": check_actuator_file,
        "sizing": check_sizing,
        "profile": check_profile,
        "bus": partial(check_bus, machine=machine),
        "model": check_model,
        "esi": check_esi,
        "gamepad": partial(check_gamepad, machine=machine),
        "urdf": partial(check_urdf, arguments=parse_arguments(arguments)),
        "log": partial(check_log, mapping=mapping, options=log or LogOptions()),
        "duty": partial(check_duty, mapping=mapping),
        "catalogue": partial(check_catalogue, mapping=mapping),
        "screws": partial(check_screws, mapping=mapping),
        "bag": check_bag,
    }
    kinds = [kind] if kind else _possible_kinds(path)
    if log and any(log):
        if kinds[0] not in ("log", "bag"):
            raise InputError(f"{path}: --actuator, --for and --joint are for logs, and this is a {kinds[0]} file")
        kinds = ["log"]
    if mapping and kinds[0] not in TABLES:
        raise InputError(f"{path}: --column is for tables, and this is a {kinds[0]} file")
    if machine and kinds[0] not in ("scenario", "bus", "gamepad"):
        raise InputError(f"{path}: --machine is for scenarios, bus files and gamepad layouts")
    if arguments and kinds[0] != "urdf":
        raise InputError(f"{path}: NAME:=VALUE is for xacro files; a machine file has them under `xacro`")
    misses = {}
    for name in kinds:
        try:
            findings = _with_warnings(checks[name], path)
        except ColumnsError as error:
            misses[name] = error
        else:
            if name not in (*TABLES, "bag", "esi") and is_legacy(path.read_bytes()):
                findings.notes.append(LEGACY_NOTE)
            return findings
    nearest = max(misses, key=lambda name: misses[name].fit)
    raise InputError(f"{misses[nearest]}\nIt was taken as a {nearest} file. --column names a column, --kind the kind.")


def _with_warnings(check: Callable[[Path], Findings], path: Path) -> Findings:
    """The findings, with the doubts that reading the file raised about places that have no problem."""
    with collected_doubts(shown=False) as doubts:
        try:
            findings = check(path)
        except InputError as error:
            error.args = ("\n".join([*_apart_from(doubts, str(error).split("\n")), str(error)]),)
            raise
    findings.warnings += _apart_from(doubts, findings.problems)
    return findings


def _apart_from(doubts: list[str], problems: list[str]) -> list[str]:
    """The doubts that are neither among the problems nor about a line that has a wrong unit."""
    lines = {problem.partition(": ")[0] for problem in problems if " looks like " in problem}
    return [text for text in doubts if text not in problems and text.partition(": ")[0] not in lines]


def _find(reference: str) -> Path:
    path = resolve_path(reference)
    if os.path.lexists(path):
        return path
    folders = "machines", "scenarios", "actuators", "drives", "buses", "gamepads"
    bundled = (file for folder in folders for file in (config_folder() / folder).glob("*.yaml"))
    return next((file for file in bundled if file.stem == reference), path)


def _possible_kinds(path: Path) -> Sequence[str]:
    if is_bag(path):
        return ["bag"]
    suffix = path.suffix.lower()
    if suffix in _TABLE_SUFFIXES or ".xlsx#" in str(path):
        return TABLES
    with open_input(path, 2**63) as file:
        data = file.read(65536)
    head = data.decode(wide_encoding(data) or "utf-8-sig", errors="replace").lstrip()
    if head.startswith("<") and re.search(r"<(!DOCTYPE\s+)?EtherCAT(Info|Module)\b", head):
        return ["esi"]
    if suffix in (".urdf", ".xacro") or head.startswith("<"):
        return ["urdf"]
    if head.startswith("{") and '"nominal"' in head:
        return ["model"]
    if suffix in (".yaml", ".yml", ".json") or re.search(r"(?m)^format\s*:", head):
        return [_kind_of_settings(path)]
    return TABLES


def _kind_of_settings(path: Path) -> str:
    """The kind that has most of the file's keys."""
    data = read_yaml(path).data
    keys = {key.lower() for key in data} - {"format", "name"} if isinstance(data, dict) else set()
    shared = {kind: len(keys & model.model_fields.keys()) for kind, model in SETTINGS.items()}
    if not any(shared.values()):
        found = f"its keys are {listed(data)}" if data and isinstance(data, dict) else "it has no lines of 'key: value'"
        raise InputError(f"{path}: this is no {listed(SETTINGS)} file: {found}; --kind checks it as one")
    # A machine has `tool` and `joints` too, but no `controls` in them.
    shared["gamepad"] += any(isinstance(value, dict) and "controls" in value for value in data.values())
    return max(shared, key=lambda kind: shared[kind])
