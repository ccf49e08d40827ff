"""The folder that a calibration leaves: a machine file with all that it names, and the report."""

import os
import re
import secrets
import shutil
from pathlib import Path

import yaml

from emla_io.errors import InputError
from emla_io.files import make_folder, write_text
from emla_model.machine.machine import Machine, load_machine
from emla_sensorless.calibration.calibrate import Calibrated
from emla_sensorless.calibration.report import write_report

MACHINE_FILE, REPORT_FILE = "machine.yaml", "report.html"
_HEADING = "# Written by `emla calibrate`. What it measured is under `calibration`, and in the PIK models.\nformat: 1\n"


def check_new_folder(folder: Path) -> None:
    """Refuse an output folder that is taken or cannot be made."""
    if os.path.lexists(folder) and (folder.is_symlink() or not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: this exists, and a calibration never overwrites; choose another --out")
    if folder.resolve() == Path.cwd():
        raise InputError(f"{folder}: this is the working folder; give --out the name of a new one")
    make_folder(folder.resolve().parent)


def write_folder(folder: Path, result: Calibrated) -> None:
    """Write the whole folder or nothing."""
    check_new_folder(folder)
    draft = make_folder(folder.resolve().parent / f".emla-{secrets.token_hex(6)}")
    try:
        _write_machine(draft, result.after)
        load_machine(draft / MACHINE_FILE)
        write_report(draft / REPORT_FILE, result)
        os.rename(draft, folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _write_machine(folder: Path, machine: Machine) -> None:
    content = machine.description.model_dump(mode="json", exclude_defaults=True)
    content["urdf"] = "machine.urdf"
    write_text(folder / content["urdf"], machine.urdf)
    for number, joint in enumerate(machine.joints, 1):
        entry, stem = content["joints"][joint.name], f"{number}-{re.sub(r'[^A-Za-z0-9_]', '_', joint.name)[:60]}"
        actuator = {"format": 1} | entry["actuator"]
        entry["actuator"] = f"{stem}.actuator.yaml"
        write_text(folder / entry["actuator"], _yaml(actuator))
        if joint.pik:
            entry["pik"] = f"{stem}.pik.json"
            write_text(folder / entry["pik"], joint.pik)
    write_text(folder / MACHINE_FILE, _HEADING + _yaml(content))


def _yaml(content: object) -> str:
    return yaml.safe_dump(content, default_flow_style=None, sort_keys=False, allow_unicode=True, width=120)
