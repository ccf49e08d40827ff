"""Random faults, offline, and what each did to the load."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import NDArray

from emla_bags.recording import Recording
from emla_model.constants import CYCLE
from emla_model.kernels.records import Array, Records
from emla_model.loop.faults import InjectedFault
from emla_model.loop.frames import Fault, Truth
from emla_model.machine.geometry import strokes
from emla_model.machine.machine import Machine
from emla_plant.physics.twins import train_stiffness
from emla_tools.simulation.offline import run_offline
from emla_tools.simulation.random_faults import OVERLOAD_TIME, random_scenario
from emla_tools.simulation.scenario import Scenario, make_job

REST_WITHIN = 0.7
"""The longest time that a stop may take, s."""
TRAVEL_WITHIN = 0.03
"""The most that a stroke may move in a stop, m."""
_AT_REST = 1e-5
"""A stroke below this speed stands, m/s."""
_STIFFNESS_ERROR = 0.25
"""By how much a simulated spring may differ from its machine file, as a share."""


class _Outcome(NamedTuple):
    """What a kind of fault must end in. It may take `within` seconds to show, and its stop is timed from then."""

    faults: tuple[Fault, ...]
    within: float = 0.0
    moves_on: bool = False
    """Whether the machine rightly goes on moving until then."""


_OUTCOMES = {
    "worn_brake": _Outcome((Fault.BRAKE_SLIP, Fault.NONE), 3.0),
    "blocked_joint": _Outcome((Fault.STALL, Fault.OVER_CURRENT, Fault.OSCILLATION, Fault.TWINS), 3.0, moves_on=True),
    "overload": _Outcome((Fault.STALL, Fault.BRAKE_SLIP), OVERLOAD_TIME),
    "over_heating": _Outcome((Fault.OVER_TEMPERATURE,), 1.0, moves_on=True),
    "over_voltage": _Outcome((Fault.BUS_VOLTAGE,)),
    "broken_coupling": _Outcome((Fault.TWINS, Fault.ENCODER, Fault.BRAKE_SLIP), 3.0, moves_on=True),
}
"""A worn brake latches nothing if friction holds its load. The brake may give under an overload."""
_WITHOUT_RAMP = ("drive_fault", "bus_sag", "over_voltage", "blocked_joint", "overload", "broken_coupling")


class Stop(NamedTuple):
    """From a fault's first cycle: seconds until every motor stands on its brake, and the most that a stroke moved, m.

    `force` is the greatest on any rod meanwhile, as a multiple of its actuator's `max_force`. `early` says
    that the machine had tripped before the fault began, which no machine should. `is_expected` says that the
    fault which ended up latched is the right one for the kind, and came in time.
    """

    time: float
    travel: float
    force: float
    end_stop: bool
    cause: str
    early: bool
    is_expected: bool = True

    @property
    def holds_load(self) -> bool:
        """Whether the stop was quick and short, touched no end stop, and was explained by the fault."""
        explained = bool(self.cause) and not self.early and self.is_expected
        return self.time <= REST_WITHIN and self.travel <= TRAVEL_WITHIN and not self.end_stop and explained


class Trial(NamedTuple):
    """One run of a campaign."""

    scenario: Scenario
    torque_mode: bool
    stop: Stop

    @property
    def keeps_power(self) -> bool:
        """Whether every drive could still ramp its motor down under a normal load, and so spare the structure."""
        return self.scenario.faults[0].kind not in _WITHOUT_RAMP


def _motors_rest(machine: Machine, truth: Records[Truth], lengths: Array) -> NDArray[np.bool_]:
    """For each row, whether the motors have stopped. `lengths` are the strokes, m.

    Behind a spring a stroke rings on. Its motor is then at x + F/k, and counts as stopped within the backlash of
    where it ends. A twin whose rod has come loose tells nothing of its motor.
    """
    chain, stiffness = machine.drive_chain, train_stiffness(machine)
    sprung, lengths = stiffness > 0, lengths[:, machine.drive_joints]
    stretch = truth["force"][:, : len(chain)] / np.where(sprung, stiffness, np.inf)
    motors, play = lengths + stretch, chain["backlash"] + _STIFFNESS_ERROR * np.ptp(stretch, axis=0) + _AT_REST
    still = np.where(sprung, np.abs(motors - motors[-1]) <= play, np.abs(truth["velocity"][:, : len(chain)]) < _AT_REST)
    is_loose = (chain["count"] > 1) & (stretch[-1] == 0)
    return np.asarray((still | is_loose).all(axis=1))


def assess_stop(recording: Recording, at: float) -> Stop:
    """How the machine came to rest after a fault that began `at` seconds into the run."""
    truth, begin = recording.frames["truth"], recording.start_cycle + round(at / CYCLE)
    truth = truth[max(np.searchsorted(truth["cycle"], begin, "right") - 1, 0) :]
    actuators = recording.machine.drive_chain["actuator"]
    braked = truth["brake_closed"][:, : len(actuators)].all(axis=1)
    lengths, states = strokes(recording.machine, truth["position"])[0], recording.frames["drive_state"]
    held = np.logical_and.accumulate((braked & _motors_rest(recording.machine, truth, lengths))[::-1])[::-1]
    return Stop(
        float(truth["cycle"][held.argmax()] - begin) * CYCLE if held.any() else np.inf,
        float(np.abs(lengths - lengths[0]).max()),
        float((np.abs(truth["force"][:, : len(actuators)]) / actuators["max_force"]).max()),
        bool(truth["end_stop"].any()),
        recording.failure or recording.fault,
        bool(states["fault"][states["cycle"] < begin].any()),
    )


def assess_fault(recording: Recording, fault: InjectedFault) -> Stop:
    """`assess_stop`, with the outcome that the kind of an injected fault must have."""
    stop, states = assess_stop(recording, fault.at), recording.frames["drive_state"]
    if (outcome := _OUTCOMES.get(fault.kind)) is None:
        return stop
    latched = states["fault"][-1]
    stop = stop._replace(is_expected=latched in outcome.faults)
    if not (latched and outcome.within):
        return stop
    shown = float(states["cycle"][np.argmax(states["fault"] == latched)] - recording.start_cycle) * CYCLE
    since = assess_stop(recording, shown)
    return stop._replace(
        time=since.time,
        travel=since.travel if outcome.moves_on else stop.travel,
        is_expected=stop.is_expected and shown - fault.at <= outcome.within,
    )


def _run_trial(machine: Machine, scenario: Scenario, torque_mode: bool) -> Trial:
    recording = run_offline(make_job(scenario, machine), torque_mode=torque_mode)
    return Trial(scenario, torque_mode, assess_fault(recording, scenario.faults[0]))


def run_campaign(machine: Machine, payload: float, count: int, seed: int, jobs: int = -1) -> Iterator[Trial]:
    """`count` trials, on `jobs` processes. Each depends only on the seed and on its own number."""
    randoms = (np.random.default_rng([seed, number]) for number in range(count))
    tasks = (
        delayed(_run_trial)(machine, random_scenario(machine, payload, random), random.random() < 0.5)
        for random in randoms
    )
    yield from Parallel(n_jobs=jobs, return_as="generator")(tasks)
