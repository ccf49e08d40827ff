"""A user's own drives, written for release 0.1.0, still work under `Supervisor` and `Controller`."""

import numpy as np
import pytest

from emla_bringup import Controller
from emla_lowlevel import Supervisor
from emla_model import Fault, Mode, Simulation, load_machine
from emla_plant import Plant
from emla_trajectory import Goal, Move, Outcome

OBEYED = ("v_d", "v_q", "torque", "load", "power", "release_brake", "quick_stop", "reset_fault")
REPORTED = (
    *("position", "motor_speed", "motor_torque", "i_d", "i_q", "v_d", "v_q", "bus_voltage"),
    *("force", "velocity", "error_code", "fresh", "powered"),
)


class ReleasedDrives:
    """Has only the release's five members, and passes only the release's fields to and from a plant."""

    def __init__(self, plant):
        self._plant = plant
        self.torque_mode, self.has_sensors = plant.torque_mode, plant.has_sensors

    def exchange(self, output, state):
        obeyed, reported = np.zeros_like(output), state.copy()
        for name in OBEYED:
            obeyed[name] = output[name]
        self._plant.exchange(obeyed, reported)
        for name in REPORTED:
            state[name] = reported[name]

    def recover(self):
        return ""

    def close(self):
        pass


@pytest.mark.parametrize(
    ("torque_mode", "feedback"), [(False, "sensorless"), (True, "sensorless"), (False, "measured")]
)
def test_they_enable_move_stop_and_reset(torque_mode, feedback):
    crane = load_machine("crane")
    plant = Plant(crane, Simulation(payload=100, sensors=feedback == "measured"), torque_mode)
    supervisor, controller = Supervisor(crane, ReleasedDrives(plant), 3), Controller(crane, feedback)
    cycles = iter(range(1, 20_000))

    def run_until(done, controlled=True):
        for cycle in cycles:
            state = supervisor.step(cycle)
            if controlled:
                supervisor.receive(controller.step(state))
            if outcome := done(state):
                return outcome
        pytest.fail(f"stuck in {Mode(int(state['mode'])).name}, with the fault {Fault(int(state['fault'])).name}")

    controller.generator.submit(0, Goal(moves=[Move(joints={"lift": 0.55}, duration=1)], await_enable=True))
    run_until(lambda _: not supervisor.enable())
    (result,) = run_until(lambda _: controller.generator.take_results())
    assert result.outcome == Outcome.SUCCEEDED
    assert plant.truth["position"][1] == pytest.approx(0.55, abs=2e-3)

    run_until(lambda state: state["mode"] == Mode.FAULT, controlled=False)
    assert supervisor.state["fault"] == Fault.STALE_COMMAND and plant.truth["brake_closed"][:6].all()
    assert supervisor.reset() == ""
    run_until(lambda _: not supervisor.enable())
    run_until(lambda state: state["mode"] == Mode.ENABLED)
    assert supervisor.disable() == ""
    run_until(lambda state: state["mode"] == Mode.DISABLED)
    assert plant.truth["position"][1] == pytest.approx(0.55, abs=2e-3)
