"""Plan a launch, or run the real `ros2 launch` where that is installed."""

import json
import os
import shutil
import signal
from contextlib import contextmanager
from pathlib import Path

import pytest
from running import until

from emla_bringup.launching.arguments import read_arguments
from emla_bringup.launching.plan import plan_launch
from emla_model.loop.configuration import parse_configuration
from emla_model.machine.machine import load_machine
from emla_tools.ros.processes import Processes

LAUNCH = Path(__file__).parents[2] / "launch"
CONTROLLERS = ["trajectory_generator", "vdc_controller", "pik_estimator", "voltage_controller"]
WHEEL = """<link name="wheel"/><joint name="wheel" type="continuous"><parent link="{base}"/><child link="wheel"/>
    <axis xyz="0 1 0"/>{more}</joint>"""


def plan(name, folder, outer=None, **values):
    return plan_launch(read_arguments(name, values), folder, outer)


def configuration_in(folder):
    return parse_configuration((folder / "configuration.json").read_text(), "the plan")


def crane_with_a_wheel(folder, more=""):
    """The path of a machine file whose URDF has a joint that the crane does not drive. `more` goes into that joint."""
    crane = load_machine("crane")
    urdf = crane.urdf.replace("</robot>", WHEEL.format(base=crane.base, more=more) + "</robot>")
    (folder / "robot.yaml").write_text(crane.description.model_copy(update={"urdf": urdf}).model_dump_json())
    return str(folder / "robot.yaml")


def include(**values):
    """The entity of a YAML launch file that includes the simulation with these arguments."""
    arguments = [{"name": name, "value": value} for name, value in values.items()]
    return {"include": {"file": str(LAUNCH / "simulation.launch.py"), "arg": arguments}}


def write_launch(folder, entities):
    (folder / "robot.launch.yaml").write_text(json.dumps({"launch": entities}))
    return folder / "robot.launch.yaml"


class Launch:
    """`ros2 launch`, in a process group of its own as in a terminal."""

    def __init__(self, processes):
        self._processes, self._last = processes, None

    @property
    def output(self):
        return self._last or self._processes.output("launch")

    def check(self):
        assert not self._processes.ended() and "has died" not in self.output, self.output

    def press_ctrl_c(self):
        for pid in self._processes.pids.values():
            os.killpg(pid, signal.SIGINT)

    def status(self):
        """Wait for the end."""
        status, self._last = until(self._processes.ended)["launch"], self.output
        return status


@contextmanager
def launched(folder, monkeypatch, file, *arguments):
    pytest.importorskip("launch_ros")
    pytest.importorskip("ros2launch")
    monkeypatch.setenv("ROS_LOG_DIR", str(folder))
    monkeypatch.chdir(folder)
    with Processes() as processes:
        processes.start_command("launch", [shutil.which("ros2"), "launch", "--noninteractive", str(file), *arguments])
        launch = Launch(processes)
        try:
            yield launch
        finally:
            launch.press_ctrl_c()
            launch.status()
            print(launch.output)
