"""A compiled kernel is used again while nothing that it reaches has changed, and never after."""

import json
import os
import subprocess
import sys

import numba
import pytest
from numba.extending import register_jitable
from running import PATIENCE

from emla_model.kernels.fingerprint import fingerprint
from emla_model.kernels.jit import kernel

PARTS = """
from enum import IntEnum
from typing import NamedTuple
import numpy as np
from emla_model.kernels.jit import kernel
from math import {function} as chosen

NUMBER = {n}
NESTED = (0, (NUMBER,))
TABLE = np.zeros(5000)
TABLE[2500] = NUMBER

class Kind(IntEnum):
    ONE = 1
    TWO = 2
    ALIAS = NUMBER

class Changed(IntEnum):
    MEMBER = NUMBER

class Pair(NamedTuple):
    {first}: int
    {second}: int

PAIR = Pair(1, 2)

@kernel
def value():
    return {n}

@kernel
def outer():
    return value()

@kernel
def by_default(number=NUMBER):
    return number

@kernel
def first_of({first}, {second}):
    return {first}
"""
BEFORE = {"n": 1, "first": "a", "second": "b", "function": "floor"}
AFTER = {"n": 2, "first": "b", "second": "a", "function": "ceil"}

# Each case is a file that never changes: its import, and an expression that is 1 before the change and 2 after it.
CASES = {
    "from_import": ("from box.parts import value", "value()"),
    "dotted_import": ("import box.parts", "box.parts.value()"),
    "module_alias": ("import box.parts as other", "other.value()"),
    "name_alias": ("from box.parts import value as other", "other()"),
    "star_import": ("from box.parts import *", "value()"),
    "relative_import": ("from .parts import value", "value()"),
    "relative_module": ("from . import parts", "parts.value()"),
    "import_module": ("import importlib; parts = importlib.import_module('box.parts')", "parts.value()"),
    "re_export": ("from box.front import value", "value()"),
    "lazy_export": ("from box import lazy", "lazy.value()"),
    "kernel_of_a_kernel": ("from box.parts import outer", "outer()"),
    "comprehension": ("from box.parts import value", "[value() for _ in range(1)][0]"),
    "constant": ("from box.parts import NUMBER", "NUMBER"),
    "constant_of_a_module": ("from box import parts", "parts.NUMBER"),
    "nested_tuple": ("from box.parts import NESTED", "NESTED[1][0]"),
    "long_array": ("from box.parts import TABLE", "TABLE[2500]"),
    "enum": ("from box.parts import Changed", "Changed.MEMBER.value"),
    "enum_alias": ("from box.parts import Kind", "Kind.ALIAS.value"),
    "named_tuple_class": ("from box.parts import Pair", "Pair(1, 2).a"),
    "named_tuple_constant": ("from box.parts import PAIR", "PAIR.a"),
    "named_tuple_argument": ("", "pair.a"),
    "default_argument": ("from box.parts import by_default", "by_default()"),
    "keyword_argument": ("from box.parts import first_of", "first_of(a=1, b=2)"),
    "library_function": ("from box.parts import chosen", "chosen(1.5)"),
}
USER = """
from emla_model.kernels.jit import kernel
{}

@kernel
def answer(pair):
    return {}
"""
RUN = """
import importlib, json, sys
from box.parts import PAIR
results = {}
for case in sys.argv[1:]:
    answer = importlib.import_module(f"box.{case}").answer
    value = answer(PAIR if case == "named_tuple_argument" else 0)
    results[case] = value, "loaded" if answer.stats.cache_hits else "compiled"
print(json.dumps(results))
"""


def write_package(folder):
    (box := folder / "box").mkdir()
    (box / "__init__.py").touch()
    (box / "parts.py").write_text(PARTS.format(**BEFORE))
    (box / "front.py").write_text("from box.parts import value")
    (box / "lazy.py").write_text(
        "from emla_io.lazy import import_on_use\n__getattr__ = import_on_use(__name__, {'box.parts': 'value'})"
    )
    for case, lines in CASES.items():
        (box / f"{case}.py").write_text(USER.format(*lines))


def run(folder, *cases):
    done = subprocess.run(
        [sys.executable, "-B", "-c", RUN, *cases],
        cwd=folder,
        env=os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONHASHSEED": "random"},
        capture_output=True,
        text=True,
        timeout=PATIENCE,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Three processes: a first, a second with nothing changed, and a third after the change."""
    folder = tmp_path_factory.mktemp("kernels")
    write_package(folder)
    unchanged = [run(folder, *CASES), run(folder, *CASES)]
    (folder / "box/parts.py").write_text(PARTS.format(**AFTER))
    return *unchanged, run(folder, *CASES)


@pytest.mark.parametrize("case", CASES)
def test_a_kernel_is_loaded_until_something_that_it_reaches_changes(runs, case):
    assert [each[case] for each in runs] == [[1, "compiled"], [1, "loaded"], [2, "compiled"]]


def test_a_kernel_runs_where_nothing_can_be_stored(tmp_path):
    write_package(tmp_path)
    (tmp_path / "cache").write_text("a file, so no folder can be made here")
    assert run(tmp_path, "from_import") == {"from_import": [1, "compiled"]}
    (tmp_path / "box/parts.py").write_text(PARTS.format(**AFTER))
    assert run(tmp_path, "from_import") == {"from_import": [2, "compiled"]}


def test_kernels_that_name_each_other_have_a_fingerprint():
    @kernel
    def even(n):
        return n == 0 or odd(n - 1)

    @kernel
    def odd(n):
        return n != 0 and even(n - 1)

    assert fingerprint(even) != fingerprint(odd)


@pytest.mark.parametrize("compile_otherwise", [register_jitable, numba.vectorize])
def test_a_call_that_the_cache_cannot_follow_is_refused(compile_otherwise):
    @compile_otherwise
    def twice(x):
        return 2 * x

    with pytest.raises(TypeError, match="make it a kernel"):
        kernel(lambda x: twice(x))(1.0)  # noqa: PLW0108
