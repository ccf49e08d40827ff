"""Reading URDF and xacro: against Pinocchio's reader, and with the mistakes that people make."""

import math
import random
import re

import numpy as np
import pinocchio
import pytest

from emla_io.errors import InputError
from emla_io.xacro import expand_xacro
from emla_model.machine.urdf import parse_chain, read_urdf

INERTIAL = '<inertial><mass value="2"/><inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial>'
LIMIT = '<limit lower="-1" upper="1" effort="1" velocity="2"/>'
ARM = f"""<?xml version="1.0"?>
<robot name="arm">
  <link name="base"/>
  <link name="boom">{INERTIAL}</link>
  <joint name="lift" type="revolute">
    <parent link="base"/>
    <child link="boom"/>
    <origin xyz="0 0 1" rpy="0 0 0"/>
    <axis xyz="0 1 0"/>
    {LIMIT}
  </joint>
</robot>
"""


def robot(*edges):
    """A URDF from "parent child [type]" texts. Each joint is named `to_<child>`."""
    triples = [[*edge.split(), "revolute"][:3] for edge in edges]
    links = dict.fromkeys(name for triple in triples for name in triple[:2])
    parts = [f'<link name="{name}">{INERTIAL}</link>' for name in links]
    for parent, child, kind in triples:
        ends = f'<parent link="{parent}"/><child link="{child}"/><origin xyz="1 0 0" rpy="0 0 0.5"/>'
        parts.append(f'<joint name="to_{child}" type="{kind}">{ends}{LIMIT}</joint>')
    return '<robot name="r">\n' + "\n".join(parts) + "\n</robot>"


def series(count):
    return [f"l{i} l{i + 1}" for i in range(count)]


def random_tree(rng):
    """A chain with fixed joints, rotated inertias and side branches, and the name of its last link."""

    def numbers():
        return " ".join(map(str, rng.uniform(-2, 2, 3)))

    def add(parent, child, kind):
        spread = rng.normal(size=(3, 3))
        inertia = np.trace(spread @ spread.T) * np.eye(3) - spread @ spread.T
        tensor = " ".join(f'i{"xyz"[i]}{"xyz"[j]}="{inertia[i, j]}"' for i in range(3) for j in range(i, 3))
        parts.append(
            f'<link name="{child}"><inertial><origin xyz="{numbers()}" rpy="{numbers()}"/>'
            f'<mass value="{rng.uniform(1, 9)}"/><inertia {tensor}/></inertial></link>'
            f'<joint name="to_{child}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
            f'<origin xyz="{numbers()}" rpy="{numbers()}"/><axis xyz="{numbers()}"/>{LIMIT}</joint>'
        )
        return child

    parts, last = [], "base"
    for i in range(rng.integers(1, 9)):
        if rng.random() < 0.5:
            last = add(last, f"bracket{i}", "fixed")
        last = add(last, f"link{i}", rng.choice(["revolute", "prismatic"]))
        if rng.random() < 0.5:
            add(add(last, f"side{i}", "revolute"), f"lamp{i}", "fixed")
    last = add(last, "end", "fixed")
    rng.shuffle(parts)
    return f'<robot name="r"><link name="base"/>{"".join(parts)}</robot>', last


def assert_same_as_pinocchio(text, chain):
    full = pinocchio.buildModelFromXML(text)
    names = [joint.name for joint in chain.joints]
    locked = [i for i in range(1, full.njoints) if full.names[i] not in names]
    model = pinocchio.buildReducedModel(full, locked, pinocchio.neutral(full))
    data, q = model.createData(), pinocchio.neutral(model)
    assert list(model.names)[1:] == names
    for i, joint in enumerate(chain.joints, 1):
        body, moment = model.inertias[i], joint.pseudo_inertia[:3, :3]
        motion = pinocchio.computeJointJacobian(model, data, q, i).reshape(6, -1)[:, i - 1]
        assert joint.origin == pytest.approx(model.jointPlacements[i].homogeneous, abs=1e-9)
        assert joint.axis == pytest.approx(motion[:3] if joint.kind == "prismatic" else motion[3:])
        assert joint.pseudo_inertia[3] == pytest.approx(body.mass * np.append(body.lever, 1))
        assert np.trace(moment) * np.eye(3) - moment == pytest.approx(body.matrix()[3:, 3:], abs=1e-9)
        parent = model.frames[model.getBodyId(joint.parent)]
        assert joint.parent_origin == pytest.approx(parent.placement.homogeneous, abs=1e-9)
    tool = model.frames[model.getBodyId(chain.tool)]
    assert chain.tool_origin == pytest.approx(tool.placement.homogeneous, abs=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_random_trees_are_read_as_pinocchio_reads_them(seed):
    text, tool = random_tree(np.random.default_rng(seed))
    assert_same_as_pinocchio(text, parse_chain(text, "r.urdf", None, tool))


def test_the_ur5_is_read_as_pinocchio_reads_it(shared):
    text = read_urdf(shared / "urdf/ur5.urdf")
    chain = parse_chain(text, "ur5.urdf")
    assert (chain.tool, len(chain.joints)) == ("tool0", 6)
    assert_same_as_pinocchio(text, chain)


@pytest.mark.parametrize(
    ("edges", "tool"),
    [
        (series(3), "l3"),
        ([*series(2), "l2 ee_link fixed", "l2 tool0 fixed", "l2 plate fixed", "plate lamp fixed"], "tool0"),
        ([*series(2), "l2 camera fixed", "camera camera_lens fixed", "l2 plate fixed"], "plate"),
        ([*series(4), "l1 mast"], "l4"),
        ([*series(3), "l3 palm fixed", "palm left prismatic", "palm right prismatic"], "palm"),
        ([*series(3), "l3 leftfinger", "leftfinger pad", "l3 rightfinger"], "l3"),
        ([*series(3), "l3 tcp fixed", "l3 jaw"], "tcp"),
        ([*series(2), "l1 barrel", "barrel rod prismatic"], "l2"),
        ([*series(2), "l0 wheel continuous", "l0 other_wheel continuous"], "l2"),
        ([*series(1), "l1 hook", "l1 mast", "mast pan", "pan lamp"], "hook"),
        ([*series(10), "l7 tool0 fixed"], "tool0"),
        (["l0 l1", "l1 cylinder prismatic", "cylinder rod"], "rod"),
        ([*series(2), "l2 hook fixed", "l2 jib prismatic", "jib grapple", "grapple tcp fixed"], "tcp"),
        ([*series(2), "l2 cylinder", "cylinder rod prismatic"], "l2"),
        ([*series(1), "l1 bucket", "l1 lever", "lever strut"], "bucket"),
        ([*series(1), "l1 knuckle", "knuckle l3", "l1 barrel", "barrel rod prismatic"], "l3"),
        (["l0 steering", "steering wheel continuous", "l0 lift prismatic", "lift left_fork fixed"], "lift"),
        (["l0 wheel_loader_arm", "wheel_loader_arm wheel_loader_end", "l0 wheel_loader_wheel"], "wheel_loader_end"),
    ],
)
def test_the_tool_is_the_end_of_the_arm(edges, tool):
    assert parse_chain(robot(*edges), "r.urdf").tool == tool


def mimicking(text, link, leader):
    return text.replace(f'<child link="{link}"/>', f'<child link="{link}"/><mimic joint="to_{leader}"/>')


@pytest.mark.parametrize(
    ("edges", "tool"),
    [
        (["l0 l1", "l1 l2", "l2 extra"], "l2"),
        (["l0 l1", "l1 l2 prismatic", "l2 extra prismatic", "l1 hook fixed"], "extra"),
        (["l0 l1", "l1 l2", "l1 extra"], "l1"),
    ],
    ids=["a bucket's link", "a telescope's stage", "a finger"],
)
def test_of_the_mimic_joints_only_a_telescopes_leads_to_the_tool(edges, tool):
    assert parse_chain(mimicking(robot(*edges).replace("0 0 0.5", "0 0 0"), "extra", "l2"), "r.urdf").tool == tool


@pytest.mark.parametrize("edges", [["l1 lamp", "level basket fixed"], ["level l3"], ["level tip fixed"]])
def test_a_tool_that_a_turning_mimic_carries_is_refused_rather_than_frozen(edges):
    with pytest.raises(InputError, match="'to_level' mimics 'to_l1'"):
        parse_chain(mimicking(robot("l0 l1", "l1 level", *edges), "level", "l1"), "r.urdf")


def test_a_light_link_beyond_a_bucket_is_no_tool_even_if_only_the_joint_names_the_bucket():
    text = robot(*series(3)).replace("to_l2", "bucket_joint").replace(f'"l3">{INERTIAL}', '"l3">')
    assert parse_chain(text, "r.urdf").tool == "l2"


def test_a_vehicle_without_an_arm_is_refused():
    with pytest.raises(InputError, match="no arm: only wheels move"):
        parse_chain(robot("l0 left_wheel continuous", "l0 steering", "steering rear_wheel continuous"), "r.urdf")


def test_a_machine_file_without_a_tool_keeps_the_end_of_the_longest_chain():
    text = robot("l0 l1", "l1 bucket", "l1 lever", "lever strut")
    assert parse_chain(text, "r.urdf", named=["to_l1", "to_lever", "to_strut"]).tool == "strut"
    assert parse_chain(text, "r.urdf", named=["to_l1", "to_bucket"]).tool == "bucket"


def test_what_was_lumped_or_assumed_is_noted():
    text = robot("world l0 floating", *series(2), "l1 lamp").replace(f'"l2">{INERTIAL}', '"l2">')
    chain = parse_chain(text.replace('velocity="2"', 'velocity="0"'), "r.urdf", None, "l2")
    assert chain.base == "l0"
    for words in ["floating joint", "mass of lamp", "at zero.*to_lamp", "'l2' has no mass", "no velocity limit"]:
        assert re.search(words, "\n".join(chain.notes))


def test_a_continuous_joint_has_no_limits():
    (joint,) = parse_chain(robot("a b continuous"), "r.urdf").joints
    assert (joint.kind, joint.lower, joint.upper, joint.velocity) == ("revolute", -math.inf, math.inf, 2)


def test_the_base_may_be_fixed_beside_the_chain():
    (joint,) = parse_chain(robot("l0 l1", "l0 stand fixed"), "r.urdf", "stand", "l1").joints
    assert joint.origin == pytest.approx(np.eye(4))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</joint>", "", "line 12: not valid XML inside <joint>: mismatched tag"),
        ('xyz="0 0 1"', 'xyz="0 0 1,5"', "line 8: 'xyz' of <origin> must be 3 finite numbers.*decimal points"),
        ('xyz="0 0 1"', 'xyz="0 1"', "line 8: .* must be 3"),
        ('xyz="0 0 1"', 'xyz="0 0 nan"', "line 8: .* finite"),
        ('xyz="0 0 1"', 'xyz="0 0 1e300"', "line 8: .* beyond"),
        ('rpy="', 'ryp="', "line 8: <origin> has the attribute 'ryp'"),
        ("<origin", "<orgin", "line 8: <joint> has the unknown element 'orgin'; did you mean 'origin'"),
        ('"0 1 0"', '"0 0 0"', "line 9: the axis of joint 'lift' has no length"),
        ('"revolute"', '"revolut"', "line 5: .*did you mean 'revolute'"),
        ('child link="boom"', 'child link="bom"', "line 7: .*did you mean 'boom'"),
        ('child link="boom"', 'child link="base"', "line 5: joint 'lift' closes a loop"),
        ('link name="base"', 'link name="boom"', "line 4: a second link is named 'boom'"),
        ('value="2"', 'value="-2"', "line 4: link 'boom' has a negative mass"),
        (LIMIT, "", "line 5: <joint> 'lift' needs a <limit>"),
        (LIMIT, LIMIT * 2, "line 10: <joint> has a second <limit>"),
        (LIMIT, LIMIT + '<mimic joint="x"/>', "line 10: joint 'lift' mimics"),
        ('upper="1"', 'upper="-1"', "line 10: joint 'lift' cannot move"),
        ('velocity="2"', 'velocity="2" lower="0"', "line 10: .*duplicate attribute"),
        ("robot", "sdf", "line 2: this is no URDF"),
        ("<robot", '<!DOCTYPE r [<!ENTITY a "b">]><robot', "line 2: a DOCTYPE that defines entities"),
        ("</robot>", "<a>" * 100, "line 12: elements are nested more than 64 deep"),
    ],
)
def test_a_mistake_is_named_with_its_line(old, new, message):
    with pytest.raises(InputError, match=f"^arm.urdf, {message}"):
        parse_chain(ARM.replace(old, new), "arm.urdf")


@pytest.mark.parametrize(
    ("edges", "base", "tool", "message"),
    [
        (series(9), None, None, "9 moving joints from 'l0' to 'l9'; a machine has 1 to 8"),
        (["a b fixed"], None, None, "0 moving joints"),
        (series(3), "l2", "l1", "the tool 'l1' is not carried by the base 'l2'"),
        (series(3), None, "L3", "the tool 'L3' is no link; did you mean 'l3'"),
        (["a b", "c d"], None, None, "no joint connects the links a, c"),
        (["a b", "b c planar"], None, None, "joint 'to_c' is planar"),
        (series(2001), None, None, "more than 2000 links"),
    ],
)
def test_what_is_no_serial_chain_is_refused(edges, base, tool, message):
    with pytest.raises(InputError, match=message):
        parse_chain(robot(*edges), "r.urdf", base, tool)


def test_a_link_that_no_joint_holds_is_noted():
    chain = parse_chain(ARM.replace("</robot>", f'<link name="ballast">{INERTIAL}</link></robot>'), "arm.urdf")
    assert any("ballast" in note for note in chain.notes)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_windows_line_ends_do_not_matter(tmp_path, encoding):
    text = "\n" + ARM.replace("lift", "hävert").replace("?>", f' encoding="{encoding}"?>')
    (tmp_path / "a.urdf").write_text(text, encoding, newline="\r\n")
    assert parse_chain(read_urdf(tmp_path / "a.urdf"), "a.urdf").joints[0].name == "hävert"


def test_damaged_files_give_a_chain_or_a_message():
    rng, refusals = random.Random(0), []
    words = re.split(r'([<>" ])', robot(*series(3), "l1 lamp fixed", "l3 tip prismatic"))
    for _ in range(1500):
        changed = list(words)
        changed[rng.randrange(len(words))] = rng.choice([rng.choice(words), "", "1e308", "-0", "1e-320", "\ud800", "&"])
        try:
            chain = parse_chain("".join(changed), "r.urdf")
        except InputError as error:
            refusals.append(str(error))
        else:
            assert all(np.isfinite([joint.origin, joint.pseudo_inertia]).all() for joint in chain.joints)
    assert 300 < len(refusals) < 1400
    assert not [text for text in refusals if not text.startswith("r.urdf")]


def xacro_file(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f'<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">\n{body}\n</robot>')
    return path


def test_xacro_finds_packages_in_a_workspace_that_was_never_built(tmp_path):
    for folder, package in ("arm-main", "arm"), ("parts", "parts"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "package.xml").write_text(f"<package><name>{package}</name></package>")
    xacro_file(tmp_path / "arm-main/sizes.xacro", '<xacro:arg name="reach" default="3"/>')
    xacro_file(
        tmp_path / "parts/boom.xacro",
        '<xacro:macro name="boom" params="length"><link name="b"><visual><mesh filename="$(find absent)/b.stl"/>'
        '</visual></link><joint name="j" type="continuous"><parent link="a"/><child link="b"/>'
        '<origin xyz="${length / 2} 0 0"/></joint></xacro:macro>',
    )
    path = xacro_file(
        tmp_path / "arm-main/urdf/arm.xacro",
        '<xacro:include filename="$(find arm)/sizes.xacro"/><xacro:include filename="$(find parts)/boom.xacro"/>'
        '<link name="a"/><xacro:boom length="$(arg reach)"/>',
    )
    text = read_urdf(path)
    assert parse_chain(text, "arm.xacro").joints[0].origin[0, 3] == 1.5
    with pytest.raises(InputError, match=r"arm.xacro \(as xacro expands it\), line"):
        parse_chain(text.replace("continuous", "revolute"), "arm.xacro")


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('<xacro:include filename="$(find absent)/a.xacro"/>', "the package 'absent'"),
        ('<xacro:macro name="m"><link name="${nme}"/></xacro:macro><xacro:m/>', "in the macro 'm'.*'nme' is not"),
        ('<xacro:macro name="m"><xacro:m/></xacro:macro><xacro:m/>', "calls itself"),
    ],
)
def test_xacro_mistakes_name_the_file_and_the_cause(tmp_path, body, message):
    with pytest.raises(InputError, match=f"a.xacro.*{message}"):
        read_urdf(xacro_file(tmp_path / "a.xacro", body))


def test_xacro_that_takes_too_long_is_stopped(tmp_path):
    twice = '<xacro:m n="${n - 1}"/>' * 2
    body = (
        f'<xacro:macro name="m" params="n"><xacro:if value="${{n}}">{twice}</xacro:if></xacro:macro><xacro:m n="40"/>'
    )
    with pytest.raises(InputError, match="limit of 1 s"):
        expand_xacro(xacro_file(tmp_path / "a.xacro", body), max_seconds=1)
