"""Run `pick_and_place` with the plant on one host and the controllers on another, and record it in the folder given.

Start this inside `unshare -rn`, with the folder and, to stop early, a number of moves.
The second host is a further network namespace, behind a veth pair.
"""

import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

from emla_bags.ros.recorder import Recorder
from emla_control.graph import describe_graph
from emla_msgs.action import Execute
from emla_tools.ros.client import Client, open_node
from emla_tools.ros.processes import Processes
from emla_tools.simulation.scenario import load_job

PATIENCE = 500
# With this range the bundled profile has no shared memory, which would go round the cable.
OVER_THE_CABLE = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}


def ip(host, *commands):
    subprocess.run([*host, "ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)


def second_host(processes):
    """The command that runs a program there."""
    processes.start_command("host", ["unshare", "--net", "sleep", str(2 * PATIENCE)])
    pid = processes.pids["host"]
    while os.readlink(f"/proc/{pid}/ns/net") == os.readlink("/proc/self/ns/net"):
        time.sleep(0.01)
    there = ["nsenter", "--target", str(pid), "--net"]
    ip([], f"link add near type veth peer name far netns {pid}")
    for host, end, address in (([], "near", "192.0.2.1"), (there, "far", "192.0.2.2")):
        ip(host, f"address add {address}/24 dev {end}", "link set lo up", f"link set {end} up")
    while "state UP" not in subprocess.check_output([*there, "ip", "link", "show", "far"], text=True):
        time.sleep(0.05)
    return there


def bytes_received():
    line = next(line for line in Path("/proc/self/net/dev").read_text().splitlines() if "near:" in line)
    return int(line.split()[1])


def crane_job(moves=None):
    """`pick_and_place` with 300 kg, or its first few moves."""
    job = load_job("pick_and_place", payload=300)
    return replace(job, goal=job.goal.model_copy(update={"moves": job.goal.moves[:moves]}))


def main(folder, moves=None):
    assert len(Path("/proc/self/net/route").read_text().splitlines()) <= 1, "this must run in a namespace of its own"
    job = crane_job(moves)
    (folder / "configuration.json").write_text(job.configuration.model_dump_json())
    *controllers, plant = describe_graph(folder / "configuration.json", "lockstep", "plant")
    plant.parameters["real_time_factor"] = 1000.0
    for each in (*controllers, plant):
        each.parameters["patience"] = 30.0
    environment = ["env", *(f"{name}={value}" for name, value in OVER_THE_CABLE.items())]
    with Processes() as processes:
        processes.start(plant, [*second_host(processes), *environment])
        for controller in controllers:
            processes.start(controller, environment)
        os.environ.update(OVER_THE_CABLE)

        with open_node("user", "") as node, Recorder(node, folder / "bag") as recorder:
            client = Client(node, processes.check)
            assert client.wait(lambda: client.is_connected() and recorder.connected, PATIENCE)
            client.start(job.goal)
            client.enable()
            assert client.wait(lambda: client.result, PATIENCE)
            assert client.result.outcome == Execute.Result.SUCCEEDED, client.result.reason
            recorder.drain()
        print(bytes_received())


if __name__ == "__main__":
    main(Path(sys.argv[1]), *map(int, sys.argv[2:]))
