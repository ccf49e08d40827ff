"""YAML as people type it, and messages that name line and cause."""

import random
import re
from typing import Literal

import pytest
import yaml

from emla_io.errors import InputError
from emla_io.settings import Point, Positive, Settings
from emla_io.yaml import parse_yaml, read_yaml
from emla_io.yaml_writer import inline, remarked, settings_text
from emla_model.machine.actuator import Actuator, load_actuator


class Part(Settings):
    mass: Positive
    pin: Point = (0, 0, 0)


class Assembly(Settings):
    format: Literal[1]
    name: str
    parts: dict[str, Part]


TEXT = """format: 1
name: crane
parts:
  boom:
    mass: 80.5
    pin: [0.1, 0, 1e-3]
  stick: {mass: 50}
"""
CLEAN = Assembly(format=1, name="crane", parts={"boom": Part(mass=80.5, pin=(0.1, 0, 0.001)), "stick": Part(mass=50)})


def load(text):
    return parse_yaml(text, "a.yaml").validate(Assembly)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_encodings_and_line_ends_do_not_matter(tmp_path, encoding, newline):
    (tmp_path / "a.yaml").write_text(f"# Größe in m²\n{TEXT}", encoding, newline=newline)
    assert read_yaml(tmp_path / "a.yaml").validate(Assembly) == CLEAN


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("format", "---\nformat"),
        ("50}\n", "50}\n---\n"),
        ("format: 1", 'format: "1"'),
        ("80.5", "8.05E1"),
        ("80.5", "'80.5'"),
        ("80.5", "+80.5  # kg"),
        ("0.1", ".1"),
        ("50", "050"),
        ("  stick", "\N{NO-BREAK SPACE} stick"),
        ("{mass: 50}", "{<<: {mass: 1}, mass: 50}"),
    ],
)
def test_other_spellings_give_the_same_settings(old, new):
    assert load(TEXT.replace(old, new)) == CLEAN


@pytest.mark.parametrize("name", ["no", "on", "1:30", "007", "2024-05-01", "7"])
def test_names_that_look_like_something_else_stay_names(name):
    assembly = load(TEXT.replace("crane", name).replace("stick", name))
    assert (assembly.name, list(assembly.parts)) == (name, ["boom", name])


def test_anchors_and_merges_work():
    parts = load(TEXT.replace("boom:", "boom: &b").replace("{mass", "{<<: *b, mass")).parts
    assert parts["stick"] == Part(mass=50, pin=(0.1, 0, 0.001))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("    mass", "    mas", r", line 5: parts.boom.mas: unknown key; did you mean 'mass'\?$"),
        ("    pin", "    colour", ", line 6: parts.boom.colour: unknown key; choose from mass, pin"),
        ("stick", "boom", ", line 7: the key 'boom' is repeated; it first is on line 4"),
        ("{mass: 50}", "{}", ", line 7: parts.stick.mass: this key is missing"),
        ("80.5", "80,5", ", line 5: .*write a decimal point"),
        ("50}", "50,5}", ", line 7: .*write a decimal point"),
        ("80.5", "80 kg", ", line 5: .*write the bare number"),
        ("80.5", "-1", ", line 5: .*greater than 0"),
        ("80.5", ".nan", ", line 5: .*a finite number"),
        ("80.5", "true", ", line 5: .*expected a number, found true"),
        ("80.5", "", ", line 5: .*has no value"),
        ("mass: 50", "mass:50", ", line 7: .*space after the colon"),
        (", 1e-3", "", ", line 6: .*too few values"),
        ("0.1,", "0,1,", ", line 6: .*at most 3 values"),
        ("1e-3]", "1e-3", ", line 7: not valid YAML.*starts on line 6"),
        ("    pin", "\tpin", ", line 6: this line is indented with a tab"),
        ("80.5", "!degrees 80", ", line 5: the tag '!degrees' is not supported"),
        ("80.5", "*m", r", line 5: '\*m' needs a complete value"),
        ("crane", "cr\aane", ", line 2: remove the control character"),
        ("parts:", "---\nparts:", ", line 4: a second document"),
        ("format: 1", "format: 2", ", line 1: format: 2 is newer than this emla"),
        ("format: 1", "", ": the key 'format' is missing"),
        (TEXT, "# nothing", ": .*the file is empty"),
        ("80.5", "[" * 50, ", line 5: .*limit of 32 levels"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_is_named_with_its_line(old, new, message):
    with pytest.raises(InputError, match=f"^a.yaml{message}"):
        load(TEXT.replace(old, new))


def test_aliases_count_in_full_towards_the_limit():
    lines = ["a0: &a0 [1, 1]"] + [f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}]" for i in range(1, 25)]
    with pytest.raises(InputError, match="limit of 250000 values"):
        parse_yaml("\n".join(lines), "a.yaml")


def random_value(rng, depth=0):
    kind = rng.randrange(6 if depth < 4 else 4)
    if kind == 4:
        return [random_value(rng, depth + 1) for _ in range(rng.randrange(4))]
    if kind == 5:
        return {f"k{i}": random_value(rng, depth + 1) for i in range(rng.randrange(4))}
    text = "".join(rng.choices("abä :#'\"-[\n", k=rng.randrange(6)))
    return [rng.randint(-999, 999), rng.gauss(0, 1) * 10.0 ** rng.randint(-30, 30), text, rng.choice([None, True])][
        kind
    ]


def test_what_pyyaml_writes_is_read_back():
    rng = random.Random(0)
    for _ in range(300):
        data = {"a": random_value(rng), "b": random_value(rng)}
        assert parse_yaml(yaml.safe_dump(data, default_flow_style=rng.choice([None, True, False])), "a").data == data


def test_damaged_files_give_settings_or_a_message():
    rng, refusals = random.Random(0), []
    pieces = [*":-[]{},&*!|>'\"%#?\n\t \0", "<<: ", "1e999", "9" * 400, "\ud800", "\x85", "\\U99999999", "null", "0x"]
    for _ in range(3000):
        text = TEXT
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(pieces) + text[at + rng.choice([0, 1, 4]) :]
        try:
            load(text)
        except InputError as error:
            refusals.append(str(error))
    assert 2000 < len(refusals) < 3000
    assert not [text for text in refusals if not text.startswith("a.yaml")]


def test_what_we_write_is_read_back_here_and_by_pyyaml():
    rng = random.Random(1)
    awkward = [
        "1e3",
        "no",
        "tRue",
        "~",
        "../a b",
        "../a",
        "a\N{NO-BREAK SPACE}b",
        "a\x85b",
        "",
        "a, b",
        1e-5,
        2.0,
        1e22,
    ]
    for value in [*awkward, *(random_value(rng) for _ in range(300))]:
        text = remarked(f"a: {inline(value)}", f"{value}\nb: 1")
        assert parse_yaml(text, "a").data == yaml.safe_load(text) == {"a": value}


def test_written_settings_explain_their_keys_and_read_back():
    actuator = load_actuator("light")
    text = settings_text(actuator, "Two\nlines")
    assert parse_yaml(text, "a").validate(Actuator) == actuator
    assert re.search(r"  lead: 0.01 +# Stroke for one turn, m", text)
