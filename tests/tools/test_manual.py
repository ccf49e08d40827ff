"""The tutorial does what it says, abbreviations are spelled out, and what is generated is current."""

import csv
import math
import re
import runpy
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

from emla_io.errors import InputError
from emla_tools.cli.main import build_app

REPOSITORY = Path(__file__).resolve().parents[2]
PAGES = [REPOSITORY / "README.md", *sorted(set(REPOSITORY.glob("docs/*.md")) - {REPOSITORY / "docs/glossary.md"})]


@pytest.fixture
def script(monkeypatch):
    """Gives the names that a script in docs/ defines."""
    monkeypatch.syspath_prepend(REPOSITORY / "docs")
    return lambda name: runpy.run_path(str(REPOSITORY / "docs" / name))


def run(line):
    program, *arguments = shlex.split(line)
    if program == "cp":
        shutil.copy(*arguments)
    else:
        assert program == "emla"
        assert not build_app()(arguments, standalone_mode=False)


def edit(path, lines):
    """Put each line in place of the first that has its key."""
    text = path.read_text()
    for line in lines.splitlines():
        text, found = re.subn(rf"{line.partition(':')[0]}:.*", line, text, count=1)
        assert found
    path.write_text(text)


def test_the_tutorial_can_be_followed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    tutorial, machine = (REPOSITORY / "docs/tutorial.md").read_text(), Path("build/loader/machine.yaml")
    for language, block in re.findall(r"(?s)```(\w+)\n(.*?)```", tutorial):
        if language == "sh":
            capsys.readouterr()
            for line in block.replace("\\\n", "").splitlines():
                run(line)
        elif language == "yaml":
            edit(machine, block)
        else:
            assert set(block.splitlines()) <= set(capsys.readouterr().out.splitlines())

    assert "{to: [" in Path("build/loader/scenario.yaml").read_text()
    assert re.search(r"name: \"SM \d+", Path("build/loader/actuators/boom.yaml").read_text())
    for folder in ("first", "second"):
        rows = csv.DictReader(Path("build/loader", folder, "trace.csv").read_text().splitlines())
        errors = [math.hypot(*(float(row[f"tool.{a}"]) - float(row[f"tool.{a}_ref"]) for a in "xyz")) for row in rows]
        assert 0 < max(errors) < 0.0035  # 1.7 and 2.0 mm
    for pin, message in ("[250, 0, 750]", "looks like millimetres"), ("[0.25, 0, 1.2]", "dead centre"):
        assert pin in tutorial
        edit(machine, f"      base_pin: {pin}")
        with pytest.raises(InputError, match=rf"line \d+: .*{message}"):
            run(f"emla check {machine}")


def test_the_version_is_that_of_the_project(capsys):
    pytest.importorskip("emla_msgs")
    run("emla --version")
    project = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]
    assert capsys.readouterr().out == f"emla {project['version']}\n"


def test_the_reference_pages_are_current(script):
    for path, text in script("generate.py")["generated_files"]().items():
        assert path.read_text() == text, "run `make docs`"


def test_the_diagrams_show_the_names_and_numbers_of_the_code(script):
    pytest.importorskip("rclpy")
    for path, text in script("draw_diagrams.py")["diagrams"]().items():
        assert path.read_text() == text, "run `python docs/draw_diagrams.py`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_spells_out_an_abbreviation_where_it_first_uses_it(page, script):
    assert script("glossary.py")["not_spelled_out"](page.read_text()) == []


@pytest.mark.parametrize(
    ("page", "missing"),
    [
        ("M2L, or the motor-to-load map (M2L), and two PDOs", ["M2L", "PDO"]),
        ("The model (PIK)", ["PIK"]),
        ("# PIK\n`VDC`, [Physics-informed\nKriging (PIK)](a.md), PIK, and service data objects (SDOs)", []),
    ],
)
def test_an_abbreviation_that_comes_before_its_long_form_is_found(page, missing, script):
    assert script("glossary.py")["not_spelled_out"](page) == missing


def test_every_picture_is_shown_on_a_page_and_is_small():
    text = "".join(page.read_text() for page in PAGES)
    for picture in [*REPOSITORY.glob("docs/*.png"), *REPOSITORY.glob("docs/*.svg")]:
        assert f"{picture.name})" in text
        assert picture.stat().st_size < 150_000, picture.name
