"""The machine of `emla console --simulate`."""

from collections.abc import Iterator
from contextlib import contextmanager

from emla_control.graph import describe_graph
from emla_io.errors import InputError
from emla_model.loop.payload import check_mass
from emla_model.machine.capacity import CapacityModel
from emla_model.machine.machine import load_machine
from emla_tools.ros.processes import Processes
from emla_tools.ros.site import Site, private_site
from emla_tools.simulation.precompile import compile_kernels
from emla_tools.simulation.scenario import Scenario, make_job
from emla_trajectory.goals import Move

_PATIENCE = 60.0
"""Seconds for which a node may be silent. One that is slow is no fault, and the console sees if one has died."""


@contextmanager
def simulated(reference: str, payload: float) -> Iterator[tuple[Site, Processes]]:
    """A machine in lockstep, at most as fast as real time, in a namespace that no other machine has."""
    check_mass(payload)
    machine = load_machine(reference)
    if refusal := CapacityModel(machine).payload_refusal(payload):
        raise InputError(f"--payload: {refusal}")
    job = make_job(Scenario(machine=machine.name, moves=(Move(wait=0),), payload=payload), machine)
    with private_site(job.configuration) as site:
        compile_kernels()
        nodes = describe_graph(site.configuration, "lockstep", "plant", single_process=True)
        patient = [node._replace(parameters=node.parameters | {"patience": _PATIENCE}) for node in nodes]
        with Processes(patient, site.namespace, site.domain) as processes:
            yield site, processes
