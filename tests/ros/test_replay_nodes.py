"""A replay through the nodes is exact however the bag was stored, or else it fails."""

import shlex
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from launched import CONTROLLERS, LAUNCH, configuration_in, launched, plan
from machine_user import User
from mcap.reader import make_reader
from recordings import messages_of, short_run, write_bag
from running import here, until

from emla_bags.storage.reader import read_recording
from emla_bringup.launching.plan import STAGED_BAG
from emla_bringup.launching.tally import Tally
from emla_control.graph import GraphNode
from emla_io.errors import InputError, JobError
from emla_io.paths import package_share
from emla_model.loop.frames import RUNNING
from emla_msgs.msg import DriveState, Instruction
from emla_node.qos import PUBLISHED
from emla_tools.executable import EMLA
from emla_tools.ros.client import open_node
from emla_tools.ros.processes import Processes


@pytest.fixture(scope="module")
def run_folder(tmp_path_factory):
    """A run's folder, whose bag has the testbed in /rig and each instruction stored after all drive states."""
    folder = tmp_path_factory.mktemp("run")
    messages = sorted(messages_of(short_run()), key=lambda message: message[1] == "instructions")
    write_bag(folder / "bag", [(cycle, f"rig/{topic}", data) for cycle, topic, data in messages])
    return folder


def assert_replayed_exactly(bag):
    recorded, replayed = short_run().frames, read_recording(bag)
    running = np.isin(recorded["drive_state"]["mode"], RUNNING)
    assert running.sum() > 800
    assert replayed.instructions == short_run().instructions
    assert replayed.frames["command"]["v_q"][running] == pytest.approx(recorded["command"]["v_q"][running], abs=1e-9)


def staged(folder):
    """(topic, nanoseconds) of all that the player is given."""
    (path,) = (folder / STAGED_BAG).glob("*.mcap")
    with path.open("rb") as file:
        return [(channel.topic, message.log_time) for _, channel, message in make_reader(file).iter_messages()]


def test_a_replay_has_no_drive_side_and_plays_only_into_its_own_namespace(tmp_path, run_folder):
    planned = plan("replay", tmp_path, bag=str(run_folder), feedback="measured")
    assert [node.executable for node in planned.own] == [*CONTROLLERS, "machine_view"]
    assert (planned.namespace, planned.warnings) == ("/rig/replay", [])
    assert str(tmp_path / STAGED_BAG) in shlex.split(planned.gate.parameters["player"])
    assert {topic for topic, _ in staged(tmp_path)} == {"/rig/replay/drive_state", "/rig/replay/instructions"}
    assert (configuration_in(tmp_path).feedback, configuration_in(tmp_path).frame_prefix) == ("measured", "replay_")
    with pytest.raises(InputError, match="joints"):
        plan("replay", tmp_path, bag=str(run_folder), machine="crane")


@pytest.mark.parametrize("rate", [0.5, 4])
def test_an_instruction_is_played_two_seconds_before_its_cycle(tmp_path, run_folder, rate):
    plan("replay", tmp_path, bag=str(run_folder), rate=rate)
    instructions, states = (
        [t for name, t in staged(tmp_path) if name.endswith(topic)] for topic in ("instructions", "drive_state")
    )
    rows = np.searchsorted(short_run().frames["drive_state"]["cycle"], [n for n, _ in short_run().instructions])
    assert len(rows)
    assert (np.array(states)[rows] - instructions) * 1e-9 / rate == pytest.approx(2.0)


def test_a_bag_that_starts_after_the_enable_gets_a_warning(tmp_path):
    late = replace(short_run(), frames={topic: rows[rows["cycle"] > 500] for topic, rows in short_run().frames.items()})
    (warning,) = plan("replay", tmp_path, bag=str(write_bag(tmp_path / "bag", messages_of(late)))).warnings
    assert "starts after the enable" in warning


def test_emla_replay_does_not_mind_the_order_of_storage(tmp_path, run_folder):
    assert "are the same as recorded" in here("replay", run_folder, "--out", tmp_path)


@pytest.mark.parametrize(("lost", "cycle"), [("command", 5), ("demand", 8), ("drive_state", 6)])
@pytest.mark.parametrize("order", [1, -1])
def test_a_lost_message_fails_the_replay(lost, cycle, order):
    strides = [("drive_state", 1), ("reference", 4), ("demand", 4), ("estimate", 1), ("command", 1)]

    def hear(without):
        tally = Tally()
        for topic, stride in strides[::order]:
            for heard in range(stride, 13, stride):
                if (topic, heard) != without:
                    tally.add(topic, heard)
        return tally.played, tally.oldest_owed()

    assert hear(None) == (12, None)
    assert hear(("reference", 12)) == (12, (12, "reference"))
    with pytest.raises(JobError, match=f"the {lost} of cycle {cycle} was lost"):
        hear((lost, cycle))


def with_player(planned, *command, **parameters):
    return planned.gate._replace(parameters=planned.gate.parameters | {"player": shlex.join(command)} | parameters)


PLAYER = [sys.executable, str(Path(__file__).with_name("small_player.py"))]


def test_the_nodes_of_a_recorded_replay_give_the_voltages_again(tmp_path, run_folder):
    planned = plan("replay", tmp_path, bag=str(run_folder), single_process=True, record=str(tmp_path / "again"))
    gate = with_player(planned, *PLAYER, str(tmp_path / STAGED_BAG))
    with Processes([*planned.own, gate], planned.namespace) as processes, open_node("user", planned.namespace) as node:
        user = User(node)
        record = ["record", "--out", str(planned.record), "--namespace", planned.namespace]
        processes.start_command("record", [*EMLA, *record])
        user.until(processes.ended)
        assert processes.ended() == {"replay_gate": 0}, [processes.output(name) for name in processes.ended()]
        user.until(lambda: user.joints.get("lift") == pytest.approx(0.22, abs=1e-4))
    assert_replayed_exactly(planned.record)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"listeners": 2, "timeout": 0.2}, "gave up after waiting 0.2 s for 2 of 2 nodes to listen"),
        ({"player": "false"}, "the player failed with status 1"),
        ({"player": "/no/such/player"}, "cannot start the player"),
        ({"player": "sleep 200", "timeout": 0.2}, "0.2 s for the player, after 0 of 9 drive states"),
        pytest.param({"player": "true"}, "9 of 9 drive states, but the player has ended", marks=pytest.mark.slow),
    ],
)
def test_every_wait_of_a_replay_has_a_limit_and_a_message(parameters, message):
    gate = GraphNode("emla_bringup", "replay_gate", {"listeners": 0, "states": 9} | parameters)
    with Processes([gate]) as processes:
        assert until(processes.ended) == {"replay_gate": 1}
        assert message in processes.exit_message("replay_gate", 1)


def test_a_late_instruction_and_then_the_silence_fail_a_replay(tmp_path, run_folder):
    planned = plan("replay", tmp_path, bag=str(run_folder), single_process=True)
    nodes = [planned.own[0], with_player(planned, "sleep", "200", listeners=1, patience=2.0)]
    with Processes(nodes, planned.namespace) as processes, open_node("player", planned.namespace) as node:
        player, states = User(node), node.create_publisher(DriveState, "drive_state", PUBLISHED)
        player.until(lambda: states.get_subscription_count() == 2 and node.count_publishers("reference"))
        cycles = iter(range(4, 10**6, 4))
        player.until(lambda: states.publish(DriveState(cycle=next(cycles))) or len(player.references))
        late = Instruction(cycle=1, json=short_run().instructions[0][1])
        player.publish_until("instructions", late, lambda: "controller" in processes.ended())
        states.publish(DriveState(cycle=next(cycles)))
        assert until(lambda: not processes.pids and processes.ended()) == {"controller": 1, "replay_gate": 1}
        assert "cycle 1 came after that cycle" in processes.exit_message("controller", 1)
        assert " of cycle " in processes.exit_message("replay_gate", 1)


@pytest.fixture
def rosbag2():
    if not package_share("rosbag2_storage_mcap"):
        pytest.skip("needs rosbag2")


@pytest.mark.usefixtures("rosbag2")
def test_ros2_launch_plays_a_bag_and_records_the_same_voltages(tmp_path, monkeypatch, run_folder):
    with launched(tmp_path, monkeypatch, LAUNCH / "replay.launch.py", f"bag:={run_folder}", "record:=again") as launch:
        assert launch.status() == 0
    assert_replayed_exactly(tmp_path / "again")
    assert not list(tmp_path.glob(f"**/{STAGED_BAG}"))


@pytest.mark.usefixtures("rosbag2")
def test_ros2_launch_fails_with_its_player(tmp_path, monkeypatch, run_folder):
    # The player alone finds no plug-in for the bag's format.
    index = tmp_path / "share/ament_index/resource_index/rosbag2_storage__pluginlib__plugin"
    index.mkdir(parents=True)
    (index / "rosbag2_storage_mcap").write_text("")
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=":")
    with launched(
        tmp_path, monkeypatch, LAUNCH / "replay.launch.py", f"bag:={run_folder}", "single_process:=1"
    ) as launch:
        assert launch.status() == 1
        assert "the player failed" in launch.output
