"""The paper's efficiency network, and its file.

The inputs are the paper's force, velocity and actuator parameters, made dimensionless. The output is
|P| / (|P| + losses) with P the power at the rod: the efficiency when driving, and a smooth measure of the same
losses when regenerating, where the efficiency itself has a corner at zero.
"""

from functools import cached_property
from typing import Literal

import numpy as np

from emla_design.actuator.drive import Drive
from emla_design.actuator.duty import Duty, Sample, steady_samples
from emla_design.actuator.power import cycle_efficiency
from emla_io.settings import Settings
from emla_model.kernels.records import Array, Records

LAYERS = (64, 32, 16, 4)
_POINTS_OF_A_DUTY = 64
_LEAST_SHARE = 1e-3


def features(drive: Drive, samples: Records[Sample]) -> Array:
    """The network's inputs, one row for each moving, loaded sample.

    They are ln(F/F_rated), ln(v/v_rated), whether the motor drives, the transmission's efficiency that way, and the
    copper, iron and inverter losses at the rated point as shares of the rated power.
    """
    record, driving = drive.record, samples["force"] * samples["velocity"] > 0
    current = record["rated_torque"] / record["torque_constant"]
    power = record["rated_torque"] * record["rated_speed"]
    columns = np.broadcast_arrays(
        np.log(np.abs(samples["force"]) / (record["k"] * record["rated_torque"])),
        np.log(np.abs(samples["velocity"]) * record["k"] / record["rated_speed"]),
        driving,
        np.where(driving, 1 / record["driving_gain"], record["back_driven_gain"]),
        1.5 * record["r_s"] * current**2 / power,
        record["iron_torque"] / record["rated_torque"],
        drive.drop * current / power,
    )
    return np.column_stack(columns)


def useful_share(rod_power: Array, bus_power: Array) -> Array:
    """The network's output for these powers."""
    return np.asarray(np.abs(rod_power) / (np.abs(rod_power) + bus_power - rod_power))


def bus_power(rod_power: Array, share: Array) -> Array:
    """The inverse of `useful_share`."""
    return np.asarray(rod_power + np.abs(rod_power) * (1 / np.clip(share, _LEAST_SHARE, 1) - 1))


class Scale(Settings):
    """Min-max scaling to between -1 and 1."""

    low: tuple[float, ...]
    high: tuple[float, ...]

    @classmethod
    def of(cls, rows: Array) -> "Scale":
        """The scale that spans these rows. A constant column maps to zero."""
        low, high = rows.min(axis=0), rows.max(axis=0)
        padding = np.where(high - low < 1e-9, 1.0, 0.0)
        return cls(low=(low - padding).tolist(), high=(high + padding).tolist())

    def apply(self, rows: Array) -> Array:
        """Scale rows."""
        return np.asarray(2 * (rows - self.low) / np.subtract(self.high, self.low) - 1)

    def undo(self, rows: Array) -> Array:
        """Scale rows back."""
        return np.asarray((rows + 1) / 2 * np.subtract(self.high, self.low) + self.low)


class Network(Settings):
    """A trained network: hidden layers with tanh, then a linear output."""

    format: Literal[1] = 1
    digest: str
    """Identifies the catalogue and the losses that it was trained for."""
    points: int
    """The number of points, before the split into training, validation and test points."""
    test_error: float
    """Mean absolute error of the efficiency, as a fraction, on the test points."""
    inputs: Scale
    output: Scale
    weights: tuple[tuple[tuple[float, ...], ...], ...]
    biases: tuple[tuple[float, ...], ...]

    @cached_property
    def _layers(self) -> list[tuple[Array, Array]]:
        return [(np.array(weights), np.array(bias)) for weights, bias in zip(self.weights, self.biases, strict=True)]

    def predict(self, rows: Array) -> Array:
        """The `useful_share` for rows of `features`."""
        *hidden, (last_weights, last_bias) = self._layers
        values = self.inputs.apply(rows)
        for weights, bias in hidden:
            values = np.tanh(values @ weights + bias)
        return self.output.undo(values @ last_weights + last_bias)[:, 0]

    def cycle_efficiency(self, drive: Drive, duty: Duty) -> float:
        """The steady-state efficiency over a duty, from evenly spaced instants.

        The network never extrapolates: instants at rest or outside its training range take the exact model.
        """
        t = duty.t[0] + duty.duration * (np.arange(_POINTS_OF_A_DUTY) + 0.5) / _POINTS_OF_A_DUTY
        samples = steady_samples(np.interp(t, duty.t, duty.force), np.interp(t, duty.t, duty.velocity))
        rod, bus = samples["force"] * samples["velocity"], drive.operate(samples)["power"]
        working = np.flatnonzero(rod)
        rows = features(drive, samples[working])
        known = (np.abs(self.inputs.apply(rows)) <= 1 + 1e-6).all(axis=1)
        bus[working[known]] = bus_power(rod[working[known]], self.predict(rows[known]))
        return cycle_efficiency(*(float(np.maximum(power, 0).sum()) for power in (bus, -bus, rod, -rod)))
