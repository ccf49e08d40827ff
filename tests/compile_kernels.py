"""Fill the cache of kernels before the tests, or each of their processes would compile its own."""

from emla_bringup import load_job
from emla_tools.simulation.closed_loop import compile_kernels

compile_kernels(load_job("pick_and_place"))
