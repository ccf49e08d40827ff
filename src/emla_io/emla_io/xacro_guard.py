"""Evaluating xacro's expressions without access to Python's internals. It is a guard, not a sandbox.

Each expression is checked as xacro evaluates it, wherever its text came from. It may take attributes of plain data and
of xacro's namespaces only, so no function, class, generator or frame leads it on to a module.
"""

import ast
import builtins
import datetime as dt
import re
import string
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NoReturn

from emla_io.errors import InputError
from emla_io.wording import quoted

_DATA = (str, bytes, int, float, complex, list, tuple, dict, set, frozenset, range, slice, dt.date, type(None))
_FUNCTIONS = (
    *("abs", "all", "any", "bin", "bool", "chr", "complex", "dict", "divmod", "enumerate", "filter", "float", "format"),
    *("frozenset", "hex", "int", "isinstance", "len", "list", "map", "max", "min", "oct", "ord", "pow", "range"),
    *("repr", "reversed", "round", "set", "slice", "sorted", "str", "sum", "tuple", "zip"),
)
"""The built-in functions that `$(eval ...)` keeps. xacro would give it all, `open` and `exec` among them."""
_GET_ATTRIBUTE = "__attribute__"


def guard_xacro() -> None:
    """Route all that the xacro library evaluates in this process through the guard."""
    import xacro
    from xacro import substitution_args

    scopes: list[Any] = []

    def expression(text: str, symbols: dict[str, Any], local_symbols: Any = None) -> Any:
        scopes.append(symbols)
        try:
            return _evaluate(text, symbols, local_symbols, {})
        finally:
            scopes.pop()

    functions = {name: getattr(builtins, name) for name in _FUNCTIONS} | {"type": _type_of}
    xacro.safe_eval = expression
    substitution_args.eval = partial(_evaluate, functions=functions)
    # Should another version of xacro evaluate in another place, it fails rather than pass the guard.
    xacro.eval = lambda *_: _refuse("eval")
    xacro._global_symbols["python"].update(
        type=_type_of, vars=lambda *objects: _refuse("vars(object)") if objects else scopes[-1]
    )


def _refuse(name: str) -> NoReturn:
    raise InputError(f"{quoted(name)} is refused, because it reaches for Python's internals")


def _evaluate(text: str, symbols: dict[str, Any], local_symbols: Any, functions: Mapping[str, Any]) -> Any:
    tree = _CheckAttributes().visit(ast.parse(text.strip(), "<expression>", "eval"))
    symbols.update(__builtins__={**functions, _GET_ATTRIBUTE: _attribute})
    return eval(compile(ast.fix_missing_locations(tree), "<expression>", "eval"), symbols, local_symbols)


class _CheckAttributes(ast.NodeTransformer):
    """Turns each `value.name` into a call of `_attribute`, and refuses Python's special names."""

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id.startswith("__"):
            _refuse(node.id)
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if node.attr.startswith("__") or not isinstance(node.ctx, ast.Load):
            _refuse(node.attr)
        return ast.Call(ast.Name(_GET_ATTRIBUTE, ast.Load()), [self.visit(node.value), ast.Constant(node.attr)], [])


def _attribute(value: Any, name: str) -> Any:
    """A public attribute of plain data or of its type, or an entry of a xacro namespace or a YAML mapping."""
    kind = value if isinstance(value, type) else type(value)
    plain = next((base for base in _DATA if issubclass(kind, base)), None)
    if plain and not name.startswith("_") and name in dir(plain):
        if plain is str and name in ("format", "format_map"):
            method = _format if name == "format" else _format_map
            return method if value is kind else partial(method, value)
        return getattr(value, name)
    if isinstance(value, dict) and hasattr(kind, "__getattr__"):
        return kind.__getattr__(value, name)
    if plain and not hasattr(value, name):
        raise AttributeError(f"'{kind.__name__}' object has no attribute {quoted(name)}")
    _refuse(name)


def _type_of(value: Any, *class_definition: Any) -> type:
    if class_definition or not isinstance(value, _DATA):
        _refuse("type")
    return type(value)


class _Formatter(string.Formatter):
    """`str.format`, whose fields take attributes too, as in '{0.real}'."""

    def get_field(self, field_name: str, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Any:
        first = re.split(r"[.\[]", field_name)[0]
        value, key = super().get_field(first, args, kwargs)
        for name, index in re.findall(r"\.([^.\[]+)|\[([^\]]+)\]", field_name[len(first) :]):
            value = _attribute(value, name) if name else value[int(index) if index.isdecimal() else index]
        return value, key


def _format(template: str, /, *args: Any, **kwargs: Any) -> str:
    return _Formatter().vformat(template, args, kwargs)


def _format_map(template: str, values: Mapping[str, Any], /) -> str:
    return _Formatter().vformat(template, (), values)
