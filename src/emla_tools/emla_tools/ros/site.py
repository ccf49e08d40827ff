"""A place on this computer where a graph hears nothing else, and nothing else hears it."""

import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import NamedTuple

from emla_io.errors import InputError
from emla_model.loop.configuration import Configuration
from emla_tools.ros.domain import free_domain
from emla_tools.ros.processes import LOCAL_DISCOVERY

_LAST_DOMAIN = 232


class Site(NamedTuple):
    """`configuration` is the file that the graph's nodes are built from."""

    configuration: Path
    namespace: str
    domain: int


@contextmanager
def private_domain() -> Iterator[int]:
    """The domain in ROS_DOMAIN_ID, or else a free one. From here on this process talks to no other computer."""
    os.environ.update(LOCAL_DISCOVERY)
    given = _given_domain()
    with free_domain() if given is None else nullcontext(given) as domain:
        yield domain


@contextmanager
def private_site(configuration: Configuration) -> Iterator[Site]:
    """The namespace is random: even in a domain that it shares, a graph cannot enable a real machine."""
    with private_domain() as domain, tempfile.TemporaryDirectory(prefix="emla-") as folder:
        path = Path(folder, "configuration.json")
        path.write_text(configuration.model_dump_json(), encoding="utf-8")
        yield Site(path, f"/emla_{secrets.token_hex(4)}", domain)


def _given_domain() -> int | None:
    text = os.environ.get("ROS_DOMAIN_ID", "").strip()
    if text and not (text.isdecimal() and int(text) <= _LAST_DOMAIN):
        raise InputError(f"ROS_DOMAIN_ID: expected a number from 0 to {_LAST_DOMAIN}, found {text!r}")
    return int(text) if text else None
