"""The process image: each slave's bytes on the wire, and the same as signals in SI units."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from emla_lowlevel.ethercat.entries import Channel, Output
from emla_lowlevel.ethercat.packing import Bits, input_starts, output_starts
from emla_lowlevel.ethercat.stations import Station
from emla_lowlevel.ethercat.switches import contacts, read_switches
from emla_model.constants import MAX_JOINTS
from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, PerJoint, Record, Records, new_frame, records_of


class Signals(Record):
    """Everything that a channel can carry, for each joint, in the units of `DriveOutput` and `DriveState`."""

    controlword: PerJoint
    v_d_demand: PerJoint
    v_q_demand: PerJoint
    torque_demand: PerJoint
    release_brake: PerJoint
    load: PerJoint
    statusword: PerJoint
    error_code: PerJoint
    mode: PerJoint
    position: PerJoint
    motor_position: PerJoint
    motor_speed: PerJoint
    motor_torque: PerJoint
    motor_temperature: PerJoint
    i_d: PerJoint
    i_q: PerJoint
    v_d: PerJoint
    v_q: PerJoint
    bus_voltage: PerJoint
    force: PerJoint
    velocity: PerJoint


class _Placement(Record):
    """Where one channel lies in the process image, and how it is scaled."""

    factor: float
    offset: float
    """Outputs: sent = factor · signal + offset. Inputs: signal = factor · received + offset."""
    centre: float
    """The angle about which a single-turn encoder is unwrapped, rad, or else NaN."""
    slave: int
    signal: int
    """Its place in `Signals`, as a flat array."""
    start: int
    bits: int
    """Its first bit in the image, and its length."""
    kind: int
    """Unsigned, signed or float."""


_NAMES = Signals.dtype.names or ()
_UNSIGNED, _SIGNED, _FLOAT = 0, 1, 2
_DEMANDS = {"v_d": "v_d_demand", "v_q": "v_q_demand", "torque": "torque_demand"}

_Channel = TypeVar("_Channel", bound=Channel)
Bytes = NDArray[np.uint8]


@kernel
def _encode(channels: Records[_Placement], signals: Array, image: Bytes) -> None:
    """Write factor·signal + offset into each channel's bits, little-endian.

    An integer that does not fit saturates: wrapping round would turn full torque into its opposite.
    """
    for channel in channels:
        value = channel.factor * signals[channel.signal] + channel.offset
        if channel.kind == _FLOAT:
            raw = np.int64(np.float32(value).view(np.uint32))
        else:
            lowest = -(1 << channel.bits - 1) if channel.kind == _SIGNED else 0
            raw = np.int64(
                0 if math.isnan(value) else min(max(np.rint(value), lowest), lowest + (1 << channel.bits) - 1)
            )
        shift = channel.start % 8
        mask = (1 << channel.bits) - 1 << shift
        for byte in range((shift + channel.bits + 7) // 8):
            at = channel.start // 8 + byte
            image[at] = image[at] & ~(mask >> 8 * byte) | (raw << shift & mask) >> 8 * byte


@kernel
def _decode(channels: Records[_Placement], image: Bytes, answered: Bytes, signals: Array) -> None:
    """The inverse of `_encode`, for the slaves that have answered."""
    for channel in channels:
        if not answered[channel.slave]:
            continue
        shift, raw = channel.start % 8, 0
        for byte in range((shift + channel.bits + 7) // 8):
            raw |= int(image[channel.start // 8 + byte]) << 8 * byte
        raw = raw >> shift & (1 << channel.bits) - 1
        if channel.kind == _SIGNED and raw >> channel.bits - 1:
            raw -= 1 << channel.bits
        number = float(np.uint32(raw).view(np.float32)) if channel.kind == _FLOAT else float(raw)
        value = channel.factor * number + channel.offset
        if not math.isnan(channel.centre):
            value = channel.centre + (value - channel.centre + math.pi) % (2 * math.pi) - math.pi
        signals[channel.signal] = value


def _placed(channels: Sequence[_Channel], first_bit: int, axis: int) -> Iterator[tuple[int, _Channel]]:
    """Those of a slave's channels that belong to one axis, each with its first bit in the image."""
    starts = accumulate((each.bits for each in channels), initial=first_bit)
    return ((start, each) for start, each in zip(starts, channels, strict=False) if each.axis == axis)


def _record(station: Station, channel: Channel, start: int, ratings: Mapping[str, float]) -> tuple[float, ...]:
    """The channel as `_Placement`, with the drive's rating and the mounting folded into factor and offset."""
    name = str(channel.signal)
    rating = ratings[channel.relative_to] if channel.relative_to else 1.0
    gain, zero = station.mounting(name)
    if isinstance(channel, Output) and name == "release_brake":
        offset, opened = station.brake_levels(channel)
        factor = opened - offset
    elif isinstance(channel, Output):
        name, factor, offset = _DEMANDS.get(name, name), channel.factor / (gain * rating), channel.offset
    else:
        factor, offset = gain * rating * channel.factor, gain * rating * channel.offset + zero
    centre = station.centre if name == "position" else math.nan
    signal = _NAMES.index(name) * MAX_JOINTS + (station.joint or 0)
    kind = _FLOAT if channel.type == "float32" else _SIGNED if channel.signed else _UNSIGNED
    return factor, offset, centre, station.position - 1, signal, start, channel.bits, kind


class ProcessImage:
    """Converts between the wire and `signals` and `switches`.

    `ratings` has, for each station, those that its channels need. `bits` is by default as the profiles have it.
    """

    def __init__(
        self, stations: Sequence[Station], ratings: Sequence[Mapping[str, float]], bits: Bits | None = None
    ) -> None:
        self.signals = new_frame(Signals, motor_temperature=math.nan)
        self.switches = np.zeros(MAX_JOINTS, np.uint16)
        self._flat = self.signals.reshape(1).view(np.float64)
        bits = bits or [station.profile.bits for station in stations if station.axis == 1]
        outputs_at, inputs_at = output_starts(bits), input_starts(stations, bits)
        outputs, inputs, at_rest = [], [], 0
        for station, rated in zip(stations, ratings, strict=True):
            slave = station.position - 1
            end = outputs_at[slave] + bits[slave][0]  # a profile may pad a slave of a few bits to a byte
            for start, output in _placed(station.profile.outputs, outputs_at[slave], station.axis):
                if output.signal and not station.is_idle and start + output.bits <= end:
                    outputs.append(_record(station, output, start, rated))
                else:
                    at_rest |= (int.from_bytes(station.at_rest(output), "little") << start) % (1 << end)
            placed = _placed(station.profile.inputs, inputs_at[slave], station.axis)
            inputs += [
                _record(station, each, start, rated) for start, each in placed if each.signal in station.readings
            ]
        self._outputs, self._inputs = records_of(_Placement, outputs), records_of(_Placement, inputs)
        self._contacts = contacts(stations, inputs_at)
        spans = [
            (start // 8, (start + length + 7) // 8 if length else 0)
            for start, (length, _) in zip(outputs_at, bits, strict=True)
        ]
        self._sent = np.array(list(at_rest.to_bytes(max(end for _, end in spans), "little")), np.uint8)
        self._parts = [self._sent[start:end] for start, end in spans]

    def encode(self) -> list[bytes]:
        """The outputs of each slave."""
        _encode(self._outputs, self._flat, self._sent)
        return [part.tobytes() for part in self._parts]

    def decode(self, inputs: bytes, answered: Bytes) -> None:
        """Take the inputs of all slaves, joined. Those that have not `answered` keep their last signals."""
        image = np.frombuffer(inputs, np.uint8)
        _decode(self._inputs, image, answered, self._flat)
        if len(self._contacts):
            read_switches(self._contacts, image, answered, self.switches)
