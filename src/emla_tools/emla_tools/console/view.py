"""What a page is told about a machine: once, its shape and its load chart; and in each frame, how it is now."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from plotly.colors import sequential

from emla_io.pages.theme import COLOURS
from emla_model.kernels.records import Array
from emla_model.loop.configuration import Configuration
from emla_model.loop.payload import rough_capacity
from emla_model.machine.capacity import WARNING, CapacityModel
from emla_model.machine.geometry import strokes
from emla_model.machine.machine import build_machine
from emla_model.physics.heating import HEAT_LIMIT
from emla_tools.console.readings import Readings
from emla_tools.console.steering import Steering
from emla_tools.console.wording import headline, live_state, remarks
from emla_tools.reports.bending import body_poses
from emla_tools.reports.chart import colour_range
from emla_tools.reports.parts import Part, cube, floor_under, load_half_side, machine_parts, rope_part
from emla_tools.reports.scene import grid_step, side_view
from emla_trajectory.capacity.chart import load_chart

_LIGHTEST = 0.04
"""A payload under this share of the machine's rough capacity may be an error of weighing, and is not drawn."""


class View:
    """Making one takes seconds. Lengths are in m, angles in rad, and a number that is not known is None."""

    def __init__(self, configuration: Configuration) -> None:
        self.configuration = configuration
        self.machine = machine = build_machine(configuration.machine)
        self.steering = Steering(machine)
        self._capacity, self._lightest = CapacityModel(machine), _LIGHTEST * rough_capacity(machine)
        self._tool = len(machine.joints) + 1
        self.description = self._describe()
        strokes(machine, machine.home)  # compiled now, not while a control is held

    def frame(self, readings: Readings, now: float) -> dict[str, Any]:
        """What is stale is left out, except that the machine is drawn in its last pose."""
        machine, unknown = self.machine, np.full(len(self.machine.joints), math.nan)
        state, motors, tool = live_state(readings, now), readings.motors.at(now), readings.tool.at(now)
        q, effort = readings.joints.at(now) or (unknown, unknown)
        is_placed = bool(state and state.homed and np.isfinite(q).all())
        last = readings.joints.last.position if readings.joints.last else unknown
        drawn = np.where(np.isfinite(last), last, machine.home)
        payload, capacity = (reading.at(now) if state else None for reading in (readings.payload, readings.capacity))
        poses, load = self._bodies(drawn, payload or 0.0, readings.rope(now))
        return {
            "headline": headline(readings, now)._asdict(),
            "remarks": list(dict.fromkeys(remarks(readings, now))),
            "mode": state.mode.name.lower() if state else None,
            "homed": not state or state.homed,
            "placed": is_placed,
            "poses": _numbers(poses[:, :3].ravel(), 3),
            "load": load,
            "positions": _numbers(q, 4),
            "forces": _numbers(effort / strokes(machine, drawn)[1] / machine.chain["count"], 0),
            "heat": _numbers(motors.heat if state and motors else unknown, 3),
            "temperatures": _numbers(motors.temperature if state and motors else unknown, 0),
            "tool": _numbers(tool.position, 4) if tool and is_placed else None,
            "payload": _numbers(payload, 1),
            "payload_std": _numbers(readings.payload_std(now), 1),
            "capacity": _numbers(capacity, 3),
            "holds": _numbers(self._capacity.payloads(q).min() if is_placed else None, 1),
        }

    def _poses(self, q: Array) -> Array:
        return body_poses(self.machine, q, np.zeros((len(q), len(self.machine.hinges))))

    def _bodies(self, q: Array, payload: float, rope: float) -> tuple[Array, list[Part]]:
        """The poses of the machine's bodies and then of the load, which hangs straight down; and the load's parts."""
        poses = self._poses(q[None])[0]
        hook = np.eye(4) if rope else poses[self._tool].copy()
        hook[:3, 3] = poses[self._tool, :3, 3] - [0, 0, rope]
        parts = [rope_part(self.machine, len(poses))] if rope else []
        if payload > self._lightest:
            parts.append(cube(len(poses), round(load_half_side(self.machine, payload), 2)))
        return np.concatenate([poses, [hook]]), parts

    def _describe(self) -> dict[str, Any]:
        machine, chart = self.machine, load_chart(self.machine)
        home = self._poses(machine.home[None])
        floor, has_chart = floor_under(machine, home), math.isfinite(chart.rating.payload)
        joints = zip(machine.joints, machine.chain["prismatic"], self._capacity.limits, COLOURS, strict=False)
        return {
            "name": machine.name,
            "simulated": self.configuration.simulation is not None,
            "joints": [
                {"name": joint.name, "range": [joint.lower, joint.upper], "slides": bool(slides)}
                | {"limit": float(limit), "colour": colour}
                for joint, slides, limit, colour in joints
            ],
            "speeds": {"tool": self.steering.tool_speed, "turn": self.steering.turn_speed},
            "warning": WARNING,
            "heatLimit": HEAT_LIMIT,
            "scene": {
                "parts": list(machine_parts(machine, floor)),
                "floor": floor,
                "grid": grid_step(machine),
                "azimuth": side_view(home[0, self._tool, :3, 3]),
                "size": machine.size,
                "tool": self._tool,
            },
            "chart": {
                "step": chart.step,
                "cells": _numbers(np.column_stack([chart.reach, chart.height, chart.payload]), 4),
                "range": colour_range(chart.payload),
                "colours": sequential.Viridis,
            }
            if has_chart
            else None,
        }


def _numbers(values: ArrayLike | None, decimals: int) -> Any:
    """For JSON, which has no NaN."""
    array = np.asarray(values, float).round(decimals)
    return np.where(np.isfinite(array), array.astype(object), np.array(None)).tolist()
