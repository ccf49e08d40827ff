"""What counts as a break between a release's description of itself and today's. Both are plain JSON data."""

import json
import math
from pathlib import Path

RELEASES = sorted(path for path in (Path(__file__).parent / "data").iterdir() if path.is_dir())


def pinned(release, name):
    return json.loads((release / f"{name}.json").read_text())


def changes(old, new, place=""):
    """Each value of `old` that `new` lacks or has otherwise. A mapping may gain keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            yield from changes(value, new[key], f"{place}/{key}") if key in new else [f"{place}/{key} is gone"]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from changes(*pair, f"{place}/{index}")
    elif not _same(old, new):
        yield f"{place} was {old!r}, and is {new!r}"


def breaks(old, new, place=""):
    """Each way in which a program written for the surface `old` can fail on `new`.

    A surface may grow, but not by anything that is `required`. `choices` and the bounds may only widen.
    """
    if not (isinstance(old, dict) and isinstance(new, dict)):
        yield from changes(old, new, place)
        return
    for key, value in old.items():
        if key in _NARROWS:
            continue
        yield from breaks(value, new[key], f"{place}/{key}") if key in new else [f"{place}/{key} is gone"]
    for key, value in new.items():
        if key in _NARROWS and (key not in old or _NARROWS[key](old[key], value)):
            yield f"{place} has become stricter: {key} was {old.get(key)!r}, and is {value!r}"
        elif key not in old and isinstance(value, dict) and value.get(":required"):
            yield f"{place}/{key} is new and required"


# The colon keeps these apart from arguments and fields of the same names.
_NARROWS = {
    ":required": lambda old, new: new and not old,
    ":choices": lambda old, new: not set(old) <= set(new),
    ":minimum": lambda old, new: new > old,
    ":maximum": lambda old, new: new < old,
}


def constraints(required=None, choices=None, minimum=None, maximum=None):
    """The entries by which a surface says what a caller must keep to."""
    given = zip(_NARROWS, (required or None, choices and sorted(choices), minimum, maximum), strict=True)
    return {key: value for key, value in given if value is not None}


def _same(old, new):
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=1e-9, abs_tol=1e-12)
    return old == new and isinstance(old, bool) == isinstance(new, bool)
