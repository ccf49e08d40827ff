"""How much memory running processes gain."""

import os
from collections.abc import Mapping
from pathlib import Path

SETTLED = 0.1
"""The share of a run after which memory should have stopped growing."""


class MemoryWatch:
    """`growth` has the most bytes by which each process's resident size has exceeded that at the first look."""

    def __init__(self) -> None:
        self.growth: dict[str, int] = {}
        self._first: dict[str, int] = {}

    def look(self, pids: Mapping[str, int]) -> None:
        """Read the sizes of these processes, by name."""
        for name, pid in pids.items():
            resident = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
            self.growth[name] = max(self.growth.get(name, 0), resident - self._first.setdefault(name, resident))
