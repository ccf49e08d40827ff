"""Encoders and homing in bus files, and on the wire."""

import math

import pysoem
import pytest
import yaml
from profile_data import add_digital_inputs, inputs
from random_arms import bundled

from emla_io.errors import InputError
from emla_lowlevel import Supervisor
from emla_lowlevel.ethercat.bus import load_bus
from emla_lowlevel.ethercat.encoders import bus_encoders, check_controllers_know, with_encoders
from emla_lowlevel.ethercat.survey import request_state
from emla_model.loop.configuration import Configuration
from emla_model.loop.frames import AT_REST, Mode
from emla_model.machine.geometry import strokes
from emla_model.machine.machine import build_machine
from emla_plant.plant import Plant

TESTBED = bundled("testbed")
LOWER = float(TESTBED.chain["lower"][0])
SWITCH = {"kind": "lower_limit", "index": 0x60FD, "bit": 0, "active": "high"}
HOMING = {"switch": "lower_limit", "position": LOWER - 0.01}
MOTOR = {"source": "motor"}


@pytest.fixture(scope="module", autouse=True)
def _kernels():
    """Loaded here once, rather than in each child."""
    Supervisor(TESTBED, Plant(TESTBED)).warm_up()


@pytest.fixture
def bus_file(edited_profile):
    """One drive with digital inputs. `count` changes the channel of its motor's position."""

    def write(count=None, speed=True, **entry):
        def change(data):
            inputs(data)[:] = [each for each in inputs(data) if speed or each.get("state_interface") != "motor_speed"]
            next(each for each in inputs(data) if each.get("state_interface") == "motor_position").update(count or {})
            add_digital_inputs(data)

        path = edited_profile("cyclic_torque", change).with_name("bus.yaml")
        path.write_text(yaml.safe_dump({"format": 1, "slaves": [{"profile": "edited.yaml", "joint": "lift", **entry}]}))
        return path

    return write


def load(path, machine=TESTBED):
    return load_bus(path, Configuration(machine=machine.description))


def supervise(wire, path, **simulation):
    wire.start(path, machine="testbed", **simulation)
    return run(Supervisor(wire.machine, wire.drives), 5)


def run(supervisor, cycles, until=()):
    for _ in range(cycles):
        if supervisor.step(int(supervisor.state["cycle"]) + 1)["mode"] in until:
            break
    return supervisor


def error(wire, supervisor):
    """Of the stroke that is reported, mm."""
    reported, true = strokes(TESTBED, [supervisor.state["position"][:1], wire.truth["position"][:1]])[0][:, 0]
    return 1e3 * abs(reported - true)


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ({"encoder": MOTOR | {"sign": -1}}, "takes motor_sign"),
        ({"encoder": MOTOR | {"offset": 0.2}}, "an incremental count has no zero"),
        ({"encoder": MOTOR | {"absolute": True}}, "needs its zero"),
        ({"encoder": MOTOR | {"absolute": True, "offset": 3.0}}, "3 is past the limits of lift"),
        ({"encoder": {"at_reading": 5.0}}, "that is for the motor's encoder"),
        ({"encoder": MOTOR, "count": {"type": "int16"}}, "wraps round too soon"),
        ({"homing": HOMING}, "lift has no lower_limit among its switches"),
        ({"homing": HOMING | {"position": -1.0}, "switches": [SWITCH]}, "-1 is past the limits"),
        ({"homing": HOMING | {"direction": 1}}, "only for a home switch"),
        ({"homing": HOMING | {"switch": "home"}}, "needs the direction"),
    ],
)
def test_keys_that_cannot_give_a_position_are_refused(bus_file, entry, cause):
    with pytest.raises(InputError, match=f"bus.yaml.*{cause}"):
        load(bus_file(**entry))


def test_a_joints_own_encoder_is_absolute_and_comes_first_and_else_the_motors_is_incremental(edited_profile):
    (own,) = bus_encoders(load("cyclic_torque"))
    (motors,) = bus_encoders(load(edited_profile("cyclic_torque", lambda data: inputs(data).pop(2))))
    assert (own.on_motor, own.is_absolute, motors.on_motor, motors.is_absolute) == (False, True, True, False)
    assert motors.period == pytest.approx(4096 * 2 * math.pi)


def test_the_controllers_of_an_elastic_machine_have_to_be_told_of_a_motors_encoder(bus_file):
    machine = bundled("elastic_testbed")
    bus = load(bus_file(encoder=MOTOR), machine)
    with pytest.raises(InputError, match="give those joints 'encoder: motor'"):
        check_controllers_know(bus, machine)
    told = build_machine(with_encoders(Configuration(machine=machine.description), bus).machine)
    check_controllers_know(bus, told)
    with pytest.raises(InputError, match="'encoder: joint'"):
        check_controllers_know(load("cyclic_torque", told), told)


@pytest.mark.parametrize(
    "entry",
    [
        {"encoder": MOTOR, "motor_sign": -1, "speed": False, "count": {"factor": 2 * math.pi / 2**24}},
        pytest.param({"encoder": {"absolute": False, "sign": -1}, "brake": "automatic"}, marks=pytest.mark.slow),
    ],
)
def test_an_incremental_count_is_homed_to_its_switch_and_lost_with_a_restart_of_the_bus(wire, bus_file, entry):
    emulated = {
        "motor_sign": entry.get("motor_sign", 1),
        "motor_encoder": {"counts": 2**24, "at_power_up": 2**31 - 2**24} if "count" in entry else {},
        "encoder": {"absolute": False, "sign": -1},
        "brake": {"control": entry.get("brake", "release-low")},
        "switches": {"lower_limit": HOMING["position"]},
    }
    path = bus_file(homing=HOMING, switches=[SWITCH], emulated=emulated, **entry)
    supervisor = supervise(wire, path, start={"lift": LOWER + 0.005})
    assert not supervisor.homed and supervisor.home() == ""
    assert run(supervisor, 10_000, AT_REST).state["mode"] == Mode.DISABLED, supervisor.fault()
    assert supervisor.homed and error(wire, supervisor) < 0.01 and wire.truth["position"][0] > LOWER

    request_state(wire.drives._link, pysoem.INIT_STATE)  # as after a loss of power
    assert run(supervisor, 5).reset() == "" and "restarted" in run(supervisor, 5).not_homed()


@pytest.mark.parametrize("motor_sign", [1, -1])
def test_an_absolute_count_gives_the_position_at_once(wire, bus_file, motor_sign):
    encoder = MOTOR | {"absolute": True, "offset": 0.3, "at_reading": 12_800.0}
    supervisor = supervise(wire, bus_file(encoder=encoder, motor_sign=motor_sign), start={"lift": 0.9})
    assert supervisor.homed and error(wire, supervisor) < 2e-6


def test_an_absolute_count_that_wraps_within_the_travel_is_ambiguous(wire, bus_file):
    encoder = MOTOR | {"absolute": True, "offset": 0.3}
    count, emulated = {"factor": 2 * math.pi / 2**25}, {"motor_encoder": {"counts": 2**25, "at_home": 0}}
    supervisor = supervise(wire, bus_file(count, encoder=encoder, emulated=emulated))
    assert "wraps round within the joint's travel" in supervisor.not_homed()


def test_an_incremental_encoder_that_passes_for_absolute_is_found_out_where_its_zero_is_out_of_range(wire, bus_file):
    path = bus_file(encoder={"offset": -0.5}, emulated={"encoder": {"absolute": False}})
    assert "or it is incremental" in supervise(wire, path).not_homed()
