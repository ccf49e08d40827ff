import json
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from joblib import parallel_config
from pymoo.indicators.hv import HV

from emla_design import Duty, SizingSettings, size, size_each
from emla_design.actuator.evaluator import Evaluator
from emla_design.actuator.settings import Losses
from emla_design.search.evolution import evolve
from emla_design.search.network import LAYERS
from emla_design.search.space import Space, pareto_front
from emla_design.search.training import (
    cache_path,
    efficiency_error,
    save_network,
    split,
    stored_network,
    train_network,
    training_grid,
)

SETTINGS = SizingSettings()
FEW = {"ratios": [5, 10, 20], "leads": [0.01, 0.02]}


def hypervolume(front):
    return HV(ref_point=[0, 18_000])(np.array([[-design.efficiency, design.rated_power] for design in front]))


def summary(sizing):
    return [(design.actuator.name, design.efficiency) for design in sizing.best_of_each_motor]


@pytest.fixture(scope="module")
def exhaustive(catalogue, lift):
    return pareto_front(Space(lift, catalogue, SETTINGS).every_design())


def test_the_bundled_network_is_the_papers_and_within_half_a_point(catalogue, network):
    rows, rod, bus = training_grid(catalogue, Losses())
    training, validation, test = split(len(rows))
    assert tuple(map(len, network.biases)) == (*LAYERS, 1) == (64, 32, 16, 4, 1)
    assert (len(training), len(validation), len(test)) == (32_200, 6_900, 6_900)
    assert len({*training, *validation, *test}) == 46_000
    assert efficiency_error(network, rows[test], rod[test], bus[test]) < 0.005


def test_the_network_follows_the_exact_model_over_a_cycle(exhaustive, network, lift):
    errors = [abs(network.cycle_efficiency(design.drive, lift) - design.efficiency) for design in exhaustive]
    assert 1e-6 < max(errors) < 0.01


def test_another_catalogue_gets_its_own_network_stored_as_json(catalogue, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    few = catalogue[-2:]
    assert stored_network(few, Losses()) is None
    trained = train_network(few, Losses(), epochs=4)
    assert trained.test_error < 0.02
    save_network(trained)
    assert json.loads(cache_path(trained.digest).read_text())["format"] == 1
    assert stored_network(few[::-1], Losses()).weights == trained.weights
    assert stored_network(few, Losses(stage_efficiency=0.9)) is None
    cache_path(trained.digest).write_text('{"format": 1, "digest": ')
    assert stored_network(few, Losses()) is None


@pytest.mark.slow
def test_one_joints_front_is_found_with_any_seed_and_also_without_nsga2(
    catalogue, lift, network, exhaustive, monkeypatch
):
    """This shows that the search as a whole is right. It is no evidence for NSGA-II or for the network."""
    remembered = cache(Evaluator(lift, SETTINGS).design)  # It only saves time: the same duty gives the same designs.
    monkeypatch.setattr("emla_design.search.space.Evaluator", lambda *_: SimpleNamespace(design=remembered))
    for seed in range(20):
        sizing = size(lift, catalogue, SETTINGS, seed=seed, network=network)
        assert sizing.checked < 0.7 * sizing.possible
        assert hypervolume(sizing.front) >= 0.999 * hypervolume(exhaustive), seed
    space = Space(lift, catalogue, SETTINGS)
    climbed = pareto_front(space.climb(motor) for motor in range(len(space.motors)))
    assert hypervolume(climbed) >= 0.999 * hypervolume(exhaustive)


def test_a_heavy_rotor_does_not_pass_for_an_efficient_one(catalogue):
    t = np.linspace(0, 5, 51)
    light_and_quick = Duty(t, np.full(51, 200), 0.05 * np.sin(2 * np.pi * t / 5))
    assert size(light_and_quick, catalogue, SETTINGS).front[-1].rated_power < 500


def test_nsga2_comes_near_the_front_without_the_last_steps(catalogue, lift, exhaustive):
    space = Space(lift, catalogue, SETTINGS)
    evolve(space, lambda design: design.efficiency, seed=0)
    assert hypervolume(pareto_front(space.visited.values())) >= 0.98 * hypervolume(exhaustive)


def test_every_design_shown_has_the_exact_models_figures(catalogue, lift, network):
    misleading = network.model_copy(update={"output": network.output.model_copy(update={"low": (0.5,)})})
    for design in size(lift, catalogue[-3:], SETTINGS, network=misleading).front:
        again = Evaluator(lift, SETTINGS).design(design.motor, design.ratio, design.screw.lead)
        assert (design.efficiency, design.checks) == (again.efficiency, again.checks)


def test_the_tolerance_trades_efficiency_for_a_smaller_motor(catalogue, lift):
    strict, lax = (size(lift, catalogue, SizingSettings(**FEW, tolerance=tolerance)) for tolerance in (0, 1))
    assert len(strict.front) > 1
    assert strict.pick is strict.front[-1]
    assert lax.pick is lax.front[0]


@pytest.mark.slow
def test_ranges_do_at_least_as_well_as_the_values_in_them(lift, exhaustive):
    ranges = SizingSettings(ratios={"min": 1, "max": 20}, leads={"min": 0.002, "max": 0.025})
    assert hypervolume(size(lift, [design.motor for design in exhaustive], ranges).front) >= hypervolume(exhaustive)


def test_a_load_that_is_only_held_gets_the_smallest_motor_that_holds_it(catalogue):
    held = Duty([0, 10], [20e3] * 2, [0, 0])
    feasible = [design for design in Space(held, catalogue[:8], SETTINGS).every_design() if design.feasible]
    assert size(held, catalogue[:8], SETTINGS).pick.rated_power == min(design.rated_power for design in feasible)


def test_many_duties_go_through_the_joblib_backend_in_order(catalogue, lift):
    duties = [Duty(lift.t, factor * lift.force, lift.velocity) for factor in (3, 1)]
    with parallel_config(backend="threading"):
        together = list(size_each(duties, catalogue[-1:], SETTINGS, seed=3, jobs=2))
    assert [summary(sizing) for sizing in together] == [
        summary(size(d, catalogue[-1:], SETTINGS, seed=3)) for d in duties
    ]
