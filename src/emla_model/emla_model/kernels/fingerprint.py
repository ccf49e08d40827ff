"""A hash of all that numba freezes into a kernel: its code, the constants that it reads and the kernels that it calls.

It is taken from the loaded objects, and so does not depend on how they were imported. What it cannot follow is refused.
"""

import hashlib
import sys
from enum import EnumMeta
from functools import cache
from types import CodeType, ModuleType
from typing import Any, cast

import numpy as np
from numba import types
from numba.core.typing.templates import builtin_registry
from numba.extending import is_jitted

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
        self.digest = digest((code, [self._value(value) for value in values]))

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


def digest(parts: object) -> str:
    """A short hash of the `repr` of `parts`."""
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
    return digest(parts)
