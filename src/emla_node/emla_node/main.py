"""The life of a node's process. Exit status: 0 stopped by a signal, 1 failed, 2 bad input."""

import signal
import sys
from collections.abc import Callable
from typing import NoReturn

import rclpy
from rclpy.logging import get_logger
from rclpy.signals import SignalHandlerOptions

from emla_io.errors import InputError, JobError
from emla_node.loop_node import LoopNode
from emla_node.qos import choose_dds_profile

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_LONGEST_STOP = 20  # seconds from a signal until the kernel ends a node that hangs


def run_node(build: Callable[[], LoopNode]) -> None:
    """Build a node and run it until SIGINT, SIGTERM or SIGHUP."""
    for number in _SIGNALS:
        # Nothing moves yet, and an exception in the middle of an import or a compilation would only print a traceback.
        signal.signal(number, signal.SIG_DFL)
    choose_dds_profile()
    # rclpy's own handlers would shut the context down at once, but the drive side has a machine to stop first.
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        _run(build())
    except InputError as error:
        _leave(2, error)
    except JobError as error:
        _leave(1, error)
    finally:
        rclpy.try_shutdown()


def _run(node: LoopNode) -> None:
    def stop(*_: object) -> None:
        if not node.stopping:
            signal.alarm(_LONGEST_STOP)
        node.stopping = True

    for number in _SIGNALS:
        signal.signal(number, stop)
    try:
        node.settle()
        node.run()
    finally:
        node.close()
        node.destroy_node()
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)


def _leave(status: int, error: Exception) -> NoReturn:
    get_logger("emla").fatal(str(error))
    sys.exit(status)
