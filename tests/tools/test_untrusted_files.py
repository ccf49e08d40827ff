"""Nothing in a bag, or in any other data file, is run or opened as a path."""

import json
import pickle
import shutil
import sqlite3
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pinocchio
import pytest
import yaml
from recordings import FORMAT_1, messages_of, short_run, write_bag
from running import here

from emla_bags.storage.reader import read_recording
from emla_bringup.launching.arguments import read_arguments
from emla_io.errors import InputError
from emla_model.machine.bundled import config_folder
from emla_node.settings import LoopParameters, configuration_of
from emla_tools.sizing.folder import read_task

MODEL = str(config_folder() / "actuators/heavy.pik.json")


def with_machine(**entries):
    """The short run's configuration with these entries, unchecked."""
    configuration = short_run().configuration
    return configuration.model_copy(update={"machine": configuration.machine.model_copy(update=entries)})


def with_joint(**entries):
    return with_machine(joints={"lift": short_run().configuration.machine.joints["lift"].model_copy(update=entries)})


def bag_with(path, configuration, storage="mcap"):
    messages = messages_of(replace(short_run(), configuration=configuration))
    return write_bag(path, [message for message in messages if message[0] <= 100], storage)


def plan_replay(bag, **arguments):
    pytest.importorskip("rclpy")
    from emla_bringup.launching.plan import plan_launch

    return plan_launch(read_arguments("replay", {"bag": str(bag), **arguments}), Path(tempfile.mkdtemp(dir=bag.parent)))


@pytest.mark.parametrize("key", ["urdf", "joints.lift.actuator", "joints.lift.pik", "joints.lift.actuator.pik"])
def test_a_configuration_that_names_a_file_is_refused_wherever_it_is_read(tmp_path, key):
    actuator = short_run().machine.joints[0].actuator
    configuration = {
        "urdf": with_machine(urdf=str(config_folder() / "machines/testbed.urdf")),
        "joints.lift.actuator": with_joint(actuator="heavy"),
        "joints.lift.pik": with_joint(pik=MODEL),
        "joints.lift.actuator.pik": with_joint(pik=None, actuator=actuator.model_copy(update={"pik": MODEL})),
    }[key]
    bag, out, file, task = bag_with(tmp_path / "bag", configuration), tmp_path / "out", tmp_path / "c", tmp_path / "t"
    file.write_text(configuration.model_dump_json())
    stored = {"name": "a", "joint": "lift", "goal": {"moves": [{"wait": 1}]}, "instructions": []}
    task.write_text(json.dumps(stored | {"configuration": configuration.model_dump(mode="json")}))
    for read in (
        lambda: here("report", bag, "--out", out),
        lambda: here("replay", bag, "--out", out),
        lambda: here("check", bag),
        lambda: here("pik", "fit", bag, "--actuator", "heavy", "--out", out),
        lambda: plan_replay(bag),
        lambda: configuration_of(LoopParameters(configuration=str(file))),
        lambda: read_task(task),
    ):
        with pytest.raises(InputError, match=f"{tmp_path}.* {key} names the file .* only inline text"):
            read()


def test_xacro_in_a_bag_stays_text(tmp_path):
    xacro = '<material xmlns:xacro="http://www.ros.org/wiki/xacro" name="${1 / 0}"><xacro:include filename="a"/>'
    urdf = short_run().machine.urdf.replace("</robot>", f"{xacro}</material></robot>")
    assert xacro in read_recording(bag_with(tmp_path / "bag", with_machine(urdf=urdf))).machine.urdf


def test_entities_in_a_bag_are_refused(tmp_path):
    urdf = short_run().machine.urdf.replace("<robot", '<!DOCTYPE r [<!ENTITY a SYSTEM "a.txt">]><robot')
    with pytest.raises(InputError, match="DOCTYPE that defines entities"):
        plan_replay(bag_with(tmp_path / "bag", with_machine(urdf=urdf)))


def test_rviz_gets_meshes_and_textures_from_the_user_but_not_from_a_bag(tmp_path):
    mesh = '<geometry><mesh filename="file:///a.stl"/></geometry>'
    paint = '<material name="m"><color rgba="1 1 1 1"/><texture filename="file:///a.png"/></material>'
    box = f'<visual><geometry><box size="7 7 7"/></geometry>{paint}</visual>'
    urdf = short_run().machine.urdf.replace(
        "</link>", f"<visual>{mesh}</visual><collision>{mesh}</collision>{box}</link>", 1
    )
    configuration = with_machine(urdf=urdf)
    bag = bag_with(tmp_path / "bag", configuration)
    published = plan_replay(bag).state_publisher.parameters["robot_description"]
    assert "file:" not in published
    assert "7 7 7" in published
    assert pinocchio.buildModelFromXML(published).nq == 1
    (tmp_path / "own.yaml").write_text(configuration.machine.model_dump_json())
    own = plan_replay(bag, machine=str(tmp_path / "own.yaml")).state_publisher.parameters["robot_description"]
    assert own.count("file:") == 3


@pytest.mark.parametrize("key", ["relative_file_paths", "files"])
@pytest.mark.parametrize("absolute", [False, True])
def test_the_player_is_not_sent_out_of_the_folder_of_a_bag(tmp_path, key, absolute):
    bag = shutil.copytree(FORMAT_1, tmp_path / "bag")
    outside = shutil.copy(bag / "format_1_0.mcap", tmp_path / "outside.mcap")
    name = str(outside) if absolute else "../outside.mcap"
    metadata = yaml.safe_load((bag / "metadata.yaml").read_text())
    metadata["rosbag2_bagfile_information"][key] = [{"path": name} if key == "files" else name]
    (bag / "metadata.yaml").write_text(yaml.safe_dump(metadata))
    outside.write_text("neither emla's own reader nor the player comes here")
    assert str(bag) not in plan_replay(bag).gate.parameters["player"]
    assert len(read_recording(bag).frames["drive_state"])


@pytest.mark.parametrize(
    "script",
    [
        "ALTER TABLE messages RENAME TO kept; CREATE VIEW Messages AS SELECT * FROM kept",
        "ALTER TABLE topics RENAME name TO kept; ALTER TABLE topics ADD name AS (lower(kept))",
    ],
)
def test_the_sql_in_a_bag_is_not_run(tmp_path, script):
    bag = bag_with(tmp_path / "bag", short_run().configuration, "sqlite3")
    with closing(sqlite3.connect(bag / "bag.db3")) as database:
        database.executescript(script)
    with pytest.raises(InputError, match=r"bag.db3: .* is computed by SQL"):
        read_recording(bag)


@pytest.mark.parametrize("kind", ["machine", "scenario", "actuator", "sizing", "profile", "bus", "model", "log", "bag"])
def test_neither_a_python_tag_nor_a_pickle_is_run(tmp_path, kind):
    marker = tmp_path / "marker"

    class MakesMarker:
        def __reduce__(self):
            return Path.mkdir, (marker,)

    for contents in (f"format: !!python/object/apply:os.mkdir ['{marker}']".encode(), pickle.dumps(MakesMarker())):
        (tmp_path / "file").write_bytes(contents)
        with pytest.raises(InputError):
            here("check", tmp_path / "file", "--kind", kind)
    assert not marker.exists()


def test_a_name_in_an_error_cannot_steer_the_terminal(tmp_path, emla):
    (tmp_path / "a.yaml").write_text('"\\e[2Jkey": 1')
    done = emla("check", tmp_path / "a.yaml")
    assert done.returncode == 2
    assert "[2Jkey" in done.stderr
    assert "\x1b" not in done.stderr
