"""The links and joints of a URDF as a checked tree."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from emla_io.wording import listed, quoted, suggestion
from emla_io.xacro import EXPANDED
from emla_io.xml import Element, parse_xml
from emla_model.kernels.records import Array
from emla_model.physics.inertia import point_mass

MAX_LINKS = 2000
MAX_MAGNITUDE = 1e15
"""No length, mass or inertia is larger, in any unit."""
JOINT_TYPES = ("revolute", "continuous", "prismatic", "fixed", "floating", "planar")


@dataclass(eq=False)
class Link:
    """A link, with the joint that carries it. The root has no joint and counts as fixed."""

    name: str
    element: Element
    mass: float
    centre: Array
    """Centre of mass in the link's frame, m."""
    inertia: Array
    """3x3, about the centre of mass, along the link's axes, kg·m²."""
    joint: Element | None = None
    joint_type: str = "fixed"
    origin: Array = field(default_factory=lambda: np.eye(4))
    """Pose in the parent's frame, with the joint at zero."""
    parent: "Link | None" = field(default=None, repr=False)
    children: list["Link"] = field(default_factory=list, repr=False)

    @property
    def moves(self) -> bool:
        """Whether the link can move against its parent."""
        return self.joint_type != "fixed"

    def pseudo_inertia(self) -> Array:
        """[[∫rrᵀdm, m·c], [m·cᵀ, m]] in the link's frame."""
        matrix = point_mass(self.mass, self.centre)
        matrix[:3, :3] += np.trace(self.inertia) / 2 * np.eye(3) - self.inertia
        return matrix

    def lineage(self) -> list["Link"]:
        """The links from the root to this one."""
        links = [self]
        while links[-1].parent:
            links.append(links[-1].parent)
        return links[::-1]

    def subtree(self, without: "Link | None" = None) -> Iterator[tuple["Link", Array]]:
        """This link and all that it carries, parents first, with their poses in its frame at zero position."""
        waiting = [(self, np.eye(4))]
        while waiting:
            link, pose = waiting.pop()
            yield link, pose
            waiting += [(child, pose @ child.origin) for child in reversed(link.children) if child is not without]


@dataclass(frozen=True)
class Tree:
    """A whole URDF."""

    name: str
    root: Link
    links: dict[str, Link]


def _bounded(element: Element, attribute: str, count: int, default: tuple[float, ...] | None = None) -> Array:
    values = np.array(element.numbers(attribute, count, default))
    if np.abs(values).max() > MAX_MAGNITUDE:
        raise element.error(f"'{attribute}' of <{element.tag}> is beyond {MAX_MAGNITUDE:g}")
    return values


def _pose(owner: Element) -> Array:
    """The 4x4 pose in an element's <origin>: roll, pitch and yaw about the fixed x, y and z axes."""
    pose = np.eye(4)
    if origin := owner.optional("origin"):
        for unknown in sorted(origin.attributes.keys() - {"xyz", "rpy"}):
            raise origin.error(f"<origin> has the attribute {quoted(unknown)}; only xyz and rpy are read")
        pose = rpy_pose(_bounded(origin, "rpy", 3, (0.0, 0.0, 0.0)))
        pose[:3, 3] = _bounded(origin, "xyz", 3, (0.0, 0.0, 0.0))
    return pose


def rpy_pose(rpy: Iterable[float]) -> Array:
    """The 4×4 pose of a roll, a pitch and a yaw about the fixed axes x, y and z, rad."""
    pose = np.eye(4)
    for axis, angle in enumerate(rpy):
        turn, i, j = np.eye(4), (axis + 1) % 3, (axis + 2) % 3
        turn[i, i] = turn[j, j] = math.cos(angle)
        turn[j, i], turn[i, j] = math.sin(angle), -math.sin(angle)
        pose = turn @ pose
    return pose


def _link(element: Element) -> Link:
    element.refuse_misspelt("inertial")
    name, inertial = element.text("name"), element.optional("inertial")
    if inertial is None:
        return Link(name, element, 0.0, np.zeros(3), np.zeros((3, 3)))
    inertial.refuse_misspelt("origin", "mass", "inertia")
    mass = float(_bounded(inertial.required("mass"), "value", 1)[0])
    if mass < 0:
        raise inertial.required("mass").error(f"link {quoted(name)} has a negative mass, {mass:g} kg")
    inertia = np.zeros((3, 3))
    if tensor := inertial.optional("inertia"):
        for i, j in zip(*np.triu_indices(3), strict=True):
            default = None if i == j else (0.0,)
            inertia[i, j] = inertia[j, i] = _bounded(tensor, f"i{'xyz'[i]}{'xyz'[j]}", 1, default)[0]
    pose = _pose(inertial)
    return Link(name, element, mass, pose[:3, 3], pose[:3, :3] @ inertia @ pose[:3, :3].T)


def _named(robot: Element, tag: str) -> dict[str, Element]:
    elements: dict[str, Element] = {}
    for element in robot.all(tag):
        if elements.setdefault(element.text("name"), element) is not element:
            raise element.error(f"a second {tag} is named {quoted(element.text('name'))}")
        if len(elements) > MAX_LINKS:
            raise element.error(f"more than {MAX_LINKS} {tag}s, which is the limit")
    return elements


def _connect(joint: Element, links: dict[str, Link]) -> None:
    joint.refuse_misspelt("origin", "axis", "limit", "mimic")
    name, kind = quoted(joint.text("name")), joint.text("type")
    if kind not in JOINT_TYPES:
        raise joint.error(f"joint {name} has the unknown type {quoted(kind)}; {suggestion(kind, JOINT_TYPES)}")
    ends = []
    for end in (joint.required("parent"), joint.required("child")):
        if (link := end.text("link")) not in links:
            raise end.error(f"the {end.tag} of joint {name}, {quoted(link)}, is no link; {suggestion(link, links)}")
        ends.append(links[link])
    parent, child = ends
    if child.joint:
        raise joint.error(
            f"link {quoted(child.name)} is the child of both {quoted(child.joint.text('name'))} and {name}; "
            "a URDF has no closed loops, so describe cylinders in the machine file"
        )
    if child in parent.lineage():
        raise joint.error(f"joint {name} closes a loop: link {quoted(child.name)} would carry itself")
    child.joint, child.joint_type, child.origin, child.parent = joint, kind, _pose(joint), parent
    parent.children.append(child)


def parse_tree(text: str, source: str) -> Tree:
    """Read the links and joints. Visuals, collisions, meshes and simulators' tags are not looked at."""
    robot = parse_xml(text, f"{source} (as xacro expands it)" if text.endswith(EXPANDED) else source)
    if robot.tag != "robot":
        raise robot.error(f"this is no URDF: its root element is {quoted(robot.tag)}, not 'robot'")
    links = {name: _link(element) for name, element in _named(robot, "link").items()}
    if not links:
        raise robot.error("the robot has no <link>; if this file only defines xacro macros, give one that uses them")
    for joint in _named(robot, "joint").values():
        _connect(joint, links)
    roots = [link for link in links.values() if link.children and not link.parent] or list(links.values())[:1]
    if len(roots) > 1:
        raise roots[1].element.error(f"no joint connects the links {listed(root.name for root in roots)}")
    return Tree(robot.attributes.get("name", "").strip() or "robot", roots[0], links)
