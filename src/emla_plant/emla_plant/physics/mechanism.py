"""All that moves in the plant: how it is put together, how it rests on its brakes, and one cycle of its motion."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emla_io.errors import InputError
from emla_model.constants import CYCLE
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Frame, Record, Records, new_frame, new_records
from emla_model.linkages.strokes import PINNED, chain_strokes
from emla_model.loop.configuration import Simulation
from emla_model.machine.actuator import heating_record
from emla_model.machine.geometry import hanging_positions
from emla_model.machine.machine import GRAVITY, Machine, tilted_gravity
from emla_model.physics.inertia import point_mass
from emla_model.physics.joint import JointRecord
from emla_plant.physics.bodies import cut_at_hinges, with_pivots
from emla_plant.physics.drive import AIR_TEMPERATURE, Drive, run_motor
from emla_plant.physics.elastic import Solver, added_mass, factorise, step_elastic
from emla_plant.physics.fitting import Fitting
from emla_plant.physics.load import Load, carry
from emla_plant.physics.mechanics import ArmDynamics, Link, LinkFrame, new_frames, new_links, stroke_dynamics
from emla_plant.physics.mismatch import Mismatch
from emla_plant.physics.pivots import fit_stops, pivot_inertia, toward_rest
from emla_plant.physics.rigid import step_rigid
from emla_plant.physics.trains import Train, motor_acceleration
from emla_plant.physics.twins import twin_places

_SUBSTEPS = 4
_STEP = CYCLE / _SUBSTEPS
_OVER_TRAVEL = 0.01
"""Stroke from a joint's limit to its end stop, m."""
_SHORTEST_ROPE = 0.05
"""m. The swing is followed once a cycle, which is too seldom for a much shorter one."""
_COLLAPSE = 0.5
"""A hinge that bends further than this under a load at rest has given way, rad."""


class World(Record):
    """The plant's state that belongs to no single body or drive."""

    arm: ArmDynamics
    load: Load
    solver: Solver
    elastic: int
    """Whether the machine has any spring or pivot."""
    undisturbed: int
    """Whether it still rests as it began. It is not stepped then, or rounding would make a run depend on the wait."""
    torque_mode: int


class Mechanism(NamedTuple):
    """The plant's true parameters and its state, in the order in which `move` takes them."""

    world: Frame[World]
    bodies: Records[JointRecord]
    links: Records[Link]
    frames: Records[LinkFrame]
    """These three follow the bodies, which joints, hinges and pivots carry. The next three follow the drives."""
    chain: Records[JointRecord]
    drives: Records[Drive]
    trains: Records[Train]


@kernel
def _update_dynamics(
    world_frame: Frame[World],
    bodies: Records[JointRecord],
    links: Records[Link],
    frames: Records[LinkFrame],
    at_rest: bool,
) -> None:
    """Find M and h, with the load's share."""
    world = world_frame[()]
    stroke_dynamics(world.arm, bodies, links, frames)
    carry(world.arm, links, frames, world.load, at_rest)


@kernel
def move(
    world_frame: Frame[World],
    bodies: Records[JointRecord],
    links: Records[Link],
    frames: Records[LinkFrame],
    chain: Records[JointRecord],
    drives: Records[Drive],
    trains: Records[Train],
) -> None:
    """Advance the motors, the arm and the load by one cycle. M and h are those at its start."""
    world = world_frame[()]
    world.undisturbed &= world.load.progress == 1 and world.arm.emulator_load == 0
    for index in range(len(chain)):
        drive = drives[index]
        if world.undisturbed:
            slips = motor_acceleration(drive, chain[index].actuator, trains[index], 0.0, drive.force, 0.0) != 0
            world.undisturbed = not (drive.on or slips)
    if world.undisturbed:
        return
    if world.elastic:
        for index in range(len(links)):
            if links[index].passive:
                world.solver.added[index] = pivot_inertia(links[index], _STEP)
        factorise(world.arm, world.solver, len(links))
    for _ in range(_SUBSTEPS):
        for index in range(len(chain)):
            trains[index].torque = run_motor(drives[index], chain[index].actuator, world.torque_mode != 0, _STEP)
        if world.elastic:
            step_elastic(world.arm, world.solver, chain, links, drives, trains, _STEP)
        else:
            step_rigid(world.arm, chain, links, drives, trains, _STEP)
    _update_dynamics(world_frame, bodies, links, frames, False)
    for index in range(len(chain)):
        train = trains[index]
        link = links[train.body]
        train.position, train.velocity = link.q, link.velocity
        train.angle = (link.x + train.stretch + train.slack - train.zero) * chain[index].actuator.k


def new_mechanism(
    machine: Machine, simulation: Simulation, mismatch: Mismatch, fittings: Sequence[Fitting] = ()
) -> Mechanism:
    """The machine as it really is, at rest on its brakes, with its joints at the start pose."""
    chain, hinges = mismatch.spoil(machine, simulation.seed)
    joints, hinges, hangs = with_pivots(chain, hinges)
    bodies, hinged, tool = cut_at_hinges(joints, hinges, machine.tool_origin)
    driven, passive = np.flatnonzero(~hinged)[~hangs], np.flatnonzero(~hinged)[hangs]
    chain = mismatch.spoil_drives(machine, chain)
    world = new_frame(World, elastic=len(bodies) > len(driven) or chain["stiffness"].any(), undisturbed=True)
    arm, load = world["arm"], world["load"]
    arm["gravity"] = tilted_gravity(*simulation.tilt)
    if emulator := machine.description.load_emulator:
        arm["emulator_gain"] = -math.expm1(-_STEP / emulator.lag)

    load["rope"] = rope = simulation.rope * simulation.plant.rope
    if 0 < rope < _SHORTEST_ROPE:
        raise InputError(f"a rope of {rope:g} m is too short to simulate; give at least {_SHORTEST_ROPE:g} m, or 0")
    load["mass"] = load["wanted"] = simulation.payload
    load["lumped"], load["tool"], load["progress"] = 0.0 if rope else simulation.payload, tool, 1.0
    bodies["pseudo_inertia"][-1] += point_mass(float(load["lumped"]), tool)

    links = new_links(bodies)
    links["q"][driven] = machine.pose(simulation.start)
    links["q"][passive] = hanging_positions(machine, links["q"][driven], tuple(arm["gravity"]), simulation.payload)
    links["passive"][passive], links["entry"][passive] = True, len(hinges) + np.arange(len(passive))
    links["lower"], links["upper"] = bodies["lower"], bodies["upper"]
    fit_stops(links, _hanging_moment(bodies[passive[0] :], tool, simulation.heaviest) if len(passive) else 0.0)
    for name in ("stiffness", "damping", "entry"):
        links[name][hinged] = hinges[name]
    trains = _new_trains(chain, mismatch, bool(world["elastic"]))
    trains["body"] = driven[machine.drive_joints]
    drives = _new_drives(machine, mismatch.droop)
    for joint, fitting in enumerate(fittings):
        fitting.apply(chain[joint]["actuator"])
        drives["brake_control"][joint] = fitting.brake_control
    mechanism = Mechanism(world, bodies, links, new_frames(len(bodies)), chain, drives, trains)
    _settle(mechanism, machine)
    links["damping"][passive] = mismatch.swing_damping * arm["mass"].diagonal()[passive]
    _take_load(mechanism, mismatch.twins.preload * twin_places(machine) * chain["actuator"]["max_force"])
    return mechanism


def _hanging_moment(bodies: Records[JointRecord], tool: Array, payload: float) -> float:
    """No less than the moment of these bodies' and the payload's weight about any of their joints, N·m."""
    length = np.linalg.norm([*bodies["origin"][1:, :3, 3], tool], axis=1).sum()
    own = bodies["pseudo_inertia"][:, 3]
    return float(GRAVITY * ((own[:, 3].sum() + payload) * length + np.linalg.norm(own[:, :3], axis=1).sum()) or 1.0)


def _new_trains(chain: Records[JointRecord], mismatch: Mismatch, elastic: bool) -> Records[Train]:
    trains = new_records(Train, len(chain))
    trains["breakaway"], trains["load_friction"] = mismatch.breakaway, mismatch.load_friction
    trains["stribeck_speed"] = mismatch.stribeck_speed if elastic else 0.0
    trains["stiffness"], trains["play"] = chain["stiffness"], chain["backlash"] / 2
    trains["joint_friction"] = mismatch.joint_friction * chain["actuator"]["max_force"] * chain["count"]
    trains["count"] = chain["count"]
    return trains


def _new_drives(machine: Machine, droop: float) -> Records[Drive]:
    chain = machine.drive_chain
    drives = new_records(Drive, len(chain))
    for name in ("torque_constant", "bus_voltage"):
        drives[name] = chain["actuator"][name]
    drives["droop"], drives["brake_closed"], drives["sticking"] = droop, True, True
    drives["heating"] = [heating_record(machine.joints[joint].actuator) for joint in machine.drive_joints]
    drives["temperature"] = AIR_TEMPERATURE
    # A cylinder's lever fades toward dead centre, so its stop is never more than 0.05 rad away.
    room = _OVER_TRAVEL / np.abs(chain_strokes(chain, np.array([chain["lower"], chain["upper"]]))[1])
    room = np.where(np.isin(chain["linkage"], PINNED), np.minimum(room, 0.05), room)
    drives["lowest"], drives["highest"] = chain["lower"] - room[0], chain["upper"] + room[1]
    return drives


def _settle(mechanism: Mechanism, machine: Machine) -> None:
    """Bend the hinges and turn the pivots until K·θ + h(θ) = 0, by relaxation, which finds only a stable balance."""
    world, links = mechanism.world, mechanism.links
    hinged, passive = np.flatnonzero(links["stiffness"]), np.flatnonzero(links["passive"])
    for _ in range(2000):
        _update_dynamics(world, mechanism.bodies, links, mechanism.frames, True)
        missing = -world["arm"]["bias"][hinged] / links["stiffness"][hinged] - links["q"][hinged]
        swing = toward_rest(links[passive], world["arm"]["bias"][passive])
        if np.abs([*missing, *swing]).max(initial=0) < 1e-13:
            return
        links["q"][hinged] += missing / 2
        links["q"][passive] += swing
        if np.abs(links["q"][hinged]).max(initial=0) > _COLLAPSE:
            break
    if np.abs(missing).max(initial=0) < 1e-6:  # Only a swivel, which gravity hardly turns, is still on its way.
        return
    entry = links["entry"][hinged[np.abs(links["q"][hinged]).argmax()]]
    raise InputError(
        f"{machine.name}: the hinge flex[{entry}] in {machine.description.flex[entry].link} gives way under "
        f"the machine and its {world['load']['mass']:g} kg of payload; is its stiffness in N·m/rad?"
    )


def _take_load(mechanism: Mechanism, preload: Array) -> None:
    """Let each drive train bear its share of the static force and its `preload` (N), and start the solver there."""
    world, _, links, _, chain, drives, trains = mechanism
    arm, solver, body = world["arm"], world["solver"], trains["body"]
    trains["emulated"] = solver["push"][body] = arm["bias"][body]
    drives["force"] = force = arm["bias"][body] / trains["count"] + preload
    sprung = trains["stiffness"] > 0
    trains["stretch"][sprung] = force[sprung] / trains["stiffness"][sprung]
    trains["slack"] = trains["play"] * np.sign(force.round(6))
    trains["position"], trains["zero"] = links["q"][body], links["x"][body] + trains["stretch"] + trains["slack"]

    # A hinge with too little damping for the method gets inertia in its place, which takes no energy.
    solver["added"][: len(links)] = _STEP * np.maximum(links["damping"], links["stiffness"] * _STEP / 2)
    masses = [added_mass(joint["actuator"], train, _STEP) for joint, train in zip(chain, trains, strict=True)]
    solver["added"][body] = np.bincount(body, masses)[body] / (arm["emulator_gain"] or 1.0)
