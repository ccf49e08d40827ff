"""Each package declares what it imports, for rosdep and for pip."""

import ast
import re
import sys
import tomllib
import xml.etree.ElementTree as ET
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).parents[2]
PACKAGES = sorted(path.parent for path in REPOSITORY.glob("src/*/package.xml"))
PROJECT = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]

WITH_ROSDEP_KEY = {
    "aiohttp",
    "joblib",
    "numba",
    "numpy",
    "openpyxl",
    "pydantic",
    "rich",
    "scipy",
    "sklearn",
    "typer",
    "yaml",
}
PIP_ONLY = {"mcap", "plotly", "pymoo", "pysoem", "threadpoolctl", "typing_extensions", "zstandard"}
OPTIONAL = {"asammdf", "distributed", "h5py", "motulator", "nptdms", "pinocchio"}
ROS_PACKAGES = {"tf2_ros": "tf2_ros_py"}
DISTRIBUTIONS = {"sklearn": "scikit-learn", "typing_extensions": "typing-extensions", "yaml": "PyYAML"}


def imports(package):
    found = set()
    for path in (package / package.name).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                found.add(node.module)
    libraries = {name.partition(".")[0].replace("pydantic_core", "pydantic") for name in found}  # which brings it
    return libraries - set(sys.stdlib_module_names) - OPTIONAL - {package.name}


@pytest.mark.parametrize("package", PACKAGES, ids=lambda path: path.name)
def test_a_manifest_names_every_import_by_its_rosdep_key(package):
    manifest = ET.parse(package / "package.xml").getroot()
    declared = {element.text for element in manifest if element.tag in ("depend", "exec_depend")}
    keys = {f"python3-{name}" if name in WITH_ROSDEP_KEY else name for name in imports(package) - PIP_ONLY}
    assert not {ROS_PACKAGES.get(key, key) for key in keys} - declared
    assert manifest.findtext("version") == PROJECT["version"]


def test_the_wheel_requires_every_library_that_is_imported():
    required = {re.match(r"[\w-]+", requirement)[0] for requirement in PROJECT["dependencies"]}
    libraries = set().union(*map(imports, PACKAGES)) & (WITH_ROSDEP_KEY | PIP_ONLY)
    assert not {DISTRIBUTIONS.get(name, name) for name in libraries} - required
