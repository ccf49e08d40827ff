"""The search for pins: what it promises of its answer."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from pin_cases import changed, swept, with_keys, with_pins
from random_arms import bundled

from emla_design import size
from emla_design.actuator.evaluator import Evaluator
from emla_design.pins.placing import WORTH_MOVING, place_pins, savings
from emla_design.pins.report import add_pins, cautions
from emla_design.pins.site import Site
from emla_io.pages.page import Page
from emla_model.linkages.four_bar import transmission_angles

FEW = {"ratios": (5, 10, 20), "leads": (0.01, 0.02)}


@pytest.fixture(scope="module")
def few(catalogue):
    return catalogue[0:13:2]


def placed(machine, name, catalogue, demand=None, *, seed=0, generations=2, **pins):
    settings = with_pins(generations=generations, **pins).model_copy(update=FEW)
    return place_pins(Site(machine, name), demand or swept(machine, name), catalogue, settings, seed=seed)


@pytest.fixture(scope="module")
def machine():
    """The excavator, with room for the bucket's actuator."""
    excavator = bundled("excavator")
    return with_keys(
        excavator, "bucket", linkage=excavator.joints[3].linkage.model_copy(update={"base_pin": (-0.1, 0, 0.25)})
    )


@pytest.fixture(scope="module")
def bucket(machine, few):
    return placed(
        machine, "bucket", few, swept(machine, "bucket", 100.0, rows=500), generations=5, within=0.1, least_angle=0.45
    )


def test_the_pick_is_no_worse_than_the_present_pins_in_anything(bucket):
    assert bucket.moved
    assert bucket.before.feasible
    assert (savings(bucket.pick, bucket.before) >= 0).all()
    assert savings(bucket.pick, bucket.before).mean() > WORTH_MOVING


def test_the_front_is_feasible_on_the_whole_demand_and_none_of_it_beats_another(bucket):
    objectives = np.array([each.objectives for each in bucket.front])
    assert (objectives[:, None] <= objectives).all(axis=2).sum() == len(objectives) > 2
    for each in bucket.front:
        assert len(each.duty.t) == 500
        assert (
            Evaluator(each.duty, with_pins())
            .design(each.design.motor, each.design.ratio, each.design.screw.lead)
            .feasible
        )
        assert each.design.body.closed_length <= each.geometry.lengths.min()


def test_each_linkage_of_the_front_loads_in_millimetres_with_its_range_and_its_margin(machine, bucket):
    site = bucket.site
    for each in bucket.front:
        assert all(round(value, 3) == value for pin in site.pins for value in getattr(each.linkage, pin))
        moved = changed(machine, "bucket", site.entry(each.linkage))
        assert (moved.joints[3].lower, moved.joints[3].upper) == (site.joint.lower, site.joint.upper)
        angles = transmission_angles(moved.chain[3], np.linspace(site.joint.lower, site.joint.upper, 150))
        assert np.sin(angles).min() > math.sin(0.449)


def test_the_report_has_the_pins_before_and_after_and_three_plots(bucket, tmp_path):
    add_pins(page := Page("Pins"), bucket)
    page.write(tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text()
    after = ", ".join(f"{value:g}" for value in bucket.pick.linkage.knee)
    assert f"<td>knee, m</td><td>0.99, 0, 0.33</td><td>{after}</td>" in text
    drawing, _, front = (json.loads(part.split("</script>")[0]) for part in text.split('"application/json">')[1:])
    knee = [bucket.pick.linkage.knee[0], bucket.pick.linkage.knee[2]]
    assert any(
        pytest.approx(knee) == list(point) for t in drawing["data"] for point in zip(t["x"], t["y"], strict=True)
    )
    assert len(front["data"][0]["x"]) == len(bucket.front)


def test_one_seed_gives_one_answer(few):
    first, again, other = (placed(bundled("crane"), "tilt", few, seed=s, within=0.2) for s in (1, 1, 2))
    assert [each.linkage for each in first.front] == [each.linkage for each in again.front]
    assert [each.linkage for each in first.front] != [each.linkage for each in other.front]


def test_twins_count_twice_and_a_pinion_keeps_its_sign(few):
    crane = bundled("crane")
    rack = crane.joints[4].linkage.model_copy(update={"radius": -0.12})
    machine = with_keys(crane, "wrist_pitch", count=2, linkage=rack)
    placing = placed(machine, "wrist_pitch", few, regions={"wrist_pitch": {"radius": [0.05, 0.2]}})
    design = placing.pick.design
    assert placing.pick.objectives == (2 * design.totals.energy, 2 * design.rated_power, 2 * design.body.mass)
    assert all(-0.2 <= each.linkage.radius <= -0.05 for each in placing.front)
    add_pins(Page("A rack"), placing)


@pytest.mark.parametrize(
    "regions",
    [
        {"knee": {"within": 0.002}},
        {"base_pin": {"min": [1.16, 0, 0], "max": [1.16, 0, 0]}},
        {"knee": {"within": 0.1}, "max_force": 100},
    ],
    ids=["too little to gain", "only dead centre", "too weak"],
)
def test_the_pins_stay_where_the_regions_have_nothing_better(machine, few, regions):
    placing = placed(machine, "bucket", few, swept(machine, "bucket", 100.0), regions={"bucket": regions})
    assert placing.pick.feasible
    assert not placing.moved
    assert cautions(placing) == []


def test_pins_make_room_for_an_actuator_that_is_too_long_unless_it_may_have_a_trunnion(few):
    machine = bundled("excavator")
    demand = swept(machine, "bucket", 400.0)
    placing = placed(machine, "bucket", few, demand, regions={"bucket": {"base_pin": {"within": 0.3}}})
    assert "closed_length" in placing.before.failures
    assert placing.pick.feasible
    assert (
        placing.before.geometry.lengths.min()
        < placing.pick.design.body.closed_length
        <= placing.pick.geometry.lengths.min()
    )
    assert size(
        replace(demand, trunnion=True).duty(placing.site.present), few, with_pins().model_copy(update=FEW)
    ).pick.feasible


def test_an_impossible_demand_is_called_so(few):
    machine = bundled("crane")
    placing = placed(machine, "tilt", few, swept(machine, "tilt", payload=1e5), within=0.1)
    assert (placing.front, placing.pick.feasible) == ([], False)
    assert "nor was one found in the regions" in cautions(placing)[1]
    add_pins(Page("Nothing"), placing)


def test_the_load_chart_reaches_the_rod_as_push_and_pull():
    site, q = Site(bundled("crane"), "lift"), np.random.default_rng(0).uniform(-0.087, 1.22, 5000)
    demand = replace(swept(bundled("crane"), "lift"), held_q=q, held_effort=2e4 * np.sin(40 * q) + 1e4)
    forces = demand.held_effort / site.present.levers_at(q)
    duty, rough = demand.duty(site.present), demand.reduced().duty(site.present)
    assert (duty.push, duty.pull) == (forces.max(), -forces.min())
    assert (rough.push, rough.pull) == pytest.approx((duty.push, duty.pull), rel=0.005)
    assert len(demand.reduced().held_q) <= 130
