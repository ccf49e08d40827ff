"""The calibration sweep: steady force and speed in all four quadrants, for one actuator on a test rig."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import yaml

from emla_bags.recording import Recording
from emla_io.errors import InputError, JobError
from emla_io.files import write_text
from emla_io.yaml_writer import settings_text
from emla_model.kernels.records import Array
from emla_model.linkages.direct import Direct
from emla_model.machine.actuator import Actuator, actuator_record
from emla_model.machine.machine import Machine, build_machine
from emla_model.machine.machine_file import JointSettings, LoadEmulator, MachineFile
from emla_sensorless.fitting.fit import Fit, fit_model
from emla_sensorless.fitting.log import Log
from emla_tools.simulation.logs import sensor_columns
from emla_tools.simulation.offline import run_offline
from emla_tools.simulation.scenario import Job, Scenario, make_job
from emla_trajectory.goals import Move

JOINT = "lift"
DEFAULT_POINTS = 144
_FEWEST, _MOST = 32, 400
_PASSES = 5
"""The load crosses its range this often, so that no range of loads belongs to one stretch of time."""
_SLOWEST = 0.04
"""As a share of top speed."""
_STEADY = 1.0
"""Seconds at each operating point."""
_STRETCHED = 1.7
"""With its ramps, a sweep takes about this many times as long as its moves ask for."""
_JOINT_MOVE = 1
"""`emla_msgs/Move.JOINTS`."""
_RIG = """<robot name="rig">
  <link name="frame"/>
  <link name="rod">
    <inertial><mass value="1"/><inertia ixx="0.01" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/></inertial>
  </link>
  <joint name="{joint}" type="prismatic">
    <parent link="frame"/>
    <child link="rod"/>
    <axis xyz="1 0 0"/>
    <limit lower="0" upper="{stroke!r}" velocity="100" effort="1e9"/>
  </joint>
</robot>
"""


def rig_for(actuator: Actuator, stroke: float | None = None) -> Machine:
    """The actuator, level, against a load emulator. The default stroke is what its top speed covers in five seconds."""
    if stroke is not None and not 0 < stroke < 1e3:
        raise InputError(f"the rig's stroke must be a length in metres, not {stroke:g}")
    if not actuator.inertia:
        raise InputError(f"the actuator '{actuator.name}' has no inertia, so it cannot be driven")
    entry = JointSettings(actuator=actuator.model_copy(update={"pik": None}), linkage=Direct(type="direct"))
    urdf = _RIG.format(joint=JOINT, stroke=stroke or round(5 * float(actuator_record(actuator)["max_speed"]), 6))
    return build_machine(MachineFile(name="rig", urdf=urdf, joints={JOINT: entry}, load_emulator=LoadEmulator()))


def _operating_points(count: int) -> tuple[Array, Array]:
    """Loads and speeds as shares of the greatest. The golden ratio spreads the speeds evenly over the loads."""
    ramp = np.linspace(-1, 1, count)
    order = np.concatenate([np.arange(start, count, _PASSES)[:: (-1) ** start] for start in range(_PASSES)])
    speeds = (np.arange(count) * 0.6180339887 + 0.5) % 1
    speeds = np.interp(speeds, [0.02, 0.98], [0, 1])
    return ramp[order], (_SLOWEST + (1 - _SLOWEST) * speeds**1.3)[order]


def sweep(rig: Machine, points: int = DEFAULT_POINTS) -> tuple[Move, ...]:
    """A move to the middle of the stroke, then moves out and back, each at its own load and speed."""
    if not _FEWEST <= points <= _MOST:
        raise InputError(f"a sweep has {_FEWEST} to {_MOST} operating points, not {points}")
    joint = rig.chain[0]
    limits, middle = joint["actuator"], float(rig.home[0])
    loads, speeds = _operating_points(points)
    speeds = speeds * limits["max_speed"]
    lengths = speeds * (_STEADY + speeds / joint["max_acceleration"])
    if (needed := 2 * lengths.max() / 0.9) > joint["upper"]:
        raise InputError(
            f"a sweep up to {speeds.max():g} m/s needs a stroke of {needed:.3g} m, not {joint['upper']:g}; "
            "lower the actuator's max_speed"
        )
    position, moves = middle, [Move(joints={JOINT: middle}, duration=_STEADY, speed=speeds.max() / 2)]
    for load, speed, length in zip(
        (loads * limits["max_force"]).tolist(), speeds.tolist(), lengths.tolist(), strict=True
    ):
        position += length if position <= middle else -length
        moves.append(Move(joints={JOINT: position}, duration=_STEADY, speed=speed, load=load))
    return tuple(moves)


def calibration_job(
    actuator: Actuator, seed: int = 0, points: int = DEFAULT_POINTS, stroke: float | None = None
) -> Job:
    """The sweep on the simulated rig, with the loop closed on the rig's sensors."""
    rig = rig_for(actuator, stroke)
    scenario = Scenario(machine=rig.name, moves=sweep(rig, points), feedback="measured", seed=seed)
    return make_job(scenario, rig, "calibration")


def write_plan(folder: Path, job: Job) -> None:
    """What a real rig needs for the same sweep: `rig.yaml` with its URDF, and `goal.yaml` for the `execute` action."""
    write_text(folder / "rig.urdf", job.machine.urdf)
    rig = job.machine.description.model_copy(update={"urdf": "rig.urdf"})
    write_text(folder / "rig.yaml", settings_text(rig, "The calibration rig: one actuator against a load emulator."))
    moves = [
        {"kind": _JOINT_MOVE, "joint_names": [JOINT], "joint_positions": [(move.joints or {})[JOINT]]}
        | move.model_dump(include={"duration", "speed", "load"})
        for move in job.goal.moves
    ]
    write_text(folder / "goal.yaml", yaml.safe_dump({"moves": moves}, default_flow_style=None, sort_keys=False))


def sweep_log(recording: Recording) -> dict[str, Array]:
    """What the rig's sensors read. Raises JobError if the sweep did not finish."""
    if failure := recording.failure or recording.fault:
        raise JobError(f"the calibration sweep failed: {failure}")
    return sensor_columns(recording, 0)


def run_sweep(job: Job, progress: Callable[[float], None]) -> dict[str, Array]:
    """The log of an offline sweep. `progress` is told the share that is done."""
    return sweep_log(run_offline(job, lambda time: progress(min(time / (_STRETCHED * job.duration), 1))))


def calibrate(
    actuator: Actuator, seed: int = 0, points: int = DEFAULT_POINTS, progress: Callable[[float], None] = lambda _: None
) -> Fit:
    """Sweep the simulated actuator offline, and fit a model to its sensors' log. `progress` gets the share done."""
    columns = run_sweep(calibration_job(actuator, seed, points), lambda done: progress(0.7 * done))
    log = Log.from_columns(columns, f"the sweep of '{actuator.name}'")
    return fit_model(log, actuator, progress=lambda done: progress(0.7 + 0.3 * done))
