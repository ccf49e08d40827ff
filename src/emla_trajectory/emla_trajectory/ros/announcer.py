"""Publishes each instruction with its cycle, for the recording."""

import ctypes
from contextlib import suppress
from queue import Empty, SimpleQueue

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from emla_msgs.msg import Instruction
from emla_node.wire import serialise_instruction

HISTORY = 1000  # instructions that a recorder still gets when it starts late
_IDLE = 0.05  # seconds that `work` waits for an instruction


class _Serialised(ctypes.Structure):
    """rcl_serialized_message_t. Publishing does not use its allocator."""

    _fields_ = (
        ("buffer", ctypes.c_char_p),
        ("length", ctypes.c_size_t),
        ("capacity", ctypes.c_size_t),
        ("allocator", ctypes.c_void_p * 5),
    )


class Announcer:
    """In real time, publishing is left to the thread that calls `work`.

    It can take many cycles: for a long instruction, or while a listener that has just come is sent the history. rclpy
    would hold Python's lock throughout, so that thread calls rcl itself.
    """

    def __init__(self, node: Node, is_real_time: bool) -> None:
        qos = QoSProfile(depth=HISTORY, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._publisher = node.create_publisher(Instruction, "instructions", qos)
        self._is_real_time = is_real_time
        self._backlog: SimpleQueue[tuple[int, str]] = SimpleQueue()
        self._publish = ctypes.CDLL("librcl.so").rcl_publish_serialized_message  # rclpy has loaded it
        self._publish.argtypes = (ctypes.c_void_p, ctypes.POINTER(_Serialised), ctypes.c_void_p)

    def announce(self, cycle: int, text: str) -> None:
        """From the cycle."""
        if self._is_real_time:
            self._backlog.put((cycle, text))
        else:
            self._publisher.publish(serialise_instruction(cycle, text))

    def work(self) -> None:
        """Publish the next that waits, or wait a moment for one."""
        with suppress(Empty):
            data = serialise_instruction(*self._backlog.get(timeout=_IDLE))
            if code := self._publish(self._publisher.handle.pointer, _Serialised(data, len(data), len(data)), None):
                raise RuntimeError(f"rcl could not publish an instruction: error {code}")

    def flush(self) -> None:
        """Publish all that waits, once no thread calls `work` any more."""
        while not self._backlog.empty():
            self.work()
