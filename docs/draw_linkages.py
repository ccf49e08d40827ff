"""Redraw docs/linkages.svg from the geometry of the bundled machines. Run by `make picture`."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import svg
from svg import ARROW, BOLD, CENTRED, DASHED, GREY, INK, PALE

from emla_io.files import write_text
from emla_model.kernels.records import Array
from emla_model.machine.geometry import bar_positions, hanging_frames, link_frames, stage_frames
from emla_model.machine.machine import load_machine

WIDTH, HEIGHT, COLUMNS = 470, 290, 2
"""Of a panel, px, and panels in a row."""
PARENT, CHILD = svg.BLUE, svg.ORANGE
_MARGIN, _TOP, _ARROW = 62, 44, 30

_Shape = Callable[[Callable[[Array], Array]], str]


class Panel:
    """Shapes between points in the base frame, seen along one of its axes, and scaled to fit."""

    def __init__(self, title: str, law: str, axes: tuple[int, int] = (0, 2)) -> None:
        self._heading = svg.text([14, 24], title, INK, BOLD) + svg.text([14, 42], law, GREY)
        self._axes, self._flip = list(axes), np.array([1, -1])
        self._points: list[Array] = []
        self._shapes: list[_Shape] = []

    def line(self, points: list[Array], colour: str, width: float, style: str = "") -> None:
        """Through these points."""
        self._points += points
        self._shapes.append(lambda place: svg.line([place(point) for point in points], colour, width, style))

    def link(self, start: Array, end: Array, colour: str, width: float = 16) -> None:
        """A beam."""
        self.line([start, end], PALE[colour], width)

    def actuator(self, start: Array, end: Array) -> None:
        """A barrel from the start, and a rod to the end."""
        self.line([start, end], INK, 3)
        self.line([start + 0.06 * (end - start), start + 0.58 * (end - start)], GREY, 10)
        self.label(start + 0.4 * (end - start), "stroke x", INK, (16, 20))

    def label(self, point: Array, text: str, colour: str, offset: tuple[int, int], style: str = "") -> None:
        """Centred at `offset` px from a point."""
        style += f" {CENTRED}"
        self._shapes.append(lambda place: svg.text(place(point) + offset + [0, 4], text, colour, style))

    def pin(self, point: Array, text: str, colour: str, offset: tuple[int, int]) -> None:
        """A named point."""
        style = f'r="4.5" fill="white" stroke="{colour}" stroke-width="2.5"'
        self._shapes.append(lambda place: '<circle cx="{:.1f}" cy="{:.1f}" {}/>'.format(*place(point), style))
        self.label(point, text, colour, offset)

    def frame(self, pose: Array, colour: str) -> None:
        """The two axes of a link's frame that lie in the picture."""

        def arrows(place: Callable[[Array], Array]) -> str:
            origin, ways = place(pose[:3, 3]), {"xyz"[i]: pose[self._axes, i] * self._flip for i in self._axes}
            return "".join(
                svg.line([origin, origin + _ARROW * way], colour, 1.5, ARROW)
                + svg.text(origin + (_ARROW + 14) * way + [-3, 4], name, colour, 'font-size="11"')
                for name, way in ways.items()
            )

        self._points.append(pose[:3, 3])
        self._shapes.append(arrows)

    def drawn(self, corner: tuple[int, int]) -> str:
        """With its top left corner there."""
        flat = np.array(self._points)[:, self._axes] * self._flip
        scale = ([WIDTH - 2 * _MARGIN, HEIGHT - _TOP - 1.3 * _MARGIN] / np.ptp(flat, axis=0).clip(1e-9)).min()
        shift = [WIDTH / 2, (HEIGHT + _TOP) / 2] - scale * (flat.min(axis=0) + flat.max(axis=0)) / 2
        shapes = [shape(lambda point: scale * point[self._axes] * self._flip + shift) for shape in self._shapes]
        border = svg.rectangle((0, 0), WIDTH, HEIGHT, "white", f'stroke="{PALE[GREY]}"')
        return "\n".join([f'<g transform="translate{corner}">', border, self._heading, *shapes, "</g>"])


def _at(pose: Array, x: float = 0.0, y: float = 0.0, z: float = 0.0) -> Array:
    return np.asarray(pose[:3] @ [x, y, z, 1])


def rack() -> Panel:
    """The excavator's slew, from above."""
    machine, panel = load_machine("excavator"), Panel("rack, from above", "x = radius · q", (0, 1))
    radius, child = machine.chain["ratio"][0], link_frames(machine, machine.pose({"slew": 0.6}))[0]
    base = np.eye(4)
    panel.link(_at(child), _at(child, 3 * radius), CHILD)
    turns = np.linspace(0, 2 * np.pi, 61)
    panel.line([_at(base, radius * np.cos(turn), radius * np.sin(turn)) for turn in turns], CHILD, 2)
    panel.line([_at(base, -1.5 * radius, -1.06 * radius), _at(base, 2 * radius, -1.06 * radius)], GREY, 6)
    panel.actuator(_at(base, -4 * radius, -1.06 * radius), _at(base, -1.5 * radius, -1.06 * radius))
    panel.line([_at(base), _at(base, 0, -radius)], INK, 1, DASHED)
    panel.label(_at(base, 0, -radius / 2), "radius", INK, (-22, 0))
    panel.line([_at(base), _at(base, 2.6 * radius)], GREY, 1, DASHED)
    panel.line([_at(base, *2 * radius * np.array([np.cos(q), np.sin(q)])) for q in np.linspace(0, 0.6, 9)], INK, 1)
    panel.label(_at(base, 2 * radius, 0.6 * radius), "q", INK, (6, 0))
    panel.frame(base, PARENT)
    panel.frame(child, CHILD)
    return panel


def slide(count: int, title: str, law: str) -> Panel:
    """So many stages of the timber crane's telescope, level and fully out."""
    machine, panel = load_machine("timber_crane"), Panel(title, law)
    index, q = machine.index("telescope"), machine.chain["prismatic"] * machine.chain["upper"]
    parent, last = link_frames(machine, q)[index - 1 : index + 1]
    stages = [*stage_frames(machine, q)["telescope"], last][:count]
    child, length = stages[-1], machine.chain["pivots"]["origin"][index, 0, 0, 3]
    start = _at(stages[0], -q[index])
    panel.link(_at(parent), _at(parent, length), PARENT, 34)
    for number, pose in enumerate(stages):
        panel.link(_at(pose), _at(pose, length), CHILD if pose is child else GREY, 22 - 11 * number)
    below = np.array([0, 0, -0.13 * np.linalg.norm(_at(child, length) - _at(parent))])
    panel.line([start, start + below, _at(stages[0]) + below, _at(stages[0])], INK, 1, DASHED)
    panel.label((start + _at(stages[0])) / 2 + below, "stroke x", INK, (0, 14))
    for number, pose in enumerate(stages if len(stages) > 1 else ()):
        panel.label(_at(pose), "mimic" if number else "leader", INK, (10, -58))
    for pose, colour in (parent, PARENT), *((pose, CHILD if pose is child else GREY) for pose in stages):
        panel.frame(pose, colour)
    return panel


def pinned(joint: str, title: str, law: str, labels: dict[str, tuple[int, int]]) -> Panel:
    """A joint of the excavator at q = 0, with its parent link level."""
    machine, panel = load_machine("excavator"), Panel(title, law)
    index, q = machine.index(joint), np.zeros(len(machine.joints))
    parent, child, following = link_frames(machine, q)[index - 1 : index + 2]
    bars = bar_positions(machine, q)[joint]
    base_pin, end = bars.pop("actuator")
    pins = {"base_pin": (base_pin, PARENT), "knee" if bars else "rod_pin": (end, PARENT if bars else CHILD)}
    pins |= {f"{bar}_pin": (start, PARENT if bar == "rocker" else CHILD) for bar, (start, _) in bars.items()}
    panel.link(_at(parent), _at(child), PARENT)
    panel.link(_at(child), _at(child) + (1 if bars else 0.7) * (_at(following) - _at(child)), CHILD)
    for name, (point, colour) in pins.items():
        if name != "knee":
            start, end_of_link = (_at(parent), _at(child)) if colour == PARENT else (_at(child), _at(following))
            beam = end_of_link - start
            panel.link(start + beam * np.clip((point - start) @ beam / (beam @ beam), 0, 1), point, colour, 9)
    for start, _ in bars.values():
        panel.line([start, end], INK, 4)
    panel.actuator(base_pin, end)
    panel.frame(parent, PARENT)
    panel.frame(child, CHILD)
    for name, (point, colour) in pins.items():
        panel.pin(point, name, colour, labels[name])
    return panel


def hanging() -> Panel:
    """The timber crane's grapple at home."""
    machine, panel = load_machine("timber_crane"), Panel("passive: true", "no actuator: the links hang plumb")
    *_, carrier, rotator, tool = link_frames(machine, machine.home)
    pivots = hanging_frames(machine, machine.home)
    panel.link(_at(np.block([[carrier[:3, :3], pivots[0][:3, 3:]], [0, 0, 0, 1]]), -0.5), _at(pivots[0]), PARENT)
    panel.link(_at(pivots[0]), _at(rotator), GREY, 9)
    panel.link(_at(rotator), _at(tool), CHILD)
    for name, pose in zip(machine.passive_joints, pivots, strict=True):
        panel.pin(_at(pose), f"{name}: passive", GREY, (82, 0))
    panel.pin(_at(rotator), "rotator: driven", CHILD, (-68, 0))
    panel.frame(tool, CHILD)
    panel.label(_at(tool), "tool", CHILD, (-30, 0))
    return panel


def panels() -> Iterator[Panel]:
    """One for each kind."""
    yield rack()
    yield slide(1, "direct", "x = q, how far the child has slid")
    yield pinned("boom", "cylinder", "x = distance between the pins", {"base_pin": (0, 20), "rod_pin": (0, -18)})
    labels = {"base_pin": (0, -18), "knee": (0, -18), "rocker_pin": (-26, 24), "coupler_pin": (48, -10)}
    yield pinned("bucket", "four_bar, at q = 0", "x = distance from base_pin to knee", labels)
    yield slide(2, "direct, on a telescope", "x = q; each mimic joint adds its multiplier · q")
    yield hanging()


def main() -> None:
    """Write the drawing."""
    drawn = [panel.drawn((n % COLUMNS * WIDTH, n // COLUMNS * HEIGHT)) for n, panel in enumerate(panels())]
    height = len(drawn) // COLUMNS * HEIGHT
    write_text(Path(__file__).with_name("linkages.svg"), svg.drawing(COLUMNS * WIDTH, height, drawn))


if __name__ == "__main__":
    main()
