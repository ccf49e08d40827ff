"""Redraw the diagrams of the loop, its timing and the supervision's modes. Run by `make picture`.

Nodes, topics, modes, rates and delays are taken from the code, and a test keeps the files current.
"""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import svg
from svg import ARROW, BLUE, BOLD, CENTRED, DASHED, GREEN, GREY, INK, ORANGE, PALE, RED, Place

from emla_control.graph import describe_graph
from emla_io.files import write_text
from emla_model.constants import CYCLE, OUTER_LATENCY, REFERENCE_LAG, STRIDE
from emla_model.loop.configuration import Configuration
from emla_model.loop.frames import TOPICS, Command, Demand, DriveState, Estimate, Mode, Reference
from emla_model.machine.machine_file import Safety

DOCS = Path(__file__).resolve().parent
LATENCY = Configuration.model_fields["latency"].default
TOPIC = {record: name for name, record in reversed(TOPICS.items())}
GENERATOR, VDC, ESTIMATOR, VOLTAGE, PLANT = (node.executable for node in describe_graph(DOCS, "lockstep", "plant"))
BRIDGE = describe_graph(DOCS, "lockstep", "bus")[-1].executable
_LEADING = 17
"""From one line of text to the next, px."""


def lines(middle: Place, words: str, colour: str = INK) -> Iterator[str]:
    """Centred text, from its first baseline down."""
    for row, part in enumerate(words.splitlines()):
        yield svg.text((middle[0], middle[1] + row * _LEADING), part, colour, CENTRED)


def box(corner: Place, size: Place, title: str, words: str, colour: str) -> Iterator[str]:
    """A block or a mode."""
    x, y = corner[0] + size[0] / 2, corner[1] + (size[1] - _LEADING * len(words.splitlines())) / 2 + 4
    yield svg.rectangle(corner, size[0], size[1], PALE[colour], f'rx="6" stroke="{colour}"')
    yield svg.text((x, y), title, INK, f"{CENTRED} {BOLD}")
    yield from lines((x, y + _LEADING + 1), words)


def arrow(*points: Place, colour: str = INK, style: str = "") -> str:
    """Through these points, with its tip at the last."""
    return svg.line(points, colour, 1.6, f"{ARROW} {style}")


def loop() -> Iterator[str]:
    """The five nodes, and what passes between them."""
    fast, slow, size = f"{1e-3 / CYCLE:g} kHz", f"{1 / (STRIDE * CYCLE):g} Hz", (210, 104)
    yield from box((80, 56), size, GENERATOR, f"plans and limits the motion,\ncloses the position loop\n{slow}", ORANGE)
    yield from box((410, 56), size, VDC, f"inverse dynamics of the arm,\nadapts to unknown masses\n{slow}", ORANGE)
    yield from box((740, 56), size, VOLTAGE, f"velocity, force and\ncurrent loops\n{fast}", BLUE)
    yield from box((410, 260), size, ESTIMATOR, f"rod force and velocity from\nmotor torque and speed\n{fast}", BLUE)
    drive_side = f"the drive side: supervises\nreal or simulated drives\n{fast}"
    yield from box((740, 260), size, f"{BRIDGE} or {PLANT}", drive_side, GREY)

    yield from (arrow((14, 108), (80, 108)), *lines((44, 82), "goals,\njogs"))
    for x, record, holds in (
        (290, Reference, "joint positions\nand velocities"),
        (620, Demand, "rod forces\nand velocities"),
    ):
        yield from (arrow((x, 108), (x + 120, 108)), *lines((x + 60, 100), TOPIC[record]))
        yield from lines((x + 60, 126), holds, GREY)
    yield from (arrow((850, 160), (850, 260)), *lines((906, 198), TOPIC[Command]))
    yield from lines((906, 216), "dq voltages,\nor torques", GREY)

    yield from (arrow((740, 312), (620, 312), colour=GREY), *lines((680, 304), TOPIC[DriveState]))
    yield from lines((680, 330), "position, speed,\ncurrent, torque", GREY)
    yield arrow((950, 312), (982, 312), (982, 26), (185, 26), (185, 56), colour=GREY)
    yield from (arrow((x, 26), (x, 56), colour=GREY) for x in (515, 845))
    yield from lines((680, 19), TOPIC[DriveState])

    yield arrow((515, 260), (515, 160), colour=GREEN)
    yield from (arrow((515, 210), (x, 210), (x, 160), colour=GREEN) for x in (240, 780))
    yield from (*lines((650, 202), TOPIC[Estimate]), *lines((650, 228), "rod forces and velocities", GREY))
    yield arrow((130, 160), (130, 312), (410, 312), style=DASHED)
    yield from lines((270, 304), TOPIC[Reference])
    yield from lines((270, 330), f"for gravity and the declared payload,\n{REFERENCE_LAG} cycles late", GREY)


def timing() -> Iterator[str]:
    """What becomes of the drive state of cycle n, on its two ways back to the drives."""
    rows = {name: 62 + 52 * row for row, name in enumerate((GENERATOR, VDC, VOLTAGE, ESTIMATOR, "drive side"))}
    cycles, drives = OUTER_LATENCY + LATENCY + 1, rows["drive side"]
    # Where in its cycle a block's step is drawn: in the order of the data, and not to scale.
    starts = {"drive side": 0.0, ESTIMATOR: 0.25, VOLTAGE: 0.5, GENERATOR: 0.1, VDC: 0.35}
    fast = [("drive side", 0), (ESTIMATOR, 0), (VOLTAGE, 0), ("drive side", LATENCY)]
    slow = [("drive side", 0), (GENERATOR, 0), (VDC, 0), (VOLTAGE, OUTER_LATENCY), ("drive side", cycles - 1)]
    marked = dict.fromkeys(slow, ORANGE) | dict.fromkeys(fast, BLUE)

    def at(name: str, cycle: float, right: float = 0.0, down: float = 0.0) -> tuple[float, float]:
        return 170 + 810 / cycles * (cycle + starts[name]) + right, rows[name] + down

    for cycle in range(cycles):
        x = at("drive side", cycle)[0]
        yield svg.line([(x, 34), (x, drives + 16)], PALE[GREY], 1)
        yield svg.text((x, 24), f"n + {cycle}" if cycle else "n", GREY, CENTRED)
    yield svg.text((14, 24), f"cycles of {1e3 * CYCLE:g} ms", GREY)
    for name, y in rows.items():
        yield svg.text((14, y + 4), name, INK)
        for cycle in range(0, cycles, STRIDE if name in (GENERATOR, VDC) else 1):
            yield svg.rectangle(at(name, cycle, 0, -10), 15, 20, marked.get((name, cycle), PALE[GREY]), 'rx="3"')

    for colour, way in (BLUE, fast), (ORANGE, slow):
        for (source, sent), (target, used) in pairwise(way):
            if sent == used:
                side = 10 if rows[target] > rows[source] else -10
                yield arrow(at(source, sent, 7, side), at(target, used, 7, -side), colour=colour)
            else:
                (x, y), end = at(source, sent, 7, 10), at(target, used, 7, -10)
                yield arrow((x, y), (x + 14, y + 15), (end[0], y + 15), end, colour=colour)
    notes = {
        BLUE: f"The command from the state of cycle n is applied at n + latency, by default n + {LATENCY}.",
        ORANGE: f"The demand from that state is used from n + {OUTER_LATENCY}, "
        f"and so reaches the drives at n + {cycles - 1}.",
    }
    yield from (
        svg.text((170, drives + 44 + 20 * row), note, colour) for row, (colour, note) in enumerate(notes.items())
    )


def modes() -> Iterator[str]:
    """The supervision's state machine. Red modes have a latched fault, and need a reset."""
    usual, tall, ramp = (170, 62), (130, 432), f"ramps down in {Safety().stop_time:g} s,\nthen closes\nthe brakes"
    drawn = {
        Mode.DISABLED: ((40, 56), tall, "power off,\nbrakes closed", GREY),
        Mode.ENABLING: ((260, 56), usual, "motors take the load,\nthen the brakes open", GREEN),
        Mode.ENABLED: ((540, 56), usual, "the drives follow\nthe controllers", GREEN),
        Mode.TESTING: ((400, 140), usual, "each motor pulls\nagainst its brake", GREEN),
        Mode.HOMING: ((400, 218), usual, "one joint at a time\nmoves slowly", GREEN),
        Mode.FAULT: ((400, 328), usual, "power off,\nbrakes closed", RED),
        Mode.HOLDING: ((400, 426), usual, "a motor holds the load\nthat its brake cannot", RED),
        Mode.STOPPING: ((830, 56), (150, tall[1]), ramp, GREEN),
    }
    for mode in Mode:
        corner, size, words, colour = drawn[mode]
        yield from box(corner, size, mode.name.lower(), words, colour)
    for start, end, y, words in (
        (170, 260, 87, "enable"),
        (430, 540, 87, "brakes open"),
        (710, 830, 87, "disable, a fault"),
        (170, 400, 171, "test_brakes"),
        (570, 830, 171, "done, disable, or a fault"),
        (170, 400, 249, "home, or enable while not homed"),
        (570, 830, 249, "done, disable, or a fault"),
        (830, 170, 310, "the brakes hold, and the power is off"),
        (830, 570, 359, "the same, after a fault"),
        (170, 400, 348, "a fault"),
        (400, 170, 378, "reset"),
        (170, 400, 457, "a brake slips"),
        (830, 570, 444, "a brake slips"),
        (570, 830, 476, "reset, then disable"),
    ):
        yield from (arrow((start, y), (end, y)), *lines(((start + end) / 2, y - 7), words))
    yield from (arrow((485, 390), (485, 426)), *lines((532, 412), "a brake slips"))
    yield from (arrow((390, 56), (390, 28), (905, 28), (905, 56)), *lines((640, 21), "disable, or a fault"))
    yield arrow((485, 488), (485, 516), (16, 516), (16, 28), (300, 28), (300, 56))
    yield from lines((285, 509), "reset, then enable")


def diagrams() -> dict[Path, str]:
    """The text that each file should have."""
    return {
        DOCS / "loop.svg": svg.drawing(1000, 380, loop()),
        DOCS / "timing.svg": svg.drawing(1000, 350, timing()),
        DOCS / "modes.svg": svg.drawing(1000, 532, modes()),
    }


if __name__ == "__main__":
    for path, content in diagrams().items():
        write_text(path, content)
