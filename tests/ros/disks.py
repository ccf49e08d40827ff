"""A really full disk, and what other libraries make of a bag."""

import ctypes
import errno
import multiprocessing
import os
import subprocess
from collections import Counter
from pathlib import Path

import pytest
from mcap.reader import make_reader
from rosbags.highlevel import AnyReader
from running import PATIENCE

from emla_bags.storage.topics import MESSAGE_TYPES
from emla_bags.storage.writer import Topic
from emla_model.loop.frames import TOPICS

ALL_TOPICS = [Topic(f"/{topic}", kind, 10, latched=topic not in TOPICS) for topic, kind in MESSAGE_TYPES.items()]
_NEW_USER_AND_MOUNTS = 0x10000000 | 0x00020000


def with_a_small_disk(folder, megabytes):
    """The start of a command that then runs with a disk of its own at `folder`."""
    mount = f'mount -t tmpfs -o size={megabytes}M none "{folder}" && exec "$@"'
    prefix = ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, "sh"]
    folder.mkdir(exist_ok=True)
    if subprocess.run([*prefix, "true"], capture_output=True, check=False, timeout=PATIENCE).returncode:
        pytest.skip("no mount namespace can be made here")
    return prefix


def on_a_small_disk(folder, megabytes, work):
    """Call `work` in a child process that has a disk of its own at `folder`."""
    with_a_small_disk(folder, megabytes)

    def child(user=os.getuid(), group=os.getgid()):  # noqa: B008
        libc = ctypes.CDLL(None)
        assert not libc.unshare(_NEW_USER_AND_MOUNTS)
        for name, text in (("setgroups", "deny"), ("uid_map", f"0 {user} 1"), ("gid_map", f"0 {group} 1")):
            Path("/proc/self", name).write_text(text)
        assert not libc.mount(b"none", bytes(folder), b"tmpfs", 0, f"size={megabytes}M".encode())
        work()

    process = multiprocessing.get_context("fork").Process(target=child, daemon=True)
    process.start()
    process.join(PATIENCE)
    assert process.exitcode == 0, "see the child's traceback"


def fill(path):
    """Let the file at `path` take all the room that its small disk has left."""
    with open(path, "ab", buffering=0) as file, pytest.raises(OSError, match=os.strerror(errno.ENOSPC)):
        file.writelines(bytes(2**20) for _ in range(300))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def count_with_libraries(bag):
    """Messages on each topic, which must be the same to `mcap` and to `rosbags`."""
    counts = Counter()
    for path in bag.glob("*.mcap"):
        with path.open("rb") as file:
            counts.update(channel.topic for _, channel, _ in make_reader(file, validate_crcs=True).iter_messages())
    with AnyReader([bag]) as reader:
        assert Counter(connection.topic for connection, _, _ in reader.messages()) == counts
    return counts
