"""The files that `emla init` writes, with the comments that say what was guessed."""

import os
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from emla_io.files import write_new_files
from emla_io.yaml_writer import inline, remarked, settings_text
from emla_model.linkages.cylinder import Cylinder
from emla_model.linkages.four_bar import FourBar
from emla_model.linkages.rack import Rack
from emla_model.machine.machine import Machine
from emla_model.machine.machine_joint import Joint
from emla_tools.onboarding.elasticity import SIZE_OVER_SAG
from emla_trajectory.goals import Move

MACHINE, SCENARIO = "machine.yaml", "scenario.yaml"
_FURTHEST_RELATIVE = 3
"""A URDF that is more folders up than this is no part of the same project, and gets an absolute path."""


def write_first_files(
    folder: Path,
    machine: Machine,
    urdf: str,
    xacro: dict[str, str],
    payload: float,
    moves: Sequence[Move],
    notes: Iterable[str],
) -> None:
    """Write the machine, its actuators and a scenario. Nothing is written if that would replace other contents."""
    paths = actuator_paths(machine)
    heading = f"Proposed by `emla init` for a payload of {payload:g} kg. Gearbox, screw and friction are assumed."
    texts = {paths[joint.name]: settings_text(joint.actuator, heading) for joint in machine.joints}
    texts[MACHINE] = _text(_machine_lines(machine, _reference(urdf, folder), xacro, payload, paths, notes))
    texts[SCENARIO] = _text(_scenario_lines(moves, payload))
    write_new_files(folder, texts)


def _text(lines: Iterable[str]) -> str:
    return "".join(f"{line}\n" for line in lines)


def actuator_paths(machine: Machine) -> dict[str, str]:
    """Where each joint's actuator file goes, within the folder."""
    stems = [re.sub(r"[^\w-]+", "_", name, flags=re.ASCII).strip("_-")[:60] for name in machine.joint_names]
    if not all(stems) or len({stem.lower() for stem in stems}) < len(stems):
        stems = [f"joint_{number}" for number in range(1, len(stems) + 1)]
    return {name: f"actuators/{stem}.yaml" for name, stem in zip(machine.joint_names, stems, strict=True)}


def _reference(urdf: str, folder: Path) -> str:
    if urdf.startswith("package://"):
        return urdf
    path = Path(urdf).expanduser()
    path = path.parent.resolve() / path.name
    relative = Path(os.path.relpath(path, folder.resolve()))
    ups = relative.parts.count("..")
    nearby = ups <= _FURTHEST_RELATIVE and ups < len(folder.resolve().parts) - 1
    return re.sub(r"^(?=[~<])", "./", str(relative)) if nearby else str(path)


def _machine_lines(
    machine: Machine, urdf: str, xacro: dict[str, str], payload: float, paths: dict[str, str], notes: Iterable[str]
) -> Iterator[str]:
    yield f"# Written by `emla init` for a payload of {payload:g} kg. SI units and radians."
    yield "# The linkages are guesses, since a URDF cannot describe them. Enter the real ones, then run `emla check`."
    yield from (remarked("", f"Note: {note}.") for note in notes)
    yield "format: 1"
    yield f"name: {inline(machine.name)}"
    yield remarked(f"urdf: {inline(urdf)}", "geometry, inertia and joint limits")
    if xacro:
        yield remarked(f"xacro: {inline(xacro)}", "the arguments that it is expanded with")
    yield remarked(f"base: {inline(machine.base)}", "stands still, with z up")
    yield remarked(f"tool: {inline(machine.tool)}", "`to` moves steer its origin, and the payload hangs there")
    yield "\njoints:"
    for joint, record in zip(machine.joints, machine.chain, strict=True):
        stages = f"one actuator moves {record['stage_count'] + 1} stages" if record["stage_count"] else ""
        yield remarked(f"  {inline(joint.name)}:", stages)
        yield remarked(f"    actuator: {inline(paths[joint.name])}", joint.actuator.name)
        settings = machine.description.driven[joint.name]
        if settings.count > 1:
            yield remarked(f"    count: {settings.count}", "side by side, each with its drive")
        yield from _linkage_lines(joint)
        yield remarked(f"    stiffness: {inline(settings.stiffness)}", "assumed; N/m from the motor to the pin")
        yield remarked(f"    backlash: {inline(settings.backlash)}", "assumed; m of stroke")
        if limits := settings.limits:
            yield remarked(f"    limits: {inline(limits)}", "assumed: narrower than the URDF's")
        for name in machine.passive_joints if record["pivot_count"] else ():
            yield remarked(f"  {inline(name)}: {{passive: true}}", "hangs freely")
    yield "\n# A joint that hangs freely has only this, and no place in the scenario's moves:  NAME: {passive: true}"
    yield "# Two actuators side by side:  count: 2"
    yield "# A cylinder in place of a rack, with base_pin in the parent link's frame and rod_pin in the child's:"
    yield "#   linkage: {type: cylinder, base_pin: [0.2, 0, -0.5], rod_pin: [0.6, 0, -0.1]}"
    yield from _flex_lines(machine)
    yield "\n" + remarked("home:", "clear of singularities; not checked for collisions")
    yield from (f"  {inline(name)}: {inline(value)}" for name, value in machine.description.home.items())
    for key, meaning in ("control", "Gains follow from the model and these bandwidths, rad/s."), ("safety", ""):
        yield "\n" + remarked("", f"{meaning} The values are the defaults.")
        yield f"# {key}:"
        yield from (f"#   {line}" for line in settings_text(getattr(machine, key)).splitlines())


def _flex_lines(machine: Machine) -> Iterator[str]:
    if not machine.description.flex:
        return
    advice = (
        f"How the structure bends, as sprung hinges in N·m/rad. All are assumed, for a sag of about 1/{SIZE_OVER_SAG} "
        "of the arm's size with the payload. On a real machine the controller raises the tool by the sag that these "
        "predict, so measure them or remove `flex` first. To measure: with the brakes closed, hang a known mass from "
        "the tool at home, and see how far it drops. Scale all stiffnesses alike until `emla check` gives that drop."
    )
    yield ""
    yield from (remarked("", line) for line in textwrap.wrap(advice, 116))
    yield remarked("flex:", "assumed")
    yield from (f"  - {inline(hinge.model_dump(exclude_defaults=True))}" for hinge in machine.description.flex)


def _linkage_lines(joint: Joint) -> Iterator[str]:
    linkage = joint.linkage
    if isinstance(linkage, Cylinder | FourBar):
        ends = "between the pins" if isinstance(linkage, Cylinder) else "from base_pin to the knee"
        yield remarked("    linkage:", f"stroke = distance {ends}")
        yield f"      type: {linkage.type}"
        for key, pin in linkage.model_dump(exclude_defaults=True, exclude={"type"}).items():
            frame = f"in the {'child' if key in ('rod_pin', 'coupler_pin') else 'parent'} link's frame"
            yield remarked(f"      {key}: {inline(pin)}", f"assumed; {frame}{', at q = 0' if key == 'knee' else ''}")
    else:
        meaning = "assumed; stroke = radius · angle" if isinstance(linkage, Rack) else "stroke = position"
        yield remarked(f"    linkage: {inline(linkage.model_dump())}", meaning)


def _scenario_lines(moves: Sequence[Move], payload: float) -> Iterator[str]:
    yield f"# Written by `emla init`. Try: emla run {SCENARIO} --out run --payload {payload:g}"
    yield "# `to` is a straight line to a point in the base frame, m. `joints` are in rad or m, and times in s."
    yield "format: 1"
    yield f"machine: {MACHINE}"
    yield "moves:"
    yield from (f"  - {inline(move.model_dump(exclude_defaults=True))}" for move in moves)
