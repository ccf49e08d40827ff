"""The URDF as robot_state_publisher gets it."""

import xml.etree.ElementTree as ET

from emla_model.machine.machine import Machine


def prefixed_urdf(machine: Machine, joint_prefix: str, frame_prefix: str) -> str:
    """The machine's URDF with the prefixes on its joints and links, and with undriven joints fixed.

    The model holds a joint that is not on the way to the tool at zero. Nothing publishes its state, so unless it is
    fixed here, its links would have no frame.
    """
    robot = ET.fromstring(machine.urdf.lstrip("\ufeff \t\r\n"))
    for extension in [child for child in robot if child.tag not in ("link", "joint", "material")]:
        robot.remove(extension)  # these name joints in ways of their own
    for link in robot.findall("link"):
        link.set("name", frame_prefix + link.attrib["name"].strip())
    for joint in robot.findall("joint"):
        name = joint.attrib["name"].strip()
        joint.set("name", joint_prefix + name)
        for end in (*joint.findall("parent"), *joint.findall("child")):
            end.set("link", frame_prefix + end.attrib["link"].strip())
        if name not in machine.joint_names:
            joint.set("type", "fixed")
            for mimic in joint.findall("mimic"):
                joint.remove(mimic)
    return ET.tostring(robot, encoding="unicode")


def without_files(urdf: str) -> str:
    """The URDF without meshes and textures, whose paths and addresses RViz would open. For a URDF from a bag."""
    robot = ET.fromstring(urdf)
    for parent in list(robot.iter()):
        for child in list(parent):
            is_shape = _tag(child) in ("visual", "collision")
            if _tag(child) == "texture" or (is_shape and any(_tag(part) == "mesh" for part in child.iter())):
                parent.remove(child)
    return ET.tostring(robot, encoding="unicode")


def _tag(element: ET.Element) -> str:
    return element.tag.rpartition("}")[2]
