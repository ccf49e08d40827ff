"""Twin actuators on a bus: their bus file, and commissioning one while the other's rod is unpinned."""

import pytest
import yaml
from commissioning_trials import bus_file, commission
from twinned import twinned

from emla_io.errors import InputError
from emla_lowlevel.commissioning.findings import Check
from emla_lowlevel.commissioning.job import Job
from emla_lowlevel.ethercat.bus import load_bus
from emla_model.loop.configuration import Configuration

FIRST = {"profile": "cyclic_torque", "joint": "lift"}
SECOND = FIRST | {"joint": "lift_2"}


def load(drives):
    return load_bus(drives, Configuration(machine=twinned().description))


@pytest.mark.parametrize(
    ("slaves", "cause"),
    [
        ([FIRST], "lift_2 needs one drive, and has 0"),
        ([FIRST, FIRST], "go by the `joint` names lift, lift_2"),
        ([FIRST, SECOND | {"encoder": {"sign": -1}}], "position is not taken from this slave"),
        ([FIRST, SECOND | {"brake": "automatic"}], "the brakes of lift must open together"),
    ],
)
def test_a_bus_that_does_not_fit_the_twins_is_refused(tmp_path, slaves, cause):
    (path := tmp_path / "bus.yaml").write_text(yaml.safe_dump({"format": 1, "slaves": slaves}))
    with pytest.raises(InputError, match=cause):
        load(path)


@pytest.mark.parametrize(
    ("joints", "unpinned", "cause"),
    [
        ((), (), "lift would pull against the brake of lift_2.*--unpinned lift_2"),
        (["lift_2"], ["lift_2"], "its rod is unpinned"),
        ((), ["lift", "lift_2"], "no twin actuator is left"),
    ],
)
def test_no_twin_is_commissioned_against_the_other(tmp_path, joints, unpinned, cause):
    with pytest.raises(InputError, match=cause):
        Job(twinned(), load("cyclic_torque"), tmp_path / "new.yaml", joints, unpinned=unpinned)


@pytest.mark.slow
@pytest.mark.parametrize(("tried", "unpinned"), [("lift", "lift_2"), ("lift_2", "lift")])
def test_commissioning_corrects_a_reversed_twin(wire, tmp_path, tried, unpinned):
    drives = bus_file(tmp_path, {tried: {"motor_sign": -1}}, machine=twinned())
    trial = commission(drives, (), twinned(), unpinned=[unpinned])
    assert trial.job.is_fit and list(trial.named(tried)) == [Check.MOTOR], trial.said
    assert trial.entry(tried)["motor_sign"] == -1 and "motor_sign" not in trial.entry(unpinned)
    assert trial.furthest < 0.005


@pytest.mark.slow
def test_a_rod_that_was_only_said_to_be_unpinned_fails_its_twin(wire, tmp_path):
    drives = bus_file(tmp_path, {}, machine=twinned())
    trial = commission(drives, (), twinned(), unpinned=["lift_2"], really_unpinned=False)
    assert not trial.job.is_fit and "blocked" in str(trial.named("lift")), trial.said
