"""OpenDocument spreadsheets.

calamine reads their values. It does not show errors, money or percentages, so the file's XML is
searched for those, and each such cell gets a *mark* that is laid over its value.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import datetime
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import iterparse

from perishlib.inputs import dates, limits
from perishlib.inputs.currencies import shows_currency
from perishlib.inputs.grid import ERROR_CODE, Cell, Money, NumberedRow, Percent, Unreadable
from perishlib.inputs.workbook.book import Book, Refusal, error_cell
from perishlib.inputs.workbook.plain import open_plain

_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"
_LIBREOFFICE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"

#: The cell that stands for an error, or the type of a number.
_Mark = Unreadable | type[float]
#: A sheet's marks, by the row's number from 1 and then by the column's index from 0.
_Marks = dict[int, dict[int, _Mark]]


def open_ods(data: bytes, source: str) -> Book:
    """Open an ods file."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        xml = archive.read("content.xml")
    # calamine does not report the merged cells of an ods file, so they would seem empty.
    if re.search(rb'rows-spanned="(?!1")', xml):
        raise Refusal(f"{source} has cells merged down a column. Save it as .xlsx.")
    marks_by_sheet = _find_marks(xml, source)
    plain = open_plain(data, source)

    def rows_of(name: str) -> Iterator[NumberedRow]:
        marks = marks_by_sheet[name]
        rows = dict(plain.rows_of(name))
        for number in sorted(rows.keys() | marks.keys()):
            yield number, _marked(rows.get(number, []), marks.get(number, {}))

    return plain._replace(rows_of=rows_of, serial_zero=_serial_zero(xml))


def _serial_zero(xml: bytes) -> datetime:
    declared = re.search(rb'<\w+:null-date [^>]*date-value="(\d{4}-\d\d-\d\d)', xml)
    return datetime.fromisoformat(declared[1].decode()) if declared else dates.SERIAL_ZERO


def _marked(cells: list[Cell], marks: dict[int, _Mark]) -> list[Cell]:
    """A row's cells with its marks laid over them. An error may lie beyond its last value."""
    width = max(marks, default=-1) + 1
    marked = cells + [""] * (width - len(cells))
    for place, mark in marks.items():
        cell = marked[place]
        if isinstance(mark, Unreadable):
            marked[place] = mark
        elif isinstance(cell, float):
            marked[place] = mark(cell)
    return marked


def _find_marks(xml: bytes, source: str) -> dict[str, _Marks]:
    """The marks of each sheet. The file gives a run of equal rows or cells once, with a count."""
    marks_by_sheet = {}
    marks: _Marks = {}
    next_row = 1
    for _, element in iterparse(io.BytesIO(xml)):  # An element comes after all that it contains.
        if element.tag == f"{_TABLE}table-row":
            rows = range(next_row, next_row + int(element.get(f"{_TABLE}number-rows-repeated", 1)))
            next_row = rows.stop
            if in_row := _marks_in_row(element, rows[-1], source):
                marks |= dict.fromkeys(rows, in_row)
            element.clear()
        elif element.tag == f"{_TABLE}table":
            marks_by_sheet[element.get(f"{_TABLE}name")] = marks
            marks = {}
            next_row = 1
    return marks_by_sheet


def _marks_in_row(row: Element, height: int, source: str) -> dict[int, _Mark]:
    """The marks of a row, by column. ``height`` is how far down the sheet its last repeat lies."""
    marks: dict[int, _Mark] = {}
    width = 0
    for cell in row:
        places = range(width, width + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
        width = places.stop
        if mark := _mark(cell):
            limits.check_size(source, height, limits.MAX_ROWS, "rows")
            limits.check_size(source, height * width, limits.MAX_SHEET_CELLS, "cells")
            marks |= dict.fromkeys(places, mark)
    return marks


def _mark(cell: Element) -> _Mark | None:
    value_type = cell.get(f"{_OFFICE}value-type")
    shown = "".join(text for line in cell.findall(f"{_TEXT}p") for text in line.itertext())
    is_declared_error = "error" in (value_type, cell.get(f"{_LIBREOFFICE}value-type"))
    # OpenOffice saves an error as the number 0, and only the text shown gives it away.
    shows_error = f"{_TABLE}formula" in cell.attrib and ERROR_CODE.fullmatch(shown)
    if is_declared_error or shows_error:
        return error_cell(shown or "#N/A")
    if value_type == "currency" or (value_type == "float" and shows_currency(shown)):
        return Money
    return Percent if value_type == "percentage" else None
