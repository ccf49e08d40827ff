"""What eight hours do to the master: clocks that wrap round, and memory without a collector."""

import gc
import tracemalloc

import pytest

from emla_lowlevel.ethercat.clock import BusClock

SHIFT = 8 * 3600
"""s."""
LOSSES = [{"kind": "frame_loss", "size": 0.05}]


def test_cycles_leave_nothing_behind_though_frames_are_lost(wire):
    def run(cycles):
        for _ in range(cycles):
            wire.state["cycle"] += 1
            wire.drives.exchange(wire.output, wire.state)
            wire.drives.cycle_shift()
            wire.drives.trouble()
        return tracemalloc.get_traced_memory()[0]

    wire.start(machine="testbed", faults=LOSSES)
    wire.cycle(wire.machine.start_delay, power=True)
    gc.collect()
    gc.disable()
    tracemalloc.start()
    before, lost = run(1000), wire.drives.short_frames
    assert run(4000) - before < 2000  # bytes: less than one for each cycle
    assert wire.drives.short_frames - lost > 100 and gc.collect() == 0


@pytest.mark.parametrize("bits", [32, 64])
def test_the_bus_clock_is_unwrapped_through_a_shift(bits):
    """The bus counts from the year 2000 and runs 200 ppm fast: it gains 5.8 s, more than a turn of 32 bits."""
    clock, epoch = BusClock(), 850 * 10**15
    origin = epoch - clock.unwrapped(epoch % 2**bits, 0)
    for now in range(1, SHIFT + 1):
        bus_time = epoch + now * 1_000_200_000
        assert clock.unwrapped(bus_time % 2**bits, now * 10**9) == bus_time - origin
