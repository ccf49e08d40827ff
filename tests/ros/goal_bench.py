"""The generator and its node's open goals, stepped by hand."""

from emla_model.constants import STRIDE
from emla_model.kernels.records import new_frame
from emla_model.loop.frames import DriveState, Estimate, Mode
from emla_model.machine.machine import load_machine
from emla_trajectory.generator.generator import TrajectoryGenerator
from emla_trajectory.goals import Move
from emla_trajectory.instructions import parse_instruction
from emla_trajectory.ros.exchange import Exchange
from emla_trajectory.ros.open_goals import Client, OpenGoals, Order
from emla_trajectory.ros.slow_jog import SlowJog

LIFT = (Move(joints={"lift": 0.5}, duration=30),)


class Bench(Client):
    def __init__(self):
        machine = load_machine("testbed")
        self.generator = TrajectoryGenerator(machine)
        slow_jog = SlowJog(machine, "", lambda _: None)
        self.exchange = Exchange(
            self.generator, lambda cycle, text: self.sent.append((cycle, parse_instruction(text))), slow_jog
        )
        self.goals = OpenGoals(self.exchange, drive_timeout=3600)
        self.state = new_frame(DriveState, mode=Mode.ENABLED, enabled_at=8, cycle=8)
        self.state["position"][0] = machine.home[0]
        self.ends, self.sent = [], []

    def receive(self, goal, *stamp, meanwhile=lambda: None):
        def read(number):
            meanwhile()
            return Order(goal.model_copy(update={"id": number}), *stamp)

        return self.goals.receive(self, read)

    def start(self, *arguments, **keywords):
        number = self.receive(*arguments, **keywords)
        self.goals.prepare()
        self.goals.update()
        return number

    def run(self, cycles):
        for _ in range(cycles // STRIDE):
            self.state["cycle"] += STRIDE
            self.state["sec"], self.state["nanosec"] = divmod(self.state["cycle"] * 10**6, 10**9)
            self.exchange.before_step(self.state)
            self.exchange.after_step(self.state, self.generator.step(self.state), new_frame(Estimate))

    def end(self, outcome, reason):
        self.ends.append((outcome, reason))
