"""Only files that say so are run as xacro, and their expressions stay clear of Python's internals."""

import re
from xml.sax.saxutils import quoteattr

import pytest

from emla_io.errors import InputError
from emla_model.machine.urdf import read_urdf

NAMESPACE = 'xmlns:xacro="http://www.ros.org/wiki/xacro"'
MAKE_MARKER = "(lambda: xacro.load_yaml.__globals__['os'].mkdir('marker'))()"


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    assert not (tmp_path / "marker").exists()


def write(name, body, namespace=NAMESPACE):
    with open(name, "w") as file:
        file.write(f'<robot name="r" {namespace}>\n{body}\n</robot>')
    return name


def link(name):
    return f"<link name={quoteattr(name)}/>"


@pytest.mark.parametrize(("name", "namespace"), [("a.urdf.xacro", ""), ("a.XACRO.urdf", ""), ("a.urdf", NAMESPACE)])
def test_a_file_that_says_it_is_xacro_is_expanded_with_a_note(capsys, name, namespace):
    assert link("2") in read_urdf(write(name, link("${1 + 1}"), namespace))
    assert capsys.readouterr() == ("", f"{name}: expanding it as xacro, which evaluates its expressions\n")


def test_a_plain_urdf_is_never_evaluated(capsys):
    body = link("${1 + 1}") + link(f"${{{MAKE_MARKER}}}")
    assert body in read_urdf(write("a.urdf", body, ""))
    assert "a.urdf, line 2: ${...} stays text" in capsys.readouterr().err


def test_macros_in_a_plain_urdf_are_refused_rather_than_passed_over():
    with pytest.raises(InputError, match=r"a.urdf, line 2: <xacro:boom> needs xacro's namespace"):
        read_urdf(write("a.urdf", "<xacro:boom/>", ""))


@pytest.mark.parametrize(
    "expression",
    [
        MAKE_MARKER,
        "[__builtins__ for _ in [1]]",
        "(lambda: ().__\N{FULLWIDTH LATIN SMALL LETTER C}lass__)()",
        "(x for x in [1]).gi_frame.f_back",
        "python.vars(python)",
        "python['vars'](xacro.load_yaml)",
        "python.type('A', (), dict())",
        "python.type(int)",
        "str.mro()",
        "[1 for python.root in [1]]",
        "('%c0.__globals__%c' % (123, 125)).format(xacro.load_yaml)",
        "str.format_map('%cf.__globals__%c' % (123, 125), dict(f=xacro.load_yaml))",
    ],
)
def test_an_expression_that_reaches_for_internals_is_refused(expression):
    with pytest.raises(InputError, match=r"a.xacro: xacro: .* reaches for Python's internals"):
        read_urdf(write("a.xacro", link(f"${{{expression}}}")))


@pytest.mark.parametrize(
    "body",
    [
        '<xacro:include filename="part.xml"/>',
        f'<xacro:property name="p" value="${{{MAKE_MARKER}}}"/>' + link("${p}"),
        f'<xacro:arg name="a" default="{MAKE_MARKER}"/>' + link("${$(arg a)}"),
        '<xacro:arg name="u" default="_"/>' + link("${" + MAKE_MARKER.replace("__", "$(arg u)$(arg u)") + "}"),
        link("${xacro.load_yaml('angles.yaml')}"),
        f'<xacro:property name="e" value="(x for x in [1]).gi_frame"/>{link("$(eval ${e})")}',
    ],
    ids=["include", "property", "argument", "assembled", "yaml", "eval"],
)
def test_the_guard_holds_wherever_the_expression_comes_from(tmp_path, body):
    write("part.xml", link(f"${{{MAKE_MARKER}}}"))
    (tmp_path / "angles.yaml").write_text(f'angle: !degrees "{MAKE_MARKER}"')
    with pytest.raises(InputError, match="reaches for Python's internals"):
        read_urdf(write("a.xacro", body))


def test_eval_has_no_function_that_opens_or_runs():
    body = f"""<xacro:property name="e" value="open('marker', 'w')"/>{link("$(eval ${e})")}"""
    with pytest.raises(InputError, match="'open' is not defined"):
        read_urdf(write("a.xacro", body))


def test_ordinary_xacro_keeps_working(tmp_path):
    (tmp_path / "arm.yaml").write_text("boom: {f_max: 3, _spare: 4, sizes: [{x: 5}], angle: !degrees 90 * 2}")
    write("part.xacro", '<xacro:property name="width" value="7"/>')
    expected = {
        "${math.cos(pi) + radians(0)}": "-1.0",
        "${arm.boom.f_max + arm['boom']._spare + arm.boom.sizes[0].x}": "12",
        "${round(arm.boom.angle, 2)}": "3.14",
        "${arm.get('stick', 6)} ${len(arm.boom.keys())}": "6 4",
        "${'-'.join(map(str.upper, 'a b'.split()))}": "A-B",
        "${python.sum([n * part.width for n in python.range(3)])}": "21",
        "${python.sorted([1, 2], key=lambda n: -n)[0]}": "2",
        "${python.type(1.5) == float and python.isinstance(arm, dict)}": "True",
        "${'arm' in python.vars()}": "True",
        "${xacro.dotify(dict(a=1)).a} ${xacro.tokenize('a,b')[1]} ${xacro.arg('reach')}": "1 b 2",
        "${template.format(1, arm, n=2)}": "1.00 5 2",
        "$(eval reach * 2)": "4",
        "$(eval ${call})": "3",
    }
    head = (
        """<xacro:property name="arm" value="${xacro.load_yaml('arm.yaml')}"/><xacro:arg name="reach" default="2"/>"""
        '<xacro:property name="template" value="{0:.2f} {1.boom[sizes][0].x} {n}"/>'
        '<xacro:property name="call" value="max(reach, 3)"/><xacro:include filename="part.xacro" ns="part"/>'
    )
    text = read_urdf(write("a.xacro", head + "".join(map(link, expected))))
    assert re.findall(r'<link name="(.*)"', text) == list(expected.values())
