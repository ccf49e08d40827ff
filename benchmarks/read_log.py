"""Reading an hour's log at 1 kHz, against `numpy.loadtxt` on the clean file. Each reading has a fresh process."""

import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from emla_io.tables.table import Column, read_table

NAMES = ["t", "torque", "speed", "force"]
ROWS, REPEATS = 3600, 1000


def read(path: Path, with_numpy: bool) -> tuple[float, float]:
    """Processor time in s, and the growth of the peak memory in MB."""
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    if with_numpy:
        np.loadtxt(path, delimiter=",", skiprows=1)
    else:
        read_table(path, [Column(name, gaps=True) for name in NAMES])
    return time.process_time() - start, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1000


def main() -> None:
    """Print a line for each way of saving the log."""
    values = np.random.default_rng(0).normal(size=(ROWS, len(NAMES)))
    rows = [",".join(f"{value:.6f}" for value in row) + "\n" for row in values]
    clean = "".join(rows)
    bodies = {
        "numpy.loadtxt": clean,
        "clean": clean,
        "semicolons and decimal commas": clean.replace(",", ";").replace(".", ","),
        "empty cells and rows": clean.replace(rows[5], "1,,2,3\n\n"),
    }
    results = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for name, body in bodies.items():
            with open(path, "w") as file:
                file.write((";" if ";" in body else ",").join(NAMES) + "\n")
                file.writelines(body for _ in range(REPEATS))
            with ProcessPoolExecutor(1) as process:
                results.append(process.submit(read, path, not results).result())
            (seconds, megabytes), (base_seconds, base_megabytes) = results[-1], results[0]
            ratios = f"{seconds / base_seconds:.1f} x the time, {megabytes / base_megabytes:.1f} x the memory"
            print(f"{name:32}{seconds:5.1f} s {megabytes:5.0f} MB   {ratios}")


if __name__ == "__main__":
    main()
