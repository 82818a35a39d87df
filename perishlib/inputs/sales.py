"""Read a file of daily sales: a row for each day, and a column or a group for each product."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from perishlib.inputs.groups import Group, Selection, find_column
from perishlib.inputs.numbers import quoted
from perishlib.inputs.table import CellError, Row, Table

DATE = ("date", "sales_date", "datum", "fecha")
COUNT = ("demand", "sales", "sold", "count", "quantity", "qty", "units", "units_sold")
CLOSED = ("closed", "is_closed")
OPEN = ("open", "is_open")
SOLD_OUT = ("sold_out", "is_sold_out", "stockout", "out_of_stock")
# Columns of numbers that are no product.
_CALENDAR = ("day", "weekday", "week", "month", "year", "id", "index", "row", "holiday")
#: The key of a label that is a column's heading, which no column's name can clash with.
HEADING = ""


@dataclass(frozen=True)
class SalesFile:
    """A file of sales, and what the user has said of its columns and days."""

    path: str
    sheet: str | None = None
    count: list[str] | None = None
    date: str | None = None
    closed: str | None = None
    sold_out: str | None = None
    first_weekday: str | None = None
    no_dates: bool = False


@dataclass(frozen=True)
class Sales:
    """One product's days. A count is NaN where the cell is empty."""

    counts: list[float]
    dates: list[date] | None
    closed: list[bool]
    sold_out: list[bool]


def _share_readable(table: Table, column: str, read: Callable[[Row, str], object]) -> float:
    """The share of the column's first filled cells that a method of `Row` can read."""
    rows = [row for row in table.rows[:200] if row.cells.get(column, "") != ""] or [
        row for row in table.rows if row.cells.get(column, "") != ""
    ]
    readable = 0
    for row in rows:
        try:
            readable += row.missing(column) or row.could_be(column, read)
        except CellError:
            readable += 1  # A broken cell may well be of this kind, and is reported when read.
    return readable / max(len(rows), 1)


def _date_column(table: Table, file: SalesFile) -> str | None:
    if file.first_weekday or file.no_dates:
        return None
    if column := find_column(table, file.date, DATE):
        return column
    dated = [
        column
        for column in table.columns
        if _share_readable(table, column, Row.date) > 0.5
        and (column == "day" or _share_readable(table, column, Row.number) < 0.5)
    ]
    if len(dated) > 1:
        raise ValueError(f"{table.source} has dates in {' and '.join(dated)}. Choose with --date.")
    return dated[0] if dated else None


def _count_columns(
    table: Table, chosen: list[str] | None, used: set[str | None], notes: list[str]
) -> list[str]:
    if chosen:
        return list(dict.fromkeys(map(table.column, chosen)))
    free = [c for c in table.columns if c not in used and not c.endswith(SOLD_OUT)]
    columns = [column for column in free if column in COUNT] or [
        column
        for column in free
        if column not in _CALENDAR and _share_readable(table, column, Row.number) > 0.5
    ]
    if not columns:
        raise ValueError(
            f"{table.source} has no column of counts among {', '.join(table.columns[:30])}. "
            "Choose one with --count."
        )
    if ignored := [table.headings[column] for column in free if column not in columns]:
        notes.append(f"{table.source}: ignoring the columns {', '.join(ignored[:20])}.")
    return columns


def _marked(row: Row, column: str | None) -> bool:
    if column is None or row.missing(column):
        return False
    return row.text(column).casefold() in ("closed", "sold out") or row.flag(column)


def _count(row: Row, column: str, closed: bool) -> float:
    if closed:
        with suppress(CellError):
            return float(row.number(column) > 0)
    if closed or row.missing(column):
        return math.nan
    count = row.number(column)
    if count < 0 or not count.is_integer():
        raise row.error(
            column,
            f"{quoted(row.text(column))} is not a count of items. Give whole numbers from 0 up, "
            "or choose the columns of counts with --count.",
        )
    return count


def _dates(rows: list[Row], column: str) -> list[date]:
    lines: dict[date, int] = {}
    for row in rows:
        day = row.date(column).date()
        if lines.setdefault(day, row.line) != row.line:
            raise row.error(
                column,
                f"{day} is also in row {lines[day]}. Give one row a day, or name the column that "
                "tells products or shops apart with --group.",
            )
    return list(lines)


def _refuse_empty_rows(table: Table) -> None:
    """Without dates, an empty row may or may not be a day, and every later weekday hangs on it."""
    for before, row in pairwise(table):
        if row.line > before.line + 1:
            raise CellError(
                table.source,
                before.line + 1,
                None,
                "with --first-weekday each row is a day. Remove this one, or write NA in it.",
            )


def read_sales(file: SalesFile, selection: Selection) -> list[Group[Sales]]:
    """The days of each product in a file."""
    chosen = (file.date, file.closed, file.sold_out, *(file.count or ()))
    expected = (*DATE, *COUNT, *CLOSED, *OPEN, *SOLD_OUT, *chosen)
    table = selection.read(file.path, expected, file.sheet)
    if not file.count and any(column.startswith("first_spoiled") for column in table.columns):
        raise ValueError(
            f"{table.source} looks like a file of shelf lives. Give it as --lifetimes."
        )
    day = _date_column(table, file)
    closed = find_column(table, file.closed, CLOSED)
    opened = None if closed else find_column(table, None, OPEN)
    sold_out = find_column(table, file.sold_out, SOLD_OUT)
    used = {day, closed, opened, sold_out, *selection.columns(table)}
    columns = _count_columns(table, file.count, used, selection.notes)
    if file.first_weekday:
        _refuse_empty_rows(table)
    found = []
    for group in selection.split(table):
        rows = group.data
        dates = _dates(rows, day) if day else None
        shut = [not row.flag(opened) if opened else _marked(row, closed) for row in rows]
        for column in columns:
            own = find_column(table, None, [f"{column}_{name}" for name in SOLD_OUT]) or sold_out
            counts = [_count(row, column, flag) for row, flag in zip(rows, shut, strict=True)]
            sales = Sales(counts, dates, shut, [_marked(row, own) for row in rows])
            named = len(columns) > 1 or column not in COUNT
            heading = {HEADING: table.headings[column]} if named else {}
            found.append(Group(table.source, heading | group.labels, sales))
    return found
