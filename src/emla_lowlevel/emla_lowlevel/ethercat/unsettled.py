"""Values that a profile leaves to the user. Real drives do not start with one; emulated drives get a stand-in."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from emla_io.errors import InputError
from emla_io.problems import Location
from emla_io.yaml import Document

UNSETTLED = "unsettled"
"""Stands in a profile for any value that the user has yet to find out."""

_UNITS = {"motor_position": math.tau / 2**20, "position": 1e-7, "motor_speed": 1e-3}
"""Those of emla's own emulated drive."""


def _unsettled_places(data: Any, location: Location = ()) -> Iterator[Location]:
    """Where a file's contents have the word."""
    if data == UNSETTLED:
        yield location
    elif isinstance(data, dict | list):
        for key, value in data.items() if isinstance(data, dict) else enumerate(data):
            yield from _unsettled_places(value, (*location, key))


def refuse_unsettled(document: Document) -> None:
    """Name each such line, with what its comment says to look up. The brake alone may be left to the bus file."""
    if (places := list(_unsettled_places(document.data))) not in ([], [("brake",)]):
        raise InputError("\n".join(str(document.error(place, _advice(document, place))) for place in places))


def with_stand_ins(document: Document) -> Document:
    """With a value for each unit, rating and limit. An emulated drive is built to match, so any value is right."""
    return replace(document, data=_substituted(document.data))


def _advice(document: Document, place: Location) -> str:
    remark = document.remark(place)
    return f"replace '{UNSETTLED}' with the value from the slave's manual" + (f" ({remark})" if remark else "")


def _substituted(data: Any) -> Any:
    if isinstance(data, list):
        return [_substituted(each) for each in data]
    if not isinstance(data, dict):
        return data
    stand_ins = {
        "rated_torque": "actuator",
        "rated_current": "actuator",
        "factor": _UNITS.get(str(data.get("state_interface")), UNSETTLED),
        "default": 2**31 - 1 if str(data.get("type")).endswith("32") else 2**15 - 1,
    }
    return {
        key: stand_ins.get(key, value) if value == UNSETTLED else _substituted(value) for key, value in data.items()
    }
