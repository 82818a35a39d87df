import re
import zipfile
from datetime import datetime

import pytest
from openpyxl import Workbook

from perishlib.inputs import limits
from perishlib.inputs.reader import read_table
from perishlib.inputs.table import CellError
from tests.support import CASES

SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def save(tmp_path):
    def save(hidden=(), **sheets):
        book = Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            sheet.sheet_state = "hidden" if name in hidden else "visible"
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "t.xlsx")
        return tmp_path / "t.xlsx"

    return save


def edit(path, member, pattern, replacement):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members[member], count = re.subn(pattern, replacement, members[member])
    assert count
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in members.items():
            archive.writestr(name, data)


def test_cells_keep_their_values_and_their_rows(save):
    header = [None, " Name", "Cost", "Text cost", "When", "Open"]
    cells = [None, 4011, 1.234, "2,5", datetime(2024, 3, 4), True, "a remark"]
    (row,) = read_table(save(a=[["Title"], [], header, [], cells]), expected=["name"])
    assert (row.line, row.text("name"), row.number("cost")) == (5, "4011", 1.234)
    assert (row.number("text_cost"), row.numbers("cost"), row.flag("open")) == (2.5, [1.234], True)
    assert row.date("when") == datetime(2024, 3, 4)
    with pytest.raises(CellError, match='"2024-03-04" is not a number'):
        row.number("when")


def test_the_contents_decide_the_format(save, tmp_path):
    assert read_table(save(a=[["a"], [1]]).rename(tmp_path / "t.csv")).rows[0].number("a") == 1


def test_a_wrong_declared_size_hides_nothing(save):
    path = save(a=[["a", "b"], [1, 2], [3, 4]])
    edit(path, SHEET, rb'ref="A1:B3"', b'ref="A1:A2"')
    assert [row.number("b") for row in read_table(path)] == [2, 4]


def test_formulas_need_a_saved_result(save):
    path = save(a=[["a", "b"], [1, "=A2+1"]])
    for saved in (b"<v></v>", b"<v>0</v>"):
        edit(path, SHEET, rb"</f>.*?</c>", b"</f>" + saved + b"</c>")
        (row,) = read_table(path)
        assert row.number("a") == 1
        with pytest.raises(CellError, match="column b: the formula has no saved result"):
            row.missing("b")
    edit(path, "xl/workbook.xml", rb'fullCalcOnLoad="1"', b"")
    assert read_table(path).rows[0].number("b") == 0
    edit(path, SHEET, rb'<c r="B2".*?</c>', b'<c r="B2" t="str"><f>""</f><v></v></c>')
    assert read_table(path).rows[0].missing("b")


def test_an_error_cell_is_not_an_empty_one(save):
    with pytest.raises(CellError, match="holds the error #N/A"):
        read_table(save(a=[["a", "b"], [1, "#N/A"]])).rows[0].missing("b")


def test_half_converted_dates_are_refused(save):
    path = save(a=[["date"], [datetime(2024, 12, 4)], ["13/04/2024"]])
    with pytest.raises(CellError, match="swapped day and month"):
        read_table(path, expected=["date"]).rows[0].date("date")


def test_sheets(save):
    notes = [["Read me"], ["Hello"]]
    first = [["cost"], [1]]
    second = [["cost"], [2]]

    def cost(path, **options):
        return read_table(path, expected=["cost"], **options).rows[0].number("cost")

    assert cost(save(Notes=notes, Old=first, New=second, Blank=[], hidden=["Old"])) == 2
    path = save(Notes=notes, Old=first, New=second)
    with pytest.raises(ValueError, match=r"several sheets .*: Old, New\. .*--sheet"):
        cost(path)
    assert (cost(path, sheet="new"), cost(path, sheet="2")) == (2, 1)
    assert read_table(path, sheet="Old").source == "t.xlsx, sheet Old"
    with pytest.raises(ValueError, match="Its sheets are: Notes, Old, New"):
        cost(path, sheet="Newer")


def test_damaged_files(save):
    path = save(a=[["a"], [1]])
    edit(path, SHEET, rb"</sheetData>", b"")
    with pytest.raises(ValueError, match="damaged"):
        read_table(path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(ValueError, match="damaged"):
        read_table(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("content.xml", "")
    with pytest.raises(ValueError, match="not a workbook"):
        read_table(path)


def test_limits(save):
    path = save(a=[["a"], [1]])
    rows = b"<row><c><v>1</v></c></row>" * limits.MAX_ROWS
    edit(path, SHEET, rb"</sheetData>", rows + b"</sheetData>")
    with pytest.raises(ValueError, match="rows, the limit"):
        read_table(path)
    archive = zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open("padding", "w") as member:
        for _ in range(100):
            member.write(bytes(limits.MAX_UNPACKED_BYTES // 100))
    with pytest.raises(ValueError, match="bytes when unpacked, the limit"):
        read_table(path)


@pytest.mark.parametrize("name", ["old.xls", "open.ods"])
def test_xls_and_ods(name):
    table = read_table(CASES / "sales" / name, expected=["date", "sales"])
    found = [
        (row.line, row.date("date").day, row.text("shop"), row.number("sales")) for row in table
    ]
    assert found == [(3, 4, "Mill", 5), (4, 5, "Mill", 6), (5, 6, "Mill", 7)]
