"""A test that takes the fixture `wire` runs in a child process, in a network namespace with nothing but a veth pair."""

import ctypes
import gc
import mmap
import multiprocessing
import os
import signal
import traceback
from contextlib import ExitStack, closing
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import yaml
from random_arms import bundled

from emla_control.graph import MASTER_END, SLAVE_END
from emla_io.yaml import read_yaml
from emla_lowlevel.ethercat.bus import load_bus
from emla_lowlevel.ethercat.drives import EthercatDrives
from emla_model.constants import MAX_JOINTS, STRIDE
from emla_model.kernels.records import new_frame
from emla_model.loop.configuration import Configuration, Simulation
from emla_model.loop.frames import DriveOutput, DriveState, Truth
from emla_model.machine.bundled import find_file
from emla_plant.emulator.emulator import Emulator, in_background
from emla_plant.emulator.segment import Segment
from emla_tools.ros.network import lay_cable

NEW_USER, NEW_NETWORK = 0x10000000, 0x40000000
TIME_LIMIT = 500
LONGEST = 60_000
PATIENCE = 30.0


class Wire:
    """Emulated slaves on one end of the cable, and a master on the other."""

    def __init__(self):
        self.stack = ExitStack()
        self.output, self.state = new_frame(DriveOutput), new_frame(DriveState)
        self.truth = np.ndarray((), Truth, mmap.mmap(-1, Truth.dtype.itemsize))
        """The plant's, as of the latest cycle."""
        self.switches = np.ndarray(MAX_JOINTS, np.uint16, mmap.mmap(-1, 2 * MAX_JOINTS))
        """Bits of `Switch` that a test forces on at each joint. They show two cycles later."""
        self.truths = np.ndarray(LONGEST // STRIDE, Truth, mmap.mmap(-1, LONGEST // STRIDE * Truth.dtype.itemsize))

    def emulate(self, drives="dq_voltage", machine="crane", patience=PATIENCE, **simulation):
        self.machine, self.patience, self.simulation = bundled(machine), patience, Simulation(**simulation)
        segment = Segment(self.bus(drives), self.machine, self.simulation)

        def share(cycle):
            if not self.simulation.faults:
                segment.plant.switches[:] = self.switches
            segment.plant.truth["cycle"] = cycle
            self.truth[()] = segment.plant.truth
            if cycle % STRIDE == 0 and cycle < LONGEST:
                self.truths[cycle // STRIDE] = segment.plant.truth

        self.emulator = self.stack.enter_context(in_background(Emulator(SLAVE_END, segment, patience, share)))

    def bus(self, drives):
        return load_bus(drives, Configuration(machine=self.machine.description, simulation=self.simulation))

    def open(self, drives="dq_voltage", **options):
        opened = EthercatDrives(MASTER_END, self.bus(drives), self.machine, patience=self.patience, **options)
        self.drives = self.stack.enter_context(closing(opened))
        return self.drives

    def start(self, drives="dq_voltage", **options):
        self.emulate(drives, **options)
        self.open(drives)
        assert self.drives.recover() == ""

    def cycle(self, count=1, **output):
        for name, value in output.items():
            self.output[name] = value
        for _ in range(count):
            self.state["cycle"] += 1
            self.drives.exchange(self.output, self.state)
        return {
            name: self.state[name][: len(self.machine.joints)]
            for name in DriveState.dtype.names
            if DriveState.dtype[name].shape
        }


@pytest.fixture
def wire():
    return Wire()


@pytest.fixture
def edited_profile(tmp_path):
    """`edited_profile("dq_voltage", change)` is the path of a copy, whose data `change` has altered."""

    def edit(name, change):
        data = read_yaml(find_file("drive", name)).data
        change(data)
        path = tmp_path / "edited.yaml"
        path.write_text(yaml.safe_dump(data))
        return path

    return edit


def _unshare():
    user, group, libc = os.getuid(), os.getgid(), ctypes.CDLL(None, use_errno=True)
    if libc.unshare(NEW_USER | NEW_NETWORK) == 0:
        for name, text in {"setgroups": "deny", "uid_map": f"0 {user} 1", "gid_map": f"0 {group} 1"}.items():
            Path("/proc/self", name).write_text(text)
    elif libc.unshare(NEW_NETWORK) != 0:
        raise OSError(ctypes.get_errno(), "these tests need a network namespace; see docs/emulator.md")


def _run_in_own_network(function, arguments, report):
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(TIME_LIMIT)
    try:
        _unshare()
        lay_cable()
        with arguments["wire"].stack:
            function(**arguments)
    except BaseException:  # noqa: BLE001 - pytest's own failures are not Exceptions
        report.send(traceback.format_exc())
    else:
        report.send("")


@cache
def _load_kernels():
    """Once here, rather than in each child."""
    machine = bundled("crane")
    Segment(load_bus("dq_voltage", Configuration(machine=machine.description)), machine, Simulation())


def pytest_pyfunc_call(pyfuncitem):
    if "wire" not in pyfuncitem.funcargs:
        return None
    _load_kernels()
    arguments = {name: pyfuncitem.funcargs[name] for name in pyfuncitem._fixtureinfo.argnames}
    result, report = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(
        target=_run_in_own_network, args=(pyfuncitem.obj, arguments, report)
    )
    gc.collect()  # Left to the child, what an earlier test has left of DDS would crash it.
    child.start()
    report.close()
    failure = result.recv()
    child.join()
    if failure:
        pytest.fail(failure, pytrace=False)
    return True
