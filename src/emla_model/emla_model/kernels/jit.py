"""Compile per-cycle maths with numba, and cache the result.

numba freezes into a kernel the constants that it reads and the kernels that it calls, but notices a change only in the
kernel's own file. So each kernel is cached in a folder named after a fingerprint of all that it reaches. That is taken
from the loaded objects, and so does not depend on how they were imported. What it cannot follow is refused.

This relies on private parts of numba's cache, which is why pyproject.toml bounds numba's version.
"""

import hashlib
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from enum import EnumMeta
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.sigutils import normalize_signature
from numba.core.typing.templates import builtin_registry
from numba.extending import is_jitted

from emla_io.paths import cache_folder

_Function = TypeVar("_Function", bound=Callable[..., Any])
_KERNELS: list[Any] = []
_LIBRARIES = {"numpy", "numba", *sys.stdlib_module_names}


def _is_library(value: Any) -> bool:
    module = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None) or "numpy"
    return module.partition(".")[0] in _LIBRARIES


def _is_extension(value: Any) -> bool:
    """Whether this is our own code that numba compiles in some other way: `vectorize`, `overload` and their kind."""
    if isinstance(value, ModuleType | type) or not callable(value) or isinstance(value, types.Type):
        return False
    if type(value).__module__.startswith("numba."):
        return True
    return not _is_library(value) and any(value is function for function, _ in builtin_registry.globals)


class _Description:
    """All that numba would freeze into one kernel: the kernels that it names, and a `digest` of the rest."""

    def __init__(self, compiled: Any) -> None:
        function = compiled.py_func
        self.callees: list[Any] = []
        self._names: dict[str, None] = {}
        code = self._code(function.__code__, function.__doc__)
        values = [function.__globals__[name] for name in self._names if name in function.__globals__]
        values += [cell.cell_contents for cell in function.__closure__ or ()]
        values += [function.__defaults__, compiled.targetoptions]
        self.digest = _digest((code, [self._value(value) for value in values]))

    def _code(self, code: CodeType, docstring: str | None) -> object:
        self._names |= dict.fromkeys(code.co_names)
        constants = [
            self._code(each, None) if isinstance(each, CodeType) else None if each is docstring else each
            for each in code.co_consts
        ]
        return code.co_code, code.co_exceptiontable, code.co_names, code.co_varnames, constants

    def _value(self, value: Any, outer: tuple[Any, ...] = ()) -> object:
        """Of a module or a class, only the attributes whose names occur in the kernel count."""
        if is_jitted(value):
            self.callees.append(value)
            return "callee"
        if isinstance(value, np.ndarray | np.generic):
            return repr(value.dtype), value.shape, value.tobytes()
        if isinstance(value, tuple):
            return getattr(value, "_fields", ()), [self._value(part, outer) for part in value]
        if isinstance(value, dict):
            return [(key, self._value(part, outer)) for key, part in value.items()]
        if isinstance(value, set):
            return sorted(map(repr, value))
        if isinstance(value, EnumMeta):
            return dict(cast("Any", value).__members__)
        if isinstance(value, ModuleType | type) and value not in outer and not _is_library(value):
            # getattr also finds what is inherited, or exported lazily.
            found = ((name, getattr(value, name, None)) for name in (*self._names, "_fields"))
            return [(name, self._value(part, (*outer, value))) for name, part in found if part is not None]
        if _is_extension(value):
            raise TypeError(f"the cache cannot see changes to {value!r}: make it a kernel")
        return (getattr(value, "__module__", None), value.__name__) if hasattr(value, "__name__") else repr(value)


_describe = cache(_Description)


def _digest(parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@cache
def fingerprint(compiled: Any) -> str:
    """A hash of a kernel's code and options, and of every value and kernel that it can reach."""
    reached, places, parts = [compiled], {compiled: 0}, []
    for each in reached:
        description = _describe(each)
        for callee in description.callees:
            if places.setdefault(callee, len(reached)) == len(reached):
                reached.append(callee)
        parts.append((description.digest, [places[callee] for callee in description.callees]))
    return _digest(parts)


def _field_names(kind: Any) -> tuple[object, ...]:
    """Of the named tuples in an argument's type. numba compares only their classes' names and their fields' types."""
    return (getattr(kind, "fields", ()), *map(_field_names, kind)) if isinstance(kind, types.BaseTuple) else ()


class _StoredKernel(FunctionCache):
    """The fingerprint is in the key too, since numba turns to another folder if it cannot write to ours."""

    def __init__(self, compiled: Any) -> None:
        super().__init__(compiled.py_func)
        self._fingerprint = fingerprint(compiled)

    def _index_key(self, signature: Any, codegen: Any) -> tuple[object, ...]:
        fields = tuple(map(_field_names, normalize_signature(signature)[0]))
        return super()._index_key(signature, codegen), fields, self._fingerprint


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
            return _StoredKernel(self._compiled)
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
    name = _digest((state, sys.implementation.cache_tag, numba.__version__))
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
