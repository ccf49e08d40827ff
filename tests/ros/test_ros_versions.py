"""Other versions of ROS and of Fast DDS than the tests run on."""

import os
import subprocess
import sys
import xml.etree.ElementTree as ET

import pytest

from emla_model.machine.bundled import config_folder
from emla_node.dds import choose_dds_profile

OLD, NEW = "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"
BUNDLED = str(config_folder() / "ros/fastdds.xml")


def writer_times(path):
    return [element.tag.rpartition("}")[2] for element in ET.parse(path).findall("{*}data_writer/{*}times/*")]


@pytest.fixture
def install(tmp_path, monkeypatch):
    """A function that makes a package the only one installed."""
    monkeypatch.setattr(os, "environ", {"XDG_CACHE_HOME": str(tmp_path / "cache")})
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    return lambda package: (tmp_path / "share" / package).mkdir(parents=True)


@pytest.mark.parametrize("exported", [{}, {OLD: BUNDLED}, {NEW: BUNDLED}])
@pytest.mark.parametrize(
    ("package", "variable", "times"),
    [
        ("fastrtps", OLD, ["nackSupressionDuration", "heartbeatPeriod", "nackResponseDelay"]),
        ("fastdds", NEW, ["nack_supression_duration", "heartbeat_period", "nack_response_delay"]),
    ],
)
def test_each_fast_dds_gets_the_writers_times_in_its_own_spelling(install, exported, package, variable, times):
    install(package)
    os.environ.update(exported)
    choose_dds_profile()
    assert os.environ.keys() & {OLD, NEW} == {variable}
    assert writer_times(os.environ[variable]) == times
    assert not writer_times(BUNDLED)


def test_a_profile_of_the_users_own_is_left_alone(install):
    install("fastrtps")
    os.environ[OLD] = "mine.xml"
    choose_dds_profile()
    assert os.environ[OLD] == "mine.xml"


def test_without_a_cache_the_bundled_profile_serves(install, tmp_path):
    install("fastrtps")
    (tmp_path / "cache").write_text("not a folder")
    choose_dds_profile()
    assert os.environ[OLD] == BUNDLED


@pytest.mark.parametrize(
    ("setup", "status"), [("sys.version_info = (3, 10)", 1), ("sys.modules['rclpy.experimental'] = None", 2)]
)
def test_on_humble_a_node_says_that_it_is_not_supported(setup, status):
    program = f"import sys; {setup}; from emla_trajectory.ros.trajectory_node import main; main()"
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=200, check=False)
    assert result.returncode == status
    assert "Humble" in result.stderr and "Traceback" not in result.stderr
