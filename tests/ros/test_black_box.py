"""The flight recorder's ring, incidents and budget, with time that passes as fast as it can be written."""

import gc
import os
import random
import shutil
import sys
from functools import cache

import numpy as np
import pytest
import yaml
from disks import ALL_TOPICS, contents, count_with_libraries, fill, on_a_small_disk
from recordings import messages_of, short_run
from running import children, until

from emla_bags.flight.black_box import BlackBox
from emla_bags.flight.folder import FlightFolder, default_folder
from emla_bags.flight.ring import FILE_SECONDS, HISTORY
from emla_bags.ros.latched import Latched
from emla_bags.storage.reader import read_recording
from emla_bags.storage.writer import BagWriter
from emla_io.files import MEGABYTE
from emla_model.kernels.records import new_frame
from emla_model.loop.frames import DriveState, Fault, Mode
from emla_node.health import Level
from emla_node.wire import serialise, serialise_instruction
from emla_trajectory.instructions import Payload, SpeedScale, Twist

STEP = 100  # cycles from one state to the next; a tenth of a second
START = 1_800_000_000 * 10**9
WRITE_REPORT = ["sh", "-c", 'echo "$1" > "$3/report.html"', "sh"]


@cache
def configuration():
    return messages_of(short_run())[0][2]


class Flight:
    """A machine in front of a black box. `rate` is in MB/s of noise, which stands for the other topics."""

    def __init__(self, folder, budget=4000, rate=0.0, report=WRITE_REPORT):
        self.folder, self.cycle, self.now, self._rate = folder, 0, 0, rate
        self._latched = Latched()
        self._latched.observe("configuration", configuration())
        self.box = BlackBox(FlightFolder(folder, budget * MEGABYTE), ALL_TOPICS, self._preamble, report)
        self.most = 0

    def _preamble(self):
        return [(f"/{topic}", data) for topic, data in self._latched.messages()]

    def send(self, topic, data):
        self.box.write(f"/{topic}", data, START + self.now * 10**6, 0)
        self._latched.observe(topic, data)

    def tell(self, instruction):
        self.send("instructions", serialise_instruction(self.cycle, instruction.model_dump_json()))

    def run(self, seconds, mode=Mode.ENABLED, fault=Fault.NONE):
        """With no mode, the drive side is silent."""
        for _ in range(round(seconds * 1000 / STEP)):
            self.now += STEP
            if mode is not None:
                self.cycle += STEP
                missed = self.cycle - self.cycle // STEP
                state = serialise(new_frame(DriveState, cycle=self.cycle, mode=mode, fault=fault, missed_cycles=missed))
                self.send("drive_state", state)
                self.box.trigger.observe(state, START + self.now * 10**6)
                if self._rate:
                    self.send("truth", random.randbytes(round(self._rate * STEP * 1000)))
            self.box.trigger.advance(self.now / 1000)
            if self.now % 1000 == 0:
                self.box.flush()
                if self._rate:
                    self.most = max(self.most, sum(path.stat().st_size for path in self.folder.rglob("*.mcap")))

    def trip(self, fault=Fault.OVER_SPEED):
        self.run(2, Mode.STOPPING, fault)
        self.run(2, Mode.FAULT, fault)

    @property
    def incidents(self):
        return sorted(self.folder.glob("20*"))

    @property
    def causes(self):
        return [path.name.partition("Z_")[2] for path in self.incidents]

    @property
    def log(self):
        return "\n".join(text for _, text in self.box.news)


def states_in(bag):
    return read_recording(bag, needs=()).frames["drive_state"]


def test_an_incident_has_the_last_minutes_the_stop_and_the_settings_in_force(tmp_path):
    flight = Flight(tmp_path)
    told = [Payload(mass=100), Payload(mass=300), SpeedScale(scale=0.5), Twist()]
    for instruction in told:
        flight.tell(instruction)
    flight.run(HISTORY + 40)
    assert not flight.incidents
    flight.trip()

    (incident,) = flight.incidents
    assert incident.name == "2027-01-15T08-03-40Z_over_speed"
    recording = read_recording(incident, needs=())
    states = recording.frames["drive_state"]
    assert HISTORY <= (states["mode"] == Mode.ENABLED).sum() * STEP / 1000 <= HISTORY + FILE_SECONDS + 1
    assert (np.diff(states["cycle"]) == STEP).all()
    assert (states["mode"] == Mode.FAULT).sum() * STEP >= 600
    assert recording.configuration == short_run().configuration
    assert {text for _, text in recording.instructions} == {each.model_dump_json() for each in told[1:3]}
    stated = yaml.safe_load((incident / "bag/metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert count_with_libraries(incident / "bag").total() == stated["message_count"]
    until((incident / "report.html").exists)


LATCHED = (Mode.FAULT, Fault.STALL)


@pytest.mark.parametrize(
    ("story", "causes"),
    [
        ([(30, *LATCHED)], ["stall"]),
        ([(3, *LATCHED), (1, Mode.DISABLED), (3, *LATCHED)], ["stall", "stall"]),
        ([(3, *LATCHED), (3, Mode.HOLDING, Fault.BRAKE_SLIP)], ["stall", "brake_slip"]),
        ([(1, Mode.STOPPING, Fault.STALL), (3, Mode.HOLDING, Fault.BRAKE_SLIP)], ["stall"]),
        ([(2, Mode.ENABLED), (0.1, *LATCHED), (5, Mode.DISABLED)], ["stall"]),
        ([(2, Mode.ENABLED), (30, None)], ["drive_side_silent"]),
        ([(2, Mode.ENABLED), (8, None), (2, Mode.DISABLED), (8, None)], ["drive_side_silent"] * 2),
        ([(2, Mode.STOPPING, Fault.STALL), (30, None)], ["stall"]),
        ([(2, Mode.ENABLED), (1, None)], ["drive_side_silent"]),
        ([(2, Mode.ENABLED), (0.2, Mode.STOPPING, Fault.STALL)], ["stall"]),
        ([(2, Mode.ENABLED), (2, Mode.STOPPING)], ["unfinished_stop"]),
        ([(2, Mode.ENABLED), (2, Mode.STOPPING), (0.5, Mode.DISABLED), (1, None)], []),
        ([(2, Mode.ENABLED), (3, None), (2, Mode.ENABLED)], []),
        ([(30, None)], []),
    ],
)
def test_what_is_saved_by_the_time_that_the_recorder_has_ended(tmp_path, story, causes):
    flight = Flight(tmp_path)
    for stretch in story:
        flight.run(*stretch)
    flight.box.close()
    assert flight.causes == causes
    assert all(len(states_in(incident)) for incident in flight.incidents)
    assert Flight(tmp_path).causes == causes


@pytest.mark.parametrize(("mode", "kept_as"), [(Mode.ENABLED, "*_interrupted"), (Mode.DISABLED, "previous_ring")])
def test_the_next_start_keeps_what_a_power_cut_has_left(tmp_path, mode, kept_as):
    Flight(tmp_path / "before").run(25, mode)
    shutil.copytree(tmp_path / "before", tmp_path / "after")
    Flight(tmp_path / "after").run(2)
    (kept,) = (tmp_path / "after").glob(kept_as)
    assert len(states_in(kept)) == count_with_libraries(kept / "bag")["/drive_state"] == 25_000 / STEP


def test_a_clock_that_was_set_back_overwrites_no_incident(tmp_path):
    for _ in range(3):
        flight = Flight(tmp_path)
        flight.trip()
        flight.box.close()
    assert flight.causes == ["over_speed", "over_speed_2", "over_speed_3"]


def test_faults_cannot_exceed_the_budget_and_no_incident_gives_way(tmp_path):
    flight, saved = Flight(tmp_path, budget=60, rate=1.0, report=["false"]), {}
    for _ in range(4):
        flight.run(25)
        flight.trip()
        assert all(path.read_bytes() == data for path, data in saved.items())
        saved = {path: data for incident in flight.incidents for path, data in contents(incident).items()}
    assert len(flight.incidents) == 2
    assert 30 * MEGABYTE < flight.most <= (60 - 2 * 10) * MEGABYTE, "each report still has its room"
    assert flight.box.health.level == Level.ERROR and flight.box.health.values["incidents not saved"] == 2
    assert "over_speed, was not saved" in flight.log and "no report of" in flight.log

    for incident in flight.incidents:
        shutil.rmtree(incident)
    flight.run(22)
    flight.trip()
    assert len(flight.incidents) == 1 and flight.box.health.level == Level.OK


def test_memory_does_not_grow_once_the_ring_is_full(tmp_path, monkeypatch):
    monkeypatch.setattr("emla_bags.flight.ring.HISTORY", 2 * FILE_SECONDS)
    flight = Flight(tmp_path)

    def objects_after(files):
        for second in range(files * round(FILE_SECONDS + 1)):
            flight.tell(Payload(mass=second))
            flight.run(1)
        gc.collect()
        return sys.getallocatedblocks()

    before = objects_after(4)
    assert objects_after(20) - before < 200, "less than one object for each flush"


def test_two_recorders_never_share_a_ring(tmp_path, monkeypatch):
    first, second = Flight(tmp_path), Flight(tmp_path)
    first.run(3)
    before = contents(tmp_path)
    second.trip()
    assert contents(tmp_path) == before
    assert "another flight recorder" in second.box.health.message
    first.box.close()
    second.run(2)
    assert second.box.health.level == Level.OK

    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    folders = {default_folder(namespace) for namespace in ("/", "/a_b", "/a/b", "/a")}
    monkeypatch.setenv("ROS_DOMAIN_ID", "231")
    assert len(folders | {default_folder("/a")}) == 5 and all(tmp_path in path.parents for path in folders)


def test_a_folder_that_cannot_be_made_or_is_removed_is_tried_again(tmp_path):
    (tmp_path / "in_the_way").touch()
    flight = Flight(tmp_path / "in_the_way/flight")
    flight.trip()
    assert flight.box.health.level == Level.ERROR and "was not saved" in flight.log
    (tmp_path / "in_the_way").unlink()
    flight.run(3)
    shutil.rmtree(flight.folder)
    flight.run(3)
    flight.trip()
    assert flight.causes == ["over_speed"] and flight.box.health.level == Level.OK
    assert count_with_libraries(flight.incidents[0] / "bag")["/configuration"] == 1


def test_a_report_is_made_at_idle_priority_and_after_the_next_start_if_it_was_not(tmp_path):
    flight = Flight(tmp_path, report=["false"])
    flight.trip()
    flight.box.close()
    script = "import os, sys, time; time.sleep(0.2); os.mkdir(f'{sys.argv[3]}/{os.sched_getscheduler(0)}')"
    Flight(tmp_path, report=[sys.executable, "-S", "-c", script])
    (made,) = until(lambda: list(flight.incidents[0].glob("[0-9]")))
    assert int(made.name) == os.SCHED_IDLE


def test_a_report_waits_for_room_on_the_disk(tmp_path):
    def work():
        flight = Flight(tmp_path / "flight")
        (tmp_path / "filler").write_bytes(bytes(15 * MEGABYTE))
        flight.trip()
        flight.run(20)
        assert not children(os.getpid()) and not (flight.incidents[0] / "report.html").exists()
        (tmp_path / "filler").unlink()
        flight.run(1)
        until((flight.incidents[0] / "report.html").exists)

    configuration()
    on_a_small_disk(tmp_path, 20, work)


def test_a_bag_on_a_full_disk_holds_all_up_to_its_last_flush_and_can_go_on(tmp_path):
    def work():
        bag = BagWriter(tmp_path / "bag", ALL_TOPICS)
        for flushes, room in enumerate((0, 4096, 20_000, 80_000)):
            fill(tmp_path / "filler")
            os.truncate(tmp_path / "filler", (tmp_path / "filler").stat().st_size - room)
            before = contents(tmp_path / "bag")
            bag.write("/truth", random.randbytes(100_000), 1, 1)
            if flushes == 2:
                bag.end_file()
            with pytest.raises(OSError, match="No space left"):
                bag.flush()
            assert contents(tmp_path / "bag") == before
            (tmp_path / "filler").unlink()
            bag.flush()
            assert count_with_libraries(tmp_path / "bag").total() == flushes + 1

    configuration()
    on_a_small_disk(tmp_path, 2, work)


def test_on_a_full_disk_the_ring_goes_on_in_its_own_room_and_resumes_when_there_is_more(tmp_path):
    def work():
        flight = Flight(tmp_path / "flight", rate=0.1, report=["false"])
        flight.run(5)
        flight.trip()
        first = contents(flight.incidents[0])
        flight.run(100)
        assert flight.box.health.values["ring (s)"] <= 4 * (FILE_SECONDS + 1), "it leaves the last of a disk to others"

        fill(tmp_path / "filler")
        flight.run(60)
        assert flight.box.health.level == Level.WARN and "disk space" in flight.box.health.message
        flight.trip(Fault.STALL)
        assert flight.causes == ["over_speed", "stall"]
        assert count_with_libraries(flight.incidents[1] / "bag")["/drive_state"] > 20_000 / STEP

        fill(tmp_path / "filler")
        flight.run(5)
        assert flight.box.health.level == Level.ERROR and "No space left" in flight.box.health.message
        (tmp_path / "filler").unlink()
        flight.run(5)
        assert flight.box.health.level == Level.OK
        flight.trip(Fault.ENCODER)
        assert count_with_libraries(flight.incidents[-1] / "bag")["/drive_state"] > 5_000 / STEP
        assert contents(flight.incidents[0]) == first

    configuration()
    on_a_small_disk(tmp_path, 40, work)
