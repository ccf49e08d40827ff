"""`emla calibrate --live`, against real nodes with the simulated plant."""

import signal
import subprocess
from contextlib import contextmanager
from threading import Thread

import numpy as np
import pytest
from machine_user import simulated_crane
from running import stop

from emla_model.loop.configuration import Pick, Simulation
from emla_model.loop.frames import GoalState
from emla_model.machine.machine import load_machine
from emla_msgs.action import Execute
from emla_msgs.msg import Move
from emla_tools.executable import EMLA

pytestmark = pytest.mark.slow

PICK = 30
"""The move that hangs the mass on. No goal of a calibration is so long."""


class Operator:
    """Runs the command, and answers its questions."""

    def __init__(self, user, process):
        self.user, self.process, self.said, self._answered = user, process, "", 0
        self._reader = Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        while character := self.process.stdout.read(1):
            self.said += character

    def await_question(self):
        self.user.until(lambda: self.said.count("[y/N]") > self._answered or self.process.poll() is not None)
        assert self.process.poll() is None, self.said

    def answer(self, text):
        self.await_question()
        self._answered += 1
        print(text, file=self.process.stdin, flush=True)

    def status(self):
        self.user.until(lambda: self.process.poll() is not None)
        self._reader.join(10)
        return self.process.returncode


@contextmanager
def calibrating(user, out):
    options = ["--live", "--namespace", "yard", "--mass", "200", "--range", "lift=0.4:0.7", "--speed", "1"]
    command = [*EMLA, "calibrate", *options, "--out", out]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            yield Operator(user, process)
        finally:
            stop(process)


@pytest.fixture
def crane(tmp_path, domain):
    simulation = Simulation(seed=3, picks=(Pick(move=PICK, mass=200),))
    with simulated_crane(tmp_path, domain, "/yard", simulation, joint_prefix="left_") as user:
        user.until(lambda: user.is_connected() and len(user.references))
        yield user


def test_it_moves_only_when_told_within_the_range_and_calibrates(crane, tmp_path):
    with calibrating(crane, tmp_path / "out") as operator:
        operator.answer("y")
        operator.await_question()
        assert "lift between 0.4 and 0.7 rad" in operator.said and "Enable the machine" in operator.said
        crane.pass_time(0.5)
        assert not crane.references["enabled_at"].any()
        operator.answer("y")
        operator.await_question()
        assert "Hang 200 kg" in operator.said

        crane.pass_time(2)
        crane.switch_on()
        waits = [Move(kind=Move.WAIT, duration=0.01)] * PICK + [Move(kind=Move.WAIT, duration=2.0)]
        assert crane.finish(crane.submit(Execute.Goal(moves=waits))).result.outcome == Execute.Result.SUCCEEDED
        operator.answer("y")
        operator.answer("y")
        assert operator.status() == 0, operator.said

    poses = crane.references["position"][:, :6]
    assert poses[:, 1].min() == pytest.approx(0.4, abs=1e-3) and poses[:, 1].max() == pytest.approx(0.7, abs=1e-3)
    assert np.ptp(np.delete(poses, 1, axis=1), axis=0).max() < 2e-3
    calibration = load_machine(tmp_path / "out/machine.yaml").description.calibration
    assert (list(calibration.joints), calibration.seed) == (["lift"], 3)
    assert calibration.joints["lift"].flux == pytest.approx(0.95 * 0.1886, rel=2e-3)


def test_a_no_enables_nothing_and_ctrl_c_cancels_the_goal(crane, tmp_path):
    with calibrating(crane, tmp_path / "out") as operator:
        operator.answer("y")
        operator.answer("")
        assert operator.status() == 1
    assert not crane.references["enabled_at"].any()

    crane.switch_on()
    with calibrating(crane, tmp_path / "out") as operator:
        operator.answer("y")
        operator.answer("y")
        crane.until(lambda: crane.reference["move"] == 1 and crane.reference["velocity"].any())
        operator.process.send_signal(signal.SIGINT)
        assert operator.status() == 1
    assert "stopped by SIGINT" in operator.said
    crane.until(lambda: crane.reference["goal_state"] != GoalState.MOVING)
    assert crane.reference["goal_state"] == GoalState.CANCELED and not crane.reference["velocity"].any()
    assert not (tmp_path / "out").exists()
