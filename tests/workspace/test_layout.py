"""The rules of the tree that import-linter does not hold."""

import ast
import importlib
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).parents[2]
PACKAGES = sorted(path.parent for path in REPOSITORY.glob("src/*/emla_*/__init__.py"))
LAZY = [package for package in PACKAGES if "import_on_use(" in (package / "__init__.py").read_text()]


def private_imports(source, package):
    """The underscored names and modules that `source` takes from other packages, also as attributes of an import."""
    tree, paths, bound = ast.parse(source), [], {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                paths.append(f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name)
                first = alias.name.partition(".")[0]
                bound[alias.asname or first] = paths[-1] if alias.asname or first == alias.name else first
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            first, _, rest = ast.unparse(node).partition(".")
            paths += [f"{bound[first]}.{rest}"] if first in bound and rest.replace(".", "").isidentifier() else []
    foreign = [path for path in paths if path.startswith("emla_") and path.partition(".")[0] != package]
    return [path for path in foreign if any(part[0] == "_" and part[-2:] != "__" for part in path.split("."))]


@pytest.mark.parametrize("package", PACKAGES, ids=lambda path: path.name)
def test_no_package_imports_an_underscored_name_from_another(package):
    found = {path: private_imports(path.read_text(), package.name) for path in package.rglob("*.py")}
    assert not {path: names for path, names in found.items() if names}


@pytest.mark.parametrize(
    "source",
    [
        "from emla_a.b import _c",
        "from emla_a._b import c",
        "import emla_a._b as b",
        "from emla_a import b\nb._c()",
        "import emla_a.b\nemla_a.b._c",
        "def late():\n    from emla_a import _b",
    ],
)
def test_each_form_of_private_import_is_noticed(source):
    assert private_imports(source, "emla_other")
    assert not private_imports(source, "emla_a")


def test_no_package_has_more_than_about_a_quarter_of_the_source():
    lines = {each.name: sum(path.read_text().count("\n") for path in each.rglob("*.py")) for each in PACKAGES}
    assert max(lines.values()) <= 0.26 * sum(lines.values()), lines


@pytest.mark.parametrize("package", LAZY, ids=lambda path: path.name)
def test_lazy_exports_are_those_that_are_listed_and_that_mypy_sees(package):
    nodes = list(ast.walk(ast.parse((package / "__init__.py").read_text())))
    block = next(node for node in nodes if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING")
    typed = {alias.name: line.module for line in block.body for alias in line.names}
    call = next(node for node in nodes if isinstance(node, ast.Call) and ast.unparse(node.func) == "import_on_use")
    lazy = {name: home for home, names in ast.literal_eval(call.args[1]).items() for name in names.split()}
    module = importlib.import_module(package.name)
    assert lazy == typed
    assert sorted(lazy) == sorted(module.__all__)
    for name, home in lazy.items():
        assert getattr(module, name) is getattr(importlib.import_module(home), name)
    assert not hasattr(module, "no_such_name")


def test_the_architecture_page_has_a_line_for_each_folder():
    tree = (REPOSITORY / "docs/architecture.md").read_text().partition("```text\nsrc/\n")[2].partition("```")[0]
    listed, package = set(), None
    for line in tree.splitlines():
        name = line.split()[0]
        if line.startswith("    "):
            listed.add(package + name)
        elif line.startswith("  "):
            listed.add(package := name)
    folders = {path.parent.relative_to(each.parent) for each in PACKAGES for path in each.rglob("__init__.py")}
    assert listed == {f"{folder}/" for folder in folders} | {"emla_msgs/"}
