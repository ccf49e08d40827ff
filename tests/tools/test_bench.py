import json
import sys
from dataclasses import replace

import numpy as np
import pytest

from emla_tools.bench.blocks import Sample, block_figures, elastic_job
from emla_tools.bench.figure import Figure
from emla_tools.bench.growth import JOINT_COUNTS, POINT_COUNTS, growth_figures
from emla_tools.bench.output import as_json, as_markdown
from emla_tools.simulation.scenario import load_job


@pytest.fixture(scope="module")
def sample():
    return Sample(load_job("pick_and_place").standing_still())


@pytest.fixture(autouse=True)
def one_round(monkeypatch):
    monkeypatch.setattr("emla_tools.bench.figure.ROUNDS", 1)


@pytest.mark.parametrize(
    ("figure", "result", "met"),
    [
        (Figure("a", "", "µs", 30, "peer", 2, "at most", 10), 15, False),
        (Figure("a", "", "µs", 2, "peer", 120, "faster by at least", 50), 60, True),
        (Figure("a", "", "%", 99.4, bound="at least", target=99.5), 99.4, False),
        (Figure("a", "", "", 0, bound="at most", target=0), 0, True),
        (Figure("a", "", "µs", 2, "peer", None, "at most", 10), None, None),
    ],
)
def test_a_target_applies_to_the_ratio_or_else_to_the_value(figure, result, met):
    assert (figure.result, figure.met) == (result, met)


def test_each_block_is_timed_beside_its_peer(sample):
    for peer in ("pinocchio", "motulator"):
        pytest.importorskip(peer)
    figures = json.loads(as_json(list(block_figures(sample))))["figures"]
    assert list(figures) == ["vdc_step", "control_step", "pik_step", "offline", "offline_elastic"]
    assert all(figure["value"] > 0 and figure["peer_value"] > 0 and not figure["note"] for figure in figures.values())


def test_the_step_of_all_blocks_is_timed_with_every_feature_at_work():
    job = elastic_job(load_job("pick_and_place", payload=300.0))
    sample = Sample(replace(job, goal=job.goal.model_copy(update={"moves": job.goal.moves[:1]})))
    timed = {
        topic: frames[(frames["cycle"] > sample.start) & (frames["cycle"] <= sample.states[-1]["cycle"])]
        for topic, frames in sample.recording.frames.items()
    }
    tool, control = timed["tool_reference"], sample.machine.control
    assert control.shaping and control.capacity_limiter and tool["rope"].all() and tool["capacity"].all()
    assert np.mean(timed["reference"]["velocity"].any(axis=1)) > 0.95
    assert (tool["sag"][:, 2] < -0.02).all()
    assert tool["payload"] == pytest.approx(300, rel=0.1) and np.ptp(tool["payload"]) > 0
    assert np.ptp(timed["condition"]["friction"][:, 1]) > 0


def test_a_peer_that_is_not_installed_is_reported_as_such(sample, monkeypatch):
    monkeypatch.setitem(sys.modules, "pinocchio", None)
    figure = next(block_figures(sample))
    assert figure.value > 0 and figure.met is None
    assert "pip install 'pin'" in as_markdown([figure])


@pytest.mark.slow
def test_growth_has_a_row_for_each_size(sample):
    figures = list(growth_figures(sample))
    assert len({figure.key for figure in figures if figure.value > 0}) == 2 * len(JOINT_COUNTS) + len(POINT_COUNTS)
