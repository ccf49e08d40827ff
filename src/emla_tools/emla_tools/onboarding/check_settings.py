"""Checking a sizing file, a drive profile, a bus and a PIK model."""

from pathlib import Path

from emla_design.actuator.settings import load_settings
from emla_io.wording import listed
from emla_io.yaml import Document, read_yaml
from emla_io.yaml_writer import inline
from emla_lowlevel.ethercat.bus import load_bus
from emla_lowlevel.ethercat.bus_file import BusFile
from emla_lowlevel.ethercat.profile import read_profile
from emla_model.loop.configuration import Configuration
from emla_model.machine.bundled import find_file
from emla_model.machine.machine import load_machine
from emla_sensorless.estimator.model import load_model
from emla_sensorless.estimator.predictor import compile_models
from emla_tools.onboarding.findings import Findings


def check_sizing(path: Path) -> Findings:
    """The choices that a sizing will have."""
    settings = load_settings(path)
    choices = {"ratios": settings.ratio_choices, "leads, m": settings.lead_choices}
    rows = [(name, len(values), values[0], values[-1]) for name, values in choices.items()]
    changed = settings.model_dump(exclude={"format", "ratios", "leads", "screws"}, exclude_defaults=True)
    notes = [f"{key}: {inline(value)}" for key, value in changed.items()]
    return Findings("sizing file", ("", "choices", "from", "to"), rows, notes)


def check_profile(path: Path) -> Findings:
    """The slave's process data."""
    profile = read_profile(path)
    rows = [("out", channel.label, channel.type, channel.signal, channel.factor) for channel in profile.outputs]
    rows += [("in", channel.label, channel.type, channel.signal, channel.factor) for channel in profile.inputs]
    kind = "drive" if profile.is_drive else "terminal"
    summary = f"{kind} profile: vendor 0x{profile.vendor_id:08X}, product 0x{profile.product_id:08X}"
    return Findings(summary, ("", "entry", "type", "signal", "factor"), rows, profile.warnings(path))


def check_bus(path: Path, machine: str | None) -> Findings:
    """The slaves and their profiles; with a machine, also that they serve each of its joints."""
    document = read_yaml(path)
    rows, notes = [], []
    for index, slave in enumerate(document.validate(BusFile).slaves):
        with document.blame("slaves", index, "profile"):
            profile = read_profile(source := find_file("drive", slave.profile, path.parent))
        axes = slave.axes or (slave,)
        joints = ", ".join(axis.joint for axis in axes if axis.joint) or None
        switches = {each.kind for axis in axes for each in (*profile.switches, *axis.switches)}
        rows.append((index + 1, slave.profile, joints, listed(sorted(profile.commands | profile.readings | switches))))
        notes += [] if all(axis.brake for axis in axes) else profile.warnings(source)
    if machine:
        load_bus(path, Configuration(machine=load_machine(machine).description))
    note = f"it serves each joint of {machine}" if machine else "give --machine to check that it serves each joint"
    notes = [*dict.fromkeys(notes), note]
    return Findings(f"bus: {len(rows)} slave(s)", ("position", "profile", "joint", "signals"), rows, notes)


def check_model(path: Path) -> Findings:
    """What a PIK model has learnt, and over what range."""
    model = load_model(path)
    with Document(None, path).blame():
        compile_models([model])
    rows = [
        (name, axis.low, axis.high) for name, axis in (("torque, N·m", model.torque), ("speed, rad/s", model.speed))
    ]
    notes = [f"not measured, so predicted by M2L alone: {listed(model.unmeasured)}"] if model.unmeasured else []
    return Findings(f"PIK model for the actuator {model.actuator}", ("trained on", "from", "to"), rows, notes)
