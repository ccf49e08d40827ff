"""URDFs of made-up arms, for the tests of `emla init` and `emla check`."""

import numpy as np

X, Y, Z = "1 0 0", "0 -1 0", "0 0 1"


def _numbers(values):
    return " ".join(f"{value:.6g}" for value in values)


def link(name, mass, reach):
    """A bar from the link's origin to `reach`."""
    if not mass:
        return f'<link name="{name}"/>'
    reach = np.array(reach, float)
    inertia = mass / 12 * (1.1 * (reach @ reach) * np.eye(3) - np.outer(reach, reach))
    tensor = " ".join(f'i{"xyz"[i]}{"xyz"[j]}="{inertia[i, j]:.6g}"' for i in range(3) for j in range(i, 3))
    inertial = f'<inertial><origin xyz="{_numbers(reach / 2)}"/><mass value="{mass:g}"/><inertia {tensor}/></inertial>'
    return f'<link name="{name}">{inertial}<visual><geometry><mesh filename="gone.stl"/></geometry></visual></link>'


def joint(name, kind, parent, child, at, axis=Z, limits=None):
    ends = f'<parent link="{parent}"/><child link="{child}"/><origin xyz="{_numbers(at)}"/><axis xyz="{axis}"/>'
    limit = f'<limit lower="{limits[0]:g}" upper="{limits[1]:g}" effort="1" velocity="1"/>' if limits else ""
    return f'<joint name="{name}" type="{kind}">{ends}{limit}</joint>'


def arm(*members, scale=1.0, extra=()):
    """A link and a joint a line, for each (name, kind, axis, limits, mass, reach). Masses grow with `scale` cubed."""
    lines, parent, at = ['<robot name="arm">', '<link name="base"/>'], "base", (0, 0, 0)
    for name, kind, axis, limits, mass, reach in members:
        travel = np.multiply(limits, scale).tolist() if kind == "prismatic" else limits
        lines.append(joint(name, kind, parent, f"{name}_link", at, axis, travel))
        parent, at = f"{name}_link", np.multiply(reach, scale)
        lines.append(link(parent, mass * scale**3, at))
    return "\n".join([*lines, '<link name="tool0"/>', joint("end", "fixed", parent, "tool0", at), *extra, "</robot>"])


SLEW = ("slew", "continuous", Z, None, 120, (0, 0, 0.8))
BOOM = ("boom", "revolute", Y, (-0.2, 1.2), 90, (1.8, 0, 0))
STICK = ("stick", "revolute", Y, (-2.2, -0.3), 50, (1.3, 0, 0))
BUCKET = ("bucket", "revolute", Y, (-1.2, 0.6), 30, (0.5, 0, 0))
TELESCOPE = ("telescope", "prismatic", X, (0, 1.2), 40, (0.9, 0, 0))
WRIST = [
    ("roll", "continuous", X, None, 0, (0, 0, 0)),
    ("pitch", "revolute", Y, (-1.9, 1.9), 0, (0.1, 0, 0)),
    ("spin", "continuous", X, None, 12, (0.2, 0, 0)),
]
TRACK = ("track", "prismatic", X, (-3, 3), 200, (0, 0, 0.2))
FINGERS = [
    part
    for side in ("left", "right")
    for part in (link(side, 1, (0.1, 0, 0)), joint(side, "prismatic", "tool0", side, (0, 0, 0), Y, (0, 0.05)))
]
