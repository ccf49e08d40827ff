"""The cache of compiled kernels: one file for each kernel and signature, named after all that decides its code.

numba's own cache notices a change only in a kernel's own file, and its index can pair a signature with another's code
when several nodes compile at once. A name that is a hash needs no index, never goes stale, and holds wherever the
source lies.

This relies on private parts of numba, which is why pyproject.toml bounds its version.
"""

import os
import pickle
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba import types
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.sigutils import normalize_signature

from emla_io.paths import cache_folder
from emla_model.kernels.fingerprint import digest, fingerprint


def toolchain() -> tuple[object, ...]:
    """All that decides a kernel's machine code, besides its source: the processor, and the versions of the tools."""
    return cpu_target.target_context.codegen().magic_tuple(), (sys.implementation.cache_tag, numba.__version__)


def kernel_folder() -> Path:
    """Where compiled kernels are kept."""
    return Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder() / "kernels")


def store(path: Path, data: bytes) -> bool:
    """Write a file of the cache atomically. Without room or permission, that gives False and is no error."""
    partial = path.with_suffix(f".{os.getpid()}")
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(data)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
        return True
    return False


class KernelCache(NullCache):
    """Takes the place of numba's cache in one kernel."""

    def __init__(self, compiled: Any) -> None:
        self._compiled = compiled

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The stored code for these types of arguments, or None.

        It does not import numba's whole compiler, which would be a third of a node's start-up.
        """
        rtsys.initialize(context)
        try:
            stored = pickle.loads(self._path(signature).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):  # not there, or cut short by a power failure
            return None
        return CompileResult._rebuild(context, *stored)

    def save_overload(self, signature: Any, result: Any) -> None:
        """Store what was compiled, unless it holds addresses of this process."""
        if not result.library.has_dynamic_globals:
            store(self._path(signature), dumps(result._reduce()))

    def _path(self, signature: Any) -> Path:
        function = self._compiled.py_func
        arguments = [_describe_type(kind) for kind in normalize_signature(signature)[0]]
        key = function.__module__, fingerprint(self._compiled), arguments, *toolchain()
        return kernel_folder() / f"{function.__name__}-{digest(key)}.nbc"


def _describe_type(kind: Any) -> object:
    """numba's name of a type, and what that leaves out of a named tuple: its class and its fields."""
    if not isinstance(kind, types.BaseTuple):
        return str(kind)
    origin = getattr(kind, "instance_class", tuple).__module__
    return str(kind), origin, getattr(kind, "fields", ()), [_describe_type(part) for part in kind]
