"""`python -m emla_tools.bench.empty_loop PRIORITY CPUS` wakes at 1 kHz and does nothing: what the computer allows."""

import sys

from emla_node.realtime import enter_real_time, freeze_garbage, metronome


def count_gaps(priority: int, cpus: str) -> None:
    """Print 0 when the loop starts, and then the number of cycles in each gap."""
    freeze_garbage()
    enter_real_time(priority, lock_memory=True, cpus=cpus)
    print(0, flush=True)
    for skipped, _ in metronome():
        if skipped:
            print(skipped, flush=True)


if __name__ == "__main__":
    count_gaps(int(sys.argv[1]), sys.argv[2])
