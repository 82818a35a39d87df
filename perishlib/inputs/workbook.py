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
from typing import Any

from perishlib.inputs import limits
from perishlib.inputs.grid import (
    HEADER_WITHIN,
    Cell,
    Grid,
    Merge,
    Money,
    Percent,
    Unreadable,
    find_header,
    matches,
    normalise,
    trim,
)
from perishlib.inputs.numbers import CURRENCIES

_EXCEL_ROWS = 1_048_576
_UNCALCULATED = Unreadable(
    "the formula has no saved result. Open the workbook in a spreadsheet program, "
    "recalculate it and save it."
)


class _Refusal(ValueError):
    """Our own message, as opposed to whatever a damaged workbook makes openpyxl raise."""


def _survey(data: bytes, source: str) -> tuple[bool, bool]:
    """Check the limits without parsing. Are there formulas, and are their results placeholders?"""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        formulas = False
        for name in archive.namelist():
            if name.startswith("xl/worksheets/"):
                xml = archive.read(name)
                limits.check_size(source, xml.count(b"<c "), limits.MAX_SHEET_CELLS, "cells")
                if xml.count(b"</row>") > limits.MAX_ROWS:
                    rows = xml.split(b"</row>", _EXCEL_ROWS)
                    filled = sum(b"</v>" in row or b"</is>" in row for row in rows)
                    limits.check_size(source, filled, limits.MAX_ROWS, "rows")
                formulas = formulas or re.search(rb"[</:]f[ >]", xml) is not None
        # Programs that write formulas without working them out store 0, and set this flag.
        stale = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    return formulas, stale is not None


def _cell(cell: Any, formula: bool, stale: bool) -> Cell:
    value = cell.value
    if formula and ((value is None and cell.data_type == "n") or (stale and value == 0)):
        return _UNCALCULATED
    if cell.data_type == "e":
        return Unreadable(f"the cell holds the error {value}.")
    plain = _value(value)
    return _shown_as(cell.number_format)(plain) if isinstance(plain, float) else plain


@lru_cache(maxsize=256)
def _shown_as(number_format: str) -> type[float]:
    # [$-409] names a language, and _$ only leaves room for a sign.
    shown = re.sub(r"\[\$-\w+\]|_.", "", number_format or "")
    if any(sign in shown for sign in CURRENCIES):
        return Money
    return Percent if "%" in re.sub(r'".*?"|\\.', "", shown) else float


def _value(value: object) -> Cell:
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


def _rows(values: Any, formulas: Any, stale: bool, source: str) -> Iterator[tuple[int, list[Cell]]]:
    """openpyxl gives either results or formulas, so the two views are read side by side."""
    # The size that a sheet declares is often wrong, and openpyxl would cut the table to it.
    values.reset_dimensions()
    twins: Any = repeat(())
    if formulas is not None:
        formulas.reset_dimensions()
        twins = formulas.iter_rows()
    count = 0
    for number, (row, twin) in enumerate(zip(values.iter_rows(), twins, strict=False), 1):
        count += len(row)
        limits.check_size(source, count, limits.MAX_SHEET_CELLS, "cells")
        limits.check_size(source, number, _EXCEL_ROWS, "rows")
        cells = [
            _cell(cell, bool(twin) and twin[place].data_type == "f", stale)
            for place, cell in enumerate(row)
        ]
        if any(cell != "" for cell in cells):
            yield number, cells


def _choose(tops: dict[str, Grid], expected: Collection[str], source: str) -> str:
    """The only sheet that holds a table, or the only one with the expected columns."""
    scores = {
        name: matches(top[find_header(top, expected)][1], expected)
        for name, top in tops.items()
        if top
    }
    if not scores:
        raise _Refusal(f"{source} is empty.")
    likely = [name for name, score in scores.items() if 2 * score >= max(scores.values())]
    if len(likely) > 1:
        raise _Refusal(
            f"{source} has several sheets that could be the table: {', '.join(likely)}. "
            "Choose one with --sheet."
        )
    return likely[0]


def _named(names: list[str], sheet: str, source: str) -> str:
    for name in [sheet, *names]:
        if name in names and normalise(name) == normalise(sheet):
            return name
    if sheet.isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise _Refusal(f'{source} has no sheet "{sheet}". Its sheets are: {", ".join(names)}.')


#: A sheet's rows, its merged cells, and what to call it.
Sheet = tuple[Grid, list[Merge], str]


def _read_xlsx(data: bytes, source: str, expected: Collection[str], sheet: str | None) -> Sheet:
    from openpyxl import load_workbook
    from openpyxl.utils import range_boundaries

    has_formulas, stale = _survey(data, source)
    values = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    formulas = load_workbook(io.BytesIO(data), read_only=True) if has_formulas else None

    def rows(name: str) -> Iterator[tuple[int, list[Cell]]]:
        return _rows(values[name], formulas[name] if formulas else None, stale, source)

    shown = {page.title: page.sheet_state == "visible" for page in values.worksheets}
    name, label = _pick(shown, rows, expected, sheet, source)
    # A sheet that is opened only to be read does not list its merged cells.
    with values[name]._get_source() as xml:
        blocks = re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml.read())
    corners = (range_boundaries(block.decode()) for block in blocks)
    return list(rows(name)), [(r1, c1 - 1, r2, c2 - 1) for c1, r1, c2, r2 in corners], label


def _read_other(data: bytes, source: str, expected: Collection[str], sheet: str | None) -> Sheet:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def rows(name: str) -> Iterator[tuple[int, list[Cell]]]:
        page = book.get_sheet_by_name(name)
        height, width = page.end or (0, 0)
        limits.check_size(source, height, limits.MAX_ROWS, "rows")
        limits.check_size(source, height * width, limits.MAX_SHEET_CELLS, "cells")
        for number, row in enumerate(page.to_python(skip_empty_area=False), 1):
            if any(cell != "" for cell in row):
                yield number, [*map(_value, row)]

    shown = {page.name: page.visible == SheetVisibleEnum.Visible for page in book.sheets_metadata}
    name, label = _pick(shown, rows, expected, sheet, source)
    blocks = book.get_sheet_by_name(name).merged_cell_ranges or []
    return list(rows(name)), [(r1 + 1, c1, r2 + 1, c2) for (r1, c1), (r2, c2) in blocks], label


def _pick(
    shown: dict[str, bool],
    rows: Callable[[str], Iterator[tuple[int, list[Cell]]]],
    expected: Collection[str],
    sheet: str | None,
    source: str,
) -> tuple[str, str]:
    if sheet is None:
        tops = {name: list(islice(rows(name), HEADER_WITHIN)) for name in shown if shown[name]}
        name = _choose(tops, expected, source)
    else:
        name = _named(list(shown), sheet, source)
    return name, f"{source}, sheet {name}" if len(shown) > 1 else source


def _is_xlsx(data: bytes, source: str) -> bool:
    if not data.startswith(b"PK"):
        return False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.check_size(source, unpacked, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
        if "content.xml" in archive.namelist() and re.search(
            rb'rows-spanned="(?!1")', archive.read("content.xml")
        ):
            raise _Refusal(f"{source} has cells merged down a column. Save it as .xlsx.")
        return "xl/workbook.xml" in archive.namelist()


def is_workbook(data: bytes) -> bool:
    """Whether a file begins as xlsx, ods and xls files do."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_workbook(
    data: bytes, source: str, expected: Collection[str], sheet: str | None, notes: list[str]
) -> Sheet:
    """The sheet asked for, or the only likely one."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of every styling feature that it skips.
            warnings.simplefilter("ignore")
            if _is_xlsx(data, source):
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
