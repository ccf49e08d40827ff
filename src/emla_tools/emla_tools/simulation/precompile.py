"""Compile the loop's kernels ahead of their first use, on all cores."""

import hashlib
from importlib.util import find_spec
from pathlib import Path

from emla_io.console import Progress
from emla_lowlevel.supervision.supervisor import Supervisor
from emla_lowlevel.voltage.controller import VoltageController
from emla_model.kernels.cache import kernel_folder, store, toolchain
from emla_plant.plant import Plant
from emla_sensorless.estimator.estimator import PikEstimator
from emla_tools.simulation.scenario import load_job
from emla_trajectory.generator.generator import TrajectoryGenerator
from emla_vdc.controller import VdcController

_PACKAGES = "emla_model", "emla_trajectory", "emla_vdc", "emla_sensorless", "emla_lowlevel", "emla_plant"
_BLOCKS = TrajectoryGenerator, Supervisor, PikEstimator, Plant, VdcController, VoltageController
"""The slowest to compile first, so that the cores end together."""
_ROOM = 1_000_000
"""Bytes. Where these cannot be written, compiling ahead would be in vain."""


def compile_kernels() -> bool:
    """Fill the cache, unless that has been done for this source. Returns whether the cache could be written.

    One machine's kernels serve every other.
    """
    marker = kernel_folder() / f"filled-{_source_hash()}"
    if marker.exists():
        return True
    if not store(trial := marker.with_name("trial"), bytes(_ROOM)):
        return False
    trial.unlink(missing_ok=True)
    from joblib import Parallel, cpu_count, delayed

    with Progress("Compiling kernels, once", len(_BLOCKS)) as progress:
        workers = Parallel(min(cpu_count(), len(_BLOCKS)), return_as="generator_unordered", batch_size=1)
        for done, _ in enumerate(workers(map(delayed(_warm_up), _BLOCKS)), 1):
            progress.update(done)
    return store(marker, b"filled")


def _source_hash() -> str:
    found = hashlib.sha256(repr(toolchain()).encode())
    for package in _PACKAGES:
        for path in sorted(Path(str(getattr(find_spec(package), "origin", ""))).parent.rglob("*.py")):
            found.update(path.read_bytes())
    return found.hexdigest()[:16]


def _warm_up(block: type) -> None:
    job = load_job("lift_and_carry")
    if block is Plant:
        Plant(job.machine, job.simulation).warm_up()
    elif block is Supervisor:
        Supervisor(job.machine, Plant(job.machine, job.simulation), job.configuration.latency).warm_up()
    else:
        block(job.machine).warm_up()
