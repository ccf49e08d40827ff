"""A recording that Ctrl-C ends at speed holds the stop, down to closed brakes."""

import os
import signal
import time

import numpy as np
import pytest
from launched import LAUNCH, launched
from machine_user import User, joint_goal, simulated_crane
from running import until

from emla_bags.ros.ending import Ending
from emla_bags.storage.reader import read_recording
from emla_io.errors import InputError
from emla_model.loop.frames import Mode
from emla_tools.executable import EMLA
from emla_tools.ros.client import open_node
from emla_tools.ros.processes import Processes

SPEED = 0.1  # rad/s of the slew


@pytest.mark.parametrize(
    ("modes", "silent_from", "ends", "caveat"),
    [
        ({-5: Mode.DISABLED}, 99, 0, ""),
        ({-5: Mode.ENABLED}, 99, 1, ""),
        ({-5: Mode.ENABLED}, -4, 0, ""),
        ({-5: Mode.ENABLED, 0.5: Mode.STOPPING, 4: Mode.DISABLED}, 99, 4.6, ""),
        ({-5: Mode.ENABLED, 0.5: Mode.STOPPING, 4: Mode.FAULT}, 4.2, 4.7, ""),
        ({-5: Mode.STOPPING, 1: Mode.DISABLED, 1.4: Mode.HOLDING}, 99, 2, "a motor holds a load"),
        ({-5: Mode.ENABLED, 0: Mode.STOPPING}, 0.5, 3.5, "fell silent"),
        ({-5: Mode.STOPPING}, 99, 20, "not over after 20 s"),
    ],
)
def test_a_recording_waits_for_a_stop_and_for_nothing_else(modes, silent_from, ends, caveat):
    """`modes` begin at these seconds after the signal."""
    ending = Ending()
    for now in np.arange(-500, 3000) / 100:
        heard = min(now, silent_from)
        ending.observe(now, round(1000 * (heard + 6)), modes[max(start for start in modes if start <= heard)])
        if now == 0:
            ending.ask()
        if ending.is_due:
            break
    assert now == pytest.approx(ends, abs=0.021)
    assert caveat in ending.caveat if caveat else not ending.caveat


def slew_speeds(truth):
    return np.diff(truth["position"][:, 0]) / np.diff(truth["cycle"] * 1e-3)


def assert_holds_the_stop(bag):
    frames = read_recording(bag).frames
    states, truth = frames["drive_state"], frames["truth"]
    stopping = states["cycle"][states["mode"] == Mode.STOPPING]
    assert (np.diff(states["cycle"][states["cycle"] >= stopping[0] - 100]) == 1).all()
    assert slew_speeds(truth[truth["cycle"] < stopping[0]])[-1] > SPEED
    assert states["mode"][-1] == Mode.DISABLED and not states["powered"][-1].any()
    assert truth["brake_closed"][-1, :6].all() and abs(slew_speeds(truth)[-1]) < 1e-3


def bring_up_to_speed(crane, bag):
    crane.until(lambda: (bag / "metadata.yaml").exists() and crane.node.count_subscribers("truth"))
    crane.switch_on()
    crane.submit(joint_goal(8.0, slew=2.0))
    crane.until(lambda: crane.reference["velocity"][0] > 1.5 * SPEED)


def test_emla_record_outlasts_the_stop(tmp_path, domain):
    with simulated_crane(tmp_path, domain) as crane:
        command = [*EMLA, "record", "--out", str(tmp_path / "bag")]
        crane.processes.start_command("record", command)
        bring_up_to_speed(crane, tmp_path / "bag")
        for name in reversed(crane.processes.names):
            crane.processes.send(name, signal.SIGINT)
        until(lambda: not crane.processes.pids)
        assert set(crane.processes.ended().values()) == {0}
    assert_holds_the_stop(tmp_path / "bag")


def test_the_recorder_of_a_launch_outlasts_the_stop(tmp_path, monkeypatch):
    file = LAUNCH / "simulation.launch.py"
    with launched(tmp_path, monkeypatch, file, "record:=bag", "payload:=300") as launch, open_node("user", "") as node:
        bring_up_to_speed(User(node, launch.check), tmp_path / "bag")
    assert launch.status() == 0
    assert_holds_the_stop(tmp_path / "bag")


@pytest.mark.slow
@pytest.mark.parametrize("bus", [[], ["--bus", "emulated"]])
def test_the_recorder_of_a_run_outlasts_the_stop(tmp_path, bus):
    (tmp_path / "turn.yaml").write_text("format: 1\nmachine: crane\nmoves: [{joints: {slew: 2}, duration: 12}]\n")
    bag, run = tmp_path / "run/bag", ["run", str(tmp_path / "turn.yaml"), "--ros", "lockstep", *bus]

    def is_at_speed():
        processes.check()
        time.sleep(1.0)  # the bag grows once a second
        try:
            return (slew_speeds(read_recording(bag).frames["truth"]) > 1.5 * SPEED).any()
        except InputError:
            return False

    with Processes() as processes:
        processes.start_command("run", [*EMLA, *run, "--out", str(bag.parent)])
        until(is_at_speed)
        os.killpg(processes.pids["run"], signal.SIGINT)
        assert until(processes.ended) == {"run": 1}
    assert_holds_the_stop(bag)
