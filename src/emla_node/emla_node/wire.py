"""Frames as serialised messages.

The loop's messages have no string and no sequence, so their CDR form is a four-byte header and then the frame's own
bytes. Copying those is several times cheaper than having rclpy build a message object.
"""

import struct
import time

import numpy as np

from emla_model.constants import CYCLE_NS
from emla_model.kernels.records import Frame, Record, new_frame

HEADER = b"\x00\x01\x00\x00"
"""Plain CDR, little-endian."""
NANOSECONDS = 1_000_000_000

_CYCLE_FIELD = struct.Struct("<12xq")  # after the header and the stamp


def serialise(frame: Frame) -> bytes:
    """The message with the contents of a frame."""
    message: bytes = HEADER + frame.tobytes()
    return message


def serialise_instruction(cycle: int, text: str) -> bytes:
    """The `Instruction` message with this cycle and JSON."""
    body = text.encode()
    return b"".join((HEADER, struct.pack("<qI", cycle, len(body) + 1), body, b"\0"))


def cycle_of(message: bytes) -> int:
    """The cycle of any of the loop's messages."""
    cycle: int = _CYCLE_FIELD.unpack_from(message)[0]
    return cycle


def simulated_stamp(cycle: int) -> tuple[int, int]:
    """The seconds and nanoseconds that a cycle has on the lockstep clock."""
    return divmod(cycle * CYCLE_NS, NANOSECONDS)


def wall_stamp() -> tuple[int, int]:
    """The seconds and nanoseconds of the computer's clock."""
    return divmod(time.time_ns(), NANOSECONDS)


class Slot:
    """One preallocated frame that messages are copied into."""

    def __init__(self, layout: type[Record]) -> None:
        self.frame = new_frame(layout)
        self._bytes = self.frame.reshape(1).view(np.uint8).data
        self._body = slice(len(HEADER), len(HEADER) + layout.dtype.itemsize)

    def load(self, message: bytes) -> Frame:
        """The frame, now holding this message."""
        self._bytes[:] = message[self._body]
        return self.frame

    def clear(self) -> None:
        """Back to zeros."""
        self._bytes[:] = bytes(len(self._bytes))
