"""Compile per-cycle maths with numba, and cache the result.

numba freezes into a kernel the constants that it reads and the kernels that it calls, but notices a change only in the
kernel's own file. So each kernel is cached in a folder named after a fingerprint of all that it reaches. That is taken
from the loaded objects, and so does not depend on how they were imported.

This relies on private parts of numba's cache, which is why pyproject.toml bounds numba's version.
"""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import EnumMeta
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import is_jitted

from emla_io.paths import cache_folder

_Function = TypeVar("_Function", bound=Callable[..., Any])
_KERNELS: list[Any] = []


def _codes(code: CodeType) -> Iterator[CodeType]:
    """A function's code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _describe(value: Any, names: list[str], outer: tuple[Any, ...] = ()) -> object:
    """What numba would freeze of a value. Of a module or a class that is its attributes with these `names`."""
    if is_jitted(value):
        return fingerprint(value)
    if isinstance(value, np.ndarray | np.void):
        return value.dtype.descr, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), [_describe(part, names, outer) for part in value]
    if isinstance(value, EnumMeta):
        return list(cast("Any", value))
    if isinstance(value, ModuleType | type) and value not in outer and not _is_library(value):
        inner, wanted = vars(value), [*names, "_fields", "_field_defaults"]
        return [(name, _describe(inner[name], names, (*outer, value))) for name in wanted if name in inner]
    return getattr(value, "__name__", None) or repr(value)


def _is_library(value: ModuleType | type) -> bool:
    module = value.__name__ if isinstance(value, ModuleType) else value.__module__
    return module.partition(".")[0] in {"numpy", "numba", *sys.stdlib_module_names}


@cache
def fingerprint(compiled: Any) -> str:
    """A hash of a kernel's code and options, and of every value and kernel that it can reach."""
    function = compiled.py_func
    codes = list(_codes(function.__code__))
    names = sorted({name for code in codes for name in code.co_names})
    values = [function.__globals__[name] for name in names if name in function.__globals__]
    values += [cell.cell_contents for cell in function.__closure__ or ()] + [function.__defaults__]
    literals = [value for code in codes for value in code.co_consts if not isinstance(value, CodeType)]
    parts = (
        [(code.co_code, code.co_names) for code in codes],
        [value for value in literals if value is not function.__doc__],
        [_describe(value, names) for value in values if value is not compiled],
        {name: sorted(value) if isinstance(value, set) else value for name, value in compiled.targetoptions.items()},
    )
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _folder(name: str) -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder() / "numba", name)


class _Cache:
    """numba's cache of one kernel. It is opened on first use, when all that the kernel calls has been defined."""

    def __init__(self, compiled: Any) -> None:
        self._compiled = compiled

    @cached_property
    def _stored(self) -> Any:
        config: Any = numba.config
        previous, config.CACHE_DIR = config.CACHE_DIR, str(_folder(fingerprint(self._compiled)))
        try:
            return FunctionCache(self._compiled.py_func)
        finally:
            config.CACHE_DIR = previous

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stored, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load without first importing numba's whole compiler, which is a third of a node's start-up."""
        rtsys.initialize(context)
        return self._stored._load_overload(signature, context)


def once_for_cache(compile_all: Callable[[], None]) -> None:
    """Call `compile_all`, unless it has been called with all kernels as they are now."""
    files = sorted({compiled.py_func.__code__.co_filename for compiled in _KERNELS})
    state = sorted(map(fingerprint, _KERNELS)), [(file, os.path.getmtime(file)) for file in files]
    name = hashlib.sha256(repr((state, sys.implementation.cache_tag, numba.__version__)).encode()).hexdigest()[:16]
    if not (stamp := _folder(f"filled-{name}")).exists():
        compile_all()
        with suppress(OSError):
            stamp.parent.mkdir(parents=True, exist_ok=True)
            stamp.touch()


def _compile(function: _Function, **options: object) -> _Function:
    compiled = numba.njit(error_model="numpy", **options)(function)
    if is_jitted(compiled):  # NUMBA_DISABLE_JIT leaves the function as it is
        compiled._cache = _Cache(compiled)
        _KERNELS.append(compiled)
    return cast("_Function", compiled)


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use. Division by zero gives inf or NaN, as in NumPy."""
    return _compile(function)


def vectorised_kernel(function: _Function) -> _Function:
    """Like `kernel`, but sums may be reordered and fused, so that long loops use SIMD."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def long_kernel(function: _Function) -> _Function:
    """Like `kernel`, but other threads run meanwhile. For planning, which must not hold up a cycle."""
    return _compile(function, nogil=True)
