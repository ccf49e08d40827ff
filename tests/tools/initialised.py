"""Run `emla init` on an arm, and try the files that it writes."""

import numpy as np

from emla_tools.cli.commands.init import init
from emla_tools.onboarding.check import check_file
from emla_tools.simulation.offline import run_offline
from emla_tools.simulation.scenario import load_job
from emla_tools.simulation.trace import build_trace, tool_error


def start(folder, urdf, **options):
    (folder / "arm.urdf").write_text(urdf)
    init(str(folder / "arm.urdf"), folder, **options)
    return folder / "machine.yaml"


def assert_tracks(folder, millimetres, payload=0):
    assert check_file(str(folder / "scenario.yaml"), None, None, ()).problems == []
    job = load_job(folder / "scenario.yaml", payload=payload)
    recording = run_offline(job)
    trace = build_trace(recording)
    assert recording.failure == ""
    assert 1e3 * tool_error(trace).max() < millimetres
    assert all(np.ptp(trace[f"{name}.q"]) > 0.005 for name in job.machine.joint_names)
    shaping = 20 if job.machine.passive_joints else 4
    assert trace["t"][-1] < job.duration + shaping, "shaping adds a period of ringing to each move, and some of swing"
