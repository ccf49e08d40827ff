"""The files that a release wrote open whole, and can be used."""

import json
import shutil

import pytest
from recordings import trace_columns
from release_promise import RELEASES, changes, pinned
from release_readings import READERS, reading
from running import here

from emla_bringup import build_trace, load_job, run_offline

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


@pytest.fixture
def files(release, tmp_path):
    """A copy, so that no command can change what is kept."""
    return shutil.copytree(release / "files", tmp_path / "files")


@pytest.mark.parametrize("name", READERS)
def test_a_file_is_read_as_the_release_read_it(release, files, name):
    if (release.name, name) == ("0.1.0", "mechanisms"):
        pytest.skip("that release had none")
    assert list(changes(pinned(release, "readings")[name], reading(name, files))) == []


@pytest.mark.parametrize(
    ("name", "file", "old", "new", "place"),
    [
        ("machine", "machine.yaml", "margin: 0.01", "", "/file/joints/lift/margin"),
        ("machine", "rig.urdf", "26000", "26001", "/file/urdf"),
        ("scenario", "scenario.yaml", "seed: 7", "", "/configuration/simulation/seed"),
        ("bus_and_drives", "bus.yaml", "offset: -150", "offset: -150.001", "/slaves/2/entry/load_cell/offset"),
    ],
)
def test_a_value_that_is_lost_or_misread_is_noticed(release, files, name, file, old, new, place):
    (files / file).write_text((files / file).read_text().replace(old, new))
    found = changes(pinned(release, "readings")[name], reading(name, files))
    assert [line.split()[0] for line in found] == [place]


def test_the_scenario_runs_on_its_machine(files):
    recording = run_offline(load_job(files / "scenario.yaml"))
    assert not recording.failure
    assert build_trace(recording)["lift.q"][[0, -1]] == pytest.approx([0.4, 0.41], abs=1e-3)


def test_the_machine_from_emla_init_can_make_its_first_moves(files):
    assert "loader" in here("check", files / "loader/scenario.yaml")


def test_the_sizing_can_be_verified(files):
    here("verify", files / "sized", "--points", 32)
    assert trace_columns(files / "sized/verified")["lift.q"][-1] == pytest.approx(0.41, abs=1e-3)


def test_the_bag_is_reported_on(files, tmp_path):
    here("report", files / "bag", "--out", tmp_path)
    assert trace_columns(tmp_path)["lift.q"][[0, -1]] == pytest.approx([0.4, 0.41], abs=1e-3)
    assert (tmp_path / "report.html").stat().st_size


def test_the_bag_replays_to_its_end(release, files, tmp_path):
    """The commands may differ from the release's, since the controllers may improve."""
    here("replay", files / "bag", "--out", tmp_path)
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    assert metrics["compared_cycles"] + metrics["approximate"]["cycles"] == pinned(release, "readings")["bag"]["driven"]
    assert metrics["largest_difference"] is not None
