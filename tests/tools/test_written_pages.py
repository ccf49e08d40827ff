"""The pages that are not generated, against the code."""

import importlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PYTHON = (ROOT / "docs/python.md").read_text()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_map_of_the_paper_names_code_that_exists():
    places = re.findall(r"`(emla_\w+)/([\w/]+\.py)`((?:[:,] `\w+`)*)", (ROOT / "docs/paper.md").read_text())
    assert len(places) > 20
    for package, file, names in places:
        source = (ROOT / "src" / package / package / file).read_text()
        for name in re.findall(r"\w+", names):
            assert re.search(rf"^(def|class) {name}\b", source, re.MULTILINE), f"{file}: {name}"


@pytest.mark.parametrize(
    ("number", "printed"), [(0, r"^\d\.\d+e-05$|^0\.000\d+$"), (1, "'lift': "), (2, "Outcome.SUCCEEDED")]
)
def test_the_python_examples_run(number, printed, capsys):
    exec(re.findall(r"```python\n(.*?)```", PYTHON, re.DOTALL)[number], {})
    assert re.search(printed, capsys.readouterr().out)


@pytest.mark.parametrize("package", sorted(path.parent.name for path in ROOT.glob("src/*/*/__init__.py")))
def test_all_that_is_exported_is_documented(package):
    module = importlib.import_module(package)
    exported = getattr(module, "__all__", [])
    assert [name for name in exported if f"`{name}`" not in PYTHON or not hasattr(module, name)] == []
