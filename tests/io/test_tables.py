"""Tables as people save them give the clean result, or a message that names the cause."""

import csv
import math
import random
import re
import tracemalloc
import zipfile
from dataclasses import replace

import numpy as np
import openpyxl
import pytest

from emla_io.errors import InputError
from emla_io.tables.table import Column, read_table, write_table

DUTY = [Column("t", "s", aliases=("time",)), Column("force", "N"), Column("velocity", "m/s")]
CLEAN = {"t": [0, 0.5, 1.25], "force": [1500.5, -20000, 0], "velocity": [0.01, -0.0625, 0]}
TEXT = "t,force,velocity\n0,1500.5,0.01\n0.5,-20000,-0.0625\n1.25,0,0\n"
HEADER, BODY = TEXT.split("\n", 1)
EUROPEAN = TEXT.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, columns=DUTY, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, columns, **options)

    return read


def assert_holds(table, columns):
    assert list(table.columns) == list(columns)
    for name, values in columns.items():
        np.testing.assert_allclose(table[name], values, rtol=1e-12, err_msg=name)


def save_workbook(path, **sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


SAVED = {
    "clean": TEXT,
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": TEXT.encode("utf-16-be"),
    "code page": f"Prüfstand 3, 20 °C\n{TEXT}".encode("cp1252"),
    "Windows line ends": TEXT.replace("\n", "\r\n"),
    "old Mac line ends": TEXT.replace("\n", "\r"),
    "no last line end": TEXT.rstrip(),
    "semicolons and decimal commas": EUROPEAN,
    "tabs and decimal commas": EUROPEAN.replace(";", "\t"),
    "quoted decimal commas": '"' + EUROPEAN.rstrip().replace(";", '","').replace("\n", '"\n"') + '"',
    "Excel's separator line": f"sep=;\n{EUROPEAN}",
    "aligned with spaces": TEXT.replace(",", "   "),
    "NumPy's header": "# " + TEXT.replace(",", " "),
    "padding": TEXT.replace(",", " , "),
    "title": f"Force and velocity, boom 2\nexported,2024-05-01\n\n{TEXT}",
    "letter case": TEXT.replace(HEADER, "Time,FORCE,Velocity"),
    "empty rows": TEXT.replace("\n", "\n\n,,\n"),
    "comments": TEXT.replace("\n", "\n# force, checked\n"),
    "trailing delimiter": TEXT.replace("\n", ",\n"),
    "extra field": f"{HEADER}\n" + BODY.replace("\n", ",0\n"),
    "pandas' index": f",{HEADER}\n" + "".join(f"{i},{row}\n" for i, row in enumerate(BODY.split())),
    "other order": 'velocity,note,t,force\n0.01,a b,0,1500.5\n-0.0625,"x,\ny",0.5,-20000\n0,,1.25,0\n',
    "units in the header": "t [ms],Force (kN),velocity_mm_s\n0,1.5005,10\n500,-20,-62.5\n1250,0,0\n",
    "row of units": f"{HEADER}\n[ms],kN,mm/s\n0,1.5005,10\n500,-20,-62.5\n1250,0,0\n",
    "thousands": TEXT.replace("1500.5", '"1,500.5"').replace("-20000", '"-20,000"'),
    "European thousands": EUROPEAN.replace("1500", "1.500").replace("20000", "20.000"),
    "typeset": EUROPEAN.replace("-", "\N{MINUS SIGN}").replace("20000", "20\N{NARROW NO-BREAK SPACE}000"),
    "exponents": TEXT.replace("-20000", "-2E+04"),
    "exponents left as they were": EUROPEAN.replace("1500,5", "1.5005e3"),
    "row of dashes for units": f"{HEADER}\n-,[-],-\n{BODY}",
    "clock": TEXT.replace("\n0,", "\n0:00:00,").replace("\n0.5", "\n0:00:00.5").replace("\n1.25", "\n0:00:01.25"),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=list(SAVED))
def test_a_file_as_people_save_it_gives_the_clean_result(read, content):
    assert_holds(read(content), CLEAN)


@pytest.mark.parametrize(
    ("unit", "si", "size"),
    [
        ("rpm", "rad/s", 0.104719755),
        ("min-1", "rad/s", 0.104719755),
        ("deg/s", "rad/s", 0.017453293),
        ("N.mm", "N·m", 0.001),
        ("lbf-ft", "N·m", 1.3558179),
        ("oz-in", "N·m", 0.007061552),
        ("KN", "N", 1000),
        ("mN", "N", 0.001),
        ("MN", "N", 1e6),
        ("lbf", "N", 4.4482216),
        ("m s^-1", "m/s", 1),
        ("in/min", "m/s", 4.233333e-4),
        ("hp", "W", 745.69987),
        ("%", "1", 0.01),
        ("kgcm2", "kg·m²", 1e-4),
        ("V/krpm", "V·s/rad", 0.009549297),
    ],
)
def test_units_have_their_handbook_sizes(read, unit, si, size):
    assert read(f"a [{unit}],b\n1,2\n", [Column("a", si)])["a"][0] == pytest.approx(size, rel=1e-6)


REFUSED = [
    ("", "the file is empty"),
    (f"{HEADER}\n", "no rows below the header"),
    (BODY, "no column 't', 'force', 'velocity'; the file has no header"),
    (TEXT.replace("force", "load"), "line 1: no column 'force'; the columns are t, load, velocity"),
    (TEXT.replace("velocity", "velocity,Force"), r"line 1: columns 2 \('force'\) and 4 \('Force'\) could both"),
    (
        "Cell force, Rod velocity, Run time\n1.5, 0, 2\n3.5, 1, 2\n",
        "the columns are Cell force, Rod velocity, Run time",
    ),
    (TEXT.replace("force", "force [bar]"), "line 1: 'bar' is no unit of 'force'; the units are N,"),
    (f"t,force [N],velocity\ns,kN,m/s\n{BODY}", "in 'N' here, but in 'kN' in the row below"),
    (TEXT.replace("-20000", ""), "line 3: 'force': the cell is empty"),
    (TEXT.replace("-20000", "NaN"), "line 3: 'force': 'NaN' is no value"),
    (TEXT.replace("-20000", "#DIV/0!"), "line 3: 'force': '#DIV/0!' is no value"),
    (TEXT.replace("-20000", "1e999"), "line 3: 'force': the number is too large"),
    (TEXT.replace("-20000", "-20 kN"), "line 3: .*a unit belongs in the header"),
    (TEXT.replace("-20000", "-20,5"), "line 3: 4 field.*decimal comma"),
    (TEXT.replace("-20000,", ""), "line 3: 2 field.*a value is missing"),
    (TEXT.replace("-20000", '"-20000'), "line 3: a quote is never closed"),
    (TEXT[:-4], "line 4: .*cut off"),
    (TEXT + TEXT, "line 5: 't': the header is repeated"),
    (TEXT + "Total,1,2\n", "line 5: 't': 'Total' is not a number"),
    (EUROPEAN.replace("1,25", "1.25"), "line 4: .*'1.25' has a decimal point, but '1500,5' has a decimal comma"),
    ("t;force;velocity\n0;1.500;0\n1;2.500;0\n", "line 2: 'force': '1.500' could be 1500"),
    (f"{HEADER}\n1,0.5,7.5,2.5\n2,1.5,8.5,3.5\n3,2.5,9.5,4.5\n", "line 2: 4 field"),
    (f"{HEADER}\n0,0.5,7.5,2.5\n1,1.5,8.5,3.5\n2,2.5,9.5,4.5\n", "line 2: 4 field"),
    (TEXT.encode("utf-16")[:-1], "cut off or damaged"),
    (b"\xd0\xcf\x11\xe0" + bytes(99), "an old .xls"),
    (b"PK\x03\x04" + bytes(99), "the workbook is damaged"),
    (TEXT + "1" * 100_000, "line 5: over the limit of 100000 characters"),
    ("Remark\n" * 200 + TEXT, "the limit for the lines above the header is 199"),
    (HEADER + ",x" * 2000 + "\n", "2003 columns; the limit is 2000"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_what_is_wrong_or_ambiguous_is_named(read, content, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read(content)


def test_what_was_passed_over_is_noted(read):
    table = read("Rig 3\nt;force [kN];velocity;oil\n0;1,5;0;40\n\n# paused\n1;2;0;41\n")
    assert list(table.lines) == [3, 6]
    for words in ["semicolons", "line 2", "in kN", "m/s assumed", "not used: oil", "decimal comma", "line(s) 5"]:
        assert words in "\n".join(table.notes)


def test_a_log_may_have_gaps_and_a_cut_off_last_row(read):
    table = read("a,b,c\n1,,3\n4,inf,6\n7,8,9\n10,1", [Column("a", gaps=True), Column("b", gaps=True)])
    assert_holds(table, {"a": [1, 4, 7], "b": [math.nan, math.nan, 8]})
    assert "b: no value in 2 row(s), first on line 2" in table.notes
    assert "the last row, line 5, is cut off and was left out" in table.notes


def test_options_name_a_column_its_sign_and_its_unit(read):
    table = read("x,Load cell,y\n1,2,3\n", mapping=["t=#3", "force=-load cell[kN]", "velocity=x"])
    assert_holds(table, {"t": [3], "force": [-2000], "velocity": [1]})


@pytest.mark.parametrize(
    ("option", "message"),
    [("forse=x", "did you mean 'force'"), ("force", "NAME=HEADER"), ("force=", "required"), ("t=#9", "no column '#9'")],
)
def test_a_wrong_option_is_explained(read, option, message):
    with pytest.raises(InputError, match=message):
        read(TEXT, mapping=[option])


@pytest.mark.parametrize("mapping", [[], ["force=#2"]])
@pytest.mark.parametrize(("header", "size"), [("force (m) [N]", 1), ("force (x10) [N]", 10), ("force [kN] (raw)", 1e3)])
def test_a_remark_beside_a_unit_is_no_prefix_and_a_scale_is_no_remark(read, header, size, mapping):
    assert read(f"t,{header},velocity\n0,1,0\n", mapping=mapping)["force"][0] == size


def test_the_number_of_rows_is_limited(read):
    with pytest.raises(InputError, match="limit of 2 rows"):
        read(TEXT, max_rows=2)


def test_the_sheet_with_the_columns_is_found(tmp_path):
    rows = [["Boom 2"], [], [None, *CLEAN], *([None, *row] for row in zip(*CLEAN.values(), strict=True))]
    assert_holds(read_table(save_workbook(tmp_path / "one.xlsx", Cover=[["Report"]], Data=rows), DUTY), CLEAN)
    two = save_workbook(tmp_path / "two.xlsx", Lift=rows[:-1], Tilt=rows)
    assert_holds(read_table(f"{two}#Tilt", DUTY), CLEAN)
    with pytest.raises(InputError, match="the sheets Lift, Tilt all have such columns"):
        read_table(two, DUTY)


@pytest.mark.parametrize("cells", [(1.125, 2.25), ("1.125", "2.25"), ("1,125", "2,25")])
def test_a_workbook_may_hold_numbers_as_text(tmp_path, cells):
    path = save_workbook(tmp_path / "a.xlsx", Data=[list(CLEAN), [0, cells[0], 3], [1, cells[1], 4]])
    assert_holds(read_table(path, DUTY), {"t": [0, 1], "force": [1.125, 2.25], "velocity": [3, 4]})


def test_a_formula_that_was_never_calculated_is_no_number(tmp_path):
    with pytest.raises(InputError, match="line 2: 'force': the cell is empty"):
        read_table(save_workbook(tmp_path / "a.xlsx", Data=[list(CLEAN), [0, "=2*3", 1]]), DUTY)


def test_a_workbook_is_limited_by_its_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setattr("emla_io.tables.sources.MAX_WORKBOOK_BYTES", 1_000_000)
    with zipfile.ZipFile(save_workbook(tmp_path / "a.xlsx", Data=[]), "a", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/media/photo.bmp", bytes(2_000_000))
    with pytest.raises(InputError, match="unpacks to over 1 MB"):
        read_table(tmp_path / "a.xlsx", DUTY)


def test_the_dynamometer_log_is_read_with_its_row_of_units(shared):
    path = shared / "logs/dynamometer.csv"
    columns = [Column("force", "N·m"), Column("speed", "rad/s"), Column("current", "A")]
    table = read_table(path, columns, ["force=Output Torque", "speed=output speed", "current=Input current"])
    raw = np.loadtxt(path, delimiter=",", skiprows=3)
    assert_holds(table, {"force": raw[:, 9] / 1000, "speed": raw[:, 10], "current": raw[:, 1] / 1000})


def test_the_geared_actuator_log_is_read_despite_its_extra_field(shared):
    path = shared / "logs/geared_actuator.csv"
    table = read_table(path, DUTY, ["t=loop_time", "force=-adc_measured_torque", "velocity=motor_measured_speed"])
    raw = np.loadtxt(path, delimiter=",", skiprows=1)
    assert_holds(table, {"t": raw[:, 0], "force": -raw[:, 2], "velocity": raw[:, 5]})
    assert any("one field more" in note for note in table.notes)


def random_file(rng):
    """A table saved in a random dialect, and its values."""
    delimiter, mark = rng.choice([",.", ";,", ";.", "\t.", "\t,", "|."])
    digits, quote, end = rng.choice([0, 1, 3, 12]), rng.choice(["", "", '"']), rng.choice(["\n", "\r\n"])
    units = {"t": ("ms", 1e-3), "force": rng.choice([("kN", 1e3), ("N", 1)]), "velocity": ("mm/s", 1e-3)}
    names, count = rng.sample(list(units), 3), rng.randint(1, 60)
    values = {name: [round(rng.gauss(0, 10 ** rng.randint(0, 4)), digits) for _ in range(count)] for name in names}
    style = rng.choice(["{} [{}]", "{} ({})", "{}_{}", "{}"])
    rows = [[style.format(rng.choice([name, name.upper()]), units[name][0]) for name in names]]
    rows += [[units[name][0] for name in names]] * (style == "{}")
    extra = rng.choice([[], [], [""]])
    rows += [[f"{values[name][i]:.{digits}f}".replace(".", mark) for name in names] + extra for i in range(count)]
    lines = [delimiter.join(f"{quote}{cell}{quote}" for cell in row) for row in rows]
    lines.insert(rng.randint(0, len(lines)), rng.choice(["", delimiter * 2, "# pause"]))
    text = end.join(["Prüfung 7"] * rng.randint(0, 2) + lines)
    expected = {name: np.array(values[name]) * units[name][1] for name in units}
    return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])), expected


def test_random_dialects_are_never_misread(read):
    doubts = []
    for seed in range(300):
        content, expected = random_file(random.Random(seed))
        try:
            assert_holds(read(content), expected)
        except InputError as error:
            doubts.append(str(error))
    assert all("could be" in doubt for doubt in doubts)
    assert len(doubts) < 10


def test_damaged_files_give_a_table_or_a_message(read, tmp_path):
    rng, refusals = random.Random(0), []
    book = save_workbook(tmp_path / "a.xlsx", Data=[list(CLEAN), [1, 2, 3]]).read_bytes()
    for round_ in range(700):
        content = bytearray(book if round_ % 7 == 0 else random_file(rng)[0])
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(min(len(content), rng.choice([60, 9999])) + 1)
            content[at : at + rng.choice([0, 1, 20])] = rng.choices(
                b'\0\n\r",;\t#.-e9[(:% \xff\xc3', k=rng.randint(0, 3)
            )
        try:
            table = read(bytes(content))
        except InputError as error:
            refusals.append(str(error))
        else:
            assert np.isfinite(list(table.columns.values())).all()
    assert 200 < len(refusals) < 690
    assert not [text for text in refusals if "table.csv" not in text]


@pytest.mark.parametrize("european", [False, True])
@pytest.mark.slow
def test_a_long_log_takes_little_more_memory_than_its_columns(tmp_path, monkeypatch, european):
    monkeypatch.setattr("emla_io.tables.sources.BLOCK_CHARACTERS", 50_000)
    body, path = (EUROPEAN if european else TEXT).split("\n", 1), tmp_path / "long.csv"
    path.write_text(f"{body[0]}\n{body[1] * 40_000}")
    tracemalloc.start()
    table = read_table(path, DUTY)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_holds(table, {name: values * 40_000 for name, values in CLEAN.items()})
    assert table.lines[-1] == 120_001
    assert peak < 2 * 4 * 8 * len(table)


def test_reading_in_bulk_and_cell_by_cell_agree(read, monkeypatch):
    def outcome(content):
        try:
            table = read(content, [replace(column, gaps=column.name != "t") for column in DUTY])
        except InputError as error:
            return str(error)
        return repr([list(values) for values in (table.lines, *table.columns.values())])

    rng, contents = random.Random(1), []
    for _ in range(300):
        text = rng.choice([TEXT, EUROPEAN, re.sub(r"[^,\n]+", r'"\g<0>"', TEXT), TEXT.replace(",", " ")])
        at = rng.randrange(30, len(text))
        contents.append(text[:at] + rng.choice([*'",; .\n#', "", '""', "nan"]) + text[at + rng.choice([0, 1, 4, 7]) :])
    in_bulk = [outcome(content) for content in contents]
    monkeypatch.setattr("emla_io.tables.body.load_numbers", lambda *_: None)
    assert [outcome(content) for content in contents] == in_bulk


def test_a_mistake_far_down_has_its_own_line(read, monkeypatch):
    monkeypatch.setattr("emla_io.tables.sources.BLOCK_CHARACTERS", 9000)
    with pytest.raises(InputError, match="line 3002: 'force': 'x' is not a number"):
        read(f"{HEADER}\n{BODY * 1000}1,x,2\n{BODY}")


def test_written_text_stays_text_and_numbers_keep_every_digit(tmp_path):
    names = ["=1+1", "-X2", "+3", "@sum", "#7", "'quoted", ' a "b"; c, d', "two\nlines", "NX 310"]
    numbers = np.random.default_rng(0).normal(size=len(names))
    write_table(tmp_path / "out.csv", {"motor": names, "=x": numbers})
    with open(tmp_path / "out.csv", newline="") as file:
        header, *rows = csv.reader(file)
    assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in header + [row[0] for row in rows])
    table = read_table(tmp_path / "out.csv", [Column("motor", text=True), Column("x")])
    assert list(table["motor"]) == names
    assert list(table["x"]) == list(numbers)
