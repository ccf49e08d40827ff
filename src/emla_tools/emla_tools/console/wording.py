"""How the machine is, in plain words."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from emla_model.constants import CYCLE
from emla_model.loop.frames import Mode
from emla_node.health import Level
from emla_tools.console.readings import Readings, State


class Headline(NamedTuple):
    """The state in a word or two, and what it means or what to do."""

    tone: Literal["idle", "busy", "good", "bad", "stale"]
    title: str
    text: str


_MODES = {
    Mode.DISABLED: Headline("idle", "Disabled", "The brakes hold the machine. Enable it to move."),
    Mode.ENABLING: Headline("busy", "Enabling", "The motors take the load, then the brakes open."),
    Mode.ENABLED: Headline("good", "Enabled", "The brakes are open, and the motors carry the load."),
    Mode.STOPPING: Headline("busy", "Stopping", "The machine slows down, then the brakes close."),
    Mode.FAULT: Headline("bad", "Fault", "Once the cause is gone, reset the machine and enable it."),
    Mode.HOLDING: Headline("bad", "A brake has slipped", "Keep clear of the load, and do not switch off."),
    Mode.TESTING: Headline("busy", "Testing the brakes", "One motor at a time pulls against its closed brake."),
    Mode.HOMING: Headline("busy", "Homing mode", "One joint at a time moves, slowly, and no position limit guards it."),
}
_SLOW_SIMULATION = 0.6  # of real time
_NOT_HOMED = "Its position is not known. Enable it to jog the joints slowly, and home it with `emla home`."
_SILENT = Headline("stale", "No data", "The machine has fallen silent, and may still be moving. What you see is old.")
_AWAITED = Headline("stale", "Waiting", "The machine has not reported its state yet.")


def headline(readings: Readings, now: float) -> Headline:
    """Never a mode that is no longer heard of."""
    state = live_state(readings, now)
    if not state:
        return _SILENT if readings.state.last and readings.motors.last else _AWAITED
    usual = _MODES[state.mode]
    if state.cause:
        return usual._replace(tone="bad", text=f"{state.cause}. {usual.text}")
    if state.mode == Mode.DISABLED and not state.homed:
        return Headline("busy", "Not homed", _NOT_HOMED)
    if state.mode == Mode.DISABLED and state.not_ready_because:
        return Headline("busy", "Not ready", f"It cannot be enabled yet: {state.not_ready_because}.")
    return usual


def live_state(readings: Readings, now: float) -> State | None:
    """The state comes only once a second, so the joint states are the first to tell that the machine has gone."""
    state = readings.state.at(now)
    return None if state and state.homed and not readings.joints.at(now) else state


def remarks(readings: Readings, now: float) -> Iterator[str]:
    """Why motion is slowed or refused, and whatever else a node warns of."""
    if readings.slowed_by and readings.tool.at(now):
        yield f"Slowed by {readings.slowed_by}"
    if (scale := readings.figure(": inputs", "speed scale", now, 1.0)) < 1:
        yield f"Another program has scaled all speeds to {scale:.0%}"
    state, pace = readings.state.at(now), CYCLE * readings.figure("plant: loop", "steps", now, 1 / CYCLE)
    if state and state.mode == Mode.ENABLED and pace < _SLOW_SIMULATION:
        yield f"This computer simulates at {pace:.0%} of real time"
    for name, reading in readings.health.items():
        health = reading.at(now)
        if health and health.level != Level.OK and not (state and state.cause and name.endswith(": drives")):
            node, _, subject = name.partition(": ")
            yield f"{node if subject == 'loop' else subject.capitalize()}: {health.message}"
