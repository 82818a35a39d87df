"""Tell a workbook's format, and choose the sheet to read."""

import io
import warnings
import zipfile
from collections.abc import Collection
from datetime import datetime
from itertools import islice
from typing import NamedTuple

from perishlib.inputs import limits
from perishlib.inputs.grid import Grid, MergedBlock, normalise
from perishlib.inputs.header import HEADER_WITHIN, count_expected, find_header
from perishlib.inputs.workbook.book import Book, Refusal

_ZIP = b"PK\x03\x04"
_XLS = b"\xd0\xcf\x11\xe0"


class Sheet(NamedTuple):
    """One sheet's rows and merged cells, what messages call it, and the zero of its dates."""

    grid: Grid
    merges: list[MergedBlock]
    source: str
    serial_zero: datetime


def is_workbook(data: bytes) -> bool:
    """Whether a file begins as xlsx, ods and xls files do."""
    return data.startswith((_ZIP, _XLS))


def read_workbook(
    data: bytes, source: str, expected: Collection[str], sheet: str | None, notes: list[str]
) -> Sheet:
    """The sheet asked for, or the only likely one. What had to be assumed goes into ``notes``."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of every styling feature that it skips.
            warnings.simplefilter("ignore")
            book = _open(data, source, notes)
            name = _choose_sheet(book, expected, sheet, source)
            label = f"{source}, sheet {name}" if len(book.is_visible) > 1 else source
            return Sheet(list(book.rows_of(name)), book.merges_of(name), label, book.serial_zero)
    except (Refusal, limits.TooLarge, ImportError):
        raise
    except Exception as error:
        raise ValueError(
            f"{source} is damaged, has a password, or is not a workbook ({error}). Save it again."
        ) from error


def _open(data: bytes, source: str, notes: list[str]) -> Book:
    """Open a workbook in its own format. Only that format's library is imported, to save time."""
    if data.startswith(_XLS):
        from perishlib.inputs.workbook.xls import open_xls

        return open_xls(data, source)
    members = _members(data, source)
    if "xl/workbook.xml" in members:
        from perishlib.inputs.workbook.xlsx import open_xlsx

        return open_xlsx(data, source)
    if "content.xml" in members:
        from perishlib.inputs.workbook.ods import open_ods

        return open_ods(data, source)
    from perishlib.inputs.workbook.plain import open_plain

    notes.append(
        f"{source}: in this format an error such as #N/A is read as an empty cell, and "
        "currency and percent formats are not seen. Save it as .xlsx to have them checked."
    )
    return open_plain(data, source)


def _members(data: bytes, source: str) -> list[str]:
    """The files within a zipped workbook, if together they are within the limit."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_size(source, unpacked, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
        return archive.namelist()


def _choose_sheet(book: Book, expected: Collection[str], sheet: str | None, source: str) -> str:
    """The name of the sheet to read. A hidden one is read only if it is asked for."""
    if sheet is not None:
        return _named_sheet(list(book.is_visible), sheet, source)
    visible = [name for name, is_visible in book.is_visible.items() if is_visible]
    first_rows = {name: list(islice(book.rows_of(name), HEADER_WITHIN)) for name in visible}
    return _only_likely_sheet(first_rows, expected, source)


def _only_likely_sheet(first_rows: dict[str, Grid], expected: Collection[str], source: str) -> str:
    """The only sheet that is not empty, or that has over twice the expected names of any other."""
    scores = {}
    for name, grid in first_rows.items():
        if grid:
            _, header = grid[find_header(grid, expected)]
            scores[name] = count_expected(header, expected)
    if not scores:
        raise Refusal(f"{source} is empty.")
    likely = [name for name, score in scores.items() if 2 * score >= max(scores.values())]
    if len(likely) > 1:
        raise Refusal(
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
    raise Refusal(f'{source} has no sheet "{sheet}". Its sheets are: {", ".join(names)}.')
