"""Training the network on the paper's grid, and keeping it until the catalogue changes."""

import hashlib
import itertools
import json
import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emla_design.actuator.catalogue import Catalogue
from emla_design.actuator.drive import Drive
from emla_design.actuator.duty import steady_samples
from emla_design.actuator.power import point_efficiency
from emla_design.actuator.screw import estimated_screw
from emla_design.actuator.settings import Losses, SizingSettings
from emla_design.search.network import LAYERS, Network, Scale, bus_power, features, useful_share
from emla_io.errors import JobError
from emla_io.files import read_text, write_text
from emla_io.paths import cache_folder
from emla_model.kernels.records import Array
from emla_model.machine.bundled import config_folder

POINTS = 46_000
EPOCHS = 80
"""Each epoch is as long as the training set of a full grid, however few points there are."""

_MODEL_VERSION = 1
"""Raise this when the exact model or the features change, so that stored networks are trained again."""
_FORCES = np.arange(1, 301) * 1e3
_VELOCITIES = np.array([0.025, 0.05, 0.075, 0.1])
_RATIOS = (1, 5, 10, 15, 20)
_LEADS = (0.001, 0.005, 0.01, 0.015, 0.02, 0.025)
_DIAMETERS = (0.025, 0.05, 0.08)
_LARGEST_MOTOR = 16_610.0
"""The rated power, W, at which the catalogue ends that the grid's forces suit. They are scaled for others."""
_FEWEST_POINTS = 500
_MOST_MOTORS = 40
"""Of a larger catalogue, this many are taken, spread over its sizes."""


def training_grid(catalogue: Catalogue, losses: Losses) -> tuple[Array, Array, Array]:
    """(features, rod power, bus power) at the points of the grid that are within the motor's three ratings.

    The grid is the paper's, run in both directions and with three screw diameters.
    """
    scale = max(entry.motor.rated_power for entry in catalogue) / _LARGEST_MOTOR
    grid = steady_samples(scale * _FORCES[:, None], np.concatenate([_VELOCITIES, -_VELOCITIES]))
    settings, parts = SizingSettings(losses=losses), []
    motors = sorted(catalogue, key=lambda entry: entry.motor.rated_power)
    ranks = np.linspace(0, len(motors) - 1, min(len(motors), _MOST_MOTORS)).round().astype(int)
    for entry, ratio, lead, diameter in itertools.product([motors[n] for n in ranks], _RATIOS, _LEADS, _DIAMETERS):
        drive, motor = Drive(entry, ratio, estimated_screw(diameter, lead), 1.0, settings), entry.motor
        points = drive.operate(grid)
        feasible = (
            (np.abs(points["power"]) <= motor.rated_power)
            & (np.abs(points["speed"]) <= motor.rated_speed)
            & (np.abs(points["torque"]) <= motor.rated_torque)
        )
        kept = grid[feasible]
        parts.append((features(drive, kept), kept["force"] * kept["velocity"], points["power"][feasible]))
    rows, rod, bus = (np.concatenate(column) for column in zip(*parts, strict=True))
    return rows, rod, bus


def split(count: int) -> list[NDArray[np.int64]]:
    """Indices of training, validation and test points, 70/15/15, of at most `POINTS` drawn from `count`."""
    drawn = np.random.default_rng(0).permutation(count)[:POINTS]
    return list(np.split(drawn, [len(drawn) * 70 // 100, len(drawn) * 85 // 100]))


def efficiency_error(network: Network, rows: Array, rod: Array, bus: Array) -> float:
    """The mean absolute error of the efficiency at these points, as a fraction."""
    predicted = point_efficiency(rod, bus_power(rod, network.predict(rows)))
    return float(np.abs(predicted - point_efficiency(rod, bus)).mean())


def train_network(
    catalogue: Catalogue, losses: Losses, *, epochs: int = EPOCHS, progress: Callable[[float], None] = lambda _: None
) -> Network:
    """Fit the network with Adam, and keep the epoch that does best on the validation points.

    `progress` is told the fraction that is done. Raises JobError if the motors reach too little of the grid.
    """
    from sklearn.neural_network import MLPRegressor
    from threadpoolctl import threadpool_limits

    rows, rod, bus = training_grid(catalogue, losses)
    if len(rows) < _FEWEST_POINTS:
        raise JobError(f"these motors reach {len(rows)} points of the training grid, too few to train on")
    training, validation, test = split(len(rows))
    shares = useful_share(rod, bus)[:, None]
    inputs, output = Scale.of(rows[training]), Scale.of(shares[training])
    x, y = inputs.apply(rows).astype("f4"), output.apply(shares)[:, 0].astype("f4")
    model = MLPRegressor(
        hidden_layer_sizes=LAYERS, activation="tanh", alpha=0.0, learning_rate_init=1e-3, random_state=0
    )
    shuffle, least_error = np.random.default_rng(0), math.inf
    with threadpool_limits(1):
        for epoch in range(epochs):
            order = np.resize(shuffle.permutation(training), POINTS * 70 // 100)
            model.partial_fit(x[order], y[order])
            if (error := np.abs(model.predict(x[validation]) - y[validation]).mean()) < least_error:
                least_error, weights, biases = error, _rounded(model.coefs_), _rounded(model.intercepts_)
            progress((epoch + 1) / epochs)
    network = Network(
        digest=digest(catalogue, losses),
        points=min(len(rows), POINTS),
        test_error=0.0,
        inputs=inputs,
        output=output,
        weights=weights,
        biases=biases,
    )
    return network.model_copy(update={"test_error": efficiency_error(network, rows[test], rod[test], bus[test])})


def _rounded(arrays: list[Array]) -> tuple[Any, ...]:
    return tuple(array.astype(float).round(6).tolist() for array in arrays)


def digest(catalogue: Catalogue, losses: Losses) -> str:
    """Names all that a network depends on. Nine digits of each figure keep it the same on every platform."""
    thermal = {"thermal_time_constant", "winding_time_constant", "max_temperature"}
    motors = sorted(
        [f"{value:.9g}" for value in (*entry.motor.model_dump(exclude=thermal).values(), entry.highest_bus_voltage)]
        for entry in catalogue
    )
    return hashlib.sha256(json.dumps([_MODEL_VERSION, motors, losses.model_dump()]).encode()).hexdigest()[:16]


def stored_network(catalogue: Catalogue, losses: Losses) -> Network | None:
    """The network that ships with emla or one trained on this computer, if it is for these motors and losses."""
    key = digest(catalogue, losses)
    return _read(config_folder() / "motors/network.json", key) or _read(cache_path(key), key)


def save_network(network: Network) -> None:
    """Write a network to the cache, as JSON."""
    write_text(cache_path(network.digest), network.model_dump_json() + "\n")


def cache_path(key: str) -> Path:
    """Where the network with this digest is kept."""
    return cache_folder() / f"networks/{key}.json"


def _read(path: Path, key: str) -> Network | None:
    """A file that is missing, damaged or stale counts as no network."""
    with suppress(ValueError):
        network = Network.model_validate_json(read_text(path))
        network.predict(np.array([network.inputs.low]))
        return network if network.digest == key else None
    return None
