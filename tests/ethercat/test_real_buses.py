"""What real buses have and emla's own slaves lack, with real pysoem: couplers, brakes, ratings, modes and switches."""

import json
import struct
from contextlib import closing

import numpy as np
import pysoem
import pytest
from esi_files import DRIVE, EXAMPLE, TWO_AXES
from profile_data import COUPLER, add_digital_inputs, bus_file, contact, digital_inputs, inputs, outputs
from running import here

from emla_io.errors import InputError, JobError
from emla_lowlevel.ethercat.cia402 import DriveStatus, drive_status
from emla_lowlevel.ethercat.drives import EthercatDrives
from emla_lowlevel.ethercat.emulated import MASTER_END
from emla_lowlevel.ethercat.esi.draft import Answers
from emla_lowlevel.ethercat.esi.reader import Esi
from emla_lowlevel.ethercat.esi.writer import write_profile
from emla_lowlevel.ethercat.link import Link, acyclic_timeout
from emla_lowlevel.ethercat.scan import scan
from emla_lowlevel.ethercat.startup import configure
from emla_lowlevel.ethercat.survey import survey
from emla_model.constants import CYCLE_NS
from emla_model.loop.frames import Switch

STEPS_TO_ENABLE = 8
LIFT = {"profile": "cyclic_torque", "joint": "lift"}
EDITED = {"profile": "edited.yaml", "joint": "lift"}


def example(folder, product, **answers):
    return write_profile(Esi(EXAMPLE).find(product), Answers(**answers), folder / "drive.yaml").text


def copper_loss(wire, joint, torque):
    """Against a closed brake, the plant's true power tells the motor's true torque."""
    motor = wire.machine.joints[joint].actuator.motor
    return 1.5 * motor.resistance * (torque / (1.5 * motor.pole_pairs * motor.flux)) ** 2


def test_a_coupler_that_echoes_the_acknowledge_bit_reaches_op(wire, tmp_path):
    path = bus_file(tmp_path, {"profile": "coupler.yaml"}, LIFT, coupler=COUPLER)
    wire.emulate(path, machine="testbed")
    with closing(Link(MASTER_END)) as link:
        link.find_slaves()
        assert link.roll_call(wire.patience)[0] == (pysoem.PREOP_STATE | pysoem.STATE_ERROR, 0)
    assert wire.open(path).recover() == ""
    assert wire.cycle(STEPS_TO_ENABLE, power=True)["powered"][0]
    assert drive_status(int(wire.drives.statuswords[0])) == DriveStatus.OPERATION_ENABLED


def test_clocks_of_32_and_64_bits_get_their_pulses_together(wire, tmp_path):
    names = "slew", "lift", "tilt", "wrist_roll", "wrist_pitch", "tool_roll"
    slaves = [LIFT | {"joint": name, "emulated": {"clock_bits": 64 if at % 2 else 32}} for at, name in enumerate(names)]
    wire.emulate(path := bus_file(tmp_path, *slaves))
    with closing(Link(MASTER_END)) as link:
        configure(link, wire.bus(path))
        starts = [struct.unpack("<Q", each._fprd(0x0990, 8, acyclic_timeout()))[0] for each in link.master.slaves]
        features = [each._fprd(0x0008, 1, acyclic_timeout())[0] & 0x08 for each in link.master.slaves]
    assert features == [0, 8] * 3
    assert [((start - starts[0] + 2**31) % 2**32 - 2**31) % CYCLE_NS for start in starts] == [0] * 6


@pytest.mark.parametrize("control", ["release-high", "release-low"])
def test_a_brake_opens_only_when_it_is_told_to(wire, tmp_path, control):
    wire.start(
        bus_file(tmp_path, LIFT | {"brake": control, "emulated": {"brake": {"control": control}}}), machine="testbed"
    )
    wire.cycle(80, power=True)
    assert wire.truth["brake_closed"][0]
    wire.cycle(80, release_brake=True)
    assert not wire.truth["brake_closed"][0]


def test_the_brakes_output_is_set_before_the_master_is_given_the_brake(wire):
    wire.emulate(machine="testbed")
    with closing(Link(MASTER_END)) as link:
        configure(link, wire.bus("dq_voltage"))
        assert link.master.slaves[0].sdo_read(0x60FE, 1) == struct.pack("<I", 1)


def test_an_automatic_brake_is_left_to_its_drive(wire, tmp_path):
    path = bus_file(tmp_path, LIFT | {"brake": "automatic"})
    wire.start(path, machine="testbed")
    assert wire.drives.automatic_brakes == [True]
    wire.cycle(80)
    assert wire.truth["brake_closed"][0]
    wire.cycle(80, power=True)
    assert not wire.truth["brake_closed"][0]


@pytest.mark.parametrize("factor", [0.5, 3])
def test_a_rating_that_is_not_the_motors_is_refused_with_both_figures(wire, tmp_path, factor):
    rated = 37.0 * factor
    path = bus_file(tmp_path, LIFT | {"emulated": {"rated_torque": rated}})
    wire.emulate(path, machine="testbed")
    motor = wire.machine.joints[0].actuator.motor.rated_torque
    with pytest.raises(
        JobError, match=f"{rated:.4g} N·m .0x6076:00 holds {1e3 * rated:.0f}.* is {motor:.4g} N·m"
    ) as refusal:
        wire.open(path)
    assert scan(MASTER_END, wire.bus(path))[1] == [str(refusal.value)]
    with closing(EthercatDrives(MASTER_END, wire.bus(path), wire.machine, proven=False)) as unproven:
        assert unproven.ratings == [{"rated_torque": pytest.approx(rated)}]
    assert scan(MASTER_END, wire.bus(bus_file(tmp_path, LIFT | {"expected_rating": rated})))[1] == []
    assert scan(MASTER_END, wire.bus(bus_file(tmp_path, LIFT | {"torque_scale": 1 / factor})))[1] == []


@pytest.mark.parametrize(("unit", "mistaken"), [("uNm", "mNm"), ("mA", "mA-rms"), ("mA-rms", "mA")])
def test_a_rating_in_another_unit_gives_the_true_torque(wire, tmp_path, unit, mistaken):
    hardware = {"emulated": {"rated_torque_unit": unit}}
    wire.emulate(bus_file(tmp_path, LIFT | hardware), machine="testbed", exact=True)
    rated = wire.machine.joints[0].actuator.motor.rated_torque
    for wrong in (mistaken, 3 * rated):
        with pytest.raises(JobError, match="could be wrong by a factor"):
            wire.open(bus_file(tmp_path, LIFT | {"rated_torque": wrong}))
    for right in (unit, "actuator", rated):
        with closing(
            EthercatDrives(MASTER_END, wire.bus(bus_file(tmp_path, LIFT | {"rated_torque": right})), wire.machine)
        ) as drives:
            assert drives.ratings == [{"rated_torque": pytest.approx(rated, rel=1e-3)}]


def test_a_measured_torque_scale_corrects_the_demand(wire, tmp_path):
    path = bus_file(tmp_path, LIFT | {"torque_scale": 2, "emulated": {"torque_scale": 2}})
    wire.start(path, machine="testbed", exact=True)
    assert wire.cycle(50, power=True, torque=10)["motor_torque"][0] == pytest.approx(10, rel=0.01)
    assert wire.truth["power"][0] == pytest.approx(copper_loss(wire, 0, 10), rel=0.02)


@pytest.mark.parametrize(
    ("hardware", "switches"), [({"shows_mode": "when_enabled"}, 0), ({"stuck_mode": 8}, Switch.WRONG_MODE)]
)
def test_a_mapped_mode_is_checked_while_the_drive_is_enabled(wire, tmp_path, hardware, switches):
    wire.start(bus_file(tmp_path, LIFT | {"emulated": hardware}), machine="testbed")
    wire.cycle(STEPS_TO_ENABLE)
    assert wire.drives.switches[0] == 0
    wire.cycle(STEPS_TO_ENABLE, power=True)
    assert wire.drives.switches[0] == switches


@pytest.mark.parametrize(
    ("hardware", "refusal", "warning"),
    [({}, "", ""), ({"shows_mode": "when_enabled"}, "", "not confirmed"), ({"stuck_mode": 8}, "8, not 10", "")],
)
def test_a_mode_that_is_not_mapped_is_checked_at_start_up(wire, tmp_path, edited_profile, hardware, refusal, warning):
    edited_profile("cyclic_torque", lambda data: inputs(data).pop())
    wire.emulate(path := bus_file(tmp_path, EDITED | {"emulated": hardware}), machine="testbed")
    warnings = []
    problems = [wire.open(path, warn=warnings.append).recover(), wire.drives.recover()]
    assert [(refusal in each, bool(each)) for each in problems] == [(True, bool(refusal))] * 2
    assert [warning in each for each in warnings] == [True] * bool(warning)
    assert wire.cycle(STEPS_TO_ENABLE, power=True)["powered"][0] == (not refusal)


def test_a_drive_without_a_speed_has_it_derived_from_its_count(wire, edited_profile):
    path = edited_profile("dq_voltage", lambda data: inputs(data).pop(3))
    wire.start(path, machine="testbed", exact=True)
    seen = wire.cycle(500, power=True, release_brake=True, v_q=30.0)
    assert wire.truth["velocity"][0] > 0.005
    per_metre = wire.machine.chain["actuator"]["k"][0]
    assert seen["motor_speed"][0] == pytest.approx(per_metre * wire.truth["velocity"][0], rel=0.01)


def test_switches_on_terminals_that_share_bytes_reach_their_joints(wire, tmp_path, edited_profile):
    edited_profile("cyclic_torque", add_digital_inputs)
    brake = {"kind": "brake_open", "index": 0x60FD, "bit": 17, "active": "high"}
    drives = [LIFT | {"joint": name} for name in ("slew", "tilt", "wrist_roll", "wrist_pitch", "tool_roll")]
    path = bus_file(
        tmp_path,
        {"profile": "two.yaml", "switches": [contact("emergency_stop", 2, "low")]},
        {"profile": "four.yaml", "joint": "tilt", "switches": [contact("upper_limit", 1, "low"), contact("home", 4)]},
        {"profile": "four.yaml", "switches": [contact("lower_limit", 4, joint="slew")]},  # runs over into the next byte
        {"profile": "two.yaml", "switches": [contact("invalid_position", 1, joint="tilt")]},
        EDITED | {"switches": [brake]},
        *drives,
        two=digital_inputs(2),
        four=digital_inputs(4),
    )
    wire.start(path)
    at_rest = np.array([0, Switch.BRAKE_CLOSED, 0, 0, 0, 0])
    for joint, switch in (
        (2, Switch.UPPER_LIMIT),
        (2, Switch.HOME),
        (0, Switch.LOWER_LIMIT),
        (2, Switch.INVALID_POSITION),
    ):
        wire.switches[:] = switch * (np.arange(len(wire.switches)) == joint)
        wire.cycle(4)
        assert wire.drives.switches[:6].tolist() == (at_rest | wire.switches[:6]).tolist()
    wire.switches[:] = Switch.EMERGENCY_STOP
    wire.cycle(4)
    assert wire.drives.switches[:6].tolist() == (at_rest | Switch.EMERGENCY_STOP).tolist()
    wire.switches[:] = 0
    wire.cycle(80, power=True, release_brake=True)
    assert wire.drives.switches[1] == Switch.BRAKE_OPEN


def test_a_switch_that_pysoem_cannot_show_is_refused(wire, tmp_path):
    last = {"profile": "four.yaml", "switches": [contact("emergency_stop", 4)]}
    terminals = {"profile": "two.yaml"}, {"profile": "four.yaml"}, last
    wire.emulate(
        path := bus_file(tmp_path, *terminals, LIFT, two=digital_inputs(2), four=digital_inputs(4)), machine="testbed"
    )
    with pytest.raises(JobError, match="slave 3 .* emergency_stop falls into a byte that pysoem does not show"):
        wire.open(path)


def test_a_terminals_temperature_wins_over_the_drives(wire, tmp_path):
    terminal = digital_inputs(1)
    inputs(terminal)[0] |= {"type": "int16", "state_interface": "motor_temperature", "factor": 7}
    wire.start(bus_file(tmp_path, LIFT, {"profile": "heat.yaml", "joint": "lift"}, heat=terminal), machine="testbed")
    wire.cycle(3)
    assert wire.drives.winding_temperature[0] in range(14, 70, 7)


def test_two_axes_on_a_slave_with_sync1_serve_their_own_joints(wire, tmp_path):
    pairs = [{"joint": "tilt", "motor_sign": -1}, {"joint": "slew"}], [{}, {"joint": "lift"}]
    others = [LIFT | {"joint": name} for name in ("wrist_roll", "wrist_pitch", "tool_roll")]
    slaves = [{"profile": "drive.yaml", "axes": axes} for axes in pairs]
    path = bus_file(tmp_path, *slaves, *others, drive=example(tmp_path, TWO_AXES, brake="automatic"))
    wire.emulate(path, exact=True)
    listings, differences = scan(MASTER_END, wire.bus(path))
    assert [(each.position, each.joint) for each in listings[:4]] == [(1, "tilt"), (1, "slew"), (2, None), (2, "lift")]
    assert differences == [] and wire.open(path).recover() == ""
    seen = wire.cycle(25, power=[1, 0, 1, 0, 0, 0, 0, 0], torque=[5, 9, -7, 0, 0, 0, 0, 0])
    assert seen["powered"].tolist() == [1, 0, 1, 0, 0, 0]
    assert seen["motor_torque"][:3] == pytest.approx([5, 0, -7], abs=0.1)
    assert wire.truth["power"][:3] == pytest.approx([copper_loss(wire, 0, 5), 0, copper_loss(wire, 2, 7)], rel=0.05)


def test_a_slave_that_offers_complete_access_and_refuses_it_starts(wire, tmp_path):
    (tmp_path / "eager.xml").write_bytes(EXAMPLE.read_bytes().replace(b"SdoInfo=", b'CompleteAccess="1" SdoInfo='))
    slave = {"profile": "drive.yaml", "joint": "lift", "emulated": {"esi": "eager.xml"}}
    wire.start(bus_file(tmp_path, slave, drive=example(tmp_path, DRIVE, brake="release-high")), machine="testbed")
    assert wire.cycle(STEPS_TO_ENABLE, power=True)["powered"][0]


def test_one_drive_can_be_engaged_while_the_others_ignore_their_outputs(wire):
    wire.emulate("cyclic_torque")
    wire.open("cyclic_torque")
    wire.cycle(2)
    wire.drives.engage(2)
    seen = wire.cycle(2 * STEPS_TO_ENABLE, power=True)
    assert seen["fresh"].all() and seen["powered"].tolist() == [0, 0, 1, 0, 0, 0]
    assert (seen["error_code"] == 0).tolist() == [0, 0, 1, 0, 0, 0] and wire.drives.short_frames == 0


def test_a_scan_names_each_object_that_the_bridge_would_stumble_on(wire, edited_profile):
    def mapping():
        with closing(Link(MASTER_END)) as link:
            slave = survey(link)[0].slave
            return [slave.sdo_read(index, sub) for index in (0x1C12, 0x1C13, 0x1600, 0x1A00) for sub in (0, 1)]

    wire.emulate("cyclic_torque", machine="testbed")
    factory = mapping()
    for change, cause in (
        (lambda data: inputs(data).append({"index": 0x2999, "type": "int16"}), "has no 0x2999:00"),
        (lambda data: inputs(data)[2].update(type="int16"), "0x6064:00 has 4 bytes, so it is no int16"),
        (lambda data: outputs(data).append({"index": 0x6079, "type": "uint32"}), "not be mapped"),
        (lambda data: data["sdo"].append({"index": 0x6080, "type": "uint32", "value": 1}), "has no 0x6080:00"),
        (lambda data: data["sdo"].append({"index": 0x60FE, "sub_index": 3, "type": "uint32", "value": 1}), "60FE:03"),
        (lambda data: data["sdo"].append({"index": 0x6076, "type": "uint32", "value": 1}), "0x6076:00 is read-only"),
        (lambda data: data["sdo"][0].update(type="int16"), "0x6060:00 has 1 bytes"),
        (lambda data: data["rpdo"][0].update(index=0x1609), "cannot read 0x1609"),
    ):
        (difference,) = scan(MASTER_END, wire.bus(edited_profile("cyclic_torque", change)))[1]
        assert cause in difference
    assert scan(MASTER_END, wire.bus("cyclic_torque"))[1] == []
    assert mapping() == factory and wire.truth["cycle"] == 0


def test_a_scan_compares_a_terminal_with_its_eeprom(wire, tmp_path):
    def differences(terminal):
        return scan(MASTER_END, wire.bus(bus_file(tmp_path, {"profile": "four.yaml"}, LIFT, four=terminal)))[1]

    wire.emulate(bus_file(tmp_path, {"profile": "four.yaml"}, LIFT, four=digital_inputs(4)), machine="testbed")
    padded, swapped, silent = digital_inputs(4), digital_inputs(4), digital_inputs(4)
    inputs(padded).append({"index": 0, "type": "bit4"})
    inputs(swapped).reverse()
    del silent["tpdo"]
    assert differences(padded) == []
    assert "has 0x6000:01 of 1 bits where" in differences(swapped)[0]
    assert "has 0 bytes of outputs and 1 of inputs" in differences(silent)[0]


def test_sdo_reads_an_object_or_the_whole_dictionary(wire, tmp_path):
    def read(*arguments):
        objects = json.loads(here("sdo", MASTER_END, "--slave", 2, "--json", *arguments))["objects"]
        return {(each["index"], each["sub_index"]): (each["type"], each["value"]) for each in objects}

    wire.emulate(bus_file(tmp_path, {"profile": "coupler.yaml"}, LIFT, coupler=COUPLER), machine="testbed")
    rating = "uint32", round(1e3 * wire.machine.joints[0].actuator.motor.rated_torque)
    assert read("--object", "0x60C2:02", "--object", "6076") == {(0x60C2, 2): ("", 253), (0x6076, 0): ("", rating[1])}
    assert read("--object", "0x60C2:02", "--type", "int8") == {(0x60C2, 2): ("int8", -3)}
    offered, listed = read(), read("--from", "dq_voltage")
    assert offered[0x6076, 0] == rating and (0x6076, 0) not in listed
    assert offered[0x60C2, 2] == listed[0x60C2, 2] == ("int8", -3)
    assert "Rated torque" in here("sdo", MASTER_END, "--slave", 2)
    for arguments, error, cause in (
        (("--slave", 2, "--object", "0x2999"), JobError, "1 of 1 object.s. could not be read"),
        (("--slave", 2, "--object", "0x6076", "--type", "int8"), JobError, "could not be read"),
        (("--slave", 1), JobError, "takes no SDOs"),
        (("--slave", 3), InputError, "the bus has 2"),
        (("--slave", 2, "--object", "24694"), InputError, "--object takes an entry in hexadecimal"),
        (("--slave", 2, "--object", "0x6076", "--type", "long"), InputError, "unknown type"),
    ):
        with pytest.raises(error, match=cause):
            here("sdo", MASTER_END, *arguments)
    wire.open(tmp_path / "bus.yaml")
    with pytest.raises(JobError, match="in use by another emla"):
        read()


def test_sdo_goes_by_the_esi_file_where_a_slave_lists_nothing(wire, tmp_path):
    silent = tmp_path / "silent.xml"
    silent.write_bytes(EXAMPLE.read_bytes().replace(b"SdoInfo=", b"Other="))
    slave = {"profile": "drive.yaml", "joint": "lift", "emulated": {"esi": "silent.xml"}}
    wire.emulate(bus_file(tmp_path, slave, drive=example(tmp_path, DRIVE, brake="automatic")), machine="testbed")
    with pytest.raises(JobError, match="does not list its objects"):
        here("sdo", MASTER_END, "--slave", 1)
    objects = json.loads(here("sdo", MASTER_END, "--slave", 1, "--json", "--from", EXAMPLE))["objects"]
    rating = next(each for each in objects if each["index"] == 0x6076)
    assert rating["value"] == round(1e3 * wire.machine.joints[0].actuator.motor.rated_torque)
    assert "0x6064:00" in here("sdo", MASTER_END, "--slave", 1, "--from", tmp_path / "drive.yaml")  # still unsettled
