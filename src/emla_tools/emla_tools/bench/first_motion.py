"""Time `emla demo` from outside, from its start until the reference moves."""

import tempfile
import time

from emla_io.errors import JobError
from emla_model.loop.frames import GoalState, Reference
from emla_msgs.msg import Reference as ReferenceMessage
from emla_node.loop_node import POLL
from emla_node.wire import Slot
from emla_tools.executable import EMLA
from emla_tools.ros.client import open_node
from emla_tools.ros.processes import Processes
from emla_tools.ros.run import START_TIMEOUT
from emla_tools.ros.site import private_domain

_BOOTSTRAP_VARIABLE = "_ROS_WHEELS_BOOTSTRAP_COMPLETE"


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
        demo = ["env", "-u", _BOOTSTRAP_VARIABLE, *EMLA, "demo", "--out", out]
        processes.start_command("emla demo", demo)
        runner, subscription, slot = f"_runner_{processes.pids['emla demo']}", None, Slot(Reference)
        while slot.frame["goal_state"] != GoalState.MOVING:
            time.sleep(POLL)
            processes.check()
            if time.monotonic() - start > START_TIMEOUT:
                raise JobError(f"emla demo did not move in {START_TIMEOUT:.0f} s")
            if subscription is None:
                if namespace := dict(node.get_node_names_and_namespaces()).get(runner):
                    subscription = node.create_subscription(
                        ReferenceMessage, f"{namespace}/reference", slot.load, 1, raw=True
                    )
            elif taken := subscription.handle.take_message(ReferenceMessage, True):
                slot.load(taken[0])
        return time.monotonic() - start
