"""Declare a node's ROS parameters from a settings class, so that each is described and checked in one place."""

from typing import Any, TypeVar

from pydantic import ValidationError
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.exceptions import InvalidParameterTypeException, InvalidParameterValueException
from rclpy.node import Node

from emla_io.docstrings import field_schemas
from emla_io.errors import InputError
from emla_io.problems import explain, flags_taken_as_numbers
from emla_io.settings import Settings

_Settings = TypeVar("_Settings", bound=Settings)


def declare(node: Node, model: type[_Settings]) -> _Settings:
    """Declare a read-only parameter for each field of `model`, and return the values that the node was given."""
    schemas = field_schemas(model)
    given: dict[str, Any] = {}
    for name, field in model.model_fields.items():
        try:
            given[name] = node.declare_parameter(name, field.default, _describe(schemas[name])).value
        except (InvalidParameterTypeException, InvalidParameterValueException) as error:
            raise InputError(f"parameter {name}: {error}") from None
    try:
        values = model.model_validate(given)
        problems = list(flags_taken_as_numbers(given, values))
    except ValidationError as error:
        problems = explain(error, model, given)
    if problems:
        raise InputError("; ".join(f"parameter {place[0]}: {text}" if place else text for place, text in problems))
    return values


def _describe(schema: dict[str, Any]) -> ParameterDescriptor:
    # ROS would refuse `payload:=300` for being an integer, so types are left to the settings class.
    descriptor = ParameterDescriptor(description=schema["description"], read_only=True, dynamic_typing=True)
    low, high = schema.get("minimum"), schema.get("maximum")
    if "enum" in schema:
        descriptor.additional_constraints = "one of " + ", ".join(map(str, schema["enum"]))
    elif low is not None and high is not None:
        if schema["type"] == "integer":
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=high)]
        else:
            descriptor.floating_point_range = [FloatingPointRange(from_value=float(low), to_value=float(high))]
    return descriptor
