"""The time plots of a run's report."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from emla_bags.recording import AnyRecording
from emla_io.pages.series import Band, Curve, Level, Panels, Shapes
from emla_io.pages.theme import ALARM, COLOURS, INK, MUTED
from emla_model.constants import CYCLE
from emla_model.kernels.records import Array, Records
from emla_model.loop.frames import DriveState, DriveStatus
from emla_model.machine.capacity import WARNING, CapacityModel
from emla_model.physics.heating import HEAT_LIMIT
from emla_model.physics.motor import voltage_limit
from emla_tools.simulation.energy import joint_powers
from emla_tools.simulation.trace import Trace, Traces, resampled_topic, row_cycles, tool_error

_BLUE, _ORANGE, _GREEN, *_ = COLOURS
_UNCERTAINTY = "estimate ± 2σ"


class RunPlots:
    """Each method draws one figure, with a red line at each time in `marks`."""

    def __init__(self, recording: AnyRecording, traces: Traces, marks: Sequence[float]) -> None:
        self._recording, self._traces, self._marks, machine = recording, traces, marks, recording.machine
        self._names, self._drives, self._joints = machine.joint_names, machine.drive_names, machine.drive_joints
        self._actuators = machine.drive_chain["actuator"]
        self.actual = "true" if recording.has_truth else "measured" if recording.has_sensors else ""
        """What the trace's forces are, or "" if it has none."""

    def tool_errors(self) -> Panels:
        """The tool's distance from its reference, and the three parts of it."""

        def shapes(trace: Trace) -> Shapes:
            for axis, colour in zip("xyz", COLOURS, strict=False):
                yield 0, Curve(trace["t"], 1e3 * (trace[f"tool.{axis}"] - trace[f"tool.{axis}_ref"]), axis, colour, 1)
            yield 0, Curve(trace["t"], 1e3 * tool_error(trace), "distance", INK, 1.8)

        return self._of_trace(["Tool error, mm"], 1, 230, shapes)

    def stroke_errors(self) -> Panels:
        """Each stroke's error in position and in velocity."""

        def shapes(trace: Trace) -> Shapes:
            for name, colour in zip(self._names, COLOURS, strict=False):
                for panel, column in enumerate((f"{name}.x", f"{name}.v")):
                    yield panel, Curve(trace["t"], 1e3 * (trace[column] - trace[f"{column}_ref"]), name, colour, 1)

        return self._of_trace(["Stroke error, mm", "Stroke velocity error, mm/s"], 2, 210, shapes)

    def load(self, *, sags: bool, swings: bool) -> Panels:
        """The payload and its estimate; if asked for, also the sag and its prediction, and the swing."""
        has_band = any(np.isfinite(trace["payload_est"] + trace["payload_std"]).any() for trace in self._traces)

        def shapes(trace: Trace) -> Shapes:
            t = trace["t"]
            low, high = ((trace["payload_est"] + side * trace["payload_std"]).clip(min=0) for side in (-2, 2))
            if has_band:
                yield 0, Band(t, (high + low) / 2, (high - low) / 2, _UNCERTAINTY, _ORANGE)
            for panel, (column, scale) in enumerate([("payload", 1.0), ("sag", 1e3)][: 1 + sags]):
                yield panel, Curve(t, scale * trace[f"{column}_est"], "estimated", _ORANGE, 1.5)
                if self._recording.has_truth:
                    yield panel, Curve(t, scale * trace[column], "true", INK, 1.2)
            for axis, colour in zip("xy" * swings, (_BLUE, _GREEN), strict=False):
                yield 1 + sags, Curve(t, 1e3 * (trace[f"load.{axis}"] - trace[f"tool.{axis}"]), axis, colour, 1.2)

        titles = ["Payload, kg", *["Sag of the tool, mm"] * sags, *["The load beside the tool, mm"] * swings]
        return self._of_trace(titles, 1, 210, shapes)

    def forces(self) -> Panels:
        """Each actuator's estimated, required and actual force."""
        lines = [("force_est", "estimated", _ORANGE, 1.0), ("force_req", "required", _BLUE, 1.2)]
        lines += [("force", self.actual, INK, 1.2)] if self.actual else []
        twins = list(zip(self._drives, self._joints, strict=True))[len(self._names) :] if self.actual else []

        def shapes(trace: Trace) -> Shapes:
            t, cycles = trace["t"], row_cycles(self._recording, trace)
            deviations = resampled_topic(self._recording.topics["estimate"], "force_std", cycles)
            for panel, name in enumerate(self._names):
                force = trace[f"{name}.force_est"]
                yield panel, Band(t, 1e-3 * force, 2e-3 * deviations[:, panel], _UNCERTAINTY, _ORANGE)
                for column, label, colour, width in lines:
                    yield panel, Curve(t, 1e-3 * trace[f"{name}.{column}"], label, colour, width)
            for name, joint in twins:
                yield joint, Curve(t, 1e-3 * trace[f"{name}.force"], f"{self.actual}, its twin", _GREEN, 1.2)

        return self._of_trace([f"{name}, kN" for name in self._names], 2, 210, shapes)

    def capacity(self) -> Panels:
        """The capacity in use by the limiter's estimate, each rod's actual share of its limit, and the thresholds."""
        limits = CapacityModel(self._recording.machine).limits[self._joints]

        def shapes(trace: Trace) -> Shapes:
            t = trace["t"]
            for name, colour, limit in zip(self._drives if self.actual else (), COLOURS, limits, strict=False):
                yield 0, Curve(t, 100 * np.abs(trace[f"{name}.force"]) / limit, name, colour, 1)
            yield 0, Curve(t, 100 * trace["capacity"], "capacity in use, estimated", INK, 1.8)
            yield 0, Level(t, 100 * WARNING, "warning", MUTED)
            yield 0, Level(t, 100, "limit", ALARM)

        return self._of_trace(["Load, % of its limit"], 1, 230, shapes)

    def power(self) -> Panels:
        """Each joint's power, and that of all together."""

        def shapes(piece: tuple[Array, Array]) -> Shapes:
            t, powers = piece
            for name, colour, power in zip(self._names, COLOURS, powers.T, strict=False):
                yield 0, Curve(t, power / 1e3, name, colour, 1)
            yield 0, Curve(t, powers.sum(axis=1) / 1e3, "bus", INK, 1.8)

        panels = Panels(["Power, kW"], 1, 260)
        panels.add_pieces(partial(joint_powers, self._recording), shapes)
        return panels

    def voltages(self) -> Panels:
        """The voltages that were applied, and the inverter's limit."""

        def shapes(states: Records[DriveState]) -> Shapes:
            t, limits = self._times(states), voltage_limit(1.0) * states["bus_voltage"]
            for drive in range(len(self._drives)):
                yield from _vector(t, states, drive, "v")
                yield drive, Curve(t, limits[:, drive], "limit", ALARM, 1, "dash")

        return self._of_states("V", shapes)

    def currents(self) -> Panels:
        """The measured currents, and those of rated and of peak torque."""

        def shapes(states: Records[DriveState]) -> Shapes:
            t = self._times(states)
            for drive, actuator in enumerate(self._actuators):
                yield from _vector(t, states, drive, "i")
                for name, colour in (("rated", MUTED), ("peak", ALARM)):
                    yield drive, Level(t, actuator[f"{name}_torque"] / actuator["torque_constant"], name, colour)

        return self._of_states("A", shapes)

    def heat(self) -> Panels | None:
        """Each motor's heat and the limit, if they were recorded."""

        def shapes(statuses: Records[DriveStatus]) -> Shapes:
            t = self._times(statuses)
            for name, colour, heat in zip(self._drives, COLOURS, statuses["heat"].T, strict=False):
                yield 0, Curve(t, 100 * heat, name, colour, 1.5)
            yield 0, Level(t, 100 * HEAT_LIMIT, "limit", ALARM)

        panels = Panels(["Heat, % of the rise at rated torque"], 1, 210, self._marks)
        panels.add_pieces(partial(self._recording.in_motion, "drive_status"), shapes)
        return panels if panels.figure["data"] else None

    def speeds(self) -> Panels:
        """Each stroke's velocity as a share of its top speed."""

        def shapes(trace: Trace) -> Shapes:
            for name, colour, top in zip(self._names, COLOURS, self._actuators["max_speed"], strict=False):
                yield 0, Curve(trace["t"], 100 * trace[f"{name}.v"] / top, name, colour, 1.5)

        return self._of_trace(["Stroke velocity, % of the actuator's top speed"], 1, 230, shapes)

    def _of_trace(self, titles: Sequence[str], columns: int, height: int, shapes: Callable[[Trace], Shapes]) -> Panels:
        panels = Panels(titles, columns, height, self._marks)
        panels.add_pieces(lambda: self._traces, shapes)
        return panels

    def _of_states(self, unit: str, shapes: Callable[[Records[DriveState]], Shapes]) -> Panels:
        panels = Panels([f"{name}, {unit}" for name in self._drives], 3, 170, self._marks)
        panels.add_pieces(partial(self._recording.in_motion, "drive_state"), shapes)
        return panels

    def _times(self, rows: Records) -> Array:
        return np.asarray((rows["cycle"] - self._recording.start_cycle) * CYCLE)


def _vector(t: Array, states: Records[DriveState], drive: int, symbol: str) -> Shapes:
    d, q = (states[f"{symbol}_{axis}"][:, drive] for axis in "dq")
    yield drive, Curve(t, d, f"{symbol}_d", _GREEN, 1)
    yield drive, Curve(t, q, f"{symbol}_q", _BLUE, 1)
    yield drive, Curve(t, np.hypot(d, q), "magnitude", INK, 1)
