"""Time `emla demo` from outside, from its start until the reference moves."""

import sys
import tempfile
import time

from emla_bringup._ros._client import open_node
from emla_bringup._ros._processes import Processes
from emla_bringup._ros._run import START_TIMEOUT
from emla_bringup._ros._site import private_domain
from emla_model._errors import JobError
from emla_model._frames import REFERENCE, GoalState
from emla_msgs.msg import Reference
from emla_node._loop_node import POLL
from emla_node._wire import Slot

_WHEELS_ARE_SET_UP = "_ROS_WHEELS_BOOTSTRAP_COMPLETE"


def time_to_first_motion() -> float:
    """Seconds. The demo is then stopped."""
    with (
        private_domain() as domain,
        tempfile.TemporaryDirectory(prefix="emla-") as out,
        open_node("stopwatch", "", domain) as node,
        Processes(domain=domain) as processes,
    ):
        start = time.monotonic()
        # As from a shell, where the ROS wheels have Python start twice.
        demo = ["env", "-u", _WHEELS_ARE_SET_UP, sys.executable, "-m", "emla_bringup", "demo", "--out", out]
        processes.start_command("emla demo", demo)
        runner, subscription, slot = f"runner_{processes.pids['emla demo']}", None, Slot(REFERENCE)
        while slot.frame["goal_state"] != GoalState.MOVING:
            time.sleep(POLL)
            processes.check()
            if time.monotonic() - start > START_TIMEOUT:
                raise JobError(f"emla demo did not move in {START_TIMEOUT:.0f} s")
            if subscription is None:
                if namespace := dict(node.get_node_names_and_namespaces()).get(runner):
                    subscription = node.create_subscription(Reference, f"{namespace}/reference", slot.load, 1, raw=True)
            elif taken := subscription.handle.take_message(Reference, True):
                slot.load(taken[0])
        return time.monotonic() - start
