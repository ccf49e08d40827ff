"""A program that was written for a release keeps working."""

import copy
import subprocess
import sys
from pathlib import Path

import pytest
from release_graph import graph
from release_promise import RELEASES, breaks, constraints, pinned
from release_surface import NEED_ROS, PARTS, describe
from running import PATIENCE

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


@each_release
@pytest.mark.parametrize("part", PARTS)
def test_the_surface_has_only_grown(release, part):
    if part in NEED_ROS:
        pytest.importorskip("rclpy")
    assert list(breaks(pinned(release, "surface")[part], PARTS[part]())) == []


@each_release
def test_the_running_nodes_have_their_topics_services_actions_and_parameters(release):
    pytest.importorskip("rclpy")
    assert list(breaks(pinned(release, "graph"), graph(release / "graph.json"))) == []


@pytest.mark.parametrize("program", ["bin/emla", "lib/emla_bringup/emla", "bin/python -m emla_bringup"])
def test_the_command_starts_under_each_of_its_names(program):
    pytest.importorskip("rclpy")
    path, *arguments = program.split()
    command = [Path(sys.prefix, path), *arguments, "--version"]
    assert subprocess.run(command, capture_output=True, timeout=PATIENCE, check=True).stdout.startswith(b"emla ")


@pytest.mark.parametrize(
    ("today", "complaint"),
    [
        (lambda a, b=1, *, c=2: 0, None),
        (lambda a, b=1, d=0, *, c=2, e=0: 0, None),
        (lambda a=0, b=1, c=2: 0, None),
        (lambda a, d=0, b=1, *, c=2: 0, "b/position was 1, and is 2"),
        (lambda a, *, b=1, c=2: 0, "b/position is gone"),
        (lambda a, /, b=1, *, c=2: 0, "a/by_name is gone"),
        (lambda x, b=1, *, c=2: 0, "a is gone"),
        (lambda a, b=5, *, c=2: 0, "b/default was 1, and is 5"),
        (lambda a, b, *, c=2: 0, "b has become stricter"),
        (lambda a, b=1, *, c=2, d: 0, "d is new and required"),
    ],
)
def test_a_signature_may_grow_only_so_that_old_calls_still_work(today, complaint):
    found = "\n".join(breaks(describe(lambda a, b=1, *, c=2: 0), describe(today)))
    assert complaint in found if complaint else not found


@pytest.mark.parametrize(
    ("narrow", "wide"),
    [
        ({"choices": "ab"}, {"choices": "abc"}),
        ({"minimum": 1}, {"minimum": 0}),
        ({"maximum": 8}, {"maximum": 9}),
        ({"maximum": 8}, {}),
        ({"required": True}, {}),
    ],
)
def test_what_is_accepted_may_widen_but_not_narrow(narrow, wide):
    assert not any(breaks(constraints(**narrow), constraints(**wide)))
    assert any(breaks(constraints(**wide), constraints(**narrow)))


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("surface", ("exports", "emla_model", "Fault", "values", "DRIVE")),
        ("surface", ("exports", "emla_model", "Machine", "members", "pose")),
        ("surface", ("objects", "Controller", "generator")),
        ("surface", ("commands", "emla pik fit", "--joint")),
        ("surface", ("launch_files", "robot.launch.py", "latency", "default")),
        ("surface", ("executables", "emla_plant/plant", "installed")),
        ("surface", ("messages", "emla_msgs/msg/DriveState", "hash")),
        ("surface", ("messages", "emla_msgs/action/Execute", "constants", "Result", "SUCCEEDED")),
        ("graph", ("plant", "services", "enable", "type")),
        ("graph", ("controller", "actions", "execute")),
        ("graph", ("trajectory_generator", "subscribes", "twist", "qos")),
        ("graph", ("ethercat_bridge", "parameters", "drives")),
    ],
)
def test_an_entry_that_is_changed_or_removed_is_noticed(name, place):
    old = pinned(RELEASES[0], name)
    new = parent = copy.deepcopy(old)
    for key in place[:-1]:
        parent = parent[key]
    parent["added"] = {}
    assert not any(breaks(old, new))
    parent[place[-1]] = "changed"
    assert [line.partition(" was ")[0] for line in breaks(old, new)] == ["/" + "/".join(place)]
    del parent[place[-1]]
    assert list(breaks(old, new)) == [f"/{'/'.join(place)} is gone"]
