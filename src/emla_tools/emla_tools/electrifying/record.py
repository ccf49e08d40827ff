"""A sized machine for programs: `sizing.json`."""

import math

from emla_tools.electrifying import summary
from emla_tools.electrifying.joint import SizedJoint
from emla_tools.electrifying.sizing import SizedMachine
from emla_tools.sizing.folder import design_record


def sizing_record(sized: SizedMachine) -> dict[str, object]:
    """In SI units, but for the figures of parts, which name theirs. What has no limit is null."""
    power, mass = summary.totals(sized)
    return {
        "format": 1,
        "machine": sized.machine.name,
        "feasible": not sized.failures,
        "failures": sized.failures,
        "rated_power": power,
        "mass": mass,
        "joints": {joint.name: _joint_record(sized, joint) for joint in sized.joints},
        "masses_by_round": [{joint.name: sum(joint.masses) for joint in joints} for joints in sized.rounds],
        "chart": [
            wanted.model_dump() | {"reached": payload if payload < math.inf else None, "limited_by": load}
            for wanted, payload, load in sized.reached
        ],
        "tasks": [{"name": job.name} | predicted.model_dump() for job, predicted in sized.predictions],
        "supply": sized.energy and sized.energy.system.record(),
        "notes": summary.remarks(sized),
        "seed": sized.study.seed,
        "inputs": sized.study.inputs,
        "settings": sized.study.settings.model_dump(),
    }


def _joint_record(sized: SizedMachine, joint: SizedJoint) -> dict[str, object]:
    before, after = (each.description.driven[joint.name].linkage for each in (sized.brief.machine, sized.machine))
    return design_record(joint.sizing) | {
        "count": joint.site.count,
        "stroke": joint.design.basis.duty.stroke,
        "room": joint.room,
        "overhang": joint.overhang,
        "linkage_before": before.model_dump(),
        "linkage": after.model_dump(),
    }
