"""Slaves that are built from an ESI file refuse what it forbids. The master here is bare pysoem."""

import struct
from contextlib import closing
from functools import partial

import pysoem
import pytest
from esi_files import EXAMPLE
from profile_data import bus_file
from random_arms import bundled

from emla_control.graph import MASTER_END
from emla_io.errors import InputError, JobError
from emla_lowlevel.ethercat.bus import load_bus
from emla_lowlevel.ethercat.esi.draft import Answers
from emla_lowlevel.ethercat.esi.reader import Esi
from emla_lowlevel.ethercat.esi.writer import write_profile
from emla_lowlevel.ethercat.link import Link
from emla_model.loop.configuration import Configuration, Simulation
from emla_plant.emulator.segment import Segment

PRODUCTS = {"coupler": 0xC01, "drive": 0xD01, "twin": 0xD02}
COUPLER, DRIVE = {"profile": "coupler.yaml"}, {"profile": "drive.yaml", "joint": "lift"}
TWIN = {"profile": "twin.yaml", "axes": [{}, {"joint": "lift"}]}
PATIENCE = 10.0
TIMEOUT = round(1e6 * PATIENCE)


@pytest.fixture
def bus(tmp_path):
    """`bus(*slaves)` is a bus file, beside the profiles of the example's devices."""
    for name, product in PRODUCTS.items():
        path, answers = tmp_path / f"{name}.yaml", Answers(brake=None if name == "coupler" else "automatic")
        path.write_text(write_profile(Esi(EXAMPLE).find(product), answers, path).text)
    return partial(bus_file, tmp_path)


def master_of(wire, path):
    wire.emulate(path, machine="testbed")
    master = wire.stack.enter_context(closing(Link(MASTER_END, PATIENCE))).master
    master.config_init()
    master.manual_state_change = True
    return master


def abort_code(slave, index, sub_index, layout, value):
    try:
        slave.sdo_write(index, sub_index, struct.pack(f"<{layout}", value))
    except pysoem.SdoError as error:
        return error.abort_code
    return 0


def ask_for(slave, state):
    """The AL status and its code afterwards."""
    slave._fpwr(0x0120, struct.pack("<H", state), TIMEOUT)
    return struct.unpack("<H2xH", slave._fprd(0x0130, 6, TIMEOUT))


def test_identity_mailbox_and_dictionary_are_the_files(wire, bus):
    coupler, drive = master_of(wire, bus(COUPLER, DRIVE | {"serial": 77})).slaves
    assert (coupler.name, drive.name, drive.man, drive.id, drive.rev) == ("XC1", "XD1", 0x0E3A3F1E, 0xD01, 0x20000)
    assert drive.sdo_read(0x1008, 0) == b"XD1"
    assert drive.sdo_read(0x1018, 4) == drive.eeprom_read(0x0E) == struct.pack("<I", 77)
    assert drive.sdo_read(0x2310, 0) == struct.pack("<H", 20)
    rated_torque = wire.machine.chain["actuator"]["rated_torque"][0]
    assert struct.unpack("<I", drive.sdo_read(0x6076, 0))[0] == round(1e3 * rated_torque)
    assert drive.sdo_read(0x6061, 0) == b"\x08"
    drive.sdo_write(0x6060, 0, b"\x0a")
    assert drive.sdo_read(0x6061, 0) == b"\x0a"


def test_a_drive_refuses_what_its_file_forbids(wire, bus):
    drive = master_of(wire, bus(DRIVE)).slaves[0]
    steps = {
        "an object that only emla's drive has": (0x2F00, 0, "I", 1, 0x06020000),
        "a missing sub-index": (0x60FE, 3, "I", 1, 0x06090011),
        "a read-only object": (0x605E, 0, "h", 1, 0x06010002),
        "the wrong length": (0x605A, 0, "b", 6, 0x06070010),
        "a mode that 0x6502 does not offer": (0x6060, 0, "b", 9, 0x06090030),
        "a fixed PDO": (0x1600, 0, "B", 0, 0x06010002),
        "mapping a missing object": (0x1A05, 1, "I", 0x60780010, 0x06020000),
        "mapping an object that is not mappable": (0x1A05, 1, "I", 0x60790020, 0x06040041),
        "mapping an input as an output": (0x1605, 1, "I", 0x60410010, 0x06040041),
        "mapping half an object": (0x1A05, 1, "I", 0x60640010, 0x06040041),
        "mapping a whole one": (0x1A05, 1, "I", 0x60640020, 0),
        "more entries than there is room for": (0x1A05, 0, "B", 9, 0x06040042),
        "changing an assignment that is in use": (0x1C12, 2, "H", 0x1605, 0x06010003),
        "clearing it": (0x1C12, 0, "B", 0, 0),
        "assigning inputs to the outputs": (0x1C12, 2, "H", 0x1A05, 0x06090030),
        "assigning a second PDO": (0x1C12, 2, "H", 0x1605, 0),
        "which the first excludes": (0x1C12, 0, "B", 2, 0x06040043),
    }
    assert {name: abort_code(drive, *step[:4]) for name, step in steps.items()} == {
        name: step[4] for name, step in steps.items()
    }


def test_the_mapping_is_closed_from_safeop_on(wire, bus):
    master = master_of(wire, bus(DRIVE))
    master.config_map()
    assert ask_for(master.slaves[0], pysoem.SAFEOP_STATE) == (pysoem.SAFEOP_STATE, 0)
    assert abort_code(master.slaves[0], 0x1C12, 0, "B", 0) == 0x08000022


@pytest.mark.parametrize(("entries", "code"), [(8, 0), (9, 0x1E)])
def test_process_data_must_fit_the_sync_manager(wire, bus, tmp_path, entries, code):
    (tmp_path / "roomy.xml").write_bytes(EXAMPLE.read_bytes().replace(b"<Exclude>#x1A0", b"<Exclude>#x1B0"))
    master = master_of(wire, bus(DRIVE | {"emulated": {"esi": "roomy.xml"}}))
    drive, free = master.slaves[0], [(0x1A05, n + 1, "I", 0x60640020) for n in range(8)]
    assignment = [
        (0x1C13, 0, "B", 0),
        (0x1C13, 1, "H", 0x1A05),
        (0x1C13, 2, "H", 0x1A00),
        (0x1C13, 0, "B", entries - 7),
    ]
    assert not any(abort_code(drive, *step) for step in (*free, (0x1A05, 0, "B", 8), *assignment))
    master.config_map()
    assert ask_for(drive, pysoem.SAFEOP_STATE)[1] == code


def test_a_drive_goes_to_op_only_with_the_pulses_of_its_clock_mode(wire, bus):
    master = master_of(wire, bus(TWIN))
    master.config_map()
    master.config_dc()
    twin, codes = master.slaves[0], []
    assert ask_for(twin, pysoem.SAFEOP_STATE) == (pysoem.SAFEOP_STATE, 0)
    master.send_processdata()
    assert master.receive_processdata(TIMEOUT) == 3
    for sync0, sync1 in ((250_000, None), (1_000_000, 10_000), (250_000, 10_000), (250_000, 760_000)):
        twin.dc_sync(True, sync0, 0, sync1)
        codes.append(ask_for(twin, pysoem.OP_STATE | pysoem.STATE_ACK)[1])
    assert codes == [0x30, 0x36, 0x37, 0]


def test_a_coupler_echoes_the_acknowledge_bit_and_a_drive_does_not(wire, bus):
    slaves = master_of(wire, bus(COUPLER, DRIVE)).slaves
    assert [ask_for(each, pysoem.PREOP_STATE | pysoem.STATE_ACK) for each in slaves] == [(0x12, 0), (0x02, 0)]
    assert ask_for(slaves[0], pysoem.PREOP_STATE) == (0x02, 0)


def test_a_clock_of_32_bits_says_so_and_shows_no_more(wire, bus):
    slaves = master_of(wire, bus(COUPLER | {"emulated": {"clock_bits": 32}}, DRIVE)).slaves
    for each in slaves:
        each._fpwr(0x0920, struct.pack("<q", 2**40), TIMEOUT)
    assert [each._fprd(0x0008, 1, TIMEOUT)[0] for each in slaves] == [0x04, 0x0C]
    assert [any(each._fprd(0x0910, 8, TIMEOUT)[4:]) for each in slaves] == [False, True]


def test_sdo_information_is_given_where_the_file_offers_it(wire, bus):
    twin = TWIN | {"axes": [{}, {}]}
    drive, twin = master_of(wire, bus(DRIVE, twin)).slaves
    objects = {each.index: each for each in drive.od}
    assert {index for index, _ in Esi(EXAMPLE).find(0xD01).dictionary} <= objects.keys()
    torque = objects[0x6071]
    assert (torque.name, torque.bit_length, torque.obj_access) == (b"Target torque", 16, 0x7F)
    assert torque.data_type == pysoem.ECT_INTEGER16
    assert [each.bit_length for each in objects[0x60FE].entries] == [8, 32, 32]
    with pytest.raises(pysoem.SdoInfoError):
        _ = twin.od


def test_the_second_axis_of_a_slave_drives_its_own_joint(wire, bus):
    wire.start(bus(COUPLER, TWIN), machine="testbed", exact=True)
    seen = wire.cycle(200, power=True, torque=[30.0, *[0] * 7])
    assert seen["motor_torque"][0] == pytest.approx(30, rel=0.02)
    assert seen["motor_speed"][0] > 1 and not wire.truth["brake_closed"][0]


def test_another_revision_than_the_profiles_is_refused(wire, bus):
    wire.emulate(bus(DRIVE | {"emulated": {"revision": 0x10000}}), machine="testbed")
    with pytest.raises(JobError, match="slave 1 .lift, drive"):
        wire.open(bus(DRIVE))


@pytest.mark.parametrize(
    ("emulated", "change", "cause"),
    [
        ({"esi": "absent.xml"}, ("", ""), "absent.xml"),
        ({"product_id": 5}, ("", ""), "does not describe the product 0x00000005"),
        ({"load_cell": {"sign": -1}}, ("", ""), "emulated.load_cell has no effect: this slave gives no force"),
        ({"revision": 1}, ("", ""), "in revision 0x00000001"),
        ({}, ("\nesi:", "\n#"), "a vendor's drive is emulated from its ESI file"),
        ({}, ("brake: automatic", "brake: unsettled"), "does not say how the brake works"),
    ],
)
def test_what_cannot_be_emulated_is_named(bus, tmp_path, emulated, change, cause):
    path, machine = bus(DRIVE | {"brake": "automatic", "emulated": emulated}), bundled("testbed")
    (tmp_path / "drive.yaml").write_text((tmp_path / "drive.yaml").read_text().replace(*change))
    loaded = load_bus(path, Configuration(machine=machine.description), emulated=True)
    with pytest.raises(InputError, match=f"bus.yaml: cannot emulate slave 1 .lift, drive.: .*{cause}"):
        Segment(loaded, machine, Simulation())
