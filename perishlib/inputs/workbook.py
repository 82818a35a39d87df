"""From an xlsx workbook to the cells of one sheet."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from datetime import date, datetime, time, timedelta
from itertools import islice, repeat
from typing import Any

from perishlib.inputs import limits
from perishlib.inputs.grid import (
    HEADER_WITHIN,
    Cell,
    Grid,
    Unreadable,
    find_header,
    matches,
    normalise,
    trim,
)

_EXCEL_ROWS = 1_048_576
_UNCALCULATED = Unreadable(
    "the formula has no saved result. Open the workbook in a spreadsheet program, "
    "recalculate it and save it."
)


class _Refusal(ValueError):
    """Our own message, as opposed to whatever a damaged workbook makes openpyxl raise."""


def _check_size(source: str, size: int, limit: int, unit: str) -> None:
    try:
        limits.check_size(source, size, limit, unit)
    except ValueError as error:
        raise _Refusal(str(error)) from None


def _survey(data: bytes, source: str) -> tuple[bool, bool]:
    """Check the limits without parsing. Are there formulas, and are their results placeholders?"""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        _check_size(source, unpacked, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
        if "xl/workbook.xml" not in archive.namelist():
            raise _Refusal(f"{source} is not an xlsx workbook. Save it as .xlsx or as CSV.")
        formulas = False
        for name in archive.namelist():
            if name.startswith("xl/worksheets/"):
                xml = archive.read(name)
                _check_size(source, xml.count(b"<c "), limits.MAX_CELLS, "cells")
                if xml.count(b"</row>") > limits.MAX_ROWS:
                    rows = xml.split(b"</row>", _EXCEL_ROWS)
                    filled = sum(b"</v>" in row or b"</is>" in row for row in rows)
                    _check_size(source, filled, limits.MAX_ROWS, "rows")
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
        _check_size(source, count, limits.MAX_CELLS, "cells")
        _check_size(source, number, _EXCEL_ROWS, "rows")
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


def _read(
    data: bytes, source: str, expected: Collection[str], sheet: str | None
) -> tuple[Grid, str]:
    from openpyxl import load_workbook

    has_formulas, stale = _survey(data, source)
    values = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    formulas = load_workbook(io.BytesIO(data), read_only=True) if has_formulas else None

    def rows(name: str) -> Iterator[tuple[int, list[Cell]]]:
        return _rows(values[name], formulas[name] if formulas else None, stale, source)

    names = [page.title for page in values.worksheets]
    if sheet is None:
        shown = [name for name in names if values[name].sheet_state == "visible"]
        tops = {name: list(islice(rows(name), HEADER_WITHIN)) for name in shown}
        name = _choose(tops, expected, source)
    else:
        name = _named(names, sheet, source)
    return list(rows(name)), f"{source}, sheet {name}" if len(names) > 1 else source


def read_workbook(
    data: bytes, source: str, expected: Collection[str], sheet: str | None
) -> tuple[Grid, str]:
    """The cells of the sheet asked for, or of the only likely one, and what to call it."""
    try:
        with warnings.catch_warnings():
            # openpyxl warns of every styling feature that it skips.
            warnings.simplefilter("ignore")
            return _read(data, source, expected, sheet)
    except _Refusal as refusal:
        raise ValueError(str(refusal)) from None
    except Exception as error:
        raise ValueError(
            f"{source} is damaged, or is not an xlsx workbook ({error}). Save it again."
        ) from error
