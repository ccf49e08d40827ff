"""Find a ROS domain that nothing else on this computer uses."""

import fcntl
import random
import socket
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from emla_io.errors import JobError
from emla_io.files import make_folder
from emla_io.paths import cache_folder

DOMAINS = range(1, 102)
"""Not 0, which is everyone's default, and none whose ports Linux hands out to other programs."""

_FIRST_PORT, _PORTS_PER_DOMAIN, _PARTICIPANTS = 7410, 250, 32  # RTPS discovery: one even port for each participant


@contextmanager
def free_domain(choices: Iterable[int] = DOMAINS) -> Iterator[int]:
    """Hold one of `choices` until the block or the process ends, so that no other run takes it."""
    folder = make_folder(cache_folder() / "domains")
    domains = list(choices)
    for domain in random.sample(domains, len(domains)):
        with open(folder / str(domain), "a") as claim:
            try:
                fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            if not _has_participants(domain):
                yield domain
                return
    raise JobError("every ROS domain is in use on this computer; set ROS_DOMAIN_ID to share one")


def _has_participants(domain: int) -> bool:
    for participant in range(_PARTICIPANTS):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            try:
                probe.bind(("", _FIRST_PORT + _PORTS_PER_DOMAIN * domain + 2 * participant))
            except OSError:
                return True
    return False
