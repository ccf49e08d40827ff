"""Publishes each instruction with its cycle, for the recording."""

import ctypes
import threading
from collections import deque

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from emla_msgs.msg import Instruction
from emla_node.wire import serialise_instruction

HISTORY = 1000  # instructions that a recorder still gets when it starts late
_LONG = 65_000  # characters, about what one datagram takes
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
    """In real time, a long instruction and those behind it are left to the thread that calls `work`.

    Sending one takes many cycles, and rclpy would hold Python's lock throughout. So that thread calls rcl itself.
    """

    def __init__(self, node: Node, is_real_time: bool) -> None:
        qos = QoSProfile(depth=HISTORY, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._publisher = node.create_publisher(Instruction, "instructions", qos)
        self._is_real_time = is_real_time
        self._backlog: deque[tuple[int, str]] = deque()
        self._added = threading.Semaphore(0)
        self._publish = ctypes.CDLL("librcl.so").rcl_publish_serialized_message  # rclpy has loaded it
        self._publish.argtypes = (ctypes.c_void_p, ctypes.POINTER(_Serialised), ctypes.c_void_p)

    def announce(self, cycle: int, text: str) -> None:
        """From the cycle."""
        if self._backlog or (self._is_real_time and len(text) > _LONG):
            self._backlog.append((cycle, text))
            self._added.release()
        else:
            self._publisher.publish(serialise_instruction(cycle, text))

    def work(self) -> None:
        """Publish all that waits, or wait a moment for something."""
        while self._added.acquire(timeout=_IDLE):
            cycle, text = self._backlog[0]  # It stays until it is out, so that nothing overtakes it.
            data = serialise_instruction(cycle, text)
            if code := self._publish(self._publisher.handle.pointer, _Serialised(data, len(data), len(data)), None):
                raise RuntimeError(f"rcl could not publish an instruction: error {code}")
            self._backlog.popleft()
