"""Hardware that is not as its bus file says, seen through the bridge and checked against the plant's truth."""

import math

import numpy as np
import pytest
from profile_data import add_digital_inputs, bus_file, contact, digital_inputs, inputs
from random_arms import bundled

from emla_io.errors import JobError
from emla_model.loop.frames import Switch
from emla_model.machine.geometry import strokes

OPERATION_ENABLED, SWITCHED_ON = 0x37, 0x33
COUNT = math.tau / 2**20


@pytest.fixture
def start(wire, tmp_path):
    """`start(emulated, **keys)` runs the testbed's one drive, with those keys in its entry."""

    def begin(emulated, simulation=None, others=(), profiles=None, **keys):
        entry = {"profile": "cyclic_torque", "joint": "lift"} | keys
        entry |= {} if emulated is None else {"emulated": emulated}
        path = bus_file(tmp_path, *others, entry, **(profiles or {}))
        wire.start(path, machine="testbed", **{"exact": True, "payload": 300} | (simulation or {}))
        wire.cycle(2)

    return begin


def stroke(wire):
    return strokes(wire.machine, wire.truth["position"][:1])[0][0]


def balance(wire):
    """The torque that holds the load."""
    return wire.truth["force"][0] / wire.machine.chain["actuator"]["k"][0]


def lift(wire, cycles=300, sign=1):
    return wire.cycle(cycles, power=True, release_brake=True, torque=sign * 2 * balance(wire))


def closed_for(wire, cycles, **output):
    return sum(wire.cycle(**output) and int(wire.truth["brake_closed"][0]) for _ in range(cycles))


@pytest.mark.parametrize(("believed", "falls"), [("release-low", True), ("release-high", False)])
def test_a_brake_of_the_other_polarity_drops_the_load_of_a_disabled_drive(wire, start, believed, falls):
    start({"brake": {"control": "release-high"}}, brake=believed)
    assert not wire.cycle(150)["powered"][0]
    assert (not wire.truth["brake_closed"][0], wire.truth["velocity"][0] < -0.005) == (falls, falls)
    wire.drives.engage(None)
    wire.cycle(100)
    assert wire.truth["brake_closed"][0]


def test_an_automatic_brake_has_its_delays_and_the_drive_holds_while_it_closes(wire, start):
    start({"brake": {"control": "automatic", "opening_time": 0.08, "closing_time": 0.12}}, brake="automatic")
    assert closed_for(wire, 150, power=True, torque=balance(wire)) == pytest.approx(80 + 4, abs=2)
    before = stroke(wire)
    assert closed_for(wire, 100, power=False, torque=0) == 0
    assert wire.drives.statuswords[0] == OPERATION_ENABLED
    assert closed_for(wire, 50) == pytest.approx(30, abs=2)
    assert wire.drives.statuswords[0] == SWITCHED_ON
    assert abs(stroke(wire) - before) < 1e-5


def test_disable_voltage_lets_the_load_fall_until_an_automatic_brake_has_closed(wire, start):
    start(None, brake="automatic")
    wire.cycle(100, power=True, torque=balance(wire))
    assert not wire.cycle(40, power=False, quick_stop=True)["powered"][0]
    assert wire.truth["velocity"][0] < -0.002


@pytest.mark.parametrize(("share", "slips"), [(1.0, False), (0.05, True)])
def test_a_weak_brake_slips(wire, start, share, slips):
    start({"brake": {"share": share}})
    wire.cycle(100)
    assert (wire.truth["velocity"][0] < 0) == slips


@pytest.mark.parametrize(("emulated", "direction"), [({}, -1), ({"motor_sign": -1}, 1), (None, 1)])
def test_correcting_the_entry_changes_no_hardware_that_has_a_block(wire, start, emulated, direction):
    start(emulated, motor_sign=-1)
    seen = lift(wire, sign=direction)
    assert wire.truth["velocity"][0] > 0.005
    assert np.sign(seen["motor_speed"][0]) == direction


def test_torque_gear_and_speed_are_as_the_block_says(wire, start):
    ratio = 1.5 * bundled("testbed").joints[0].actuator.gearbox.ratio
    start({"torque_scale": 3, "gear_ratio": ratio, "speed_unit": 0.002, "rated_torque": 50}, expected_rating=50)
    before, angle = stroke(wire), wire.drives.motor_angles[0]
    torque = balance(wire) / 1.5 / 2
    seen = wire.cycle(300, power=True, release_brake=True, torque=torque)
    k = 1.5 * wire.machine.chain["actuator"]["k"][0]
    assert wire.truth["velocity"][0] > 0.002, "half the torque that holds the load lifts it"
    assert seen["motor_torque"][0] == pytest.approx(torque, rel=0.02)
    assert wire.drives.signals["motor_speed"][0] == pytest.approx(k * wire.truth["velocity"][0] / 2, rel=0.01)
    turned = (wire.drives.motor_angles[0] - angle) % (2**32 * COUNT)
    assert turned == pytest.approx(k * (stroke(wire) - before), rel=0.02)


@pytest.mark.parametrize("unit", ["uNm", "mA-rms"])
def test_a_rating_in_another_unit_fits_only_a_bus_file_that_names_it(wire, start, unit):
    with wire.stack, pytest.raises(JobError, match="0x6076"):
        start({"rated_torque_unit": unit})
    start({"rated_torque_unit": unit}, rated_torque=unit)
    assert wire.cycle(30, power=True, torque=10)["motor_torque"][0] == pytest.approx(10, rel=0.01)


def test_an_incremental_count_starts_where_it_is_said_to_and_wraps_round(wire, start):
    start({"joint_encoder": False, "motor_encoder": {"counts": 2**24, "at_power_up": 2**31 - 5}})
    assert wire.drives.motor_angles[0] == pytest.approx((2**31 - 5) * COUNT, abs=COUNT / 2)
    before = stroke(wire)
    seen = lift(wire)
    count = wire.drives.motor_angles[0] / COUNT
    turns = (stroke(wire) - before) * wire.machine.chain["actuator"]["k"][0] / math.tau
    assert count + 2**31 == pytest.approx(turns * 2**24, rel=0.02)
    assert seen["position"][0] == pytest.approx(1e-7 * count)


def test_an_absolute_count_tells_the_way_from_home(wire, start):
    home = bundled("testbed").home[0]
    start({"motor_encoder": {"at_home": 1000, "sign": -1}}, {"start": {"lift": home + 0.1}})
    way = stroke(wire) - strokes(wire.machine, [home])[0][0]
    assert wire.drives.motor_angles[0] == pytest.approx(1000 * COUNT - way * wire.machine.chain["actuator"]["k"][0])


def test_without_a_block_an_absolute_count_has_the_entrys_zero(wire, start):
    zero = {"source": "motor", "absolute": True, "offset": 0.3, "at_reading": 12.5}
    start(None, {"start": {"lift": 0.3}}, encoder=zero, motor_sign=-1)
    assert wire.drives.motor_angles[0] == pytest.approx(-12.5, abs=2 * COUNT)


@pytest.mark.parametrize(("absolute", "reading"), [(True, (0.25 - 0.4) / 2), (False, 0.0)])
def test_a_joint_encoder_is_mounted_as_the_block_says(wire, start, absolute, reading):
    start({"encoder": {"sign": -1, "scale": 2, "offset": 0.25, "absolute": absolute}}, {"start": {"lift": 0.4}})
    assert wire.cycle()["position"][0] == pytest.approx(reading, abs=1e-6)


def test_switches_act_where_they_are_and_at_the_level_that_they_are_wired_for(wire, start, edited_profile):
    bits = {"lower_limit": 0, "upper_limit": 1, "home": 2, "brake_open": 17}
    switches = [{"kind": kind, "index": 0x60FD, "bit": bit, "active": "high"} for kind, bit in bits.items()]
    switches.append({"kind": "emergency_stop", "index": 0x60FD, "bit": 20, "active": "low"})
    places = {"lower_limit": 0.4005, "upper_limit": 0.402, "home": [0.39, 0.401], "inverted": ["home"]}
    profile = str(edited_profile("cyclic_torque", add_digital_inputs))
    start({"switches": places}, {"start": {"lift": 0.4}}, profile=profile, switches=switches)
    assert wire.drives.switches[0] == Switch.LOWER_LIMIT | Switch.BRAKE_CLOSED
    lift(wire)
    assert wire.drives.switches[0] == Switch.UPPER_LIMIT | Switch.HOME | Switch.BRAKE_OPEN


def test_terminals_of_a_few_bits_share_a_byte_and_show_injected_faults(wire, start):
    others = (
        {"profile": "two.yaml", "switches": [contact("emergency_stop", 2, "low")]},
        {"profile": "four.yaml", "switches": [contact("safe_torque_off", 3, "low")]},
    )
    faults = [{"kind": "emergency_stop", "duration": 0.05}, {"kind": "safe_torque_off", "at": 0.1}]
    start(None, {"faults": faults}, others, {"two": digital_inputs(2), "four": digital_inputs(4)})
    assert wire.drives.switches[0] == 0
    assert wire.cycle(wire.machine.start_delay + 20, power=True)["powered"][0]
    assert wire.drives.switches[0] == Switch.EMERGENCY_STOP
    assert not wire.cycle(100)["powered"][0]
    assert wire.drives.switches[0] == Switch.SAFE_TORQUE_OFF


def test_a_drive_that_is_stuck_in_another_mode_enables_and_ignores_its_torque(wire, start, edited_profile):
    def with_mode(data):
        if all(each["index"] != 0x6061 for each in inputs(data)):
            inputs(data).append({"index": 0x6061, "type": "int8"})

    start({"stuck_mode": 8, "shows_mode": "when_enabled"}, profile=str(edited_profile("cyclic_torque", with_mode)))
    assert lift(wire)["powered"][0] and not wire.truth["brake_closed"][0]
    assert abs(wire.truth["velocity"][0]) < 1e-4
    assert wire.drives.switches[0] == Switch.WRONG_MODE


def test_the_truth_follows_the_masters_numbers_when_they_jump(wire, start):
    start(None)
    for first in (1000, 5):
        wire.state["cycle"] = first
        wire.cycle(10)
        assert first + 9 <= wire.truth["cycle"] <= first + 10
