"""The option `--namespace`."""

from rclpy.exceptions import InvalidNamespaceException
from rclpy.validate_namespace import validate_namespace

from emla_bags.storage.topics import full_name
from emla_io.errors import InputError
from emla_io.wording import quoted


def checked_namespace(text: str) -> str:
    """The namespace with its leading slash. Raises InputError if it is none."""
    namespace = full_name(text, "")
    try:
        validate_namespace(namespace)
    except InvalidNamespaceException:
        raise InputError(
            f"--namespace: {quoted(namespace)} is no ROS namespace; use letters, digits, _ and /"
        ) from None
    return namespace
