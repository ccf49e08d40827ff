"""`emla run --ros`, as a user starts it."""

import json
import os
import signal
import subprocess
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import yaml
from running import PATIENCE, children, until

from emla_bags.storage.reader import read_recording
from emla_io.errors import InputError
from emla_model.loop.frames import RUNNING, GoalState, Mode, Reference
from emla_msgs.msg import Reference as ReferenceMessage
from emla_node.wire import Slot
from emla_tools.bench.endurance import Endurance
from emla_tools.bench.memory_watch import MemoryWatch
from emla_tools.bench.nodes import on_time
from emla_tools.executable import EMLA
from emla_tools.ros.runner import run_graph
from emla_tools.simulation.scenario import load_job
from emla_trajectory.goals import Move

NODES = {"trajectory_generator", "vdc_controller", "pik_estimator", "voltage_controller", "plant"}
SHORT = [{"joints": {"slew": 0.03, "wrist_roll": 0.05}, "duration": 0.8}]
LONG = [{"joints": {"slew": 0.5}, "duration": 10}, {"wait": 600}]


def write_scenario(path, moves, **settings):
    path.write_text(yaml.safe_dump({"format": 1, "machine": "crane", "payload": 300, "moves": moves, **settings}))
    return path


def state_of(pid):
    """The letter that `ps` shows, or nothing for a process that has ended."""
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0].replace("Z", "")
    return ""


@contextmanager
def started(scenario, out, *options):
    command = [*EMLA, "run", scenario, "--out", out, "--ros", "lockstep", *options]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, process_group=0, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def await_motion(ros, process):
    """Returns the namespace of the run."""
    namespace = until(lambda: dict(ros.get_node_names_and_namespaces()).get(f"_runner_{process.pid}"))
    slot = Slot(Reference)
    ros.create_subscription(ReferenceMessage, f"{namespace}/reference", slot.load, 1, raw=True)
    until(lambda: ros.executor.spin_once(0) or slot.frame["goal_state"] == GoalState.MOVING)
    return namespace


def read_trace(folder):
    return np.loadtxt(folder / "trace.csv", delimiter=",", skiprows=1)


def test_two_runs_in_one_domain_each_give_their_offline_trace(emla, tmp_path):
    loss = [{"kind": "command_loss", "size": 0.02}]
    five = write_scenario(
        tmp_path / "a.yaml", SHORT, tilt=[0.1, -0.05], known_payload=100, speed_scale=0.8, faults=loss
    )
    one = write_scenario(tmp_path / "b.yaml", SHORT, seed=5, latency=1, feedback="measured")
    for scenario in (five, one):
        assert emla("run", scenario, "--out", tmp_path / f"offline_{scenario.stem}").returncode == 0

    with started(five, tmp_path / "a") as first, started(one, tmp_path / "b", "--one-process") as second:
        nodes = until(lambda: len(pids := children(first.pid) + children(second.pid)) == 5 + 2 and pids)
        for process in (first, second):
            errors = process.communicate(timeout=PATIENCE)[1]
            assert process.returncode == 0, errors
    assert not any(map(state_of, nodes))
    for name in "ab":
        expected = read_trace(tmp_path / f"offline_{name}")
        assert len(expected) >= 100
        np.testing.assert_allclose(read_trace(tmp_path / name), expected, rtol=0, atol=1e-9)
    assert json.loads((tmp_path / "a/metrics.json").read_text())["cycles"]["late_commands"] > 0


@pytest.mark.slow
def test_ctrl_c_stops_the_machine_keeps_the_recording_and_leaves_no_process(ros, tmp_path):
    with started(write_scenario(tmp_path / "s.yaml", LONG), tmp_path / "out") as process:
        namespace = await_motion(ros, process)
        until(lambda: {(name, namespace) for name in NODES} <= set(ros.get_node_names_and_namespaces()))
        nodes = children(process.pid)
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 1
    assert "stopped by SIGINT" in errors and "Traceback" not in errors
    assert len(nodes) == 5 and not any(map(state_of, nodes))
    frames = read_recording(tmp_path / "out/bag").frames
    modes = frames["drive_state"]["mode"]
    assert modes[np.flatnonzero(np.diff(modes))[-3:] + 1].tolist() == [Mode.ENABLED, Mode.STOPPING, Mode.DISABLED]
    assert frames["truth"]["brake_closed"][-1, :6].all()


@pytest.mark.slow
def test_no_process_outlives_a_killed_run_even_if_it_is_frozen(tmp_path):
    freeze = [{"kind": "freeze", "node": "controller", "at": 0.05}]
    with started(
        write_scenario(tmp_path / "s.yaml", LONG, faults=freeze), tmp_path / "out", "--one-process"
    ) as process:
        until(lambda: "T" in map(state_of, children(process.pid)))
        nodes = children(process.pid)
        process.kill()
    assert len(nodes) == 2
    until(lambda: not any(map(state_of, nodes)))


@pytest.mark.slow
def test_a_killed_node_is_named_and_the_stop_is_recorded(emla, tmp_path):
    scenario = write_scenario(tmp_path / "s.yaml", LONG, faults=[{"kind": "kill", "node": "vdc_controller", "at": 0.3}])
    result = emla("run", scenario, "--out", tmp_path / "out", "--ros", "lockstep")
    assert result.returncode == 1
    assert "vdc_controller" in result.stderr.splitlines()[-1]
    recording = read_recording(tmp_path / "out/bag")
    assert recording.frames["demand"]["cycle"][-1] >= recording.start_cycle + 290
    assert recording.frames["drive_state"]["mode"][-1] == Mode.FAULT
    assert recording.frames["truth"]["brake_closed"][-1, :6].all()


@pytest.mark.slow
def test_the_benchmarks_run_goes_on_after_a_fault_and_counts_across_it(tmp_path):
    faults = [{"kind": "command_loss", "size": 1, "at": 0.2, "duration": 0.2}]
    job = load_job(write_scenario(tmp_path / "s.yaml", [*SHORT, {"wait": 5}], faults=faults))
    memory = MemoryWatch()
    conduct = partial(Endurance, way_back=Move(wait=0.1), memory=memory)
    recording = run_graph(job, tmp_path / "bag", "lockstep", single_process=True, conduct=conduct)
    states = recording.frames["drive_state"]
    assert not recording.failure and "commands stopped" in recording.fault
    assert len(np.unique(states["enabled_at"][states["mode"] == Mode.ENABLED])) == 2
    assert recording.frames["truth"]["position"][-1, 0] == pytest.approx(0.03, abs=1e-4)
    late, running = states["late_commands"].max(), np.isin(states["mode"], RUNNING).sum()
    assert late > 40 and on_time(states) == pytest.approx(100 * (1 - late / running), abs=0.01)
    assert set(memory.growth) == {"plant", "controller"}


@pytest.mark.parametrize(
    ("faults", "environment", "message"),
    [
        ([], {"ROS_DOMAIN_ID": "five"}, "ROS_DOMAIN_ID: expected a number"),
        ([{"kind": "kill", "node": "ethercat_bridge"}], {}, "--bus emulated"),
    ],
    ids=["domain", "fault"],
)
def test_bad_input_is_refused_before_a_bag_exists(monkeypatch, tmp_path, faults, environment, message):
    monkeypatch.setattr(os, "environ", os.environ | environment)
    job = load_job(write_scenario(tmp_path / "s.yaml", SHORT, faults=faults))
    with pytest.raises(InputError, match=message):
        run_graph(job, tmp_path / "bag", "lockstep")
    assert not (tmp_path / "bag").exists()


@pytest.mark.slow
def test_nodes_agree_with_an_offline_run_that_has_two_blas_threads(emla, tmp_path):
    scenario = write_scenario(tmp_path / "a.yaml", [{"joints": {"lift": 0.6}, "duration": 1}], seed=4242)
    two_threads = {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    assert emla("run", scenario, "--out", tmp_path / "offline", env=two_threads).returncode == 0
    assert emla("run", scenario, "--out", tmp_path / "nodes", "--ros", "lockstep").returncode == 0
    np.testing.assert_array_equal(read_trace(tmp_path / "nodes"), read_trace(tmp_path / "offline"))
