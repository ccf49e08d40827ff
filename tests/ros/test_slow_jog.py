"""What the generator's node passes on, and refuses, while the machine is not homed."""

from goal_bench import LIFT, Bench
from random_arms import bundled

from emla_model.constants import CREEP_STRIDE
from emla_model.kernels.records import new_frame
from emla_model.loop.frames import DriveState, DriveStatus, Limit, Mode
from emla_node.wire import serialise
from emla_trajectory import Goal
from emla_trajectory.generator.results import Outcome
from emla_trajectory.instructions import Jog, ProtectiveStop, SpeedScale
from emla_trajectory.ros.slow_jog import SlowJog

STICK = Jog(velocities={"lift": 0.1}, timeout=0.05)


def test_a_goal_that_waits_for_an_enable_ends_when_the_machine_turns_out_not_to_be_homed():
    bench = Bench()
    bench.state["mode"] = Mode.DISABLED
    bench.start(Goal(moves=LIFT, await_enable=True))
    bench.run(100)
    bench.exchange.slow_jog.take_status(serialise(new_frame(DriveStatus)))
    for _ in range(2):
        bench.goals.update()
        bench.run(100)
    bench.start(Goal(moves=LIFT, await_enable=True))
    reason = "the machine is not homed: home lift first"
    assert bench.ends == [(Outcome.ABORTED, reason), (Outcome.REJECTED, reason)]


def test_a_stick_counts_until_its_timeout_and_after_a_protective_stop_only_from_neutral():
    def after(*instructions):
        state["cycle"] += CREEP_STRIDE
        for instruction in instructions:
            slow_jog.hear(state, instruction)
        slow_jog.step(state)
        return sent[-1]["requested_velocity"][0]

    sent, state = [], new_frame(DriveState, mode=Mode.HOMING)
    slow_jog = SlowJog(bundled("testbed"), "", lambda message: sent.append(message.copy()))
    assert [after(STICK), after(), after(), after()] == [0.1, 0.1, 0.1, 0]
    assert after(STICK, ProtectiveStop(active=True)) == 0 and sent[-1]["limit"] == Limit.PROTECTIVE_STOP
    assert after(ProtectiveStop(active=False), STICK) == 0 and slow_jog.is_locked_out(state)
    assert after(Jog(velocities={}), STICK, SpeedScale(scale=0.5)) == 0.1 and sent[-1]["scale"] == 0.5
