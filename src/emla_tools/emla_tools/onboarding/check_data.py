"""Checking a duty cycle, tables of motors and screws, and a bag."""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from emla_design.actuator.catalogue import load_catalogue
from emla_design.actuator.duty_file import read_duty
from emla_design.actuator.screw_table import load_screws
from emla_io.doubts import doubt
from emla_model.constants import CYCLE
from emla_tools.onboarding.findings import RANGES, Findings, ranges


def _noting(path: Path, notes: list[str]) -> Callable[[str], None]:
    """A function that adds a reader's note to `notes`, without the file's name."""
    return lambda note: notes.append(note.removeprefix(f"{path}: "))


def check_duty(path: Path, mapping: Sequence[str]) -> Findings:
    """The cycle as `emla size` takes it."""
    notes: list[str] = []
    duty = read_duty(path, mapping, _noting(path, notes), doubt)
    power = np.abs(duty.force * duty.velocity).max()
    summary = f"duty cycle: {duty.duration:g} s, a stroke of {duty.stroke:.4g} m, up to {power:.5g} W at the rod"
    return Findings(summary, RANGES, ranges({"t": duty.t, "force": duty.force, "velocity": duty.velocity}), notes)


def check_catalogue(path: Path, mapping: Sequence[str]) -> Findings:
    """The motors as `emla size` takes them."""
    notes: list[str] = []
    motors = load_catalogue(path, mapping, _noting(path, notes), doubt)
    header = "motor", "power, W", "speed, rad/s", "torque, N·m", "peak, N·m", "r_s, Ω", "L, H", "ψ_f, Wb", "J, kg·m²"
    keys = "rated_power", "rated_speed", "rated_torque", "peak_torque", "resistance", "inductance_q", "flux"
    rows = [(entry.name, *(getattr(entry.motor, key) for key in keys), entry.inertia) for entry in motors]
    return Findings(f"motor catalogue: {len(motors)} motor(s)", header, rows, notes)


def check_screws(path: Path, mapping: Sequence[str]) -> Findings:
    """The screws as `emla size` takes them."""
    notes: list[str] = []
    screws = load_screws(path, mapping, _noting(path, notes))
    header = "screw", "diameter, m", "lead, m", "root, m", "C, N", "C0, N", "assumed"
    keys = "name", "diameter", "lead", "root_diameter", "dynamic_rating", "static_rating"
    rows = [(*(getattr(screw, key) for key in keys), ", ".join(screw.assumed)) for screw in screws]
    return Findings(f"screw table: {len(screws)} screw(s)", header, rows, notes)


def check_bag(path: Path) -> Findings:
    """Whether the bag holds what a report and a replay need."""
    from emla_bags.spool import Spool
    from emla_bags.storage.reader import spool_recording

    with Spool(Path(tempfile.gettempdir())) as spool:
        recording = spool_recording(path, spool)
        counts = {topic: sum(map(len, timeline.pieces())) for topic, timeline in recording.topics.items()}
        counts["instructions"] = sum(1 for _ in recording.instructions)
        ends = [int(cycle) for states in recording.topics["drive_state"].pieces() for cycle in states["cycle"][[0, -1]]]
    span = ends[-1] - ends[0] + 1
    notes = [f"{missing} cycle(s) have no drive state"] if (missing := span - counts["drive_state"]) else []
    summary = f"bag: {span * CYCLE:.1f} s of the machine {recording.configuration.machine.name}"
    return Findings(summary, ("topic", "messages"), list(counts.items()), notes)
