"""Kernels: per-cycle maths that numba compiles on first use."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba._dispatcher import compute_fingerprint
from numba.extending import is_jitted

from emla_model.kernels.cache import KernelCache
from emla_model.kernels.compiler import KernelCompiler

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Result = TypeVar("_Result")
_ENTRY_POINTS: dict[object, Any] = {}


def _compile(function: _Function, **options: object) -> _Function:
    # fastmath is always given, or a kernel would inherit it from whichever kernel happened to call it first.
    options = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True, **options}
    compiled = numba.njit(pipeline_class=KernelCompiler, **options)(function)
    if is_jitted(compiled):  # NUMBA_DISABLE_JIT leaves the function as it is
        compiled._cache = KernelCache(compiled)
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


def bind(compiled: Callable[..., _Result], *arguments: Any) -> Callable[..., _Result]:
    """A kernel with its arguments fixed, which is compiled now. `bind(step, axes, state)()` is `step(axes, state)`.

    That saves finding the type of each argument in every call, which takes 0.2 µs for a structured array. For a number
    that changes, give `int`, `float` or `bool` at the end, and the number in each call.
    """
    fixed = list(arguments)
    while fixed and isinstance(fixed[-1], type):
        fixed.pop()
    if is_jitted(compiled):
        examples = [*fixed, *(kind() for kind in arguments[len(fixed) :])]
        key = compiled, compute_fingerprint(tuple(examples))  # microseconds, where `typeof` takes milliseconds
        if key not in _ENTRY_POINTS:
            _ENTRY_POINTS[key] = cast("Any", compiled).compile(tuple(map(numba.typeof, examples)))
        compiled = _ENTRY_POINTS[key]
    return partial(compiled, *fixed)
