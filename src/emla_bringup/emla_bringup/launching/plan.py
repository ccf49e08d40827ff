"""What a launch file starts, as plain data. All input is checked here, before any process is."""

import shlex
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from emla_bags.flight.folder import default_folder
from emla_bags.recording import AnyRecording
from emla_bags.replay.changes import change_configuration
from emla_bags.spool import Spool
from emla_bags.storage.files import Storage
from emla_bags.storage.gaps import Gaps
from emla_bags.storage.reader import spool_recording
from emla_bags.storage.topics import full_name
from emla_bags.storage.writer import refuse_to_overwrite
from emla_bringup.launching.arguments import (
    CommonArguments,
    LiveArguments,
    ReplayArguments,
    RobotArguments,
    SimulationArguments,
    TestbedArguments,
)
from emla_bringup.launching.description import without_files
from emla_bringup.launching.staging import stage_replay
from emla_control.graph import DriveSide, GraphNode, describe_graph
from emla_io.errors import InputError
from emla_io.files import write_text
from emla_io.wording import listed
from emla_io.yaml import read_yaml
from emla_lowlevel.ethercat.bus import load_bus
from emla_lowlevel.ethercat.encoders import with_encoders
from emla_model.linkages.strokes import PINNED
from emla_model.loop.configuration import Configuration, Simulation
from emla_model.loop.frames import RUNNING
from emla_model.machine.bundled import config_folder, resolve_path
from emla_model.machine.machine import Machine, build_machine, load_machine
from emla_model.machine.urdf_prefix import other_joints, prefixed_urdf
from emla_node.dds import shared_memory_warning
from emla_node.settings import REPLAY_NAMESPACE, Clock
from emla_trajectory.ros.gamepad_layout import load_layout

STAGED_BAG = "played"
"""The name of the bag that a replay leaves in the launch's folder for its player."""
_DISCOVERY = 2.0  # seconds from the player's start until its first message, for the nodes to find it


@dataclass(frozen=True)
class Plan:
    """The processes of one launch. Nodes that are not in `own` come from other packages."""

    namespace: str
    own: list[GraphNode]
    parameter_file: Path
    state_publisher: GraphNode | None
    rviz: GraphNode | None
    rviz_arguments: list[str]
    remappings: list[tuple[str, str]]
    record: Path | None
    warnings: list[str]
    gate: GraphNode | None = None
    """In a replay: the node that runs the player, and ends when the bag has been answered."""
    flight_recorder: tuple[Path, float] | None = None
    """Its folder, and its budget in MB."""


def plan_launch(arguments: CommonArguments, folder: Path, outer_namespace: str | None = None) -> Plan:
    """Plan a launch, and leave the nodes' configuration in `folder`.

    `outer_namespace` is an including file's, which may be empty, or None if the file is launched on its own.
    """
    if isinstance(arguments, ReplayArguments):
        return _plan_replay(arguments, folder)
    assert isinstance(arguments, LiveArguments)
    outer = "" if arguments.namespace.startswith("/") else outer_namespace or ""
    machine = load_machine(arguments.machine)
    if isinstance(arguments, TestbedArguments) and not machine.description.load_emulator:
        raise InputError(f"machine: {machine.name} has no load_emulator; use simulation.launch.py or robot.launch.py")

    side: DriveSide = "plant"
    clock: Clock = "lockstep"
    bus: dict[str, Any] = {}
    if isinstance(arguments, SimulationArguments):
        clock = arguments.clock
        simulation = Simulation(
            payload=arguments.payload, sensors=arguments.feedback == "measured", homed=arguments.homed
        )
    elif isinstance(arguments, TestbedArguments) and not arguments.interface:
        simulation = Simulation(sensors=True)
    else:
        assert isinstance(arguments, RobotArguments | TestbedArguments)
        side, clock, simulation = "bus", "realtime", None
        bus = {"interface": arguments.interface, "drives": arguments.drives}
    settings = arguments.model_dump(include={"feedback", "latency", "joint_prefix", "frame_prefix"})
    configuration = Configuration(machine=machine.description, simulation=simulation, **settings)
    if bus:
        configuration = with_encoders(configuration, load_bus(bus["drives"], configuration))
    path = _store(configuration, folder)
    nodes = describe_graph(path, clock, side, single_process=arguments.single_process, **bus)
    if arguments.gamepad:
        load_layout(arguments.gamepad, machine)
        nodes[0].parameters["gamepad"] = arguments.gamepad
    plan = _complete(arguments, full_name(outer, arguments.namespace.strip("/")), nodes, machine, configuration)
    if flight_folder := _flight_folder(arguments.flight_recorder, plan.namespace, is_real=side == "bus"):
        plan = replace(plan, flight_recorder=(flight_folder, arguments.flight_budget))
    return _settle_description(plan, arguments.publish_description, other_joints(machine), outer_namespace is not None)


def _flight_folder(choice: str, namespace: str, *, is_real: bool) -> Path | None:
    """It is not looked at here: a folder that cannot be written to must not keep a machine from starting."""
    switches = {"auto": is_real, "true": True, "false": False, "": False}
    if choice.lower() in switches:
        return default_folder(namespace) if switches[choice.lower()] else None
    return resolve_path(choice).absolute()


def _settle_description(plan: Plan, choice: str, others: list[str], is_included: bool) -> Plan:
    """Leave the URDF and its frames to a robot whose `others`, the joints that are not ours, would be frozen."""
    if choice == "false":
        return replace(plan, state_publisher=None)
    if choice == "true" or not others:
        return plan
    outcome = "leaves the description to the including file" if is_included else "publishes them as fixed"
    warning = f"emla does not drive {listed(others)}, and {outcome}. Choose with publish_description:=true or false."
    publisher = None if is_included else plan.state_publisher
    return replace(plan, state_publisher=publisher, warnings=[*plan.warnings, warning])


def _plan_replay(arguments: ReplayArguments, folder: Path) -> Plan:
    bag = resolve_path(arguments.bag)
    with Spool(folder) as spool:
        recording = spool_recording(bag, spool, arguments.namespace or None, arguments.run or None, needs=())
        return _plan_playing(arguments, folder, bag, recording)


def _plan_playing(arguments: ReplayArguments, folder: Path, bag: Path, recording: AnyRecording) -> Plan:
    recorded, source = recording.configuration, arguments.namespace or _only_namespace(bag)
    feedback = None if arguments.feedback == "recorded" else arguments.feedback
    changed = change_configuration(recorded, arguments.machine or None, feedback)
    # Frames of their own, so that a replay beside the real machine does not move that machine's frames.
    configuration = changed.model_copy(update={"frame_prefix": f"{REPLAY_NAMESPACE}_{recorded.frame_prefix}"})
    machine = build_machine(configuration.machine)

    namespace = full_name(source, REPLAY_NAMESPACE)
    nodes = describe_graph(_store(configuration, folder), "replay", "none", single_process=arguments.single_process)
    plan = _complete(arguments, namespace, nodes, machine, configuration)
    stage_replay(recording, folder / STAGED_BAG, namespace, arguments.rate)
    player = ["ros2", "bag", "play", str(folder / STAGED_BAG), "--rate", str(arguments.rate)]
    player += ["--delay", str(_DISCOVERY), "--disable-keyboard-controls"]
    gate = {
        "listeners": len(plan.own) + bool(arguments.record),
        "player": shlex.join(player),
        "states": sum(map(len, recording.topics["drive_state"].pieces())),
    }
    return replace(plan, gate=GraphNode("emla_bringup", "replay_gate", gate), warnings=_inexact(recording))


def _inexact(recording: AnyRecording) -> list[str]:
    """Why the nodes cannot give the recorded commands again, even with nothing changed."""
    timeline, gaps, reasons = recording.topics["drive_state"], Gaps(), []
    is_whole, has_run = True, False
    for states in timeline.pieces():
        running = np.isin(states["mode"], RUNNING)
        is_whole &= bool(gaps.whole_since_enable(states)[running].all())
        has_run |= bool(running.any())
    late = [int(stretch.first["late_commands"]) for stretch in recording.stretches("drive_state", "late_commands")]
    if not is_whole:
        reasons.append("it starts after the enable, or lacks drive states")
    elif timeline.next_from()["enabled_at"][0] and has_run:
        reasons.append("it starts after an earlier enable, from which the estimator remembered something")
    if (np.diff(late) > 0).any():  # Each enable clears the count.
        reasons.append("some of its commands were late")
    return [f"This bag may not replay exactly through the nodes: {reason}. Use `emla replay`." for reason in reasons]


def _only_namespace(bag: Path) -> str:
    name, _ = next(Storage(bag).messages(lambda topic, _kind: topic.endswith("/drive_state")))
    return name.rpartition("/")[0]


def _store(configuration: Configuration, folder: Path) -> Path:
    path = folder / "configuration.json"
    write_text(path, configuration.model_dump_json())
    return path


def _complete(
    arguments: LiveArguments | ReplayArguments,
    namespace: str,
    nodes: list[GraphNode],
    machine: Machine,
    configuration: Configuration,
) -> Plan:
    """Add what shows and records the loop."""
    if arguments.machine:  # only to be shown, since the configuration holds the machine itself
        nodes = [node._replace(parameters=node.parameters | {"machine": arguments.machine}) for node in nodes]
    shared = {
        name: value for name, value in nodes[0].parameters.items() if name in ("configuration", "clock", "machine")
    }
    parameter_file = resolve_path(arguments.parameters)
    read_yaml(parameter_file)
    record = resolve_path(arguments.record).absolute() if arguments.record else None
    if record:
        refuse_to_overwrite(record)
    if shared["clock"] == "replay" or any(kind in machine.chain["linkage"] for kind in PINNED):
        nodes = [*nodes, GraphNode("emla_bringup", "machine_view", shared)]

    time: dict[str, object] = {"use_sim_time": shared["clock"] == "lockstep"}
    urdf = prefixed_urdf(machine, configuration.joint_prefix, configuration.frame_prefix)
    if isinstance(arguments, ReplayArguments) and not arguments.machine:
        urdf = without_files(urdf)
    warning = shared_memory_warning() if shared["clock"] == "realtime" else ""
    # Each lockstep machine has a time of its own, so only one without a namespace gets /clock.
    remappings = [("/clock", "clock")] if shared["clock"] == "lockstep" else []
    return Plan(
        namespace=namespace,
        own=nodes,
        parameter_file=parameter_file,
        state_publisher=GraphNode("robot_state_publisher", "robot_state_publisher", time | {"robot_description": urdf}),
        rviz=GraphNode("rviz2", "rviz2", time) if arguments.rviz else None,
        rviz_arguments=["-d", str(config_folder() / "ros/emla.rviz"), "-f", configuration.frame_prefix + machine.base],
        remappings=remappings,
        record=record,
        warnings=[warning] if warning else [],
    )
