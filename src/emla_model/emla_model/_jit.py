"""Compile per-cycle maths with numba, and cache the result."""

import hashlib
import os
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.runtime import rtsys

from emla_model._paths import cache_folder

_Function = TypeVar("_Function", bound=Callable[..., Any])
_IMPORT = re.compile(r"^from (emla_\w+\.[\w.]+) import", re.MULTILINE)


@cache
def _digest(module: str) -> str:
    """Hash a module's source together with that of every emla module it imports from."""
    source = Path(str(sys.modules[module].__file__)).read_text(encoding="utf-8")
    imported = [_digest(name) for name in _IMPORT.findall(source) if name in sys.modules]
    return hashlib.sha256("".join([source, *imported]).encode()).hexdigest()[:16]


def _folder(module: str) -> Path:
    # numba notices a change only in a kernel's own file, and would go on running the old code of a
    # kernel that it calls. A folder for each state of the sources rules that out.
    return Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder() / "numba", _digest(module))


def once_for_cache(module: str, compile_all: Callable[[], None]) -> None:
    """Call `compile_all`, unless the cache has been filled with the kernels that `module` imports as they are now."""
    stamp = _folder(module) / f"filled-{sys.implementation.cache_tag}-{numba.__version__}"
    if not stamp.exists():
        compile_all()
        with suppress(OSError):
            stamp.parent.mkdir(parents=True, exist_ok=True)
            stamp.touch()


def _compile(function: _Function, **options: object) -> _Function:
    config: Any = numba.config
    previous = config.CACHE_DIR
    config.CACHE_DIR = str(_folder(function.__module__))
    try:
        compiled = numba.njit(cache=True, error_model="numpy", **options)(function)
    finally:
        config.CACHE_DIR = previous
    if hasattr(stored := getattr(compiled, "_cache", None), "_load_overload"):
        stored.load_overload = partial(_load_quickly, stored)  # type: ignore[union-attr]
    return cast("_Function", compiled)


def _load_quickly(stored: Any, signature: Any, context: Any) -> Any:
    """Load a cached kernel without first importing numba's whole compiler, a third of a node's start-up."""
    rtsys.initialize(context)
    return stored._load_overload(signature, context)


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use. Division by zero gives inf or NaN, as in NumPy."""
    return _compile(function)


def vectorised_kernel(function: _Function) -> _Function:
    """Like `kernel`, but sums may be reordered and fused, so that long loops use SIMD."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def long_kernel(function: _Function) -> _Function:
    """Like `kernel`, but other threads run meanwhile. For planning, which must not hold up a cycle."""
    return _compile(function, nogil=True)
