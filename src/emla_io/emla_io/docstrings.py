"""The docstring under each field of a settings class, for reference pages, parameters and comments in files.

pydantic can collect these itself, but does so on import, which slows the start of every node.
"""

import ast
import inspect
import textwrap
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic import BaseModel


@cache
def field_docstrings(model: type[BaseModel]) -> dict[str, str]:
    """By field name, with those that `model` inherits."""
    found = {}
    for owner in reversed(model.__mro__[: model.__mro__.index(BaseModel)]):
        definition: Any = ast.parse(textwrap.dedent(inspect.getsource(owner))).body[0]
        for pair in pairwise(definition.body):
            match pair:
                case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                    found[name] = inspect.cleandoc(text)
    return found


def field_schemas(model: type[BaseModel]) -> dict[str, dict[str, Any]]:
    """The JSON schema of each field, with its docstring as the description."""
    schemas, texts = model.model_json_schema()["properties"], field_docstrings(model)
    return {name: schema | {"description": texts.get(name, "")} for name, schema in schemas.items()}
