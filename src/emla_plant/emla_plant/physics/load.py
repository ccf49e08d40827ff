"""The payload: a point mass at the tool or on a rope, which can be taken up and set down. All is in the base frame."""

import math

from emla_model.constants import CYCLE
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Record, Records, Vector3
from emla_model.kernels.vectors import IDENTITY, ZERO, Vector, across, add_scaled, dot, norm, scaled, subtract, vector
from emla_plant.physics.mechanics import ArmDynamics, Link, LinkFrame, PerBody, locate, put

TAKE_UP_TIME = 1.0
"""In which the machine takes a load's weight from the ground, or gives it back, s."""


class Load(Record):
    """The payload and its rope."""

    mass: float
    """What the machine bears now, kg."""
    lumped: float
    """What the last link's inertia holds of it already, kg."""
    previous: float
    wanted: float
    """The masses between which it is changing, kg."""
    progress: float
    """Of that change, from 0 to 1."""
    rope: float
    """The length L, m. 0 for a load that is fixed to the tool."""
    tool: Vector3
    """In the last body's frame, m."""
    position: Vector3
    velocity: Vector3
    """Of the load, m and m/s."""
    direction: Vector3
    """The unit vector u from the tool to the load."""
    centripetal: float
    """L·|du/dt|², m/s²."""
    lever: PerBody
    """Room for a row of the tool's Jacobian in the strokes."""


@kernel
def _take_up(load: Load) -> None:
    """One cycle along m = m₁ + (m₀ - m₁)·(1 + cos(π·t/T))/2."""
    if load.progress < 1:
        load.progress = min(load.progress + CYCLE / TAKE_UP_TIME, 1.0)
        load.mass = load.wanted + (load.previous - load.wanted) * (1 + math.cos(math.pi * load.progress)) / 2


@kernel
def _swing(load: Load, tool: Vector, gravity: Vector) -> None:
    """One cycle of a spherical pendulum by SHAKE, which keeps the rope's length and adds no damping.

    The load falls freely, and is then drawn back along the rope's last direction to the distance L from the tool.
    """
    start, along = vector(load.position), vector(load.direction)
    fallen = add_scaled(start, add_scaled(vector(load.velocity), gravity, CYCLE), CYCLE)
    aside = across(subtract(fallen, tool), along)
    span = add_scaled(aside, along, math.sqrt(max(load.rope**2 - dot(aside, aside), 0.0)))
    direction = scaled(span, 1 / norm(span))
    position, turn = add_scaled(tool, direction, load.rope), subtract(direction, along)
    put(load.velocity, scaled(subtract(position, start), 1 / CYCLE))
    put(load.position, position)
    put(load.direction, direction)
    load.centripetal = load.rope * dot(turn, turn) / CYCLE**2


@kernel
def _hang(load: Load, tool: Vector, velocity: Vector, gravity: Vector) -> None:
    """Put the load straight below a tool that has this velocity."""
    direction = scaled(gravity, 1 / norm(gravity))
    put(load.direction, direction)
    put(load.position, add_scaled(tool, direction, load.rope))
    put(load.velocity, velocity)
    load.centripetal = 0.0


@kernel
def _add_load_along(arm: ArmDynamics, links: Records[Link], load: Load, direction: Vector) -> None:
    """Add the load's inertia and weight along a unit vector u to the strokes' M and h.

    With the tool's acceleration J·ẍ + b, and j = Jᵀ·u:  M += m·j·jᵀ  and  h += m·j·(u·(b - g) - L·|du/dt|²).
    """
    mass = load.mass - load.lumped
    bias = dot(direction, subtract(vector(arm.tool.bias), vector(arm.gravity))) - load.centripetal
    for row in range(len(links)):
        load.lever[row] = dot(direction, vector(arm.tool.partials[row])) / links[row].slope
        bias -= load.lever[row] * links[row].curvature * links[row].qd ** 2
    for row in range(len(links)):
        arm.bias[row] += mass * load.lever[row] * bias
        for column in range(len(links)):
            arm.mass[row, column] += mass * load.lever[row] * load.lever[column]


@kernel
def carry(arm: ArmDynamics, links: Records[Link], frames: Records[LinkFrame], load: Load, at_rest: bool) -> None:
    """Bring the load up to date with the arm, a cycle later unless `at_rest`, and add it to the arm's M and h.

    A rope passes on only what acts along it. An empty hook hangs straight, so a load is taken up without a swing.
    """
    locate(arm.tool, frames, len(links), vector(load.tool))
    tool, gravity = vector(arm.tool.position), vector(arm.gravity)
    if at_rest:
        _hang(load, tool, ZERO, gravity)
    else:
        _take_up(load)
        if load.rope and load.mass:
            _swing(load, tool, gravity)
        else:
            _hang(load, tool, vector(arm.tool.velocity), gravity)
    if load.mass != load.lumped:
        for axis in range(1 if load.rope else 3):
            _add_load_along(arm, links, load, vector(load.direction) if load.rope else IDENTITY[axis])


def change_load(load: Load, mass: float) -> None:
    """Let the payload become `mass` kg, smoothly from what it is now."""
    if mass != load["wanted"]:
        load["previous"], load["wanted"], load["progress"] = load["mass"], mass, 0.0
