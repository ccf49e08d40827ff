"""`emla commission` finds what is wrong with emulated drives, by real pysoem, while the plant's truth is watched."""

import os
import pty
import re
import select
import signal
import subprocess
import termios
import time

import pytest
import yaml
from commissioning_trials import bus_file, commission
from esi_files import TWO_AXES, edited
from loop_on_wire import loop_on
from profile_data import add_digital_inputs
from random_arms import bundled
from running import PATIENCE, here, stop

from emla_io.errors import InputError
from emla_lowlevel.commissioning.findings import Check, Verdict
from emla_lowlevel.commissioning.operator import AbortedError, Ask
from emla_lowlevel.ethercat.esi.draft import Answers
from emla_lowlevel.ethercat.esi.reader import Esi
from emla_lowlevel.ethercat.esi.writer import write_profile
from emla_model.loop.frames import Switch
from emla_model.machine.bundled import config_folder
from emla_tools.executable import EMLA
from emla_tools.simulation.operator import SimulatedOperator
from emla_tools.simulation.scenario import Scenario, make_job
from emla_trajectory.generator.results import Outcome

slow = pytest.mark.slow
UNASKED = 0.005
REVERSED_BRAKE = {"brake": {"control": "release-high"}}
FAULTS = {
    "brake": (REVERSED_BRAKE, Check.POLARITY, "Reversed brake", True),
    "motor": ({"motor_sign": -1}, Check.MOTOR, "Reversed motor", True),
    "encoder": ({"encoder": {"sign": -1}}, Check.ENCODER, "Reversed encoder", True),
    "torque x3": ({"torque_scale": 3}, Check.TORQUE, "Torque scale off by ", True),
    "torque /3": ({"torque_scale": 1 / 3}, Check.TORQUE, "Torque scale off by ", True),
    "gear": ({"gear_ratio": 5}, Check.TRAVEL, "Wrong gear ratio", False),
    "weak": ({"brake": {"share": 0.7}}, Check.HOLDING, "Weak brake", False),
}
ALL_WRONG = REVERSED_BRAKE | {"motor_sign": -1, "torque_scale": 3, "encoder": {"sign": -1, "offset": 0.3}}


def move(wire, drives, target, payload=0.0):
    """The true error at the end of a move of the lift, by the controllers and the supervision, rad."""
    moves = [{"joints": {"lift": target}, "duration": 1.5}]
    job = make_job(Scenario(machine="crane", payload=payload, moves=moves), bundled("crane"))
    wire.start(drives, payload=payload)
    loop = loop_on(wire, job)
    loop.send(job.goal)
    assert loop.enable() == ""
    loop.run(4000)
    assert [each.outcome for each in loop.generator.take_results()] == [Outcome.SUCCEEDED], loop.supervisor.fault()
    return abs(wire.truth["position"][job.machine.index("lift")] - target)


def test_all_that_a_bus_file_can_mend_is_mended_at_once_and_the_new_file_runs_a_move(wire, tmp_path):
    drives = bus_file(tmp_path, {"lift": ALL_WRONG | {"speed_unit": 0.002}})
    before = drives.read_text()
    trial = commission(drives, ["lift"], payload=300)
    named = trial.named("lift")
    assert named.keys() == {Check.POLARITY, Check.MOTOR, Check.ENCODER, Check.SPEED, Check.TORQUE, Check.ZERO}
    assert trial.job.is_fit and trial.furthest < 0.003 and drives.read_text() == before
    entry = trial.entry("lift")
    assert (entry["brake"], entry["motor_sign"], entry["encoder"]["sign"]) == ("release-high", -1, -1)
    assert entry["encoder"]["offset"] == pytest.approx(0.3, abs=0.002)
    assert entry["torque_scale"] == pytest.approx(3, rel=0.15) and entry["speed_scale"] == pytest.approx(2, rel=0.01)
    assert move(wire, trial.job.out, 0.55, payload=300) < 0.0017


def test_a_wrong_gear_ratio_a_weak_brake_and_a_slow_one_make_an_axis_unfit(wire, tmp_path):
    hardware = {"gear_ratio": 7, "brake": {"share": 0.7, "closing_time": 0.12}}
    trial = commission(bus_file(tmp_path, {"lift": hardware}, "dq_voltage", "testbed"), ["lift"], "testbed")
    named = trial.named("lift", [Verdict.FAILED])
    assert named.keys() == trial.named("lift").keys() == {Check.TRAVEL, Check.HOLDING, Check.DELAYS}
    assert "Wrong gear ratio" in named[Check.TRAVEL] and "a ratio near 7" in named[Check.TRAVEL]
    assert not trial.job.is_fit and trial.furthest < UNASKED
    measured = trial.entry("lift")["measured_brake"]
    assert measured == pytest.approx({"opening_time": 0.05, "closing_time": 0.12, "torque": 48}, rel=0.06)
    wire.emulate(machine="testbed")
    with pytest.raises(InputError, match="the brake takes"):
        wire.bus(trial.job.out)


@slow
@pytest.mark.parametrize("profile", ["cyclic_torque", "dq_voltage"])
@pytest.mark.parametrize(("joint", "payload"), [("lift", 0), ("lift", 300), ("slew", 0)])
@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_named_and_nothing_else(wire, tmp_path, fault, joint, payload, profile):
    hardware, check, name, is_mended = FAULTS[fault]
    trial = commission(bus_file(tmp_path, {joint: hardware}, profile), [joint], payload=payload)
    assert trial.named(joint).keys() == {check} and name in trial.named(joint)[check]
    assert trial.job.is_fit == is_mended and trial.furthest < UNASKED


@slow
@pytest.mark.parametrize(
    ("machine", "profile", "payload"), [("crane", "dq_voltage", 0), ("elastic_crane", "cyclic_torque", 300)]
)
def test_nothing_is_found_on_a_sound_machine(wire, tmp_path, machine, profile, payload):
    trial = commission(bus_file(tmp_path, {}, profile), [], machine, payload=payload)
    assert trial.job.is_fit and trial.furthest < 0.003
    for joint in trial.job.machine.joint_names:
        assert not trial.named(joint) and trial.findings(joint).keys() == set(Check)
        # Without gravity, a payload leaves the torque's scale vague, and with it the brake's torque.
        vague = {Check.TORQUE, Check.HOLDING} if payload and joint == "slew" else set()
        assert trial.named(joint, [Verdict.UNPROVEN]).keys() == vague


@slow
@pytest.mark.parametrize(
    ("hardware", "key", "value"),
    [({"rated_torque_unit": "uNm"}, "rated_torque", "actuator"), ({"rated_torque": 111}, "expected_rating", 111)],
)
def test_a_rating_that_is_not_the_motors_is_believed_or_replaced(wire, tmp_path, hardware, key, value):
    trial = commission(bus_file(tmp_path, {"lift": hardware}), ["lift"])
    assert trial.named("lift").keys() == {Check.TORQUE} and trial.entry("lift")[key] == value
    assert trial.furthest < UNASKED and move(wire, trial.job.out, 0.55) < 2.5e-5


@slow
def test_an_automatic_brakes_torque_is_not_called_proven(wire, tmp_path):
    hardware = {"motor_sign": -1, "brake": {"control": "automatic", "share": 0.5}}
    trial = commission(bus_file(tmp_path, {"lift": hardware}, brake="automatic"), ["lift"], payload=300)
    assert trial.named("lift").keys() == {Check.MOTOR} and trial.furthest < UNASKED
    assert trial.named("lift", [Verdict.UNPROVEN]).keys() == {Check.HOLDING, Check.DELAYS}


class Blind(SimulatedOperator):
    """Cannot measure a stroke."""

    def ask(self, question, wait):
        return None if question.kind is Ask.TRAVEL else super().ask(question, wait)


@slow
@pytest.mark.parametrize(("operator", "verdict"), [(SimulatedOperator, Verdict.FAILED), (Blind, Verdict.UNPROVEN)])
def test_with_only_a_motors_encoder_a_gear_ratio_needs_a_measured_stroke(wire, tmp_path, operator, verdict):
    drives = bus_file(tmp_path, {"lift": {"gear_ratio": 5, "motor_sign": -1}}, encoder={"source": "motor"})
    trial = commission(drives, ["lift"], operator=operator)
    assert trial.findings("lift")[Check.TRAVEL].verdict is verdict and trial.furthest < UNASKED
    assert trial.findings("lift")[Check.ZERO].verdict is Verdict.UNPROVEN and trial.entry("lift")["motor_sign"] == -1


@slow
def test_an_absolute_motor_encoder_gets_its_zero(wire, tmp_path):
    hardware = {"motor_sign": -1, "motor_encoder": {"at_home": 123_456_789}}
    drives = bus_file(tmp_path, {"lift": hardware}, encoder={"source": "motor", "absolute": True, "offset": 0})
    trial = commission(drives, ["lift"])
    assert trial.job.is_fit and trial.named("lift").keys() == {Check.MOTOR, Check.ZERO}
    assert move(wire, trial.job.out, 0.55) < 0.0017


@slow
def test_a_homing_switch_is_found_and_measured(wire, tmp_path, edited_profile):
    profile = edited_profile("cyclic_torque", add_digital_inputs)
    keys = {
        "encoder": {"source": "motor"},
        "switches": [{"kind": "lower_limit", "index": 0x60FD, "bit": 0, "active": "high"}],
        "homing": {"switch": "lower_limit", "position": 0.46},
    }
    trial = commission(bus_file(tmp_path, {"lift": {"switches": {"lower_limit": 0.475}}}, profile, **keys), ["lift"])
    assert trial.job.is_fit and any("LONG MOTION" in line for line in trial.said)
    assert trial.entry("lift")["homing"] == {"switch": "lower_limit", "position": pytest.approx(0.475, abs=0.001)}


def test_no_loop_is_closed_round_a_motor_encoder_that_counts_against_the_torque(wire, tmp_path):
    drives = bus_file(tmp_path, {"lift": {"motor_encoder": {"sign": -1}}}, machine="testbed")
    trial = commission(drives, ["lift"], "testbed")
    assert "Reversed encoder" in trial.named("lift")[Check.ENCODER]
    assert not trial.job.is_fit and trial.furthest < 0.001


def test_a_brake_that_drops_its_load_before_anything_is_asked_is_caught(wire, tmp_path):
    trial = commission(bus_file(tmp_path, {"lift": {"brake": {"share": 0.05}}}), ["slew"], payload=300)
    assert "Weak brake" in trial.named("lift")[Check.HOLDING] and "THE BRAKE DOES NOT HOLD" in trial.said[-1]
    assert not trial.job.is_fit and trial.furthest < 0.001


@slow
@pytest.mark.parametrize("counts", [2**16, 2**24])
def test_a_wrong_count_for_a_motors_turn_does_not_run_away(wire, tmp_path, counts):
    trial = commission(bus_file(tmp_path, {"lift": {"motor_encoder": {"counts": counts}}}), ["lift"], payload=300)
    assert "times the turn that its position did" in " ".join(trial.named("lift").values())
    assert not trial.job.is_fit and trial.furthest < UNASKED


@slow
def test_the_axes_of_one_slave_go_to_op_together_and_both_are_watched(wire, tmp_path):
    limit = '<Entry><Index DependOnSlot="true">#x6072'
    outputs = '<Entry><Index DependOnSlot="true">#x60FE</Index><SubIndex>1</SubIndex><BitLen>32</BitLen>'
    esi = edited(tmp_path, (limit, f"{outputs}<Name>Outputs</Name><DataType>UDINT</DataType></Entry>{limit}"))
    profile, names = tmp_path / "twin.yaml", bundled("crane").joint_names
    profile.write_text(write_profile(Esi(esi).find(TWO_AXES), Answers(brake="release-low"), profile).text)
    axes = [{"joint": name} for name in names]
    axes[0]["emulated"], axes[1]["emulated"] = {"esi": esi.name, "motor_sign": -1}, REVERSED_BRAKE
    slaves = [{"profile": profile.name, "axes": axes[first : first + 2]} for first in (0, 2, 4)]
    (drives := tmp_path / "bus.yaml").write_text(yaml.safe_dump({"format": 1, "slaves": slaves}))

    trial = commission(drives, ["slew"], payload=300)
    assert trial.named("slew").keys() == {Check.MOTOR} and trial.named("lift").keys() == {Check.POLARITY}
    assert trial.furthest < UNASKED and not trial.job.abort
    wire.emulate(trial.job.out)
    slew, lift = wire.bus(trial.job.out).drives[:2]
    assert (slew.entry.motor_sign, lift.brake, slew.entry.emulated.esi) == (-1, "release-high", "../edited.xml")


@slow
def test_a_joint_that_meets_its_end_stop_is_not_pushed_on(wire, tmp_path, edited_profile):
    profile = edited_profile("cyclic_torque", add_digital_inputs)
    lower = bundled("crane").joints[1].lower
    keys = {
        "encoder": {"source": "motor"},
        "switches": [{"kind": "lower_limit", "index": 0x60FD, "bit": 0, "active": "high"}],
        "homing": {"switch": "lower_limit", "position": lower - 0.025},
    }
    drives = bus_file(tmp_path, {"lift": {"switches": {"lower_limit": -9}}}, profile, **keys)
    trial = commission(drives, ["lift"], start={"lift": lower + 0.01})
    pushed = re.search(r"blocked: .* with (\d+) N·m more", trial.named("lift")[Check.TRAVEL])
    assert int(pushed[1]) < 25 and not trial.job.is_fit


class Interrupted(SimulatedOperator):
    """`happen` is called in the middle of the first stroke, once the boom has risen by 0.3 mm."""

    def __init__(self, witness, *arguments):
        super().__init__(witness, *arguments)
        self.witness, self.start, self.stroke_then, self.motions = witness, None, None, 0

    def permits(self, motion, wait):
        self.motions += 1
        self.start = self.witness.strokes[1] if self.motions == 2 else None
        if self.motions > 2:
            self.moved_on = abs(self.witness.strokes[1] - self.stroke_then)
            for _ in range(300):
                wait()
            self.moved_while_waiting = abs(self.witness.strokes[1] - self.stroke_then) - self.moved_on
            return False
        return super().permits(motion, wait)

    def holds_on(self):
        if self.start is None or self.stroke_then is not None or self.witness.strokes[1] < self.start + 3e-4:
            return True
        self.stroke_then = self.witness.strokes[1]
        return self.happen()


@pytest.mark.parametrize(
    "event",
    ["let go", *(pytest.param(each, marks=slow) for each in ("signal", "end of input", "exception", "bus fault"))],
)
def test_whatever_ends_a_motion_the_load_stays_and_what_was_found_is_kept(wire, tmp_path, event):
    signals, people = [], []

    class Person(Interrupted):
        def happen(self):
            people.append(self)
            if event == "signal":
                signals.append(signal.SIGTERM)
            elif event == "bus fault":
                self.cable[0] = 1
            elif event != "let go":
                raise AbortedError("gone") if event == "end of input" else ZeroDivisionError
            return event != "let go"

    drives = bus_file(tmp_path, {"lift": REVERSED_BRAKE, "tilt": REVERSED_BRAKE})
    if event == "exception":
        with pytest.raises(ZeroDivisionError):
            commission(drives, ["lift"], operator=Person, payload=300)
    else:
        job = commission(drives, ["lift"], operator=Person, signals=signals, payload=300).job
        causes = {"let go": "", "signal": "SIGTERM", "end of input": "gone", "bus fault": "do not answer"}
        assert not job.is_fit and causes[event] in job.abort and bool(job.abort) == (event != "let go")
    person = people[0]
    assert abs(person.witness.strokes[1] - person.stroke_then) < (1e-3 if event == "bus fault" else 2e-4)
    assert event != "let go" or person.moved_while_waiting == 0
    assert person.witness.excursions[2] == 0, "the tilt's reversed brake was out of reach"
    slaves = yaml.safe_load((tmp_path / "new/bus.yaml").read_text())["slaves"]
    assert [each.get("brake") for each in slaves[:3]] == [None, "release-high", None]


@pytest.mark.parametrize("switch", [Switch.EMERGENCY_STOP, pytest.param(Switch.SAFE_TORQUE_OFF, marks=slow)])
def test_a_safety_input_ends_the_job_though_the_key_is_still_held(wire, tmp_path, edited_profile, switch):
    class Person(Interrupted):
        def happen(self):
            self.switches[0] = switch
            return True

    profile = edited_profile("cyclic_torque", add_digital_inputs)
    wired = [{"kind": switch.name.lower(), "index": 0x60FD, "bit": 20, "active": "high"}]
    trial = commission(bus_file(tmp_path, {"lift": {}}, profile, switches=wired), ["lift"], operator=Person)
    assert not trial.job.is_fit and switch.name.lower().replace("_", " ") in trial.job.abort
    assert trial.furthest < 0.001


@slow
def test_the_command_writes_a_file_whose_paths_hold_and_never_replaces_one(emla, tmp_path):
    (tmp_path / "mine.yaml").write_text((config_folder() / "drives/cyclic_torque.yaml").read_text())
    drives, out = bus_file(tmp_path / "old", {"lift": ALL_WRONG}, "../mine.yaml", "testbed"), tmp_path / "a/b/new.yaml"
    options = "--bus", "emulated", "--unattended", "--machine", "testbed"
    done = emla("commission", *options, "--drives", drives, "--out", out)
    assert done.returncode == 0 and "Reversed brake" in done.stdout, done.stderr
    assert yaml.safe_load(out.read_text())["slaves"][0]["profile"] == "../../mine.yaml"

    done = emla("commission", *options, "--drives", out, "--out", out)
    assert done.returncode == 2 and "only a new file" in done.stderr
    done = emla("commission", *options, "--drives", out, "--out", tmp_path / "again.yaml")
    assert done.returncode == 0 and "corrected" not in done.stdout, done.stdout


@slow
def test_on_a_terminal_a_held_key_moves_and_ctrl_c_ends(tmp_path):
    far, near = pty.openpty()
    drives, out = bus_file(tmp_path, {"lift": REVERSED_BRAKE}, machine="testbed"), tmp_path / "new.yaml"
    command = ["setsid", "--ctty", *EMLA, "commission", "--bus", "emulated"]
    command += ["--machine", "testbed", "--drives", drives, "--out", out]
    shown = ""

    def press(keys, until):
        nonlocal shown
        start, deadline = len(shown), time.monotonic() + PATIENCE
        while until not in shown[start:]:
            assert time.monotonic() < deadline, shown
            os.write(far, keys)
            if select.select([far], [], [], 0.03)[0]:
                shown += os.read(far, 4096).decode(errors="replace")
            if keys and "let go." in shown[start:]:  # a busy computer has made a repeat late
                if "Hold" not in shown[shown.rindex("let go.") :]:
                    press(b"", "Hold the space bar")
                start = len(shown)

    with subprocess.Popen(command, stdin=near, stdout=near, stderr=near) as process:
        try:
            for answer in b"0\n", b"11.5\n":
                press(b"", "> ")
                os.write(far, answer)
            press(b"", "Hold the space bar")
            press(b" ", "the brake opens, and the rod extends")
            os.write(far, b"\x03")
            press(b"", "stopped by SIGINT")
            assert process.wait(PATIENCE) == 1
        finally:
            stop(process)
    assert "Reversed brake" in shown and yaml.safe_load(out.read_text())["slaves"][0]["brake"] == "release-high"
    assert termios.tcgetattr(near)[3] & termios.ECHO


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nothing0", "--unattended", "--machine", "crane", "--drives", "cyclic_torque"], "need a person"),
        (["nothing0"], "with --machine and --drives"),
        (["nothing0", "--bus", "emulated"], "not both"),
        (["nothing0", "--machine", "crane", "--drives", "cyclic_torque", "--joint", "lfit"], "no joint 'lfit'"),
        (["nothing0", "--machine", "crane", "--drives", "cyclic_torque", "--travel", "nan"], "--travel"),
    ],
)
def test_bad_options_are_refused_before_any_frame(arguments, cause):
    with pytest.raises(InputError, match=cause):
        here("commission", *arguments)
