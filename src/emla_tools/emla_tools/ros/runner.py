"""Run a job on a graph of ROS 2 nodes, each in a process of its own, and record it."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from emla_bags.recording import Recording
from emla_bags.ros.recorder import Recorder
from emla_bags.storage.reader import read_recording
from emla_bags.storage.writer import refuse_to_overwrite
from emla_control.graph import DriveSide, GraphNode, describe_graph
from emla_io.console import Progress
from emla_io.errors import InputError, JobError
from emla_lowlevel.ethercat.bus import DEFAULT_DRIVES, load_bus
from emla_lowlevel.ethercat.encoders import with_encoders
from emla_model.machine.machine import build_machine
from emla_node.settings import PRIORITY, Clock
from emla_plant.emulator.segment import Segment
from emla_tools.ros.client import open_node
from emla_tools.ros.network import enter_own_network
from emla_tools.ros.node_faults import NodeFaults
from emla_tools.ros.processes import Processes
from emla_tools.ros.run import SILENCE, Run
from emla_tools.ros.signals import caught_signals
from emla_tools.ros.site import private_site
from emla_tools.simulation.precompile import compile_kernels
from emla_tools.simulation.scenario import Job

_OWN_PARAMETERS: dict[str, dict[str, object]] = {
    "plant": {"real_time_factor": 1000.0},
    "ethercat_bridge": {"real_time_factor": 1000.0},
    "trajectory_generator": {"max_tilt": 3.2},
    "controller": {"max_tilt": 3.2},
}
"""A job runs as fast as it can, on a base as steep as its scenario says."""


def run_graph(job: Job, bag_path: Path, clock: Clock, bus: str | None = None, **options: Any) -> Recording:
    """As `record_graph`, but returns what the bag then holds, whole and with its `failure`."""
    failure = record_graph(job, bag_path, clock, bus, **options)
    return replace(read_recording(bag_path), failure=failure)


def record_graph(
    job: Job,
    bag_path: Path,
    clock: Clock,
    bus: str | None = None,
    drives: str = DEFAULT_DRIVES,
    single_process: bool = False,
    *,
    priority: int = PRIORITY,
    conduct: Callable[..., Run] = Run,
) -> str:
    """Run `job` with the plant, or if `bus` is "emulated" through EtherCAT, and record it.

    A run that fails once the machine is enabled returns why, and any other "". `conduct` makes the `Run`.
    """
    refuse_to_overwrite(bag_path)
    if bus:
        job = on_emulated_bus(job, drives)
        enter_own_network()
    with ExitStack() as stack:
        configuration, namespace, domain = stack.enter_context(private_site(job.configuration))
        side: DriveSide = "emulated" if bus else "plant"
        graph = describe_graph(
            configuration, clock, side, single_process=single_process, drives=drives, priority=priority
        )
        faults = NodeFaults(job.simulation.faults, [node.executable for node in graph])

        compile_kernels()
        progress = stack.enter_context(Progress(job.name, job.duration))
        signals = stack.enter_context(caught_signals())
        processes = stack.enter_context(Processes([_for_a_job(node, faults) for node in graph], namespace, domain))
        node = stack.enter_context(open_node(f"_runner_{os.getpid()}", namespace, domain))
        recorder = Recorder(node, bag_path, namespace, stored_namespace="")
        run = conduct(job, node, processes, recorder, faults, signals)
        try:
            with recorder:
                return run.carry_out(progress)
        except (InputError, JobError):
            if not run.enabled_at:
                recorder.discard()
            raise


def on_emulated_bus(job: Job, drives: str) -> Job:
    """With controllers that know where the bus has its encoders. Raises InputError if it cannot be emulated."""
    bus = load_bus(drives, job.configuration)
    Segment(bus, job.machine, job.simulation)
    configuration = with_encoders(job.configuration, bus)
    return replace(job, configuration=configuration, machine=build_machine(configuration.machine))


def _for_a_job(node: GraphNode, faults: NodeFaults) -> GraphNode:
    # Unless a node is meant to fall silent, one that does is only slow: the run itself sees if it has died.
    patience = {} if faults.pending else {"patience": SILENCE / 2}
    return node._replace(parameters=node.parameters | patience | _OWN_PARAMETERS.get(node.executable, {}))
