"""Bringing your own machine: `emla init` and `emla check`."""
