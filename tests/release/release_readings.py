"""All that the installed emla reads from a release's files, and a few numbers that it computes from them."""

import hashlib
import json
import xml.etree.ElementTree as ET

import numpy as np

from emla_bags.storage.reader import read_recording
from emla_bringup import load_job
from emla_design import read_duty
from emla_design.actuator.settings import load_settings
from emla_design.search.network import Network
from emla_io.yaml import read_yaml
from emla_lowlevel.ethercat.bus import load_bus
from emla_model import Mode, load_actuator, load_machine, strokes, tool_positions
from emla_model.machine.machine_file import MachineFile
from emla_sensorless import load_model, predict
from emla_tools.simulation.scenario import Scenario
from emla_tools.sizing.folder import read_task
from emla_vdc import actuator_forces

_LONGEST_LIST = 32


def machine(folder, name="machine.yaml"):
    opened = load_machine(folder / name)
    q = opened.home
    return {
        "file": opened.description,
        "limits": [(joint.lower, joint.upper) for joint in opened.joints],
        "home": q.tolist(),
        "tool": np.ravel(tool_positions(opened, q)).tolist(),
        "strokes": np.ravel(strokes(opened, q)).tolist(),
        "forces": actuator_forces(opened, q, payload=100)[2].tolist(),
    }


def actuator(folder):
    return load_actuator(folder / "actuator.yaml")


def scenario(folder):
    return _job(load_job(folder / "scenario.yaml"))


def init_folder(folder):
    """`emla init` leaves the tuning to the defaults, and those may improve."""
    reading = machine(folder, "loader/machine.yaml")
    reading["file"] = reading["file"].model_dump(mode="json", exclude={"control", "safety"})
    job = load_job(folder / "loader/scenario.yaml")
    return {"machine": reading, "goal": job.goal, "simulation": job.configuration.simulation}


def mechanisms(folder):
    """Machines that bend or have linkages, and their scenarios: the keys that they spell out, and their geometry."""
    found = {}
    for path in sorted(folder.glob("mechanisms/**/*.yaml")):
        kind = Scenario if path.parent.name == "scenarios" else MachineFile
        found[path.stem] = {"file": read_yaml(path).validate(kind).model_dump(mode="json", exclude_unset=True)}
        if kind is MachineFile:
            reading = machine(path.parent, path.name)
            found[path.stem] |= {key: reading[key] for key in ("home", "tool", "strokes")}
    return found


def bus_and_drives(folder):
    configuration = load_job(folder / "scenario.yaml", feedback="sensorless").configuration
    stations = load_bus(folder / "bus.yaml", configuration).stations
    return {
        "slaves": [{"entry": each.entry, "profile": each.profile, "reads": sorted(each.readings)} for each in stations],
        "torque_drive": load_bus(folder / "drives/cyclic_torque.yaml", configuration).stations[0].profile,
    }


def pik_model(folder):
    model = load_model(folder / "model.json")
    prediction = predict(model, torque=[12, -8, 20, -15, 5], speed=[100, 60, -150, -30, 0])
    return {"file": model, "prediction": {name: array.tolist() for name, array in prediction._asdict().items()}}


def network(folder):
    opened = Network.model_validate_json((folder / "network.json").read_text())
    rows = np.linspace(opened.inputs.low, opened.inputs.high, 5)
    return {"file": opened, "prediction": opened.predict(rows).tolist()}


def sizing_settings(folder):
    return load_settings(folder / "sizing.yaml")


def sizing_folder(folder):
    task, duty = read_task(folder / "sized/task.json"), read_duty(folder / "sized/demand.csv")
    return {
        "actuator": load_actuator(folder / "sized/actuator.yaml"),
        "task": _job(task.job) | {"joint": task.joint},
        "demand": {name: _digest(getattr(duty, name)) for name in ("t", "force", "velocity")},
    }


def bag(folder):
    recording = read_recording(folder / "bag")
    states, commands = recording.frames["drive_state"], recording.frames["command"]
    driven = np.isin(states["mode"], (Mode.ENABLING, Mode.ENABLED)) & np.isin(states["cycle"], commands["cycle"])
    return {
        "driven": int(driven.sum()),
        "configuration": recording.configuration,
        "instructions": recording.instructions,
        "frames": {
            topic: {name: _digest(frames[name]) for name in frames.dtype.names}
            for topic, frames in recording.frames.items()
        },
    }


READERS = {
    reader.__name__: reader
    for reader in (
        *(machine, actuator, scenario, init_folder, mechanisms, bus_and_drives),
        *(pik_model, network, sizing_settings, sizing_folder, bag),
    )
}


def reading(name, folder):
    """What one of `READERS` gives, as JSON data that does not depend on where `folder` is."""
    text = json.dumps(READERS[name](folder), default=lambda settings: settings.model_dump(mode="json"))
    return _condensed(json.loads(text.replace(f"{folder.resolve()}/", "")))


def _job(job):
    return {name: getattr(job, name) for name in ("name", "configuration", "goal", "instructions")}


def _condensed(value):
    """Inline JSON and XML count by their contents, and long tables of numbers by a digest."""
    if isinstance(value, str) and value.lstrip().startswith("{"):
        return _condensed(json.loads(value))
    if isinstance(value, str) and value.lstrip().startswith("<"):
        return f"XML {hashlib.sha256(ET.canonicalize(value, strip_text=True).encode()).hexdigest()[:16]}"
    if isinstance(value, dict):
        return {key: _condensed(each) for key, each in value.items()}
    if not isinstance(value, list):
        return value
    try:
        numbers = np.array(value, float)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    return _digest(numbers) if numbers.size >= _LONGEST_LIST else [_condensed(each) for each in value]


def _digest(numbers):
    array = np.ascontiguousarray(numbers, "<f8")
    return f"{list(array.shape)} {hashlib.sha256(array.tobytes()).hexdigest()[:16]}"
