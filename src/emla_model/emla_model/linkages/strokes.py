"""The kinds of linkage, and the stroke x(q) of a joint with any of them."""

import math

import numpy as np
from numpy.typing import ArrayLike

from emla_model.kernels.jit import kernel
from emla_model.kernels.records import Array, Records
from emla_model.linkages.cylinder import CYLINDER, Cylinder, cylinder_stroke
from emla_model.linkages.direct import DIRECT, Direct, direct_stroke
from emla_model.linkages.linkage import Stroke
from emla_model.linkages.rack import RACK, Rack, rack_stroke
from emla_model.physics.joint import JointRecord
from emla_model.physics.kinematics import as_rows

AnyLinkage = Rack | Direct | Cylinder


@kernel
def stroke(joint: JointRecord, q: float) -> Stroke:
    """(x, x', x'') at q. A kind that is missing here gives NaN, and its machine does not load."""
    if joint.linkage == RACK:
        return rack_stroke(joint, q)
    if joint.linkage == DIRECT:
        return direct_stroke(q)
    if joint.linkage == CYLINDER:
        return cylinder_stroke(joint, q)
    return math.nan, math.nan, math.nan


@kernel
def _fill_strokes(chain: Records[JointRecord], rows: Array, lengths: Array, slopes: Array) -> None:
    """x (m) and x' for each of the (rows, joints) positions."""
    for row in range(len(rows)):
        for index in range(len(chain)):
            lengths[row, index], slopes[row, index], _ = stroke(chain[index], rows[row, index])


def chain_strokes(chain: Records[JointRecord], q: ArrayLike) -> tuple[Array, Array]:
    """Each actuator's stroke x (m) and dx/dq, for one pose (n,) or for each row of (rows, n)."""
    rows = as_rows(q, len(chain))
    lengths, slopes = np.empty_like(rows), np.empty_like(rows)
    _fill_strokes(chain, rows, lengths, slopes)
    return (lengths, slopes) if np.ndim(q) > 1 else (lengths[0], slopes[0])
