"""Closed loops that log where the tool really is, and what the generator makes of its load."""

import numpy as np

from emla_model.kernels.records import view_records
from emla_model.loop.frames import Structure, ToolReference
from emla_model.machine.machine import build_machine
from emla_tools.simulation.closed_loop import ClosedLoop
from emla_tools.simulation.scenario import Scenario, make_job
from emla_trajectory import Goal, Move, Outcome


def tuned(machine, **control):
    return build_machine(machine.description.model_copy(update={"control": machine.control.model_copy(update=control)}))


class LoadedRun:
    """An enabled machine. `plant` has the plant's factors, and `settings` are a scenario's."""

    def __init__(self, machine, plant=None, **settings):
        scenario = Scenario(machine="given", moves=[{"wait": 0}], plant=plant or {}, **settings)
        self.loop = ClosedLoop(make_job(scenario, machine))
        self.tool = self.loop.generator.tool
        assert not self.loop.enable()
        self.loop.run(machine.start_delay)

    def pick(self, mass):
        self.loop.plant.set_payload(mass)
        self.loop.run(1500)

    def move(self, **move):
        """Make one move as a goal. Returns its tool references, and where the tool really was at each."""
        self.loop.send(Goal(moves=[Move(**move)]))
        references, truths = bytearray(), bytearray()
        while not (results := self.loop.generator.take_results()):
            self.loop.run(4)
            references += self.tool.tobytes()
            truths += self.loop.plant.structure.tobytes()
        assert results[0].outcome == Outcome.SUCCEEDED, results
        return view_records(ToolReference, references), view_records(Structure, truths)["tool"]

    def raise_and_lower(self, angle=0.1):
        lift = float(self.loop.generator.output["position"][1])
        for target in (lift + angle, lift):
            self.move(joints={"lift": target}, duration=1.5)

    def errors(self, to, duration):
        """Of the real tool on a straight move, m: from the target at the end, and RMS from where it should be."""
        references, real = self.move(to=to, duration=duration)
        misses = np.linalg.norm(real - references["position"], axis=1)
        return float(np.linalg.norm(real[-1] - to)), float(np.sqrt(np.mean(misses**2)))
