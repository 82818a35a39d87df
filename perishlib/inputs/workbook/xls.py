"""Excel's older format, read with xlrd."""

import io
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import xlrd

from perishlib.inputs import dates, limits
from perishlib.inputs.grid import Cell, MergedBlock, NumberedRow
from perishlib.inputs.workbook.book import Book, as_cell, error_cell, shown_as


def open_xls(data: bytes, source: str) -> Book:
    """Open an xls file."""
    book = xlrd.open_workbook(
        file_contents=data,
        formatting_info=True,
        ragged_rows=True,
        logfile=io.StringIO(),  # It would print its remarks among our results.
        # Some exporters list a sector of the file twice, which spreadsheets accept.
        ignore_workbook_corruption=True,
    )

    def rows_of(name: str) -> Iterator[NumberedRow]:
        page = book.sheet_by_name(name)
        limits.check_size(source, page.nrows * page.ncols, limits.MAX_SHEET_CELLS, "cells")
        for number, row in enumerate(page.get_rows(), 1):
            cells = [_cell(cell, book) for cell in row]
            if any(cell != "" for cell in cells):
                yield number, cells

    def merges_of(name: str) -> list[MergedBlock]:
        # xlrd counts from 0, and gives the row and the column just past a block.
        return [
            MergedBlock(top + 1, left, below, beyond - 1)
            for top, below, left, beyond in book.sheet_by_name(name).merged_cells
        ]

    is_visible = {page.name: page.visibility == 0 for page in book.sheets()}
    serial_zero = dates.SERIAL_ZERO_1904 if book.datemode else dates.SERIAL_ZERO
    return Book(is_visible, rows_of, merges_of, serial_zero)


def _cell(cell: Any, book: Any) -> Cell:
    """What an xlrd cell holds."""
    match cell.ctype:
        case xlrd.XL_CELL_ERROR:
            return error_cell(xlrd.error_text_from_code.get(cell.value, "#N/A"))
        case xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        case xlrd.XL_CELL_DATE:
            return _date_cell(cell.value, book.datemode)
        case xlrd.XL_CELL_NUMBER:
            number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            number_type = shown_as(number_format.format_str if number_format else None)
            return number_type(cell.value)
    return as_cell(cell.value)


def _date_cell(days: float, datemode: int) -> Cell:
    """A number that is formatted as a date or as a time of day."""
    if 0 <= days < 1:
        return as_cell(timedelta(days=days))
    try:
        return xlrd.xldate_as_datetime(days, datemode)
    except OverflowError:
        return error_cell("#VALUE!")  # As openpyxl gives a date beyond the calendar.
