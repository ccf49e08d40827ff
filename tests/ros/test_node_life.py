"""Parameters, diagnostics, clocks and signals of the nodes."""

import signal
import time
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from machine_user import User, as_frames
from pydantic import Field
from rcl_interfaces.srv import GetParameters
from rclpy.node import Node
from rclpy.parameter import Parameter, parameter_value_to_python
from rosgraph_msgs.msg import Clock
from running import PATIENCE
from sensor_msgs.msg import JointState

from emla_control.graph import GraphNode, describe_graph
from emla_io.errors import InputError
from emla_io.settings import Settings
from emla_model.constants import CYCLE
from emla_model.loop.configuration import Configuration
from emla_model.loop.frames import DriveState, Mode
from emla_model.machine.machine import load_machine
from emla_msgs.msg import Command
from emla_msgs.msg import DriveState as DriveStateMessage
from emla_node.parameters import declare
from emla_tools.ros.client import Client, open_node
from emla_tools.ros.processes import Processes
from emla_tools.simulation.scenario import load_job
from emla_trajectory.goals import Goal, Move


class Example(Settings):
    gain: Annotated[float, Field(ge=0, le=10)] = 1.0
    """How hard to push."""
    count: Annotated[int, Field(ge=1, le=8)] = 3
    side: Literal["left", "right"] = "left"


def node_with(ros, **values):
    overrides = [Parameter(name, value=value) for name, value in values.items()]
    return Node("example", context=ros.context, parameter_overrides=overrides)


def gather(node, kind, topic, raw=False):
    messages = []
    node.create_subscription(kind, topic, messages.append, 10_000, raw=raw)
    return messages


def as_states(messages):
    return as_frames(messages, DriveState)


def test_parameters_are_described_and_cannot_be_changed(ros):
    node = node_with(ros, gain=2)
    assert declare(node, Example) == Example(gain=2.0)
    descriptor = node.describe_parameter("gain")
    assert (descriptor.description, descriptor.floating_point_range[0].to_value) == ("How hard to push.", 10)
    assert not node.set_parameters([Parameter("gain", value=3.0)])[0].successful


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("gain", 11.0),
        ("gain", 11),
        ("gain", float("nan")),
        ("gain", "high"),
        ("count", 0),
        ("count", True),
        ("side", "up"),
    ],
)
def test_a_wrong_parameter_is_named(ros, name, value):
    with pytest.raises(InputError, match=f"parameter {name}"):
        declare(node_with(ros, **{name: value}), Example)


def test_the_parameters_show_the_configuration_that_is_in_force(tmp_path):
    settings = {"feedback": "measured", "latency": 5, "joint_prefix": "j_", "frame_prefix": "f/"}
    path = tmp_path / "configuration.json"
    path.write_text(Configuration(machine=load_machine("testbed").description, **settings).model_dump_json())
    view = GraphNode("emla_bringup", "machine_view", {"configuration": str(path), "latency": 2})
    with Processes([view]), open_node("user", "") as node:
        request = GetParameters.Request(names=["machine", *settings])
        values = User(node).ask(GetParameters, "machine_view/get_parameters", request).values
    assert list(map(parameter_value_to_python, values)) == ["testbed", *settings.values()]


def test_bad_input_ends_a_node_with_status_2_and_a_reason():
    nodes = [
        GraphNode("emla_vdc", "vdc_controller", {"machine": "digger"}),
        GraphNode("emla_plant", "plant", {"clock": "lockstep"}),
    ]
    with Processes(nodes, "/arm/replay") as processes, open_node("user", "") as node:
        assert Client(node).wait(lambda: not processes.pids, PATIENCE)
        assert processes.ended() == {"vdc_controller": 2, "plant": 2}
        assert "digger: no such machine" in processes.exit_message("vdc_controller", 2)
        assert "is for replays" in processes.exit_message("plant", 2)


def test_real_time_skips_the_cycles_it_missed_and_says_what_it_was_refused():
    plant = GraphNode("emla_plant", "plant", {"priority": 0, "lock_memory": False, "cpus": "4000"})
    with Processes([plant]) as processes, open_node("user", "") as node:
        client, messages = Client(node), gather(node, DriveStateMessage, "drive_state", raw=True)
        assert client.wait(lambda: len(messages) > 50, PATIENCE)
        processes.send("plant", signal.SIGSTOP)
        time.sleep(0.3)
        processes.send("plant", signal.SIGCONT)
        assert client.wait(lambda: np.diff(as_states(messages)["cycle"][:-50]).max(initial=0) >= 200, PATIENCE)
        assert "cannot run on cores 4000" in processes.complaints("plant", "WARN")[0]
        assert client.wait(lambda: "not all running" in client.call("enable", 2.0), PATIENCE)
    states = as_states(messages)
    assert np.diff(states["missed_cycles"]).max() >= 199
    # However the machine stalls, the count keeps to the clock.
    offsets = states["sec"] - states["sec"][0] + states["nanosec"] * 1e-9 - states["cycle"] * CYCLE
    assert np.median(offsets[-50:]) == pytest.approx(np.median(offsets[:50]), abs=0.05)


def test_a_held_lockstep_plant_waits_for_no_command():
    plant = GraphNode("emla_plant", "plant", {"clock": "lockstep", "patience": 600.0})
    with Processes([plant]), open_node("user", "") as node:
        client, messages = Client(node), gather(node, DriveStateMessage, "drive_state", raw=True)
        commands = node.create_publisher(Command, "command", 1)
        assert client.wait(lambda: messages and commands.get_subscription_count(), PATIENCE)
        for _ in range(3):
            commands.publish(Command(cycle=1))
            enough = len(messages) + 50
            assert client.wait(lambda enough=enough: len(messages) > enough, PATIENCE)


def test_no_message_goes_through_shared_memory():
    with Processes([GraphNode("emla_plant", "plant", {})]) as processes, open_node("user", "") as node:
        messages = gather(node, DriveStateMessage, "drive_state", raw=True)
        assert Client(node).wait(lambda: messages, PATIENCE)
        maps = Path(f"/proc/{processes.pids['plant']}/maps").read_text()
    assert "libfastrtps" in maps and "fastrtps_port" not in maps


def test_nodes_report_themselves_and_a_signal_stops_the_machine_before_the_node(tmp_path):
    job = load_job("pick_and_place", payload=300, feedback="measured")
    path = tmp_path / "configuration.json"
    path.write_text(job.configuration.model_copy(update={"joint_prefix": "left_"}).model_dump_json())
    with (
        Processes(describe_graph(path, "lockstep", "plant", single_process=True)) as processes,
        open_node("u", "") as node,
    ):
        client, messages = Client(node), gather(node, DriveStateMessage, "drive_state", raw=True)
        joint_states, ticks = gather(node, JointState, "joint_states"), gather(node, Clock, "/clock")
        reports = gather(node, DiagnosticArray, "/diagnostics")

        def said(status, key):
            return any(s.name == status and key in [v.key for v in s.values] for r in reports for s in r.status)

        assert client.wait(lambda: client.is_connected() and messages and ticks, PATIENCE)
        client.start(Goal(moves=(Move(joints={"slew": 0.5}, duration=4), Move(wait=600)), await_enable=True), "left_")
        client.enable()
        assert client.wait(lambda: joint_states and joint_states[-1].velocity[0] > 0.05, PATIENCE)
        assert client.wait(lambda: said("controller: estimator", "left_slew shadow force error (N RMS)"), PATIENCE)
        assert said("plant: drives", "late commands") and said("controller: loop", "step max (us)")

        processes.send("plant", signal.SIGTERM)
        processes.send("controller", signal.SIGINT)
        assert client.wait(lambda: not processes.pids and not as_states(messages[-1:])["powered"].any(), PATIENCE)
        assert processes.ended() == {"controller": 0, "plant": 0}
        assert "Traceback" not in processes.output("plant") + processes.output("controller")

    states = as_states(messages)
    assert Mode.STOPPING in states["mode"] and states["mode"][-1] == Mode.DISABLED and not states["fault"].any()
    assert joint_states[-1].name == [f"left_{name}" for name in job.machine.joint_names]
    assert len(joint_states) < len(states) / 10
    stamps = {(state["sec"], state["nanosec"]) for state in states}
    middle = ticks[len(ticks) // 2].clock
    assert (middle.sec, middle.nanosec) in stamps
