"""The serial chain in a URDF: its moving joints, with everything else lumped into their links."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from emla_io.errors import InputError
from emla_io.files import read_text
from emla_io.wording import listed, quoted, suggestion
from emla_io.xacro import expand_if_xacro
from emla_io.xml import MAX_BYTES
from emla_model.constants import MAX_JOINTS
from emla_model.kernels.records import Array
from emla_model.machine.passive import attach_pivots
from emla_model.machine.urdf_joint import UrdfJoint, read_joint
from emla_model.machine.urdf_mimics import merge_telescopes
from emla_model.machine.urdf_tool import guess_tool
from emla_model.machine.urdf_tree import Link, Tree, parse_tree


@dataclass(frozen=True, eq=False)
class Chain:
    """The driven joints from the base to the tool. A telescope is one joint."""

    name: str
    base: str
    tool: str
    joints: tuple[UrdfJoint, ...]
    tool_origin: Array
    """4x4 pose of the tool in the last moving link's frame."""
    notes: tuple[str, ...]
    """What was assumed or lumped."""
    links: dict[str, tuple[int, Array]]
    """For each link from base to tool: the last joint before it (-1 for none), and its pose in that joint's link."""
    other_links: frozenset[str] = field(default_factory=frozenset)
    """Those that `links` leaves out: a telescope's inner stages, and all that hangs on passive joints."""

    @property
    def next_origins(self) -> list[Array]:
        """For each joint, the 4x4 pose of the next one or of the tool in its link, or in the last that hangs on it."""
        return [*(joint.origin for joint in self.joints[1:]), self.tool_origin]

    @property
    def ends(self) -> list[Array]:
        """Where the next joint, passive or not, or the tool is on the base, and then on each joint's link, m."""
        following = zip(self.joints, self.next_origins, strict=True)
        poses = [joint.pivots[0].origin if joint.pivots else pose for joint, pose in following]
        return [pose[:3, 3] for pose in (self.joints[0].origin, *poses)]


def read_urdf(path: str | Path, arguments: Mapping[str, str] | None = None) -> str:
    """The text of a URDF file, or what a xacro file expands to with these `arguments`."""
    return expand_if_xacro(Path(path), read_text(path, MAX_BYTES), arguments)


def parse_chain(
    text: str,
    source: str,
    base: str | None = None,
    tool: str | None = None,
    passive: Collection[str] = (),
    named: Collection[str] = (),
) -> Chain:
    """The chain from `base`, by default the root, to `tool`, by default `guess_tool`'s for the `named` joints.

    The joints named `passive` become pivots. A name that is no joint on the way is left to the caller.
    """
    tree = parse_tree(text, source)
    notes = []
    if loose := [link.name for link in tree.links.values() if not link.parent and link is not tree.root]:
        notes.append(f"left out, because no joint holds them: {listed(loose, 8)}")
    first = tree.root if base is None else _find(tree, base, "base", source)
    anchor = first
    while anchor.parent and not anchor.moves:
        anchor = anchor.parent
    last = guess_tool(anchor, named) if tool is None else _find(tree, tool, "tool", source)
    lineage = last.lineage()
    if anchor not in lineage:
        raise InputError(f"{source}: the tool {quoted(last.name)} is not carried by the base {quoted(first.name)}")
    moving = [link for link in lineage[lineage.index(anchor) + 1 :] if link.moves]
    if base is None and moving and moving[0].joint_type in ("floating", "planar"):
        first = anchor = moving.pop(0)
        notes.append(f"link '{first.name}' is on a {first.joint_type} joint; it is taken as a base that stands still")
    if not moving:
        raise _count_error(source, first, last, 0)

    joints, carried = [], {}
    poses = dict(anchor.subtree())
    base_from_anchor = np.linalg.inv(poses[first])
    poses = {link: base_from_anchor @ pose for link, pose in poses.items()}
    links = {
        link.name: (-1, poses[link]) for link in (first, *lineage[lineage.index(anchor) : lineage.index(moving[0])])
    }
    for link, following in zip(moving, [*moving[1:], None], strict=True):
        body = dict(link.subtree(without=following))
        joints.append(read_joint(link, poses, body))
        carried[link.name] = {part.name: body[part] for part in lineage if part in body}
        notes += _remarks(joints[-1], [part for part in body if part is not link])
        poses = body
    joints = attach_pivots(merge_telescopes(joints, tree), passive)
    if len(joints) > MAX_JOINTS:
        raise _count_error(source, first, last, len(joints))
    for index, joint in enumerate(joints):
        links |= {name: (index, pose) for name, pose in carried.pop(joint.child).items()}
        if joint.pivots:
            break
    others = frozenset(name for parts in carried.values() for name in parts)
    return Chain(tree.name, first.name, last.name, tuple(joints), poses[last], tuple(notes), links, others)


def _count_error(source: str, first: Link, last: Link, count: int) -> InputError:
    return InputError(
        f"{source}: there are {count} moving joints from {quoted(first.name)} to {quoted(last.name)}; "
        f"a machine has 1 to {MAX_JOINTS}, so choose another base or tool"
    )


def _find(tree: Tree, name: str, role: str, source: str) -> Link:
    if name not in tree.links:
        raise InputError(f"{source}: the {role} {quoted(name)} is no link; {suggestion(name, tree.links)}")
    return tree.links[name]


def _remarks(joint: UrdfJoint, lumped: list[Link]) -> list[str]:
    notes = []
    if fixed := [part.name for part in lumped if part.mass > 0]:
        notes.append(f"link '{joint.child}' includes the mass of {listed(fixed, 8)}")
    if frozen := [part.joint.text("name") for part in lumped if part.moves and part.joint]:
        notes.append(f"held at zero, because they are not on the way to the tool: {listed(frozen, 8)}")
    if joint.pseudo_inertia[3, 3] == 0:
        notes.append(f"link '{joint.child}' has no mass")
    if joint.range_missing:
        notes.append(f"joint '{joint.name}' has the limits 0 to 0 in the URDF, so the machine file must give its range")
    if joint.velocity is None:
        notes.append(f"joint '{joint.name}' has no velocity limit in the URDF")
    return notes
