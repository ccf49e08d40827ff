"""The topics that make a complete recording."""

from emla_model.loop.frames import TOPICS

MESSAGE_NAMES = {
    "configuration": "Configuration",
    "instructions": "Instruction",
    **{topic: record.__name__ for topic, record in TOPICS.items()},
}
"""Each topic's message in `emla_msgs`."""

MESSAGE_TYPES = {topic: f"emla_msgs/msg/{name}" for topic, name in MESSAGE_NAMES.items()}

SETTING_PATTERN = r'"kind": ?"(payload|gravity|speed_scale|protective_stop)"'
"""Finds the kind in the JSON of an instruction that holds until the next of its kind."""


def full_name(namespace: str, topic: str) -> str:
    """The absolute name of a topic, whichever slashes the namespace was given with."""
    return "/" + "/".join(filter(None, [*namespace.split("/"), topic]))
