"""From a workbook to the cells of one sheet.

openpyxl reads xlsx, since it tells errors and missing results from empty cells. calamine reads
the rest.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from itertools import islice, repeat
from typing import Any, NamedTuple

from perishlib.inputs import limits
from perishlib.inputs.grid import (
    Cell,
    Grid,
    MergedBlock,
    Money,
    NumberedRow,
    Percent,
    Unreadable,
    normalise,
    trim,
)
from perishlib.inputs.header import HEADER_WITHIN, count_expected, find_header
from perishlib.inputs.numbers import CURRENCIES

#: The rows of an Excel sheet. Formatting alone can make a file list all of them.
_EXCEL_ROWS = 1_048_576
_UNCALCULATED = Unreadable(
    "the formula has no saved result. Open the workbook in a spreadsheet program, "
    "recalculate it and save it."
)


class _Refusal(ValueError):
    """Our own message, as opposed to whatever a damaged workbook makes openpyxl raise."""


class Sheet(NamedTuple):
    """One sheet's rows and merged cells, and what messages call it."""

    grid: Grid
    merges: list[MergedBlock]
    source: str


def _survey(data: bytes, source: str) -> tuple[bool, bool]:
    """Check an xlsx file against the limits by searching its XML, which is quicker than parsing.

    Returns whether it has formulas, and whether their saved results may be mere placeholders.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        has_formulas = False
        for name in archive.namelist():
            if name.startswith("xl/worksheets/"):
                xml = archive.read(name)
                _check_sheet_size(xml, source)
                has_formulas = has_formulas or re.search(rb"[</:]f[ >]", xml) is not None
        # Programs that write formulas without working them out store 0, and set this flag.
        flag = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    return has_formulas, flag is not None


def _check_sheet_size(xml: bytes, source: str) -> None:
    limits.check_size(source, xml.count(b"<c "), limits.MAX_SHEET_CELLS, "cells")
    if xml.count(b"</row>") > limits.MAX_ROWS:
        # Only rows with a value or with text count. The others are merely formatted.
        rows = xml.split(b"</row>", _EXCEL_ROWS)
        filled = sum(b"</v>" in row or b"</is>" in row for row in rows)
        limits.check_size(source, filled, limits.MAX_ROWS, "rows")


def _xlsx_cell(cell: Any, is_formula: bool, zeros_are_placeholders: bool) -> Cell:
    """What an openpyxl cell holds. Its ``data_type`` is "n" for a number and "e" for an error."""
    value = cell.value
    if is_formula:
        has_no_result = value is None and cell.data_type == "n"
        if has_no_result or (zeros_are_placeholders and value == 0):
            return _UNCALCULATED
    if cell.data_type == "e":
        return Unreadable(f"the cell holds the error {value}.")
    plain = _as_cell(value)
    if isinstance(plain, float):
        number_type = _shown_as(cell.number_format)
        return number_type(plain)
    return plain


@lru_cache(maxsize=256)
def _shown_as(number_format: str) -> type[float]:
    """`Money`, `Percent` or plain `float`, according to a cell's number format."""
    # [$-409] names a language, and _$ only leaves room for a sign.
    shown = re.sub(r"\[\$-\w+\]|_.", "", number_format or "")
    if any(sign in shown for sign in CURRENCIES):
        return Money
    # A percent sign that is quoted or escaped is only text, and does not scale the number.
    without_literals = re.sub(r'".*?"|\\.', "", shown)
    return Percent if "%" in without_literals else float


def _as_cell(value: object) -> Cell:
    """A value from either library, as one of our kinds of cell."""
    if value is None:
        return ""
    if isinstance(value, bool | datetime):
        return value
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, date):
        return datetime.combine(value, time())
    if isinstance(value, time | timedelta):
        return Unreadable(f"the cell holds the time {value}. Format it as a number.")
    return trim(str(value))


def _xlsx_rows(
    results: Any, formulas: Any, zeros_are_placeholders: bool, source: str
) -> Iterator[NumberedRow]:
    """The rows of a sheet that are not empty.

    openpyxl gives either results or formulas, so two views of the sheet are read side by side.
    ``formulas`` is None for a workbook that has none.
    """
    # The size that a sheet declares is often wrong, and openpyxl would cut the table to it.
    results.reset_dimensions()
    formula_rows: Any = repeat(())
    if formulas is not None:
        formulas.reset_dimensions()
        formula_rows = formulas.iter_rows()
    cell_count = 0
    both_views = zip(results.iter_rows(), formula_rows, strict=False)
    for number, (result_row, formula_row) in enumerate(both_views, 1):
        cell_count += len(result_row)
        limits.check_size(source, cell_count, limits.MAX_SHEET_CELLS, "cells")
        limits.check_size(source, number, _EXCEL_ROWS, "rows")
        cells = []
        for place, cell in enumerate(result_row):
            is_formula = bool(formula_row) and formula_row[place].data_type == "f"
            cells.append(_xlsx_cell(cell, is_formula, zeros_are_placeholders))
        if any(cell != "" for cell in cells):
            yield number, cells


def _read_xlsx(data: bytes, source: str, expected: Collection[str], sheet: str | None) -> Sheet:
    """Read one sheet with openpyxl."""
    from openpyxl import load_workbook

    has_formulas, zeros_are_placeholders = _survey(data, source)
    results = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    formulas = load_workbook(io.BytesIO(data), read_only=True) if has_formulas else None

    def rows_of(name: str) -> Iterator[NumberedRow]:
        formula_view = formulas[name] if formulas else None
        return _xlsx_rows(results[name], formula_view, zeros_are_placeholders, source)

    is_visible = {page.title: page.sheet_state == "visible" for page in results.worksheets}
    name, label = _choose_sheet(is_visible, rows_of, expected, sheet, source)
    return Sheet(list(rows_of(name)), _xlsx_merges(results[name]), label)


def _xlsx_merges(page: Any) -> list[MergedBlock]:
    """A sheet's merged cells, from its XML, since openpyxl omits them in read-only mode."""
    from openpyxl.utils import range_boundaries

    with page._get_source() as xml:
        ranges = re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml.read())
    merges = []
    for cell_range in ranges:
        left, top, right, bottom = range_boundaries(cell_range.decode())  # All count from 1.
        merges.append(MergedBlock(top, left - 1, bottom, right - 1))
    return merges


def _read_other(data: bytes, source: str, expected: Collection[str], sheet: str | None) -> Sheet:
    """Read one sheet of an xls or ods file with calamine."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def rows_of(name: str) -> Iterator[NumberedRow]:
        page = book.get_sheet_by_name(name)
        height, width = page.end or (0, 0)
        limits.check_size(source, height, limits.MAX_ROWS, "rows")
        limits.check_size(source, height * width, limits.MAX_SHEET_CELLS, "cells")
        for number, row in enumerate(page.to_python(skip_empty_area=False), 1):
            if any(value != "" for value in row):
                yield number, [_as_cell(value) for value in row]

    pages = book.sheets_metadata
    is_visible = {page.name: page.visible == SheetVisibleEnum.Visible for page in pages}
    name, label = _choose_sheet(is_visible, rows_of, expected, sheet, source)
    ranges = book.get_sheet_by_name(name).merged_cell_ranges or []  # All count from 0.
    merges = [
        MergedBlock(top + 1, left, bottom + 1, right) for (top, left), (bottom, right) in ranges
    ]
    return Sheet(list(rows_of(name)), merges, label)


def _choose_sheet(
    is_visible: dict[str, bool],
    rows_of: Callable[[str], Iterator[NumberedRow]],
    expected: Collection[str],
    sheet: str | None,
    source: str,
) -> tuple[str, str]:
    """The name of the sheet to read, and what messages call it.

    ``is_visible`` has every sheet of the workbook. A hidden one is read only if it is asked for.
    """
    if sheet is None:
        visible = [name for name in is_visible if is_visible[name]]
        first_rows = {name: list(islice(rows_of(name), HEADER_WITHIN)) for name in visible}
        name = _only_likely_sheet(first_rows, expected, source)
    else:
        name = _named_sheet(list(is_visible), sheet, source)
    label = f"{source}, sheet {name}" if len(is_visible) > 1 else source
    return name, label


def _only_likely_sheet(first_rows: dict[str, Grid], expected: Collection[str], source: str) -> str:
    """The only sheet that is not empty, or that has over twice the expected names of any other."""
    scores = {}
    for name, grid in first_rows.items():
        if grid:
            _, header = grid[find_header(grid, expected)]
            scores[name] = count_expected(header, expected)
    if not scores:
        raise _Refusal(f"{source} is empty.")
    likely = [name for name, score in scores.items() if 2 * score >= max(scores.values())]
    if len(likely) > 1:
        raise _Refusal(
            f"{source} has several sheets that could be the table: {', '.join(likely)}. "
            "Choose one with --sheet."
        )
    return likely[0]


def _named_sheet(names: list[str], sheet: str, source: str) -> str:
    """The sheet with this very name, or with it in another spelling, or at this place from 1."""
    if sheet in names:
        return sheet
    for name in names:
        if normalise(name) == normalise(sheet):
            return name
    if sheet.isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise _Refusal(f'{source} has no sheet "{sheet}". Its sheets are: {", ".join(names)}.')


def _check_archive(data: bytes, source: str) -> list[str]:
    """Check that a zipped workbook (xlsx or ods) can be read, and list the files within it.

    The list is empty for a workbook that is not zipped.
    """
    if not data.startswith(b"PK"):
        return []
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_size(source, unpacked, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
        members = archive.namelist()
        # calamine does not report the merged cells of an ods file, so they would seem empty.
        is_ods = "content.xml" in members
        if is_ods and re.search(rb'rows-spanned="(?!1")', archive.read("content.xml")):
            raise _Refusal(f"{source} has cells merged down a column. Save it as .xlsx.")
        return members


def is_workbook(data: bytes) -> bool:
    """Whether a file begins as xlsx, ods and xls files do."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_workbook(
    data: bytes, source: str, expected: Collection[str], sheet: str | None, notes: list[str]
) -> Sheet:
    """The sheet asked for, or the only likely one. What had to be assumed goes into ``notes``."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of every styling feature that it skips.
            warnings.simplefilter("ignore")
            members = _check_archive(data, source)
            if "xl/workbook.xml" in members:
                return _read_xlsx(data, source, expected, sheet)
            notes.append(
                f"{source}: in this format an error such as #N/A is read as an empty cell, and "
                "currency and percent formats are not seen. Save it as .xlsx to have them checked."
            )
            return _read_other(data, source, expected, sheet)
    except (_Refusal, limits.TooLarge):
        raise
    except Exception as error:
        raise ValueError(
            f"{source} is damaged, has a password, or is not a workbook ({error}). Save it again."
        ) from error
