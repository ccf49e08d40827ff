"""Random faults, offline, and what each did to the load."""

from collections.abc import Iterator
from typing import NamedTuple, get_args

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import NDArray

from emla_bags.recording import Recording
from emla_model.constants import CYCLE
from emla_model.kernels.records import Array, Records
from emla_model.loop.faults import FaultKind, InjectedFault, NodeName
from emla_model.loop.frames import Truth
from emla_model.machine.geometry import strokes
from emla_model.machine.machine import Machine
from emla_tools.simulation.offline import run_offline
from emla_tools.simulation.scenario import Scenario, make_job
from emla_trajectory.goals import Move

REST_WITHIN = 0.7
"""s."""
TRAVEL_WITHIN = 0.03
"""m of stroke."""
_AT_REST = 1e-5
"""m/s."""
_STIFFNESS_ERROR = 0.25
"""By how much a simulated spring may differ from its machine file, as a share."""
_MOVE_TIME = 1.5
_KINDS = [kind for kind in get_args(FaultKind) if not kind.endswith("_loss")][:11]


class Stop(NamedTuple):
    """From a fault's first cycle: seconds until every motor stands on its brake, and the most that a stroke moved, m.

    `force` is the greatest on any rod meanwhile, as a multiple of its actuator's `max_force`. `early` says
    that the machine had tripped before the fault began, which no machine should.
    """

    time: float
    travel: float
    force: float
    end_stop: bool
    cause: str
    early: bool

    @property
    def holds_load(self) -> bool:
        """Whether the stop was quick and short, touched no end stop, and was explained by the fault."""
        explained = bool(self.cause) and not self.early
        return self.time <= REST_WITHIN and self.travel <= TRAVEL_WITHIN and not self.end_stop and explained


class Trial(NamedTuple):
    """One run of a campaign."""

    scenario: Scenario
    torque_mode: bool
    stop: Stop

    @property
    def keeps_power(self) -> bool:
        """Whether every drive could still give torque, and so spare the structure."""
        return self.scenario.faults[0].kind not in ("drive_fault", "bus_sag")


def _motors_rest(machine: Machine, truth: Records[Truth], lengths: Array) -> NDArray[np.bool_]:
    """For each row, whether the motors have stopped. `lengths` are the strokes, m.

    Behind a spring a stroke rings on. Its motor is then at x + F/k, and counts as stopped within the backlash of
    where it ends.
    """
    chain = machine.chain
    sprung = chain["stiffness"] > 0
    stretch = truth["force"][:, : len(chain)] / np.where(sprung, chain["stiffness"], np.inf)
    motors, play = lengths + stretch, chain["backlash"] + _STIFFNESS_ERROR * np.ptp(stretch, axis=0) + _AT_REST
    still = np.where(sprung, np.abs(motors - motors[-1]) <= play, np.abs(truth["velocity"][:, : len(chain)]) < _AT_REST)
    return np.asarray(still.all(axis=1))


def assess_stop(recording: Recording, at: float) -> Stop:
    """How the machine came to rest after a fault that began `at` seconds into the run."""
    truth, begin = recording.frames["truth"], recording.start_cycle + round(at / CYCLE)
    truth = truth[max(np.searchsorted(truth["cycle"], begin, "right") - 1, 0) :]
    actuators = recording.machine.chain["actuator"]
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


def _random_scenario(machine: Machine, payload: float, random: np.random.Generator) -> Scenario:
    """All joints set off from a random pose for a far limit at full speed, and something fails on the way."""
    chain, names = machine.chain, machine.joint_names
    shares = random.uniform(0.03, 0.97, len(names))
    upwards = np.where(np.abs(shares - 0.5) > 0.2, shares < 0.5, random.random(len(names)) < 0.5)
    start = chain["lower"] + shares * (chain["upper"] - chain["lower"])
    target = np.where(upwards, chain["upper"], chain["lower"])
    kind, index = _KINDS[random.integers(len(_KINDS))], random.integers(len(names))
    jump = random.choice([-1, 1]) * random.uniform(2, 20) * machine.safety.encoder_error
    sizes = {"encoder_jump": jump / strokes(machine, start)[1][index], "bus_sag": random.uniform(0, 0.75)}
    fault = InjectedFault(
        kind=kind,
        at=random.uniform(0.3, _MOVE_TIME),
        joint=None if kind == "bus_sag" else names[index],
        node=random.choice(get_args(NodeName)) if kind in ("kill", "freeze") else None,
        size=sizes.get(kind),
    )
    return Scenario(
        machine=machine.name,
        start=dict(zip(names, start, strict=True)),
        moves=(Move(joints=dict(zip(names, target, strict=True)), duration=1, per_joint=True), Move(wait=2)),
        payload=payload,
        feedback="measured" if random.random() < 0.25 else "sensorless",
        latency=int(random.integers(1, 6)),
        seed=int(random.integers(2**31)),
        faults=(fault,),
    )


def _run_trial(machine: Machine, payload: float, seed: int, number: int) -> Trial:
    random = np.random.default_rng([seed, number])
    scenario, torque_mode = _random_scenario(machine, payload, random), bool(random.random() < 0.5)
    recording = run_offline(make_job(scenario, machine), torque_mode=torque_mode)
    return Trial(scenario, torque_mode, assess_stop(recording, scenario.faults[0].at))


def run_campaign(machine: Machine, payload: float, count: int, seed: int, jobs: int = -1) -> Iterator[Trial]:
    """`count` trials, on `jobs` processes. Each depends only on the seed and on its own number."""
    tasks = (delayed(_run_trial)(machine, payload, seed, number) for number in range(count))
    yield from Parallel(n_jobs=jobs, return_as="generator")(tasks)
