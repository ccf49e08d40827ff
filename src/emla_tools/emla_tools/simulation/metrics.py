"""A run in a few numbers: `metrics.json`, and the table in the terminal."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from emla_bags.recording import AnyRecording
from emla_design.supply.flows import Flows
from emla_io.console import print_table, say, warn
from emla_io.wording import listed
from emla_model.kernels.records import Array
from emla_model.loop.frames import Mode
from emla_model.machine.capacity import WARNING
from emla_model.machine.machine import Machine
from emla_tools.simulation.drift import drift_remarks, measure_drift
from emla_tools.simulation.energy import run_flows
from emla_tools.simulation.move_metrics import measure_moves
from emla_tools.simulation.overloads import Overload, find_overloads
from emla_tools.simulation.trace import Trace, Traces, in_pieces, rod_forces, tool_error

Metrics = dict[str, Any]

MOVING = 0.005
"""Forces are compared above this stroke speed, m/s. Below it, friction hides them."""
_COUNTERS = ("late_commands", "lost_frames", "missed_cycles")
_MOVES_SHOWN = 40
_MOVE_COLUMNS = {
    "end_error": ("end error, mm", 1e3),
    "ringing": ("ringing, mm", 1e3),
    "swing": ("swing, mm", 1e3),
    "payload": ("payload, kg", 1.0),
    "payload_est": ("estimate, kg", 1.0),
}


class Findings(NamedTuple):
    """A run's metrics, and what its report shows of them in more detail."""

    metrics: Metrics
    overloads: list[Overload]
    flows: Flows | None


class _Spread:
    """The root mean square and the greatest size of the finite values that it is given."""

    def __init__(self) -> None:
        self._count, self._squares, self._greatest = 0, 0.0, 0.0

    def add(self, values: Array) -> None:
        values = values[np.isfinite(values)]
        self._count += len(values)
        self._squares += float(np.sum(values**2))
        self._greatest = max(self._greatest, float(np.abs(values).max(initial=0)))

    def record(self) -> dict[str, float | None]:
        if not self._count:
            return {"rms": None, "max": None}
        return {"rms": math.sqrt(self._squares / self._count), "max": self._greatest}


def _joint_series(trace: Trace, machine: Machine, name: str) -> dict[str, Array]:
    """Of twin actuators, `force` covers both rods, and the errors in force are against their mean."""
    moving = np.abs(trace[f"{name}.v"]) > MOVING
    forces = rod_forces(trace, machine, machine.index(name))
    force = forces.mean(axis=0)
    return {
        "position_error": trace[f"{name}.x"] - trace[f"{name}.x_ref"],
        "velocity_error": trace[f"{name}.v"] - trace[f"{name}.v_ref"],
        "force": forces.ravel(),
        "force_estimate_error": (trace[f"{name}.force_est"] - force)[moving],
        "required_force_error": (trace[f"{name}.force_req"] - force)[moving],
    } | ({"twin_force_difference": np.ptp(forces, axis=0)} if len(forces) > 1 else {})


def _spreads(traces: Traces, machine: Machine) -> tuple[Metrics, Metrics]:
    """Those of the machine as a whole, and those of each joint."""
    spreads: dict[str | None, dict[str, _Spread]] = defaultdict(lambda: defaultdict(_Spread))
    for trace in traces:
        whole = {"t": trace["t"], "capacity": trace["capacity"], "tool_error": tool_error(trace), "sag": trace["sag"]}
        for joint in (None, *machine.joint_names):
            for name, values in (whole if joint is None else _joint_series(trace, machine, joint)).items():
                spreads[joint][name].add(values)
    records = {joint: {name: spread.record() for name, spread in own.items()} for joint, own in spreads.items()}
    return records[None], {joint: records[joint] for joint in machine.joint_names}


def _count_cycles(recording: AnyRecording) -> dict[str, int]:
    """The cycles with the brakes open, and by how much the drive side's counters rose in them."""
    counts = Counter(dict.fromkeys(("enabled", "saturated", *_COUNTERS), 0))
    before = {name: np.zeros(0, np.int64) for name in _COUNTERS}
    for states in recording.in_motion("drive_state"):
        enabled = states["mode"] == Mode.ENABLED
        counts.update(enabled=int(enabled.sum()), saturated=int(states["saturated"][enabled].sum()))
        for name in _COUNTERS:
            readings = np.append(before[name], states[name][enabled])
            counts[name] += int(np.diff(readings).clip(min=0).sum())
            before[name] = readings[-1:]
    return dict(counts)


def _longest_rope(recording: AnyRecording) -> float:
    return float(max((told["rope"].max() for told in recording.topics["tool_reference"].pieces()), default=0))


def measure(recording: AnyRecording, trace: Trace | Traces) -> Metrics:
    """SI units throughout. What was not measured is None."""
    return assess(recording, in_pieces(trace)).metrics


def assess(recording: AnyRecording, traces: Traces) -> Findings:
    """As `measure`, with the details."""
    configuration, machine, simulation = recording.configuration, recording.machine, recording.configuration.simulation
    (whole, joints), overloads, flows = _spreads(traces, machine), find_overloads(recording), run_flows(recording)
    passed = [overload.text for overload in overloads]
    failures = [recording.failure or recording.fault, "; ".join(f"a limit was passed: {text}" for text in passed)]
    metrics = {
        "format": 1,
        "machine": machine.name,
        "simulated": simulation is not None,
        "feedback": configuration.feedback,
        "latency": configuration.latency,
        "elastic": machine.is_elastic,
        "passive_joints": list(machine.passive_joints),
        "payload": simulation.heaviest if simulation else None,
        "rope": simulation.rope if simulation else _longest_rope(recording),
        "seed": simulation.seed if simulation else None,
        "failure": "; ".join(filter(None, failures)),
        "limits_passed": passed,
        "capacity": whole["capacity"]["max"],
        "duration": whole["t"]["max"],
        "tool_error": whole["tool_error"],
        "sag": whole["sag"],
        "moves": list(measure_moves(recording, traces)),
        "joints": joints,
        "energy": flows.record() if flows else None,
        "drift": measure_drift(recording),
        "physics_only": [joint.name for joint in machine.joints if joint.pik is None],
        "cycles": _count_cycles(recording),
    }
    return Findings(metrics, overloads, flows)


def in_units(value: float | None, factor: float, decimals: int = 3) -> float | None:
    """A metric times `factor`, rounded. What was not measured stays None."""
    return None if value is None else round(value * factor, decimals)


def print_metrics(metrics: Metrics) -> None:
    """The short table that ends a run."""
    header = ["", "RMS error, mm", "worst, mm", "peak force, kN", "estimate's RMS error, kN"]
    rows = [
        [
            name,
            *(in_units(joint["position_error"][kind], 1e3) for kind in ("rms", "max")),
            in_units(joint["force"]["max"], 1e-3),
            in_units(joint["force_estimate_error"]["rms"], 1e-3),
        ]
        for name, joint in metrics["joints"].items()
    ]
    rows.append(["tool", *(in_units(metrics["tool_error"][kind], 1e3) for kind in ("rms", "max")), None, None])
    load = f" with {metrics['payload']:g} kg, simulated" if metrics["simulated"] else ""
    print_table(header, rows, f"{metrics['machine']}{load}, {metrics['feedback']}, {metrics['duration']:.1f} s")
    if metrics["moves"] and (metrics["elastic"] or metrics["rope"] or metrics["passive_joints"]):
        print_table(*move_table(metrics))
    if energy := metrics["energy"]:
        peaks = f"at most {energy['peak_draw'] / 1e3:.3g} kW drawn and {energy['peak_surplus'] / 1e3:.3g} kW returned"
        say(f"The motors took {energy['net'] / 1e3:.4g} kJ net, with {peaks}.")
    for sentence in twin_remarks(metrics):
        say(sentence)
    for remark in remarks(metrics):
        warn(remark)


def move_table(metrics: Metrics) -> tuple[list[str], list[list[object]]]:
    """The header and the rows of a table of the moves, without empty columns. Of many moves it has the first."""
    moves = metrics["moves"][:_MOVES_SHOWN]
    columns = {key: column for key, column in _MOVE_COLUMNS.items() if any(move[key] is not None for move in moves)}
    rows: list[list[object]] = [
        [
            move["move"],
            round(move["end"], 1),
            *(in_units(move[key], factor, 1) for key, (_, factor) in columns.items()),
        ]
        for move in moves
    ]
    if left_out := len(metrics["moves"]) - len(moves):
        rows.append([f"{left_out} more", *[None] * (len(columns) + 1)])
    return ["move", "ends at, s", *(title for title, _ in columns.values())], rows


def twin_remarks(metrics: Metrics) -> Iterator[str]:
    """How evenly the twin actuators of each joint shared their load, where that was measured."""
    for name, joint in metrics["joints"].items():
        if (apart := joint.get("twin_force_difference")) and apart["max"] is not None and joint["force"]["rms"]:
            yield (
                f"The twin actuators of {name} were {apart['rms'] / 1e3:.2g} kN RMS apart, "
                f"{apart['rms'] / joint['force']['rms']:.1%} of their force, and {apart['max'] / 1e3:.2g} kN at most."
            )


def remarks(metrics: Metrics) -> Iterator[str]:
    """What the reader of a run's figures must know besides."""
    cycles = metrics["cycles"]
    trouble = [f"{name.replace('_', ' ')}: {count}" for name, count in cycles.items() if count and name != "enabled"]
    if trouble:
        yield f"In {cycles['enabled']} cycles with the brakes open, {', '.join(trouble)}."
    if (metrics["capacity"] or 0) > WARNING:
        yield f"By the controller's estimate, up to {metrics['capacity']:.0%} of the machine's capacity was in use."
    if metrics["elastic"] and metrics["tool_error"]["max"] is None:
        yield "The tool's error is unknown. For a machine with flex, record the topic tool_reference too."
    yield from drift_remarks(metrics["drift"])
    if metrics["physics_only"]:
        yield f"No PIK model for {listed(metrics['physics_only'])}: the estimate there is M2L alone."
