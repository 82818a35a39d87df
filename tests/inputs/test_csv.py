import csv
import io
import pickle
import random
from datetime import date, datetime, timedelta

import pytest

from perishlib.inputs import limits
from perishlib.inputs.reader import read_table
from perishlib.inputs.table import CellError
from perishlib.inputs.text import read_text

CLEAN = "name,mean_life,cost\ncrème,2.5,1200.75\npain,3,0.125\n"
EXPECTED = [("crème", 2.5, 1200.75), ("pain", 3, 0.125)]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(contents, **options):
        path = tmp_path / "t.csv"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return read_table(path, **options)

    return read


SAVED_AS = {
    "clean": CLEAN,
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r").strip(),
    "tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "bars": CLEAN.replace(",", " | "),
    "semicolons": GERMAN,
    "declared": "sep=:\n" + CLEAN.replace(",", ":"),
    "headings": CLEAN.replace("name,mean_life,cost", " NAME ,Mean Life\xa0, Cost"),
    "camel case": CLEAN.replace("mean_life", "MeanLife"),
    "empty rows": "\n,,\n" + CLEAN.replace("\n", "\n \n,,\n"),
    "title": "Products, by name; March\nName,Shop 4\n\n" + GERMAN,
    "thousands commas": CLEAN.replace("1200.75", '"1,200.75"'),
    "thousands points": GERMAN.replace("1200", "1.200"),
    "thousands spaces": GERMAN.replace("1200,75", "1\u202f200,75 €"),
    "swiss": CLEAN.replace("1200", "1’200"),
    "percent": CLEAN.replace("0.125", "12.5%"),
    "quoted decimal commas": 'name,mean_life,cost\ncrème,"2,5","1200,75"\npain,3,"0,125"',
    "trailing delimiter": CLEAN.replace("5\n", "5,\n"),
    "index column": ",name,mean_life,cost\n0,crème,2.5,1200.75\n1,pain,3,0.125",
    "joined": CLEAN.replace("pain", "\ufeffname,mean_life,cost\npain"),
    "decomposed accent": CLEAN.replace("è", "e\u0300"),
}


@pytest.mark.parametrize("expected", [("name", "mean_life", "cost"), ("mean_life",)])
@pytest.mark.parametrize("form", SAVED_AS)
def test_every_form_gives_the_clean_values(read, form, expected):
    table = read(SAVED_AS[form], expected=expected)
    assert table.columns == ("name", "mean_life", "cost")
    assert [(r.text("name"), r.number("mean_life"), r.number("cost")) for r in table] == EXPECTED
    assert bool(table.notes) == (form == "cp1252")


def test_finds_the_header_with_no_names_to_go_by(read):
    assert read("Sales\n\nfish;lamb\n1;2\n3;4").columns == ("fish", "lamb")
    assert [row.number("fish") for row in read("Sales\nfish\n1,5\n3")] == [1.5, 3]


def test_an_error_names_file_row_and_column(read):
    first, second = read('Title\n\nname,mean_life\n"two\nlines",1\n\nb,3 days', expected=["name"])
    assert first.text("name") == "two\nlines"
    with pytest.raises(CellError) as caught:
        second.number("mean_life")
    error = pickle.loads(pickle.dumps(caught.value))
    assert str(error) == 't.csv, row 6, column mean_life: "3 days" is not a number.'


@pytest.mark.parametrize(
    ("text", "options", "value"),
    [
        ("a,b\n1.234,1", {}, 1.234),
        ('a,b\n"1,234",1', {}, 1234),
        ("a;b\n1.234;0,5", {}, 1234),
        ("a;b\n1,234;0,5", {}, 1.234),
        ("a;b\n1.234;0,5\n2.5;1", {}, 1.234),
        ("a;b\n1.234;1", {"decimal": "comma"}, 1234),
        ("a;b\n1.234;1", {"decimal": "point"}, 1.234),
        ("a;b\n1.234.567;1", {}, 1234567),
        ("a;b\n−1,5E-3;1", {}, -0.0015),
    ],
)
def test_the_file_or_the_user_settles_the_decimal_mark(read, text, options, value):
    assert read(text, **options).rows[0].number("a") == value


@pytest.mark.parametrize(
    "text", ["a;b\n1.234;1", "a\tb\n1,234\t1", "a\n1.234", 'a,b\n1.234,"0,5"', "a;list\n1.234;1,2"]
)
def test_asks_when_a_number_reads_two_ways(read, text):
    with pytest.raises(CellError, match=r"could be 1\.234 or 1234.*--decimal"):
        read(text, text_columns=["list"]).rows[0].number("a")


@pytest.mark.parametrize(
    "cell",
    ["inf", "nan", "1e999", "1_000", "0x10", "1 2", "1.2.3", "10²", "½", "1-2", "(5)", "9" * 400],
)
def test_is_not_a_number(read, cell):
    with pytest.raises(CellError, match="is not a number"):
        read(f"a;b\n{cell};1", expected=["a"]).rows[0].number("a")


def test_a_number_against_the_stated_mark_is_refused(read):
    with pytest.raises(CellError, match="for decimals"):
        read("a;b\n2.5;1", decimal="comma").rows[0].number("a")


@pytest.mark.parametrize(
    ("cell", "other", "values"),
    [
        ("1 2 3", "1", [1, 2, 3]),
        ("[1, 2]", "1", [1, 2]),
        ("1,2,3", "0,5", [1, 2, 3]),
        ("0,5 1", "1", [0.5, 1]),
        ("1,2", "0.5", [1, 2]),
        ("1,5", "0,5", [1.5]),
        ("0.5,1", "1", [0.5, 1]),
    ],
)
def test_lists(read, cell, other, values):
    assert read(f"a\tb\n{cell}\t{other}", text_columns=["a"]).rows[0].numbers("a") == values


def test_asks_when_a_list_may_be_one_number(read):
    with pytest.raises(CellError, match="one number or two"):
        read("a\tb\n1,2\t1", text_columns=["a"]).rows[0].numbers("a")


def test_flags_and_missing_values(read):
    rows = read("a,b\nYes,NA\n0.0,\nTRUE,-\nmaybe,0").rows
    assert [row.flag("a") for row in rows[:3]] == [True, False, True]
    assert [row.missing("b") for row in rows] == [True, True, True, False]
    with pytest.raises(CellError, match="neither yes nor no"):
        rows[3].flag("a")


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%y"),
        *("%m/%d/%y", "%y-%m-%d", "%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%A %d %B %Y"),
        *("%a %d/%m/%Y", "%Y-%m-%dT23:30:00+02:00", "%m/%d/%Y 12:00 AM", "%Y年%m月%d日"),
    ],
)
def test_date_spellings(read, form):
    days = [date(2013, 10, 4) + timedelta(days=n) for n in range(60)]
    table = read("date;n\n" + "".join(f"{day:{form}};1\n" for day in days), expected=["date"])
    assert [row.date("date").date() for row in table] == days


def test_a_spreadsheet_serial_number_is_a_date(read):
    assert read("date,n\n45292.5,1").rows[0].date("date") == datetime(2024, 1, 1, 12)


def test_asks_when_day_and_month_are_ambiguous(read):
    text = "date,n\n03/04/2024,1\n04/04/2024,2"
    with pytest.raises(CellError, match=r"4 March 2024 or 3 April 2024.*--date-order"):
        read(text).rows[0].date("date")
    assert read(text, date_order="dmy").rows[0].date("date") == datetime(2024, 4, 3)
    assert read(text, date_order="mdy").rows[0].date("date") == datetime(2024, 3, 4)
    assert read("a,b\n03/04/2024,13/04/2024").rows[0].date("a") == datetime(2024, 4, 3)
    with pytest.raises(CellError, match="--date-order"):
        read(f"{text}\n13/04/2024,1\n04/14/2024,1").rows[0].date("date")
    with pytest.raises(CellError, match="not a date in the order mdy"):
        read("date,n\n13/04/2024,1", date_order="mdy").rows[0].date("date")


@pytest.mark.parametrize(
    "cell", ["31/02/2024", "March 2024", "4 March", "32 Mar 24", "12", "Monday", "3/4"]
)
def test_is_not_a_date(read, cell):
    with pytest.raises(CellError, match="is not a date"):
        read(f"date,n\n{cell},1", expected=["date"]).rows[0].date("date")


def test_ragged_rows(read):
    table = read("a,b,c\n1,2,3\n1,2,5,3\n1,2,5,\n1,2\n1,2,3")
    for row in table.rows[1:3]:
        with pytest.raises(CellError, match="4 cells, but the header has 3"):
            row.number("a")
    assert table.rows[3].missing("c") and "row 5: there are fewer cells" in table.notes[0]


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "no rows under its header"),
        ("1,2\n3,4", "has no header"),
        ("a,Mean life,mean_life\n1,2,3", "columns 2 and 3 are both called mean_life"),
        ('a,b\n1,2\n"x,2\n3,4', "row 3: a quotation mark"),
        ('a,b\n"x,2\ny,3\nz",4\n5,6', "row 2: a quotation mark"),
        ("a,b\nмолоко,1".encode("cp1251"), "line 2: this is neither.*--encoding"),
        ("a,b\né,1\n".encode() + b"\xe9,2", "line 3: this is not utf-8"),
        (b"\xd0\xcf\x11\xe0\xa1", "has a password"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_refuses_with_the_cause(read, contents, message):
    with pytest.raises(ValueError, match=message):
        read(contents)


def test_a_named_encoding(read, tmp_path):
    assert read("a,b\nмолоко,1".encode("cp1251"), encoding="cp1251").rows[0].text("a") == "молоко"
    assert read_text(tmp_path / "t.csv", encoding="cp1251") == "a,b\nмолоко,1"
    with pytest.raises(ValueError, match="not an encoding"):
        read("a\n1", encoding="klingon")


def test_a_missing_file_or_column(read, tmp_path):
    with pytest.raises(ValueError, match="does not exist"):
        read_table(tmp_path / "none.csv")
    with pytest.raises(ValueError, match="is a folder"):
        read_table(tmp_path)
    assert read(CLEAN).column("MEAN LIFE") == "mean_life"
    with pytest.raises(ValueError, match="Did you mean mean_life"):
        read(CLEAN).column("mean_lif")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("piece", "count", "unit"),
    [
        (b"x", 2 * limits.MAX_LINE_LENGTH, "characters in a line"),
        (b"1,2\n", limits.MAX_ROWS + 1, "rows"),
        (b"\n", limits.MAX_LINES, "lines"),
        (b"," * 999 + b"\n", limits.MAX_CELLS // 990, "cells"),
    ],
    ids=["line", "rows", "lines", "cells"],
)
def test_limits(read, piece, count, unit):
    with pytest.raises(ValueError, match=f"more than .* {unit}, the limit"):
        read(b"a,b\n" + piece * count)


def test_a_file_past_the_limit_is_not_read(tmp_path):
    with (tmp_path / "t.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="bytes, the limit"):
        read_table(tmp_path / "t.csv")


def test_whatever_a_csv_writer_writes_is_read_back(read):
    rng = random.Random(0)
    for _ in range(200):
        delimiter = rng.choice(",;\t|")
        mark = "." if delimiter == "," else rng.choice(".,")
        rows = [
            ("x" + "".join(rng.choices("aé ,;\"'=|\t", k=5)) + "x", round(rng.uniform(0, 5000), 2))
            for _ in range(rng.randint(1, 8))
        ]
        text = io.StringIO()
        writer = csv.writer(text, delimiter=delimiter, quoting=rng.choice([0, 1]))
        writer.writerows([("Name", "Cost"), *((n, f"{x:.2f}".replace(".", mark)) for n, x in rows)])
        data = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
        table = read(data, expected=["name", "cost"], text_columns=["name"])
        assert [(row.text("name"), row.number("cost")) for row in table] == rows
