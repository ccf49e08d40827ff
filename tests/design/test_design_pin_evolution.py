"""NSGA-II against simpler searches for pins, from the same first generation and with as many evaluations."""

import time

import numpy as np
import pytest
from pin_cases import swept, with_pins
from pymoo.indicators.hv import HV
from random_arms import bundled

from emla_design import size
from emla_design.actuator.power import cycle_totals
from emla_design.pins.placing import evolve, pareto_front
from emla_design.pins.site import Site
from emla_design.pins.space import PinSpace, Placement


def score_the_start(space, first, _generations, _seed):
    for genes in first:
        space.score(genes)


def search_at_random(space, first, generations, seed):
    drawn = np.random.default_rng([seed, 1]).integers(space.shape, size=(generations * len(first), len(space.shape)))
    for genes in [*first, *map(tuple, drawn[len(first) :].tolist())]:
        space.score(genes)


def climb(space, first, generations, seed):
    """A random step from a random member of the front so far, of 1 to 30 % of each gene's range."""
    random, shape, front = np.random.default_rng([seed, 1]), np.array(space.shape), {}
    for n in range(generations * len(first)):
        if n < len(first):
            genes = first[n]
        else:
            step = random.normal(size=len(shape)) * shape * 10 ** random.uniform(-2, -0.5)
            genes = tuple(np.rint(list(front)[random.integers(len(front))] + step).clip(0, shape - 1).astype(int))
        score = space.score(genes)
        if not any(is_as_good(other, score) for other in front.values()):
            front = {kept: other for kept, other in front.items() if not is_as_good(score, other)} | {genes: score}


def is_as_good(one, other):
    return one[-1] < other[-1] or all(a <= b for a, b in zip(one, other, strict=True))


def hypervolumes(catalogue, joint, searches, *, surveyed, population, generations):
    """A row for each of ten seeds. The objectives are shares of those with the present pins, and count up to 1.5."""
    machine, settings = bundled("crane"), with_pins(within=0.15)
    site, demand = Site(machine, joint), swept(machine, joint)
    before = Placement(site.present, size(demand.duty(site.present), catalogue, settings).pick)
    for seed in range(10):
        spaces = [PinSpace(site, demand, catalogue, settings) for _ in searches]
        first = spaces[0].first_generation([before, *pareto_front(spaces[0].survey(surveyed, seed))], population, seed)
        volumes = []
        for search, space in zip(searches, spaces, strict=True):
            search(space, first, generations, seed)
            feasible = np.reshape([score[:3] for score in space.scores.values() if not score[3]], (-1, 3))
            volumes.append(HV(ref_point=np.full(3, 1.5))(feasible / before.objectives))
        assert spaces[0].evaluations == spaces[1].evaluations == population * generations
        print(joint, seed, *(f"{each.__name__} {volume:.4f}" for each, volume in zip(searches, volumes, strict=True)))
        yield volumes


def test_nsga2_beats_random_search_for_each_of_ten_seeds(catalogue):
    searches = evolve, search_at_random
    for evolved, drawn in hypervolumes(catalogue, "tilt", searches, surveyed=12, population=16, generations=14):
        assert evolved > drawn > 0


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("joint", ["lift", "tilt"])
def test_it_does_so_at_full_size(catalogue, joint):
    searches = evolve, search_at_random, climb, score_the_start
    for evolved, drawn, *_ in hypervolumes(catalogue, joint, searches, surveyed=240, population=60, generations=40):
        assert evolved > drawn > 0


@pytest.mark.slow
def test_the_network_knows_the_efficiency_with_other_pins_too(catalogue, network):
    """It also prints what the network, and the exact sum that it could replace, cost beside a whole evaluation."""
    machine = bundled("crane")
    space = PinSpace(Site(machine, "lift"), swept(machine, "lift"), catalogue, with_pins(within=0.15))
    found = list(space.survey(200, 0))
    designs = [each.design for each in found]
    steps = {
        "evaluation": lambda: [space.placement(space.genes(each)).objectives for each in found],
        "exact": lambda: [cycle_totals(d.drive.record, d.drive.drop, d.basis.duty.samples).efficiency for d in designs],
        "network": lambda: [network.cycle_efficiency(d.drive, d.basis.duty) for d in designs],
    }
    results = {}
    for name, step in steps.items():
        start, results[name] = time.process_time(), step()
        print(f"{name}: {1e3 * (time.process_time() - start) / len(found):.3f} ms")
    error = np.abs(np.subtract(results["network"], results["exact"])).mean()
    print(f"{len(found)} designs, mean error {100 * error:.2f} points")
    assert 0 < error < 0.005
