"""The excavator and the timber crane on the reference plant, offline. The controller is told no payload."""

import numpy as np
import pytest
from random_arms import bundled, rebuilt

from emla_tools.simulation.metrics import measure
from emla_tools.simulation.offline import run_offline
from emla_tools.simulation.scenario import Scenario, load_job, make_job
from emla_tools.simulation.trace import build_trace

CRANE = bundled("timber_crane")
FASTEST = [{"to": [3.0, 1.2, 1.3]}, {"wait": 4}, {"joints": {"slew": -0.3, "knuckle": -1.2}}, {"wait": 4}]


def metrics_of(job):
    recording = run_offline(job)
    metrics = measure(recording, build_trace(recording))
    assert metrics["failure"] == "" and not metrics["cycles"]["saturated"]
    return metrics


def waits(machine=CRANE, moves=FASTEST, **settings):
    """The metrics of the waits after a straight line and after a joint move, both as fast as the crane can."""
    scenario = Scenario(machine="given", moves=moves, **{"payload": 100} | settings)
    return metrics_of(make_job(scenario, machine))["moves"][1::2]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "worst"), [("dig_and_dump", 7e-4), ("load_a_log", 5e-3)])
def test_the_examples_track(name, worst):
    assert metrics_of(load_job(name))["tool_error"]["max"] < worst


def test_the_excavators_teeth_follow_a_line():
    scenario = Scenario(machine="given", moves=[{"to": [2.7, 0.2, 0.0], "duration": 2}], payload=80)
    assert metrics_of(make_job(scenario, bundled("excavator")))["tool_error"]["max"] < 4e-4


def test_shaping_leaves_the_grapple_nearly_still():
    (shaped,), (unshaped,) = (waits(moves=FASTEST[:2], control={"shaping": on}) for on in (True, False))
    assert shaped["swing"] < 2e-3 and shaped["end_error"] < 1e-3 and unshaped["swing"] > 0.2


def with_entries(*replacements, without=(), **entries):
    return rebuilt(CRANE, *replacements, without=without, joints=CRANE.description.model_dump()["joints"] | entries)


def fixed(name):
    return f'"{name}" type="revolute"', f'"{name}" type="fixed"'


FLEX = [
    {"link": "column", "at": [0, 0, 0.3], "axis": [0, 1, 0], "stiffness": 5e6},
    {"link": "main_boom", "at": [1.3, 0, 0], "axis": [0, 1, 0], "stiffness": 3e6},
    {"link": "second_stage", "at": [0.1, 0, 0], "axis": [0, 0, 1], "stiffness": 1e6},
]
OTHERS = {
    "empty": (lambda: CRANE, {"payload": 0}),
    "loaded": (lambda: CRANE, {"payload": 200}),
    "on a slope": (lambda: CRANE, {"tilt": (0.08, -0.05)}),
    "with a rope below": (lambda: CRANE, {"rope": 1.0}),
    "bending": (lambda: rebuilt(CRANE, flex=FLEX), {}),
    "lopsided": (lambda: with_entries(('"0 0 -0.28"', '"0.04 -0.03 -0.28"')), {"known_payload": 100}),
    "a swivel": (lambda: with_entries(rotator={"passive": True}), {}),
    "one pivot": (lambda: with_entries(fixed("swing_side"), fixed("rotator"), without=("swing_side", "rotator")), {}),
    "against a stop": (lambda: with_entries(('lower="-1.3" upper="2.9"', 'lower="-0.5" upper="0.6"')), {}),
}
BOUNDS = {
    "empty": (1.5, 0.8, 10, 5),
    "loaded": (3, 1.2, 15, 5),
    "on a slope": (2.6, 0.8, 14, 6),
    "with a rope below": (4, 0.8, 15, 10),
    "bending": (1.2, 0.5, 10, 3.5),
    "lopsided": (2, 8, 13, 3),
    "a swivel": (2, 0.5, 8, 4),
    "one pivot": (0.8, 0.6, 1.5, 1),
    "against a stop": (0.7, 0.5, 15, 10),
}
"""On the swing and the end error after the line, and on both after the joint move, mm."""


@pytest.mark.slow
@pytest.mark.parametrize("name", OTHERS)
def test_other_grapples_end_where_they_should(name):
    build, settings = OTHERS[name]
    measured = [1e3 * wait[key] for wait in waits(build(), **settings) for key in ("swing", "end_error")]
    np.testing.assert_array_less(measured, BOUNDS[name])
