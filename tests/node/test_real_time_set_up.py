import subprocess
import sys

from emla_node._realtime import parse_cpus

# In a process of its own, which first gives up what would allow it more.
UNPRIVILEGED = """
import os, resource
from emla_node._realtime import enter_real_time
for limit in (resource.RLIMIT_RTPRIO, resource.RLIMIT_MEMLOCK):
    resource.setrlimit(limit, (0, 0))
os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
if os.getuid() == 0:
    os.setuid(65534)
core = min(os.sched_getaffinity(0))
print(*enter_real_time(60, True, str(core)), os.sched_getaffinity(0) == {core}, sep="\\n")
"""


def test_cores_are_listed_as_for_taskset():
    assert parse_cpus("0,2-4,7") == {0, 2, 3, 4, 7}


def test_what_is_not_allowed_is_said_and_the_rest_is_done():
    output = subprocess.check_output([sys.executable, "-c", UNPRIVILEGED], text=True, timeout=60)
    memory, priority, pinned = output.splitlines()
    assert "memlock" in memory and "rtprio" in priority and pinned == "True"
