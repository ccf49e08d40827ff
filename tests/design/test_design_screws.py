"""The screws: THK's worked examples, the bundled table, and a user's."""

import json
import math

import numpy as np
import pytest
from running import here

from emla_design import Duty, SizingSettings, load_screws
from emla_design.actuator.evaluator import Evaluator
from emla_design.actuator.parts import list_parts
from emla_design.actuator.screw import (
    buckling_load,
    estimated_screw,
    nut_speed,
    rating_life,
    screws_of,
    shaft_load,
    whirling_speed,
)
from emla_design.actuator.screw_table import bundled_bearings, bundled_screws
from emla_design.actuator.settings import BallScrew
from emla_io.errors import InputError
from emla_io.units import RPM

HEADER = "model,diameter,lead,dynamic_rating [kN],static_rating [kN]"


def within_two_percent(value):
    return pytest.approx(value, rel=0.02)


def out_and_back(forces, speed, ramp, steady, period):
    """A force for speeding up, running and slowing down, out and then back, with a rest after each way."""
    t, force, velocity = [], [], []
    for way, sign in enumerate((1, -1)):
        corners = way * period / 2 + np.cumsum([0, ramp, steady, ramp])
        for phase, speeds in enumerate([(0, speed), (speed, speed), (speed, 0)]):
            t += [corners[phase] + 1e-6, corners[phase + 1]]
            force += [forces[3 * way + phase]] * 2
            velocity += [sign * each for each in speeds]
    return Duty([*t, period], [*force, force[-1]], [*velocity, 0])


@pytest.mark.parametrize(
    ("rating", "lead", "hours"),
    [(5400, 0.04, 171e3), (6600, 0.04, 311e3), (11800, 0.06, 2670e3), (14500, 0.06, 4950e3)],
)
def test_thks_horizontal_transfer_whose_load_reverses(rating, lead, hours):
    """THK General Catalog, pages A-722 to A-730. Both flanks taken together would give half the life."""
    duty = out_and_back([550, 17, -516, -550, -17, 516], 1.0, 0.15, 0.85, 60 / 8)
    assert (duty.wear_rate * duty.duration / 2) ** (1 / 3) == within_two_percent(225)
    assert rating_life(rating, lead, duty, 1.5) == within_two_percent(hours)


def test_thks_vertical_conveyor():
    """THK General Catalog, pages A-736 to A-742."""
    duty = out_and_back([585, 510, 435, 395, 470, 545], 0.3, 0.2, 1.8, 60 / 5)
    assert (duty.wear_rate * duty.duration / 1.2) ** (1 / 3) == within_two_percent(492)
    assert rating_life(9800, 0.01, duty, 1.5) == within_two_percent(65_000)


@pytest.mark.parametrize(
    ("root", "pitch", "length", "buckling", "core", "whirling", "nut"),
    [(0.0175, 0.02075, 1.1, 15_500, 35_500, 2180, 3370), (0.0125, 0.01575, 0.7, 9960, 18_100, 3852, 4444)],
    ids=["pages A-726 and A-727", "pages A-739 and A-740"],
)
def test_thks_shaft_limits(root, pitch, length, buckling, core, whirling, nut):
    screw = BallScrew(
        diameter=0.96 * pitch, pitch_diameter=pitch, lead=0.01, root_diameter=root, dynamic_rating=1, static_rating=1
    )
    assert buckling_load(root, length, "fixed-fixed") == within_two_percent(buckling)
    assert shaft_load(root) == within_two_percent(core)
    assert whirling_speed(root, length, "fixed-supported") / RPM == within_two_percent(whirling)
    assert nut_speed(screw, 70_000) / RPM == within_two_percent(nut)


def test_every_bundled_row_names_its_maker_model_catalogue_and_page():
    rows = [*bundled_screws(), *bundled_bearings()]
    assert len({row.model for row in rows}) == len(rows) > 80
    for row in rows:
        maker, _ = row.model.split(" ", 1)
        assert row.source.startswith(f"{maker} ") and ", page " in row.source


def test_the_bundled_rows_are_like_one_another():
    """A slip of a digit, or kgf taken for N, would put a row far outside these."""
    for screw in bundled_screws():
        depth = screw.diameter - screw.root_diameter
        assert 0.05 < depth / screw.diameter < 0.26, screw.name
        assert 1.5 < screw.static_rating / screw.dynamic_rating < 4.6, screw.name
        assert 1.2e8 < screw.static_rating / (screw.diameter * depth) < 3e9, screw.name
    by_name = {screw.model: screw for screw in bundled_screws()}
    thk, hiwin = by_name["THK BNFN 8020A-5"], by_name["HIWIN FSV 80-20B2"]  # Both 80 x 20, with five turns.
    assert (thk.dynamic_rating, thk.static_rating) == pytest.approx(
        (hiwin.dynamic_rating, hiwin.static_rating), rel=0.03
    )


def test_an_estimate_promises_no_more_than_a_standard_nut_of_as_many_turns():
    alike = [screw for screw in bundled_screws() if screw.model.endswith("B2")]
    shares = [estimated_screw(screw.diameter, screw.lead).dynamic_rating / screw.dynamic_rating for screw in alike]
    assert 0.3 < min(shares) < max(shares) <= 1


def test_only_a_lead_without_a_row_is_estimated_and_it_says_so(motors, lift):
    settings = SizingSettings()
    assert all(screw.source for lead in settings.lead_choices for screw in screws_of(lead, settings))

    def source_of_rating(lead):
        (screw,) = (
            p for p in list_parts(Evaluator(lift, settings).design(motors["heavy"], 5, lead)) if p.name == "screw"
        )
        return {figure.name: figure.source for figure in screw.figures}["dynamic rating"]

    assert source_of_rating(0.011) == "assumed"
    assert source_of_rating(0.01).startswith("catalogue: ")
    assert {0.012, 0.016} < set(SizingSettings(leads={"min": 0.0111, "max": 0.0173}).lead_choices)


def test_a_makers_cap_on_the_load_counts(motors):
    (capped,) = (screw for screw in bundled_screws() if screw.model == "THK HBN 5016-7.5")
    design = Evaluator(Duty([0, 1], [130e3] * 2, [0, 0]), SizingSettings(screws=[capped])).design
    assert design(motors["heavy"], 20, 0.016).check("static_load").limit == 117.7e3


def test_a_table_is_read_as_a_maker_heads_it(tmp_path):
    header = "Model No.;Nominal Dia.;Lead;Ball Dia.;Dynamic Load C (kgf);Static Load Co (kgf)"
    (tmp_path / "screws.csv").write_text(f"{header}\nR40-10;40;10;6,35;5370;14138\n")
    (screw,) = load_screws(tmp_path / "screws.csv")
    assert (screw.diameter, screw.lead, screw.root_diameter) == (0.04, 0.01, 0.03365)
    assert math.isclose(screw.dynamic_rating, 52_662, rel_tol=1e-4)
    assert (screw.assumed, screw.source) == (("root_diameter",), "screws.csv, line 2")


def test_wrong_rows_are_named_and_wrong_units_doubted(tmp_path):
    (tmp_path / "screws.csv").write_text(f"{HEADER}\nA,0.04,0.01,50,130\nB,40,10,-50,130\n")
    with pytest.raises(InputError, match="(?s)line 2: screw 'A': diameter is.*line 3: screw 'B': dynamic_rating is"):
        load_screws(tmp_path / "screws.csv")
    (tmp_path / "screws.csv").write_text(f"{HEADER}\nA,40,10,50,130\nB,40,10,50,130\nTotal,80,20,100,260\n")
    with pytest.raises(InputError, match="line 4: screw 'Total': this looks like a row of totals"):
        load_screws(tmp_path / "screws.csv")
    (tmp_path / "screws.csv").write_text(f"{HEADER.replace(' [kN]', '')}\nA,40,10,50,130\n")
    load_screws(tmp_path / "screws.csv", warn=(warnings := []).append)
    assert "dynamic_rating is 50 N, unlike any screw of 40 mm" in warnings[0]


def test_the_commands_take_a_table_of_screws(tmp_path):
    (table := tmp_path / "mine.csv").write_text(f"{HEADER}\nweak,20,10,8,20\nstrong,40,10,90,200\n")
    (duty := tmp_path / "duty.csv").write_text("t,force,velocity\n0,9000,0\n1,9000,0.05\n3,9000,-0.05\n4,9000,0\n")
    assert "screw table: 2 screw(s)" in here("check", table)
    here("size", "--duty", duty, "--screws", table, "--ratios", "4,8", "--out", tmp_path)
    assert json.loads((tmp_path / "sizing.json").read_text())["screw"]["model"] == "strong"
    assert "catalogue: mine.csv, line 3" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="--leads cannot go with --screws"):
        here("size", "--duty", duty, "--screws", table, "--leads", "0.01", "--out", tmp_path)
