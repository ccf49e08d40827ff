"""Checking a URDF, an actuator and a machine."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

import numpy as np

from emla_io.errors import InputError
from emla_io.wording import listed
from emla_io.yaml import Document, read_yaml
from emla_model.machine.actuator import Actuator, actuator_problems, actuator_record, load_actuator
from emla_model.machine.bundled import find_file, resolve_path
from emla_model.machine.capacity import CapacityModel, braking_force
from emla_model.machine.geometry import strokes
from emla_model.machine.machine import Machine, build_machine
from emla_model.machine.machine_file import MachineFile, is_urdf_text
from emla_model.machine.urdf import Chain, parse_chain, read_urdf
from emla_model.machine.urdf_tree import parse_tree
from emla_model.machine.wrong_units import DEGREES, looks_like_degrees
from emla_sensorless.estimator.model import check_actuator, load_model, parse_model
from emla_tools.onboarding.check_mechanisms import describe_mechanisms, describe_telescopes, mechanism_doubts
from emla_tools.onboarding.check_springs import describe_springs, spring_doubts
from emla_tools.onboarding.demand import holding_forces, sobol_poses
from emla_tools.onboarding.findings import Findings, located
from emla_tools.onboarding.hanging import guess_passive
from emla_tools.onboarding.plausibility import (
    joint_problems,
    placeholder_masses,
    urdf_problems,
)
from emla_tools.onboarding.tool_notes import tool_notes


def describe_urdf(
    text: str, source: str, base: str | None, tool: str | None, named: Collection[str] = ()
) -> tuple[Chain, Findings]:
    """The chain in a URDF's text, and the findings. `named` are a machine file's joints."""
    arm, tree = parse_chain(text, source, base, tool, named=named), parse_tree(text, source)
    header = "joint", "kind", "lower", "upper", "velocity", "link", "mass, kg"
    rows = [(j.name, j.kind, j.lower, j.upper, j.velocity, j.child, j.pseudo_inertia[3, 3]) for j in arm.joints]
    summary = f"URDF {arm.name}: {len(arm.joints)} moving joint(s) from {arm.base} to {arm.tool}"
    notes = [*tool_notes(tree, arm, is_guess=tool is None), *arm.notes, *describe_telescopes(arm)]
    warnings = [f"{source}: {doubt}"] if (doubt := placeholder_masses(arm)) else []
    return arm, Findings(summary, header, rows, notes, list(urdf_problems(tree, arm)), warnings)


def check_urdf(path: Path, arguments: Mapping[str, str]) -> Findings:
    """With the base and the tool that a machine file would get by default. `arguments` are xacro's."""
    text = read_urdf(path, arguments)
    arm, findings = describe_urdf(text, str(path), None, None)
    place = np.linalg.multi_dot([*(joint.origin for joint in arm.joints), arm.tool_origin])[:3, 3]
    findings.notes.append(f"with every joint at zero, the tool is at {(place.round(3) + 0.0).tolist()} m")
    if passive := guess_passive(parse_tree(text, str(path)), arm):
        findings.notes.append(f"by their names and their geometry, these seem to hang freely: {listed(passive)}")
    return findings


def check_actuator_file(path: Path) -> Findings:
    """The limits that follow from the file, and figures in the wrong unit."""
    document, actuator = read_yaml(path), load_actuator(path)
    record = actuator_record(actuator)
    rows = [
        ("motor turns for a metre", record["k"] / (2 * np.pi), ""),
        ("top speed", record["max_speed"], "m/s"),
        ("continuous force", record["max_force"], "N"),
        ("force that the brake holds", float(braking_force(record)), "N"),
        ("efficiency of gearbox and screw", 1 / record["driving_gain"], ""),
        ("rotating parts, as mass at the rod", record["inertia"] * record["k"] ** 2, "kg"),
    ]
    notes = ["the screw is self-locking"] if record["back_driven_gain"] <= 0 else []
    if actuator.pik:
        with document.blame("pik"):
            check_actuator(load_model(actuator.pik), actuator, actuator.pik)
    problems = located(document, actuator_problems(actuator))
    return Findings(f"actuator {actuator.name}", ("", "value", "unit"), rows, notes, problems)


def check_machine(path: Path) -> Findings:
    """The machine with its URDF and actuators. Wrong units come first, since they cause other errors."""
    document = read_yaml(path)
    file = document.validate(MachineFile)
    with document.blame("urdf"):
        inline = is_urdf_text(file.urdf)
        source = "the URDF" if inline else str(resolve_path(file.urdf, path.parent))
        file = file if inline else file.model_copy(update={"urdf": read_urdf(source, file.xacro), "xacro": {}})
        arm, of_urdf = describe_urdf(file.urdf, source, file.base, file.tool, named=file.joints)
    problems = [*of_urdf.problems, *_entry_problems(document, file, arm)]
    try:
        machine = build_machine(file, document)
    except InputError as error:
        raise InputError("\n".join([*problems, str(error)])) from None
    for joint in machine.joints:
        if joint.pik:
            with document.blame("joints", joint.name):
                check_actuator(parse_model(joint.pik, "pik"), joint.actuator, "pik")
    findings = describe_machine(machine)
    findings.notes[:0], findings.warnings[:0] = of_urdf.notes, of_urdf.warnings
    places = [*(("joints", name, "actuator") for name in machine.joint_names), ("safety", "tipping_moment")]
    weak = CapacityModel(machine).overloads(sobol_poses(machine), 0.0)
    problems += located(document, spring_doubts(machine))
    findings.problems = problems + located(document, ((places[load], text) for load, text in weak))
    return findings


def _entry_problems(document: Document, file: MachineFile, arm: Chain) -> Iterator[str]:
    for joint in arm.joints:
        if joint.kind == "revolute" and looks_like_degrees(home := file.home.get(joint.name, 0.0)):
            yield str(document.error(("home", joint.name), f"{home:g} {DEGREES}"))
        if (settings := file.driven.get(joint.name)) is None:
            continue
        place = "joints", joint.name
        yield from located(document, joint_problems(joint, settings, arm), place)
        if isinstance(settings.actuator, Actuator):
            yield from located(document, actuator_problems(settings.actuator), (*place, "actuator"))
        else:
            with document.blame(*place, "actuator"):
                own = read_yaml(find_file("actuator", settings.actuator, document.path.parent))
                yield from located(own, actuator_problems(own.validate(Actuator)))


def describe_machine(machine: Machine) -> Findings:
    """Each joint's range and load, and the payload that the actuators hold in every pose."""
    poses, actuators = sobol_poses(machine), machine.chain["actuator"]
    lengths, unloaded = strokes(machine, poses)[0], holding_forces(machine, poses)
    counts = machine.chain["count"]
    columns = {
        "joint": machine.joint_names,
        "lower": machine.chain["lower"],
        "upper": machine.chain["upper"],
        "linkage": [joint.linkage.type for joint in machine.joints],
        "stroke, m": np.ptp(lengths, axis=0),
        "actuator": [
            _actuators(joint.actuator.name, count) for joint, count in zip(machine.joints, counts, strict=True)
        ],
        "speed, m/s": actuators["max_speed"],
        "own weight, N": np.abs(unloaded).max(axis=0).round(1),
        "limit, N": actuators["max_force"],
    }
    model = CapacityModel(machine)
    notes = [model.describe_rating(rating)] if 0 < (rating := model.rating()).payload < np.inf else []
    notes += [*describe_mechanisms(machine), *describe_springs(machine)]
    if without := [joint.name for joint in machine.joints if not joint.pik]:
        notes.append(f"no PIK model, so force is estimated by M2L alone: {', '.join(without)}")
    summary = f"machine {machine.name}: {len(machine.joints)} joint(s) from {machine.base} to {machine.tool}"
    return Findings(
        summary,
        list(columns),
        list(zip(*columns.values(), strict=True)),
        notes,
        warnings=list(mechanism_doubts(machine)),
    )


def _actuators(name: str, count: int) -> str:
    return f"{count} × {name}" if count > 1 else name
