"""The frames must be the generated messages, byte for byte."""

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message

from emla_model.loop import frames
from emla_model.loop.frames import TOPICS, EstimateFlag, Fault, GoalState, Limit, Mode
from emla_msgs import msg
from emla_node.wire import HEADER, Slot, cycle_of, serialise

KINDS = {"f8": "double", "i8": "int64", "u4": "uint32", "u2": "uint16", "u1": "uint8", "i1": "int8"}

each_topic = pytest.mark.parametrize(
    ("name", "layout"), [(each.__name__, each.dtype) for each in TOPICS.values()], ids=TOPICS
)


def random_frame(layout):
    rng, frame = np.random.default_rng(0), np.zeros((), layout)
    for name in layout.names:
        field = frame[name]
        if field.dtype.kind == "f":
            field[...] = rng.normal(size=field.shape)
        else:
            limits = np.iinfo(field.dtype)
            field[...] = rng.integers(limits.min, limits.max, field.shape, field.dtype)
    return frame


@each_topic
def test_frame_has_the_fields_and_types_of_its_message(name, layout):
    expected = [("stamp", "builtin_interfaces/Time")]
    for field in layout.names[2:]:
        kind = layout[field]
        expected.append((field, KINDS[kind.base.str[1:]] + "".join(f"[{size}]" for size in kind.shape)))
    assert list(getattr(msg, name).get_fields_and_field_types().items()) == expected


@each_topic
def test_frame_survives_the_generated_code_in_both_directions(name, layout):
    frame = random_frame(layout)
    message = deserialize_message(serialise(frame), getattr(msg, name))
    assert (message.stamp.sec, message.stamp.nanosec) == (frame["sec"], frame["nanosec"])
    for field in layout.names[2:]:
        np.testing.assert_array_equal(getattr(message, field), frame[field], err_msg=field)

    data = serialize_message(message)
    assert data.startswith(HEADER)
    assert cycle_of(data) == frame["cycle"]
    assert Slot(getattr(frames, name)).load(data).tobytes() == frame.tobytes()


@pytest.mark.parametrize(
    ("message", "prefix", "values"),
    [
        (msg.DriveState, "MODE_", Mode),
        (msg.DriveState, "FAULT_", Fault),
        (msg.Reference, "GOAL_", GoalState),
        (msg.Reference, "LIMIT_", Limit),
        (msg.Estimate, "FLAG_", EstimateFlag),
    ],
)
def test_enumerations_equal_the_constants_of_the_messages(message, prefix, values):
    constants = {name.removeprefix(prefix): getattr(message, name) for name in vars(message) if name.startswith(prefix)}
    assert constants == {member.name: member.value for member in values}
