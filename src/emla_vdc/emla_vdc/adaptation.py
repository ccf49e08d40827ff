"""The natural adaptation law on each body's pseudo-inertia: dL/dt = L·S·L/γ.

After Lee, Kwon and Park (IROS 2018). One γ serves all bodies, as in the paper, but it is not a number to tune:
`adapt` sets it so that the law acts on the strokes' velocity errors like an integrator of known bandwidth.
"""

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Record, Records
from emla_vdc.recursion import Body

_LARGEST_STEP = 0.05
"""The most that one step may change a pseudo-inertia, relative to itself."""
_FORGETTING = 0.002
"""The rate at which estimates return to the model, 1/s. It keeps them from fading away."""


class Adaptation(Record):
    """The law's settings."""

    adaptation: float
    """Its bandwidth, rad/s."""
    least_gamma: float
    greatest_mass: float
    """The most that a body's `_equivalent_mass` may grow to, kg."""
    size: float
    """The machine's size, m."""


@kernel
def _multiply(left: Array, right: Array, product: Array) -> None:
    """product = left·right, all 4×4."""
    for row in range(4):
        for column in range(4):
            total = 0.0
            for inner in range(4):
                total += left[row, inner] * right[inner, column]
            product[row, column] = total


@kernel
def _relative_rate(body: Body) -> float:
    """Leave L·S in `body.change`, and return tr(L·S·L·S): the square of the law's relative rate for γ = 1."""
    _multiply(body.inertia, body.gradient, body.change)
    square = 0.0
    for row in range(4):
        for column in range(4):
            square += body.change[row, column] * body.change[column, row]
    return square


@kernel
def excitation(bodies: Records[Body]) -> float:
    """W² = Σ tr(L·S·L·S) over the bodies that have mass. Leaves each L·S for `_congruence`."""
    total = 0.0
    for body in bodies.flat:
        if body.inertia[3, 3] > 0:
            total += _relative_rate(body)
    return total


@kernel
def _congruence(body: Body, step: float) -> None:
    """L ← G·L·Gᵀ with G = 1 + step·L·S/2. To first order this is the law, and it keeps L positive definite."""
    factor, product = body.change, body.gradient
    for row in range(4):
        for column in range(4):
            factor[row, column] = (row == column) + step / 2 * factor[row, column]
    _multiply(factor, body.inertia, product)
    for row in range(4):
        for column in range(row + 1):
            total = 0.0
            for inner in range(4):
                total += product[row, inner] * factor[column, inner]
            body.inertia[row, column] = body.inertia[column, row] = total


@kernel
def _equivalent_mass(body: Body, size: float) -> float:
    """A body's mass, with its second moments counted as mass at the distance `size`, kg."""
    return float(body.inertia[3, 3] + (body.inertia[0, 0] + body.inertia[1, 1] + body.inertia[2, 2]) / size**2)


@kernel
def adapt(bodies: Records[Body], tuning: Adaptation, dissipation: float, dt: float) -> None:
    """Take one step of `dt` seconds. `dissipation` is Σ K_v·(ẋ_r - ẋ)² over the strokes, W.

    γ follows from Σ tr(L·S·L·S)/γ = bandwidth·dissipation, but is at least `tuning.least_gamma`: where the
    motion says little about the masses, they move little.
    """
    excited = excitation(bodies)
    if not (excited > 0 and dissipation > 0):
        return
    gamma = max(excited / (tuning.adaptation * dissipation), tuning.least_gamma)
    step = min(dt / gamma, _LARGEST_STEP / excited**0.5)
    for body in bodies.flat:
        if body.inertia[3, 3] > 0:
            _congruence(body, step)
            keep = min(1 - _FORGETTING * dt, tuning.greatest_mass / _equivalent_mass(body, tuning.size))
            for row in range(4):
                for column in range(4):
                    nominal = body.nominal[row, column] + body.tare[row, column]
                    body.inertia[row, column] = nominal + keep * (body.inertia[row, column] - nominal)
