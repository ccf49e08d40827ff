"""From an ESI file to a move: unedited profiles, real pysoem, and slaves built from that file, behind a coupler."""

import numpy as np
import pytest
from esi_files import COUPLER, DRIVE, ENCODER, EXAMPLE, TWO_AXES
from loop_on_wire import load_kernels, loop_on, reach_goal
from profile_data import bus_file
from random_arms import bundled

from emla_lowlevel.ethercat.esi.draft import Answers
from emla_lowlevel.ethercat.esi.reader import Esi
from emla_lowlevel.ethercat.esi.writer import write_profile
from emla_tools.simulation.scenario import Scenario, make_job

STEP = 0.03
"""rad, of every joint."""


@pytest.fixture(scope="module")
def job():
    load_kernels()
    machine = bundled("crane")
    move = {"joints": dict(zip(machine.joint_names, (machine.home + STEP).tolist(), strict=True))}
    return make_job(Scenario(machine="crane", payload=300, moves=[move]), machine)


def profile(folder, esi, product, **answers):
    path = folder / f"{product:X}.yaml"
    path.write_text(write_profile(Esi(esi).find(product), Answers(**answers), path).text)
    return path.name


def move(wire, job, folder, slaves):
    bus = bus_file(folder, {"profile": profile(folder, EXAMPLE, COUPLER)}, *slaves)
    machine = job.machine
    wire.start(bus, **dict(job.configuration.simulation))
    loop = loop_on(wire, job)
    loop.run(10)
    if not loop.supervisor.homed:
        assert loop.supervisor.home(machine.joint_names, machine.home) == ""
    reach_goal(loop, job)
    moved = wire.truth["position"][: len(machine.joints)] - machine.home
    assert np.abs(moved - STEP).max() < 1.2e-4


def one_each(job, name):
    return [{"profile": name, "joint": joint} for joint in job.machine.joint_names]


def test_a_drive_with_free_pdos_and_an_encoder_of_its_own(wire, job, tmp_path):
    drives = one_each(job, profile(tmp_path, EXAMPLE, DRIVE, brake="release-high"))
    move(wire, job, tmp_path, drives + one_each(job, profile(tmp_path, EXAMPLE, ENCODER))[1:2])


def test_a_drive_with_two_axes_and_fixed_pdos(wire, job, tmp_path):
    name, joints = profile(tmp_path, EXAMPLE, TWO_AXES, brake="automatic"), job.machine.joint_names
    pairs = zip(joints[::2], joints[1::2], strict=True)
    move(wire, job, tmp_path, [{"profile": name, "axes": [{"joint": each} for each in pair]} for pair in pairs])


@pytest.mark.parametrize(
    ("file", "product", "brake"), [("elmo_gold.xml", 0x30924, "release-low"), ("everest.xml", 0x3B11002, "automatic")]
)
def test_real_drives(wire, job, tmp_path, shared, file, product, brake):
    move(wire, job, tmp_path, one_each(job, profile(tmp_path, shared / "esi" / file, product, brake=brake)))
