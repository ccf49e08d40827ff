"""The messages that stay in force, which each file of a recording repeats at its start."""

import re

from emla_bags.storage.topics import SETTING_PATTERN
from emla_node.wire import cycle_of

_SETTING = re.compile(SETTING_PATTERN.encode())
_HEAD = 80  # bytes of an instruction within which its kind stands


class Latched:
    """The newest configuration, and the newest instruction of each kind that is a setting rather than a motion."""

    def __init__(self) -> None:
        self.configuration = b""
        self._settings: dict[bytes, bytes] = {}
        self._cycle = 0

    def observe(self, topic: str, data: bytes) -> None:
        """Take a serialised message of any topic."""
        if topic == "drive_state":
            before, self._cycle = self._cycle, cycle_of(data)
            if self._cycle < before:  # The machine has restarted.
                self._settings.clear()
        elif topic == "configuration":
            self.configuration = data
        elif topic == "instructions" and (kind := _SETTING.search(data, 0, _HEAD)):
            self._settings[kind[1]] = data

    def messages(self) -> list[tuple[str, bytes]]:
        """Each with its topic."""
        settings = [("instructions", data) for data in self._settings.values()]
        return [("configuration", self.configuration), *settings] if self.configuration else settings
