"""Redraw docs/motion.png from the generator's own references. Run by `make picture`; it needs Chromium."""

from collections.abc import Iterator

import numpy as np
from photograph import photograph_figure

from emla_io.pages.series import Panels, curve
from emla_io.pages.theme import COLOURS, INK
from emla_model import load_machine
from emla_trajectory import Cancel, Jog, ProtectiveStop, Trajectory, Waypoint
from emla_trajectory.instructions import Instruction
from emla_trajectory.planning.limits import STEP

WIDTH, PANEL, SECONDS = 1100, 210, 6.0

Script = list[tuple[float, Instruction]]
"""Instructions for the crane's slew, each with the time at which it is sent."""


def points(number: int, *timed: tuple[float, float]) -> Trajectory:
    """A trajectory through these (time, angle) points."""
    waypoints = tuple(Waypoint(time=time, positions=(angle,)) for time, angle in timed)
    return Trajectory(id=number, joint_names=("slew",), points=waypoints)


def stream(speed: float, seconds: float) -> Script:
    """Set-points at 10 Hz."""
    return [(tick / 10, points(tick, (0.1, speed * tick / 10))) for tick in range(1, round(10 * seconds) + 1)]


def scripts() -> dict[str, Script]:
    """What each panel shows."""
    held: Script = [(tick / 50, Jog(velocities={"slew": 0.15 * (not 175 <= tick < 180)})) for tick in range(240)]
    return {
        "Waypoints: never outside their range": [(0, points(1, (1, 0.04), (3, 0.3), (3.7, 0.3), (5.5, 0.15)))],
        "A replacement at 2 s blends": [(0, points(1, (4, 0.3))), (2, points(2, (2, 0.45), (3.5, 0.55)))],
        "A stream is followed to its last point": stream(0.1, 4),
        "A stream that is too fast ends: the rest is dropped": stream(0.5, 2.5),
        "A cancel at 2 s brakes on the path": [(0, points(1, (4, 0.5))), (2, Cancel(id=1))],
        "A jog is held through a protective stop, 1.5 to 2.5 s, and renewed at 3.5 s": [
            *held,
            (1.5, ProtectiveStop(active=True)),
            (2.5, ProtectiveStop(active=False)),
        ],
    }


def asked(script: Script) -> Iterator[tuple[float, float]]:
    """When the slew is to be where."""
    for sent, instruction in script:
        if isinstance(instruction, Trajectory):
            yield from ((sent + point.time, point.positions[0]) for point in instruction.points)


def main() -> None:
    """Run each script on a machine that follows perfectly, and photograph the plots."""
    from following import Follower

    shown = scripts()
    panels = Panels(list(shown), 2, PANEL)
    for panel, script in enumerate(shown.values()):
        follower = Follower(load_machine("crane"))
        for sent, instruction in sorted(script, key=lambda entry: entry[0]):
            follower.generator.submit(int(follower.state["cycle"]) + round(1000 * sent), instruction)
        angle = follower.run(seconds=SECONDS)["position"][:, 0]
        t = STEP * np.arange(len(angle))
        panels.add(panel, curve(t, angle, "the slew's reference, rad", COLOURS[0], 2))
        panels.add(panel, curve(t, follower["velocity"][:, 0], "its velocity, rad/s", COLOURS[1]))
        if marks := list(asked(script)):
            x, y = zip(*marks, strict=True)
            style = {"mode": "markers", "marker": {"color": INK, "size": 5}}
            panels.add(panel, {"type": "scatter", "name": "points asked for", "x": x, "y": y, **style})
    photograph_figure(panels.figure, "motion.png", WIDTH)


if __name__ == "__main__":
    main()
