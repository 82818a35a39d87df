"""A workbook's bare values, read with calamine. It gives an error as an empty cell."""

import io
from collections.abc import Iterator

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from perishlib.inputs import dates, limits
from perishlib.inputs.grid import MergedBlock, NumberedRow
from perishlib.inputs.workbook.book import Book, as_cell


def open_plain(data: bytes, source: str) -> Book:
    """Open an ods or xlsb file."""
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def rows_of(name: str) -> Iterator[NumberedRow]:
        page = book.get_sheet_by_name(name)
        height, width = page.end or (0, 0)
        limits.check_size(source, height, limits.MAX_ROWS, "rows")
        limits.check_size(source, height * width, limits.MAX_SHEET_CELLS, "cells")
        for number, row in enumerate(page.to_python(skip_empty_area=False), 1):
            if any(value != "" for value in row):
                yield number, [as_cell(value) for value in row]

    def merges_of(name: str) -> list[MergedBlock]:
        ranges = book.get_sheet_by_name(name).merged_cell_ranges or []  # All count from 0.
        return [
            MergedBlock(top + 1, left, bottom + 1, right) for (top, left), (bottom, right) in ranges
        ]

    pages = book.sheets_metadata
    is_visible = {page.name: page.visible == SheetVisibleEnum.Visible for page in pages}
    return Book(is_visible, rows_of, merges_of, dates.SERIAL_ZERO)
