"""How far the actuators had drifted from their models in a run."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from emla_bags.recording import AnyRecording
from emla_model.loop.frames import EstimateFlag
from emla_sensorless.estimator.tracking.condition import describe_drift

FACTORS = ("friction", "torque_constant")


def measure_drift(recording: AnyRecording) -> dict[str, dict[str, Any]] | None:
    """Each joint's last factors with their deviations, and its flag then. None if `condition` was not recorded."""
    conditions, estimates = recording.topics["condition"].last(), recording.topics["estimate"].last()
    if not (len(conditions) and len(estimates)):
        return None
    last, fields = conditions[-1], [field for factor in FACTORS for field in (factor, f"{factor}_std")]
    if not all(np.isfinite(last[field]).all() for field in fields):
        return None
    return {
        name: {field: float(last[field][index]) for field in fields}
        | {"drifted": bool(estimates["flags"][-1, index] & EstimateFlag.DRIFTED)}
        for index, name in enumerate(recording.machine.joint_names)
    }


def drift_remarks(drift: dict[str, dict[str, Any]] | None) -> Iterator[str]:
    """A sentence for each joint that has drifted."""
    for name, joint in (drift or {}).items():
        if joint["drifted"]:
            yield f"{name} has drifted: {describe_drift(joint['friction'], joint['torque_constant'])}."
