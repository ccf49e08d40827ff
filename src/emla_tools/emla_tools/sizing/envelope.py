"""Sizing a task for each payload and duration of the envelope, on this computer or on a cluster."""

import importlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import NamedTuple

from joblib import parallel_config

from emla_design.search.sizing import size_each
from emla_design.study.envelope import Cell, Envelope
from emla_design.study.study import Study
from emla_io.console import Progress
from emla_io.errors import InputError, JobError
from emla_tools.sizing.task import Task


class Grid(NamedTuple):
    """The envelope's payloads (kg) and task durations (s), and who sizes them."""

    payloads: Sequence[float]
    durations: Sequence[float]
    jobs: int
    """The number of workers, or -1 for all."""
    scheduler: str | None
    """The address of a Dask scheduler, or None for this computer."""


def size_envelope(task: Task, study: Study, grid: Grid) -> Envelope:
    """Size the task's joint for every pair of a payload and a duration."""
    payloads, durations, jobs, scheduler = grid
    pairs = [(payload, row) for row in range(len(durations)) for payload in payloads]
    cells = []
    with (
        _on_cluster(scheduler) if scheduler else nullcontext(),
        Progress("Sizing the envelope", len(pairs)) as progress,
    ):
        motions = [task.lasting(duration).plan() for duration in durations]
        duties = (motions[row].duty(payload) for payload, row in pairs)
        sizings = size_each(duties, study.catalogue, study.settings, seed=study.seed, network=study.network, jobs=jobs)
        for (payload, row), sizing in zip(pairs, sizings, strict=True):
            cells.append(Cell(payload, durations[row], sizing.duty.duration, sizing.pick))
            progress.update(len(cells), f"{len(cells)} of {len(pairs)} cells")
    return Envelope(payloads, durations, cells, [note for motion in motions for note in motion.notes])


@contextmanager
def _on_cluster(scheduler: str) -> Iterator[None]:
    """Send joblib's work to the Dask scheduler at this address."""
    try:
        distributed = importlib.import_module("distributed")
    except ImportError:
        raise InputError("--dask needs Dask here and emla on its workers: pip install distributed") from None
    try:
        client = distributed.Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise JobError(f"--dask {scheduler}: {error}") from None
    with client, parallel_config(backend="dask"):
        yield
