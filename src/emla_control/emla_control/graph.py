"""Which nodes make up the loop. The launch files and `emla run --ros` both start what this describes."""

import os
from pathlib import Path
from typing import Literal, NamedTuple

from emla_lowlevel.ethercat.emulated import MASTER_END, SLAVE_END
from emla_node.settings import PRIORITY, Clock

DriveSide = Literal["plant", "bus", "emulated", "none"]
"""The simulated plant; the bridge on a real bus; the bridge on emulated drives; or nothing, for a replay."""

EMULATOR_START = 120.0
"""Seconds that the bridge waits for emulated drives, which may have kernels to compile."""


class GraphNode(NamedTuple):
    """One process. Its node has the name of its executable."""

    package: str
    executable: str
    parameters: dict[str, object]


def describe_graph(
    configuration: Path,
    clock: Clock,
    drive_side: DriveSide,
    *,
    single_process: bool = False,
    interface: str = "",
    drives: str = "dq_voltage",
    priority: int = PRIORITY,
) -> list[GraphNode]:
    """The nodes, with the drive side last. They may start in any order, and should stop in this one.

    `configuration` is the JSON file that all are built from. `priority` is the drive side's in real time, or 0 for
    ordinary scheduling; a node with more time to answer gets less.
    """
    # The voltage controller shares the drive side's cores, so that it takes in a drive state while the estimator
    # works on it. The VDC does too, so that the halves have about the same load while set-points stream in: Linux
    # pauses a core that real-time threads fill, for long enough to stop the machine.
    cores = [str(core) for core in sorted(os.sched_getaffinity(0))]
    first, second = ",".join(cores[: len(cores) // 2]), ",".join(cores[len(cores) // 2 :])

    def node(package: str, executable: str, rank: int, **own: object) -> GraphNode:
        shared = {"configuration": str(configuration), "clock": clock, "priority": priority and max(1, priority - rank)}
        cpus = first if rank == 0 or executable in ("voltage_controller", "vdc_controller") else second
        return GraphNode(package, executable, shared | {"cpus": cpus} | own)

    if single_process:
        nodes = [node("emla_bringup", "controller", 1)]
    else:
        nodes = [
            node("emla_trajectory", "trajectory_generator", 2),
            node("emla_vdc", "vdc_controller", 2),
            node("emla_sensorless", "pik_estimator", 1),
            node("emla_lowlevel", "voltage_controller", 1),
        ]
    if drive_side == "plant":
        nodes.append(node("emla_plant", "plant", 0))
    elif drive_side == "bus":
        nodes.append(node("emla_lowlevel", "ethercat_bridge", 0, interface=interface, drives=drives))
    elif drive_side == "emulated":
        nodes += [
            node(
                "emla_lowlevel", "ethercat_bridge", 0, interface=MASTER_END, drives=drives, slave_timeout=EMULATOR_START
            ),
            node("emla_plant", "emulated_drives", 0, interface=SLAVE_END, drives=drives),
        ]
    return nodes
