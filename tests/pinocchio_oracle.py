"""What the checks against Pinocchio share."""

import numpy as np
import pinocchio as pin


def oracle(machine, payload=0.0):
    """Pinocchio's model of the URDF with a point mass at the tool, and its data."""
    model = pin.buildModelFromXML(machine.urdf)
    tool = model.frames[model.getFrameId(machine.tool)]
    joint = tool.parentJoint if hasattr(tool, "parentJoint") else tool.parent  # as Pinocchio 2 calls it
    model.appendBodyToJoint(joint, pin.Inertia(payload, np.zeros(3), np.zeros((3, 3))), tool.placement)
    return model, model.createData()


def derivatives(function, step=2e-3):
    """The value and two derivatives at zero, by five-point differences."""
    samples = np.array([function(step * offset) for offset in range(-2, 3)])
    return (
        samples[2],
        np.dot([1, -8, 0, 8, -1], samples) / (12 * step),
        np.dot([-1, 16, -30, 16, -1], samples) / (12 * step**2),
    )
