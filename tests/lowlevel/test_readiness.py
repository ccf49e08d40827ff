"""A machine is ready exactly when an enable would be accepted and would work."""

import pytest
from supervised import Rig

from emla_model.loop.frames import Fault, Mode


def test_asking_enables_nothing_and_an_enable_right_after_ready_works():
    rig = Rig()
    while obstacle := rig.supervisor.enable_obstacle():
        assert "controllers are not all running" in obstacle
        rig.run(1)
    assert rig.supervisor.enable() == ""
    for _ in range(8):
        rig.run(50)
        assert rig.supervisor.enable_obstacle() == ""
    assert rig.state["mode"] == Mode.ENABLED
    rig.supervisor.disable()
    assert "still stopping" in rig.supervisor.enable_obstacle()
    rig.run(500)
    assert rig.supervisor.enable_obstacle() == ""
    rig.run(50)
    assert rig.state["mode"] == Mode.DISABLED


def test_a_machine_whose_enable_would_end_in_a_fault_is_not_ready():
    rig = Rig()
    rig.run(20)
    for _ in range(100):
        rig.supervisor.step(int(rig.state["cycle"]) + 1)
    assert "voltage_controller is silent" in rig.supervisor.enable_obstacle() and rig.supervisor.enable() == ""
    for _ in range(100):
        rig.supervisor.step(int(rig.state["cycle"]) + 1)
    assert rig.state["fault"] == Fault.STALE_COMMAND


@pytest.mark.parametrize(
    ("field", "value", "reason"),
    [("bus_voltage", 24, "lift: the bus voltage is out of range"), ("error_code", 0x2310, "error code 0x2310")],
)
def test_nor_is_one_whose_drive_reports_trouble(field, value, reason):
    rig = Rig()
    rig.run(20)
    rig.state[field][0] = value
    assert reason in rig.supervisor.enable_obstacle()
