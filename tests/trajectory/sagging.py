"""Where the tool of an arm that bends really is."""

import numpy as np
from random_arms import bundled

from emla_model.machine.geometry import tool_positions
from emla_model.machine.structure import StructureModel

CRANE = bundled("elastic_crane")
MODEL = StructureModel(CRANE)


def real_tool(q, payload=300):
    """By the model, for one pose or for rows of them."""
    return tool_positions(CRANE, q) + np.apply_along_axis(MODEL.deflection, -1, q, payload)
