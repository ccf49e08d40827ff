"""Exports that load on first use, so that a command or a node imports only what it needs."""

import ast
import inspect
import sys
from collections.abc import Callable
from importlib import import_module


def import_on_use(package: str) -> Callable[[str], object]:
    """A package's `__getattr__`. It carries out the imports that the package lists under `TYPE_CHECKING`."""

    def find(name: str) -> object:
        module = sys.modules[package]
        if name in module.__all__:
            for node in ast.walk(ast.parse(inspect.getsource(module))):
                if isinstance(node, ast.ImportFrom) and node.module and name in (alias.name for alias in node.names):
                    setattr(module, name, getattr(import_module(node.module), name))
                    return getattr(module, name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find
