"""The report of a run, simulated or on a robot."""

from collections.abc import Callable, Sequence
from pathlib import Path

from emla_bags.recording import AnyRecording
from emla_bags.storage.gaps import count_lost_states
from emla_design.supply.flows import Flows
from emla_design.supply.report import add_flows
from emla_io.pages.page import Page
from emla_io.wording import listed
from emla_model.constants import CYCLE
from emla_model.machine.capacity import WARNING
from emla_model.machine.machine import Machine
from emla_tools.reports.drift import add_drift
from emla_tools.reports.events import Event, list_events
from emla_tools.reports.run_plots import RunPlots
from emla_tools.reports.scene import build_scene, grid_step
from emla_tools.simulation.metrics import Findings, Metrics, in_units, move_table, remarks, twin_remarks
from emla_tools.simulation.move_metrics import SETTLING
from emla_tools.simulation.trace import Traces

MAX_EVENTS = 200
_MAX_MARKS = 10


def write_run_report(
    path: Path, recording: AnyRecording, traces: Traces, findings: Findings, progress: Callable[[float], None]
) -> None:
    """Its size does not depend on the length of the run. `progress` is told the share that is done."""
    metrics, (events, left_out) = findings.metrics, list_events(recording, findings.overloads, MAX_EVENTS)
    marks = {event.time for event in events if event.is_bad and 0 <= event.time <= metrics["duration"]}
    page, plots = (
        Page(recording.machine.name, _conditions(metrics)),
        RunPlots(recording, traces, sorted(marks)[:_MAX_MARKS]),
    )
    sections: list[Callable[[], None]] = [
        lambda: _add_summary(page, recording, metrics, events),
        lambda: _add_machine(page, recording, traces, plots),
        lambda: _add_tracking(page, recording, metrics, plots),
        lambda: _add_load(page, recording, metrics, plots),
        lambda: _add_forces(page, metrics, plots),
        lambda: _add_capacity(page, metrics, plots),
        lambda: add_drift(page, recording, metrics),
        lambda: _add_energy(page, recording, findings.flows, plots),
        lambda: _add_drives(page, recording, plots),
        lambda: _add_events(page, events, left_out, plots),
    ]
    for done, add_section in enumerate(sections):
        progress(done / len(sections))
        add_section()
    page.write(path)


def _conditions(metrics: Metrics) -> str:
    parts = ["Recorded from the drives"]
    if metrics["simulated"]:
        place = f"on a {metrics['rope']:g} m rope" if metrics["rope"] else "at the tool"
        load = f"{metrics['payload']:g} kg {place}" if metrics["payload"] else "no payload"
        parts = ["Simulated", load, f"seed {metrics['seed']}"]
    return " · ".join([*parts, f"{metrics['feedback']} feedback", f"latency {metrics['latency']} ms"])


def _add_summary(page: Page, recording: AnyRecording, metrics: Metrics, events: Sequence[Event]) -> None:
    bad = next((event for event in events if event.is_bad), None)
    if failure := metrics["failure"] or (bad and bad.text):
        page.verdict(f"Failed{f' at {bad.time:.3f} s' if bad else ''}: {failure}", good=False)
    elif not metrics["cycles"]["enabled"]:
        page.note("The drives were never enabled in this recording.")
    else:
        page.verdict(f"No fault and no aborted goal in {metrics['duration']:.1f} s.", good=True)
    if recording.topics["reference"].last()["velocity"].any():
        page.note("The recording ends while the machine is moving.")
    if lost := count_lost_states(recording):
        page.note(f"The recording lacks {lost} drive states ({lost * CYCLE:.3f} s). The figures leave them out.")
    for remark in (*remarks(metrics), *twin_remarks(metrics)):
        page.note(remark)
    if rigid := _taken_as_rigid(recording.machine):
        page.note(rigid)

    tiles = {
        "Tool error, RMS": _quantity(metrics["tool_error"]["rms"], 1e3, "mm"),
        "Tool error, worst": _quantity(metrics["tool_error"]["max"], 1e3, "mm"),
    }
    if metrics["sag"]["max"]:
        tiles["Sag, greatest"] = _quantity(metrics["sag"]["max"], 1e3, "mm")
    forces = {name: joint["force"]["max"] for name, joint in metrics["joints"].items() if joint["force"]["max"]}
    if forces:
        name = max(forces, key=forces.__getitem__)
        tiles[f"Peak force ({name})"] = _quantity(forces[name], 1e-3, "kN")
        tiles[f"Estimate's RMS error ({name})"] = _quantity(
            metrics["joints"][name]["force_estimate_error"]["rms"], 1e-3, "kN"
        )
    if metrics["capacity"]:
        tiles["Capacity in use, greatest"] = f"{100 * metrics['capacity']:.0f} %"
    page.tiles(tiles | {"Duration": f"{metrics['duration']:.1f} s"})


def _taken_as_rigid(machine: Machine) -> str:
    """What the machine file leaves out, or ""."""
    if not machine.is_elastic:
        return (
            "This machine was taken as rigid: its file has no stiffness, backlash or flex. "
            "These figures leave out the sag and the ringing of a real one."
        )
    stiff = [name for name, joint in zip(machine.joint_names, machine.chain, strict=True) if not joint["stiffness"]]
    parts = [] if len(machine.hinges) else ["the links (no flex)"]
    parts += [f"the drive trains of {listed(stiff)} (no stiffness)"] if stiff else []
    return f"Parts of this machine were taken as rigid: {' and '.join(parts)}." if parts else ""


def _quantity(value: float | None, factor: float, unit: str) -> str | None:
    return None if value is None else f"{value * factor:.{2 if value * factor < 10 else 1}f} {unit}"


def _add_machine(page: Page, recording: AnyRecording, traces: Traces, plots: RunPlots) -> None:
    machine = recording.machine
    if scene := build_scene(recording, traces):
        page.section("The machine")
        page.animation(
            scene,
            f"The bars show each actuator's {plots.actual or 'estimated'} force against its rating. The dashed line is "
            f"the tool's reference, and the floor's squares are {grid_step(machine):g} m. Drag to turn the view."
            + _bending_caption(scene["magnification"]),
        )


def _bending_caption(factor: int) -> str:
    if not factor:
        return ""
    how = f"magnified {factor} times, with the joints turned to keep the tool in place" if factor > 1 else "to scale"
    return f" The bending is drawn {how}. The thin black line is the same arm unbent."


def _add_tracking(page: Page, recording: AnyRecording, metrics: Metrics, plots: RunPlots) -> None:
    source = "the plant's true motion" if recording.has_truth else "what the joint encoders read"
    text = f"Errors are {source} minus the reference after the safety limits and any shaping."
    if len(recording.machine.hinges):
        text += (
            f" The tool's error includes {'its bending' if recording.has_truth else 'the sag that the model predicts'}."
        )
    page.section("Tracking", text)
    page.figure(plots.tool_errors().figure)
    page.figure(plots.stroke_errors().figure)
    page.table(
        ["Stroke", "Error, RMS, mm", "Error, worst, mm", "Velocity error, RMS, mm/s", "Velocity error, worst, mm/s"],
        [
            [
                name,
                *(
                    in_units(joint[error][kind], 1e3)
                    for error in ("position_error", "velocity_error")
                    for kind in ("rms", "max")
                ),
            ]
            for name, joint in metrics["joints"].items()
        ],
        decimals=3,
    )


def _add_load(page: Page, recording: AnyRecording, metrics: Metrics, plots: RunPlots) -> None:
    simulation, sags = recording.configuration.simulation, bool(len(recording.machine.hinges))
    if not (metrics["elastic"] or metrics["rope"] or metrics["passive_joints"] or (simulation and simulation.picks)):
        return
    text = "The controller goes by the estimated payload, or by a declared one."
    if sags:
        text += " Sag is how far bending lowers the tool. Its estimate follows from the machine file and that payload."
    page.section("Load and bending", text)
    page.figure(plots.load(sags=sags, swings=bool(metrics["rope"]) and recording.has_truth).figure)
    if metrics["moves"]:
        page.table(*move_table(metrics), decimals=1)
        page.paragraph(
            "The end error is the tool's, as each move ends. Ringing (up and down) and swing are peak to peak, "
            f"from {SETTLING:g} s into a wait."
        )


def _add_forces(page: Page, metrics: Metrics, plots: RunPlots) -> None:
    page.section(
        "Forces",
        "At the rod, positive when extending. The VDC computes the required force; the estimate comes from motor "
        "torque and speed. At rest friction hides the load, so it carries on from what was measured in motion."
        + ("" if plots.actual else " This machine has no force sensors to compare with."),
    )
    page.figure(plots.forces().figure)
    if plots.actual:
        page.table(
            ["Actuator", "Peak, kN", "Estimate's RMS error in motion, kN", "Required force's RMS error in motion, kN"],
            [
                [
                    name,
                    in_units(joint["force"]["max"], 1e-3),
                    *(
                        in_units(joint[error]["rms"], 1e-3)
                        for error in ("force_estimate_error", "required_force_error")
                    ),
                ]
                for name, joint in metrics["joints"].items()
            ],
            decimals=3,
        )


def _add_capacity(page: Page, metrics: Metrics, plots: RunPlots) -> None:
    if metrics["limits_passed"] or (metrics["capacity"] or 0) > WARNING:
        page.section(
            "Capacity",
            "The limiter goes by the greatest load at rest that it estimates, as a share of that load's limit. "
            "It is not a certified safety function.",
        )
        page.figure(plots.capacity().figure)


def _add_energy(page: Page, recording: AnyRecording, flows: Flows | None, plots: RunPlots) -> None:
    if flows:
        source = "the plant's true power" if recording.has_truth else "from the drives' currents and voltages"
        if recording.torque_mode and not recording.has_truth:
            source += ", or the model's voltages where they report none"
        page.section("Energy", f"At the motors' terminals: {source}. Inverters, brakes and controllers are left out.")
        add_flows(page, flows, plot=plots.power())


def _add_drives(page: Page, recording: AnyRecording, plots: RunPlots) -> None:
    page.section("Voltages and currents", "Phase peak values in the rotor's frame, as the drives report them.")
    if recording.torque_mode:
        page.paragraph("These drives take torque and control their own voltage, so only the currents are known.")
    else:
        page.figure(
            plots.voltages().figure, "The limit is the inverter's voltage circle, which follows the bus voltage."
        )
    page.figure(plots.currents().figure, "The limits are the currents of the motor's rated and peak torque.")
    if heat := plots.heat():
        page.figure(heat.figure, "By each motor's thermal model, or by its measured temperature if that is higher.")


def _add_events(page: Page, events: Sequence[Event], left_out: int, plots: RunPlots) -> None:
    page.section("Speed and events", "Why the machine was slower than asked, and why it stopped.")
    page.figure(plots.speeds().figure)
    page.table(
        ["Time", "Lasts", "Event"],
        [
            [f"{event.time:.3f} s", "" if event.duration is None else f"{event.duration:.2f} s", event.text]
            for event in events
        ],
    )
    if left_out:
        page.paragraph(f"{left_out} more events are left out.")
