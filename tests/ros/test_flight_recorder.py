"""The recorders beside a running machine, over real DDS."""

import json
import os
import re
import shutil
import signal
from pathlib import Path

import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from disks import contents, count_with_libraries, fill, with_a_small_disk
from launched import LAUNCH, launched, plan
from machine_user import User, joint_goal, simulated_crane
from running import here, until

from emla_bags.flight.folder import BUDGET
from emla_bags.storage.reader import read_recording
from emla_io.errors import InputError
from emla_model.loop.frames import Fault, Mode
from emla_msgs.action import Execute
from emla_node.health import Level
from emla_tools.executable import EMLA
from emla_tools.ros.client import open_node

RECORD = [*EMLA, "record"]
ROBOT = {"machine": "crane", "interface": "none0", "drives": "cyclic_torque"}


def follow_status(user):
    """A function that waits for a status of the flight recorder with a level and some words, and gives it."""
    statuses = []
    user.node.create_subscription(DiagnosticArray, "/diagnostics", lambda got: statuses.extend(got.status), 50)

    def awaited(level, words):
        def found():
            own = (each for each in statuses if each.name.endswith("flight_recorder: recording"))
            return [each for each in own if each.level[0] == level and words in each.message]

        statuses.clear()
        user.until(found)
        return found()[0]

    return awaited


@pytest.mark.parametrize(
    ("name", "values", "folder"),
    [
        ("robot", ROBOT, "home/emla_flight/domain7"),
        ("robot", ROBOT | {"namespace": "site/left"}, "home/emla_flight/domain7.site.left"),
        ("robot", ROBOT | {"flight_recorder": "False"}, None),
        ("robot", ROBOT | {"flight_recorder": "logs"}, "logs"),
        ("testbed", {"interface": "none0"}, "home/emla_flight/domain7"),
        ("testbed", {}, None),
        ("simulation", {}, None),
        ("simulation", {"flight_recorder": "true"}, "home/emla_flight/domain7"),
    ],
)
def test_a_launch_has_a_flight_recorder_by_default_on_real_drives(tmp_path, monkeypatch, name, values, folder):
    monkeypatch.setenv("ROS_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("ROS_DOMAIN_ID", "7")
    monkeypatch.chdir(tmp_path)
    assert plan(name, tmp_path, **values).flight_recorder == (folder and (tmp_path / folder, BUDGET))


@pytest.mark.parametrize(
    ("options", "message"),
    [([], "--out"), (["--out", "bag", "--budget", 100], "add --flight"), (["--flight", "--budget", 3], "at least 50")],
)
def test_options_that_make_no_sense_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        here("record", *options)


def test_a_fault_at_speed_leaves_an_incident_with_its_report_that_replays(tmp_path, domain):
    folder = tmp_path / "flight"
    with simulated_crane(tmp_path, domain, namespace="/left", patience=1.0) as crane:
        status = follow_status(crane)
        crane.processes.start_command("record", [*RECORD, "--flight", "--out", str(folder), "--namespace", "left"])
        crane.until(lambda: crane.node.count_subscribers("truth"))
        assert status(Level.OK, "recording").name == "left/flight_recorder: recording"
        assert status(Level.OK, "recording").hardware_id == "crane"
        crane.switch_on()
        crane.submit(joint_goal(8.0, slew=2.0))
        crane.until(lambda: crane.reference["velocity"][0] > 0.05)
        crane.processes.send("controller", signal.SIGKILL)
        (incident,) = until(lambda: list(folder.glob("*_stale_command")))
        crane.processes.send("record", signal.SIGINT)
        until(lambda: "record" in crane.processes.ended())
        assert crane.processes.ended()["record"] == 0 and f"saved {incident}" in crane.processes.output("record")

    states = read_recording(incident).frames["drive_state"]
    assert (states["mode"][-1], states["fault"][-1]) == (Mode.FAULT, Fault.STALE_COMMAND)
    assert count_with_libraries(incident / "bag")["/left/drive_state"] == len(states)
    assert "are the same as recorded" in here("replay", incident, "--out", tmp_path / "replay")
    until(lambda: {path.name for path in incident.iterdir()} == {"bag", "metrics.json", "report.html"})
    assert "commands stopped" in json.loads((incident / "metrics.json").read_text())["failure"]


def topics_in(bag):
    """Those of which a bag that is being written has a message."""
    if not (bag / "metadata.yaml").exists():
        return set()
    topics = yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    return {each["topic_metadata"]["name"] for each in topics["topics_with_message_count"] if each["message_count"]}


@pytest.mark.slow
def test_a_machine_moves_on_while_both_recorders_find_their_disks_full(tmp_path, domain):
    with simulated_crane(tmp_path, domain) as crane:
        status, processes, disk = follow_status(crane), crane.processes, tmp_path / "disk"
        processes.start_command("flight", [*with_a_small_disk(disk, 60), *RECORD, "--flight", "--out", f"{disk}/f"])
        status(Level.OK, "recording")
        inside = Path(f"/proc/{processes.pids['flight']}/root{disk}")
        crane.switch_on()
        fill(inside / "filler")
        status(Level.ERROR, "No space left")
        assert crane.finish(crane.submit(joint_goal(slew=0.05))).result.outcome == Execute.Result.SUCCEEDED
        shutil.copytree(inside / "f/ring", tmp_path / "ring")
        assert count_with_libraries(tmp_path / "ring/bag").total()
        (inside / "filler").unlink()
        status(Level.OK, "recording")

        keep = f'"$@"; status=$?; cp -r {disk}/bag {tmp_path}/bag; exit $status'
        processes.start_command(
            "record", [*with_a_small_disk(disk, 60), "sh", "-c", keep, "sh", *RECORD, "--out", f"{disk}/bag"]
        )
        inside = Path(f"/proc/{processes.pids['record']}/root{disk}")
        until(lambda: {"/configuration", "/drive_state", "/command"} <= topics_in(inside / "bag"))
        fill(inside / "filler")
        assert until(processes.ended) == {"record": 1}
        assert "the recording is incomplete: No space left" in processes.output("record")
    states = read_recording(tmp_path / "bag").frames["drive_state"]
    assert count_with_libraries(tmp_path / "bag")["/drive_state"] == len(states) > 0


@pytest.mark.slow
def test_a_launch_outlives_its_flight_recorder_and_starts_it_again(tmp_path, monkeypatch):
    folder, arguments = tmp_path / "flight", ["flight_recorder:=flight", "single_process:=true"]
    with (
        launched(tmp_path, monkeypatch, LAUNCH / "simulation.launch.py", *arguments) as launch,
        open_node("user", "") as node,
    ):
        crane = User(node)
        follow_status(crane)(Level.OK, "recording")
        crane.switch_on()
        crane.until(lambda: not (folder / "ring/at_rest").exists())
        pid = int(re.search(r"flight_recorder-\d+\]: process started with pid \[(\d+)", launch.output)[1])
        os.kill(pid, signal.SIGKILL)
        assert crane.finish(crane.submit(joint_goal(slew=0.05))).result.outcome == Execute.Result.SUCCEEDED
        (incident,) = until(lambda: list(folder.glob("*_interrupted")))
        kept = contents(incident / "bag")
        crane.until(lambda: (folder / "ring/bag").exists() and node.count_subscribers("truth"))
    assert launch.status() == 0
    assert list(folder.glob("20*")) == [incident] and contents(incident / "bag") == kept
