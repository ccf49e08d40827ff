"""Linkages on a joint, the regions of their pins, and the duty that they give."""

import math

import numpy as np
import pytest
from pin_cases import changed, sweep, swept, with_keys, with_pins
from pydantic import ValidationError
from random_arms import bundled

from emla_design.pins.demand import Demand
from emla_design.pins.regions import free_sites, freedoms
from emla_design.pins.site import Site
from emla_io.errors import InputError
from emla_model.linkages.four_bar import transmission_angles
from emla_model.machine.machine import build_machine
from emla_vdc.forces import actuator_forces


@pytest.mark.parametrize(
    ("machine", "name", "changes"),
    [
        ("crane", "tilt", {"base_pin": (0.4, 0, -0.1), "rod_pin": (0.4, 0, -0.1)}),
        ("crane", "slew", {"radius": 0.4}),
        ("excavator", "bucket", {"knee": (1.0, 0, 0.35), "base_pin": (0.1, 0, 0.3)}),
    ],
)
def test_the_duty_for_other_pins_is_that_of_the_machine_built_with_them(machine, name, changes):
    linkage = Site(bundled(machine), name).joint.linkage
    massless = linkage.model_copy(update={key: 0.0 for key, _ in linkage if key.endswith("_mass")})
    twins = with_keys(bundled(machine), name, linkage=massless, count=2)
    site, (_, *motion) = Site(twins, name), sweep(twins, name)
    geometry = site.moved(changes)
    duty = swept(twins, name).duty(geometry)
    _, velocity, force = actuator_forces(changed(twins, name, site.entry(geometry.linkage)), *motion, 300.0)
    assert duty.force == pytest.approx(force[:, twins.index(name)], abs=1e-6)
    assert duty.velocity == pytest.approx(velocity[:, twins.index(name)], abs=1e-12)


def test_a_cylinders_transmission_angle_is_that_at_its_nearer_pin():
    present = Site(bundled("crane"), "lift").present
    far, near, x = math.hypot(0.185 + 0.1893, 0.085 + 0.85), math.hypot(0.3734, 0.0458), present.lengths
    at_the_rod_pin = np.arccos((near**2 + x**2 - far**2) / (2 * near * x))
    assert math.sin(present.angles[0]) == pytest.approx(np.sin(at_the_rod_pin).min())


def test_a_four_bars_toggle_is_measured_as_the_machine_file_does():
    site = Site(bundled("excavator"), "bucket")
    expected = np.sin(transmission_angles(site.present.chain[0], site.q)).min()
    assert math.sin(site.present.angles[1]) == pytest.approx(expected)


@pytest.mark.parametrize(("machine", "name"), [("crane", "tilt"), ("excavator", "bucket")])
def test_a_linkage_with_the_least_margin_loads_and_one_past_dead_centre_does_not(machine, name):
    site, random, seen = Site(bundled(machine), name), np.random.default_rng(0), set()
    for _ in range(60):
        steps = random.uniform(-1, 1, (len(site.pins), 3)) * [1, 0, 1] * random.choice([0.03, 0.3])
        pins = {pin: tuple(getattr(site.joint.linkage, pin) + step) for pin, step in zip(site.pins, steps, strict=True)}
        geometry = site.moved(pins)
        if not 0 < geometry.angles.min() < 0.1:
            seen.add(is_clear := geometry.angles.min() > 0)
            assert site.is_loadable(geometry.linkage) == is_clear
    assert seen == {True, False}


def test_a_four_bars_bars_weigh_as_they_are_long():
    site = Site(bundled("excavator"), "bucket")
    assert site.moved({"rocker_pin": (1.33, 0, -0.33)}).linkage.rocker_mass == pytest.approx(6)


def test_a_range_that_the_stroke_gave_is_kept_with_other_pins():
    machine = with_keys(bundled("crane"), "lift", stroke=(0.95, 1.2))
    site = Site(machine, "lift")
    joint = changed(machine, "lift", site.entry(site.moved({"rod_pin": (0.5, 0, -0.05)}).linkage)).joints[1]
    assert (joint.lower, joint.upper) == (site.joint.lower, site.joint.upper)
    assert joint.upper - joint.lower < 0.9


@pytest.mark.parametrize("region", [{"within": 0.05}, {"min": [0.3005, -0.2, -0.1], "max": [0.45, 0.2, -0.0458]}])
def test_a_pin_stays_in_its_region_and_its_plane_and_reaches_all_of_it(region):
    site = Site(bundled("crane"), "lift")
    (free,) = freedoms(site, with_pins(regions={"lift": {"rod_pin": region}}).pins)
    present = site.joint.linkage.rod_pin
    points = np.array([free.value(genes) for genes in np.ndindex(free.shape) if sum(genes) % 7 == 0])
    assert not points[:, 1].any()
    assert free.value(free.genes(present)) == present
    if "within" in region:
        assert 0.048 < np.linalg.norm(points - present, axis=1).max() <= 0.05
    else:
        assert (points.min(axis=0).tolist(), points.max(axis=0).tolist()) == ([0.3005, 0, -0.1], [0.45, 0, -0.0458])


def test_a_pin_keeps_to_a_slanted_plane():
    crane = bundled("crane")
    urdf = crane.urdf.replace('<axis xyz="0 -1 0"/>', '<axis xyz="0.28 -0.96 0"/>', 1)
    site = Site(build_machine(crane.description.model_copy(update={"urdf": urdf})), "lift")
    for free in freedoms(site, with_pins(within=0.1).pins):
        steps = np.array([free.value((n, 7 * n % 200)) for n in range(200)]) - getattr(site.joint.linkage, free.name)
        assert np.abs(steps @ [0.28, -0.96, 0]).max() < 1e-3
        assert 0.098 < np.linalg.norm(steps, axis=1).max() <= 0.1


def test_within_frees_every_pin_of_the_joints_that_have_no_regions():
    pins = with_pins(within=0.1, regions={"stick": {"rod_pin": {"within": 0.2}}, "slew": {"radius": [0.1, 0.3]}}).pins
    assert {s.name: [free.name for free in freedoms(s, pins)] for s in free_sites(bundled("excavator"), pins)} == {
        "slew": ["radius"],
        "boom": ["base_pin", "rod_pin"],
        "stick": ["rod_pin"],
        "bucket": ["base_pin", "rocker_pin", "knee", "coupler_pin"],
    }
    assert free_sites(bundled("crane"), with_pins().pins) == []


@pytest.mark.parametrize(
    ("regions", "message"),
    [
        ({"lfit": {"rod_pin": {"within": 0.1}}}, "pins.regions: crane has no joint 'lfit'.*lift"),
        ({"lift": {"knee": {"within": 0.1}}}, "lift.knee: .* cylinder, which has base_pin, rod_pin"),
        ({"slew": {"base_pin": {"within": 0.1}}}, "slew.base_pin: .* rack, which has radius"),
        ({"lift": {"radius": [0.1, 0.2]}}, "lift.radius: .* cylinder"),
        ({"lift": {"rod_pin": {"within": 100}}}, "lift.rod_pin: it reaches 100 m .* the unit is m"),
        ({"slew": {"radius": [100, 300]}}, "the unit is m"),
        ({"lift": {"rod_pin": {"min": [0, 0.1, 0], "max": [1, 0.2, 1]}}}, "misses the plane .* y = 0"),
        ({"lift": {"rod_pin": {"min": [0, 0, 1], "max": [1, 0, 0]}}}, "max has z = 0, which is below the 1"),
        ({"lift": {"rod_pin": {"min": [0, 0, 0]}}}, "either `within`, or both"),
        ({"lift": {"rod_pin": {"within": 0.1, "min": [0, 0, 0], "max": [1, 0, 1]}}}, "either `within`, or both"),
        ({"lift": {"max_force": 1e5}}, "at least one pin"),
        ({"slew": {"radius": [0.3, 0.1]}}, "0.3 is above 0.1"),
    ],
)
def test_a_bad_region_is_refused(regions, message):
    with pytest.raises((InputError, ValidationError), match=message):
        free_sites(bundled("crane"), with_pins(regions=regions).pins)


def test_a_long_demand_is_reduced_to_few_rows_that_keep_a_brief_peak():
    machine = bundled("crane")
    present, demand = Site(machine, "lift").present, swept(machine, "lift", rows=20_001)
    demand.effort[7777] *= 1.5
    reduced = demand.reduced()
    assert len(reduced.t) == 101
    whole, short = demand.duty(present), reduced.duty(present)
    assert short.peak_force == whole.peak_force
    assert np.interp(whole.t, short.t, short.velocity) == pytest.approx(whole.velocity, abs=0.005 * whole.peak_speed)


def test_a_noisy_demand_is_reduced_too():
    t, noise = np.arange(20_000) / 100, np.random.default_rng(0).normal(size=20_000)
    assert len(Demand(t, np.sin(t), np.cos(t), noise).reduced().t) == 1000


def test_the_moved_links_frame_carries_the_rod_pin_along_its_path():
    site = Site(bundled("crane"), "tilt")
    carried = [site.frame("rod_pin", q)[:3] @ [*site.joint.linkage.rod_pin, 1] for q in site.q]
    assert carried == pytest.approx(site.present.rod_ends(site.q))
