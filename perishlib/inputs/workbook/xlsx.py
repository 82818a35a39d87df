"""Excel's usual format, read with openpyxl, which tells a missing result from an empty cell."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from itertools import repeat
from typing import Any

from defusedxml.ElementTree import fromstring
from openpyxl import load_workbook
from openpyxl.utils import range_boundaries

from perishlib.inputs import limits
from perishlib.inputs.grid import Cell, MergedBlock, NumberedRow, Unreadable
from perishlib.inputs.workbook.book import Book, as_cell, error_cell, shown_as

#: The rows of an Excel sheet. Formatting alone can make a file list all of them.
_EXCEL_ROWS = 1_048_576
_UNCALCULATED = Unreadable(
    "the formula has no saved result. Open the workbook in a spreadsheet program, "
    "recalculate it and save it."
)
_RELATIONSHIPS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
#: The namespaces of Strict Open XML, and the usual ones, which alone openpyxl knows.
_USUAL_NAMESPACES = {
    "http://purl.oclc.org/ooxml/spreadsheetml/main": (
        "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    ),
    "http://purl.oclc.org/ooxml/officeDocument/relationships": _RELATIONSHIPS,
}


def open_xlsx(data: bytes, source: str) -> Book:
    """Open an xlsx file."""
    has_formulas, zeros_are_placeholders = _survey(data, source)
    data = _with_usual_namespaces(data)
    results = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    formulas = load_workbook(io.BytesIO(data), read_only=True) if has_formulas else None

    def rows_of(name: str) -> Iterator[NumberedRow]:
        formula_view = formulas[name] if formulas else None
        return _rows(results[name], formula_view, zeros_are_placeholders, source)

    is_visible = {page.title: page.sheet_state == "visible" for page in results.worksheets}
    return Book(is_visible, rows_of, lambda name: _merges(data, name), results.epoch)


def _with_usual_namespaces(data: bytes) -> bytes:
    """A Strict Open XML workbook as an ordinary one. Any other is left as it is."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        outline = archive.read("xl/workbook.xml")
        if not any(strict.encode() in outline for strict in _USUAL_NAMESPACES):
            return data
        rewritten = io.BytesIO()
        with zipfile.ZipFile(rewritten, "w") as copy:
            for name in archive.namelist():
                contents = archive.read(name)
                for strict, usual in _USUAL_NAMESPACES.items():
                    contents = contents.replace(strict.encode(), usual.encode())
                copy.writestr(name, contents)
    return rewritten.getvalue()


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


def _cell(cell: Any, is_formula: bool, zeros_are_placeholders: bool) -> Cell:
    """What an openpyxl cell holds. Its ``data_type`` is "n" for a number and "e" for an error."""
    value = cell.value
    if is_formula:
        has_no_result = value is None and cell.data_type == "n"
        if has_no_result or (zeros_are_placeholders and value == 0):
            return _UNCALCULATED
    if cell.data_type == "e":
        return error_cell(value)
    plain = as_cell(value)
    if isinstance(plain, float):
        number_type = shown_as(cell.number_format)
        return number_type(plain)
    return plain


def _rows(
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
            cells.append(_cell(cell, is_formula, zeros_are_placeholders))
        if any(cell != "" for cell in cells):
            yield number, cells


def _merges(data: bytes, name: str) -> list[MergedBlock]:
    """A sheet's merged cells, from its XML, since openpyxl omits them in read-only mode."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        xml = archive.read(_path_of_sheet(archive, name))
    merges = []
    for cell_range in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml):
        left, top, right, bottom = range_boundaries(cell_range.decode())  # All count from 1.
        merges.append(MergedBlock(top, left - 1, bottom, right - 1))
    return merges


def _path_of_sheet(archive: zipfile.ZipFile, name: str) -> str:
    """Where a sheet's XML is. The workbook gives each sheet a link, and each link a target."""
    sheets = fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet")
    link_of_sheet = {sheet.get("name"): sheet.get(f"{{{_RELATIONSHIPS}}}id") for sheet in sheets}
    links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target_of_link = {link.get("Id"): link.get("Target") for link in links}
    target = target_of_link[link_of_sheet[name]]  # It is absolute, or relative to /xl.
    return posixpath.normpath(posixpath.join("/xl", target)).removeprefix("/")
