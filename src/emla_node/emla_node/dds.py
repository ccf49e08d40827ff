"""The Fast DDS profile of emla's nodes."""

import os
import zlib
from contextlib import suppress
from pathlib import Path

from emla_io.errors import InputError
from emla_io.files import read_text, write_text
from emla_io.paths import cache_folder, package_share
from emla_model.machine.bundled import config_folder

HISTORY = 2000
"""The most messages that a writer keeps."""
_VARIABLES = {2: "FASTRTPS_DEFAULT_PROFILES_FILE", 3: "FASTDDS_DEFAULT_PROFILES_FILE"}
"""What names a profile, in each major version."""
_TIMES = {
    2: ("nackSupressionDuration", "heartbeatPeriod", "nackResponseDelay"),
    3: ("nack_supression_duration", "heartbeat_period", "nack_response_delay"),
}
"""Each version refuses a whole file that has the other's names for these, so the bundled file cannot hold them."""
_WRITER = """\
  <data_writer profile_name="emla" is_default_profile="true">
    <!-- A history would otherwise grow whenever a recorder falls further behind than before. -->
    <topic><resourceLimitsQos><allocated_samples>{history}</allocated_samples></resourceLimitsQos></topic>
    <times>
      <!-- With the default of zero, every message to a reliable reader, such as a recorder, wakes a timer thread. -->
      <{0}><sec>0</sec><nanosec>20000000</nanosec></{0}>
      <!-- In lockstep nothing follows a lost message, so only a heartbeat reveals it. The default is 3 s. -->
      <{1}><sec>0</sec><nanosec>100000000</nanosec></{1}>
      <!-- A slow listener asks for the same messages over and over. With the default of 5 ms, that fills a core. -->
      <{2}><sec>0</sec><nanosec>100000000</nanosec></{2}>
    </times>
  </data_writer>
"""


def choose_dds_profile() -> None:
    """Use the bundled profile with the writers' times, unless the environment names another. Call before ROS starts."""
    with suppress(InputError):  # a workspace without emla_bringup has no bundled files
        if all(Path(named).resolve() == _bundled_profile().resolve() for named in _named_profiles()):
            for variable in _VARIABLES.values():
                os.environ.pop(variable, None)
            os.environ[_VARIABLES[_version()]] = str(_timed_profile())


def shared_memory_warning() -> str:
    """What to tell a user whose other programs would be reached through shared memory, or ""."""
    local = os.getenv("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST" or os.getenv("ROS_LOCALHOST_ONLY") == "1"
    if _named_profiles() or not local or "fastrtps" not in (os.getenv("RMW_IMPLEMENTATION") or "fastrtps"):
        return ""
    return (
        "With discovery kept to localhost, Fast DDS uses shared memory, and a ROS program that starts can stall the "
        f"loop and stop the machine. In every shell: export {_VARIABLES[_version()]}={_bundled_profile()}"
    )


def _version() -> int:
    """Version 3 has another name for its package."""
    return 3 if package_share("fastdds") and not package_share("fastrtps") else 2


def _named_profiles() -> list[str]:
    return [os.environ[variable] for variable in _VARIABLES.values() if variable in os.environ]


def _bundled_profile() -> Path:
    return config_folder() / "ros/fastdds.xml"


def _timed_profile() -> Path:
    """A copy of the bundled profile for the installed version, or that profile itself if no copy can be written."""
    writer = _WRITER.format(*_TIMES[_version()], history=HISTORY)
    text = read_text(_bundled_profile()).replace("</profiles>", writer + "</profiles>")
    path = cache_folder() / f"fastdds_{zlib.crc32(text.encode()):08x}.xml"
    with suppress(InputError, OSError):
        if not path.is_file():
            path.parent.mkdir(parents=True, exist_ok=True)
            write_text(path, text)
        return path
    return _bundled_profile()
