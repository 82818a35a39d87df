"""The day of each row of a sales file."""

import re
from dataclasses import dataclass, field, replace
from datetime import date, datetime

import numpy as np

from perishlib._support.arrays import Ints
from perishlib.inputs import dates, headings
from perishlib.inputs.numbers import quoted
from perishlib.inputs.sales.layout import Layout, is_numeric, share
from perishlib.inputs.table import CellError, Row

#: The number of a day that cannot be read.
UNKNOWN = -1


@dataclass(frozen=True)
class Dates:
    """Each row's day as its ordinal less one, why some are unknown, and the columns used."""

    numbers: Ints
    reasons: list[str]
    codes: Ints
    columns: list[str]
    timed: bool = False
    across: dict[str, int] = field(default_factory=dict)


def _is_date(row: Row, column: str) -> bool:
    text = row.text(column)
    return isinstance(row.cells[column], datetime) or dates.could_be_date(text)


def _date_column(layout: Layout) -> str | None:
    table = layout.table
    if layout.file.date:
        return table.column(layout.file.date)
    if "date" in layout.free:
        return "date"
    dated = [
        column
        for column, role in layout.free.items()
        if role in (None, "date", "day", "line", "other")
        and (share(table, column, _is_date) > 0.5 or _has_serials(layout, column))
    ]
    if len(dated) > 1:
        dated = [column for column in dated if not is_numeric(table, column)] or dated
    if len(dated := dated or layout.having("date")) > 1:
        raise layout.stop(f"there are dates in {' and '.join(dated)}. Choose with --date.")
    return dated[0] if dated else None


def _has_serials(layout: Layout, column: str) -> bool:
    reads = layout.free[column] in ("date", "day")
    return reads and share(layout.table, column, lambda row, c: row.could_be(c, Row.date)) > 0.5


def _in_utc(row: Row, column: str) -> datetime:
    if re.search(r":\d\d(\.\d+)?( ?[ap]m)?$", row.text(column), re.IGNORECASE) and not re.search(
        r":.*[+-]", row.text(column)
    ):
        row = replace(row, cells={column: f"{row.date(column).isoformat()}Z"})
    return row.date(column)


def _from_column(layout: Layout, column: str) -> Dates:
    in_heading = "utc" in headings.words(layout.table.headings[column]).split()
    found, codes = layout.table.each(column, _in_utc if in_heading else Row.date, not in_heading)
    known = [day for day in found if isinstance(day, datetime)]
    # A clock that is set to UTC says nothing of the shop's midnight. A bare date may look so too.
    in_utc = known and all(day.tzinfo and not day.utcoffset() for day in known)
    if in_utc and any(day.hour % 12 or day.minute for day in known):
        raise layout.stop(
            f"the times in {column} are in UTC, so the shop's own day may be another. "
            "Name its time zone, as in --timezone Europe/Berlin or --timezone UTC."
        )
    numbers = [day.toordinal() - 1 if isinstance(day, datetime) else UNKNOWN for day in found]
    first = [row for row in layout.table.sample(column) if row.could_be(column, Row.date)]
    timed = len({row.date(column).time() for row in first}) > 2
    reasons = [day.reason if isinstance(day, CellError) else "" for day in found]
    return Dates(np.array(numbers)[codes], reasons, codes, [column], timed)


def _part(row: Row, column: str) -> int:
    text = row.text(column)
    number = dates.month_number(text) if any(map(str.isalpha, text)) else row.number(column)
    return int(number) if number and number in range(2200) else 0


def _from_parts(layout: Layout, columns: list[str]) -> Dates:
    year, key = layout.file.year or 0, np.zeros(len(layout.table), np.int64)
    if len(columns) == 2 and not year:
        raise layout.stop(f"{' and '.join(columns)} give no year. Add it, as in --year 2025.")
    for column in columns:
        found, codes = layout.table.each(column, _part)
        key = 10_000 * key + np.array([one if isinstance(one, int) else 0 for one in found])[codes]
    distinct, codes = np.unique(key, return_inverse=True)
    numbers, reasons, months = [], [], set()
    for one in distinct.tolist():
        parts = one // 10**8 if len(columns) == 3 else year, one // 10**4 % 10**4, one % 10**4
        try:
            day = date(parts[0] + 2000 * (0 < parts[0] < 100), *parts[1:])
        except ValueError:
            numbers.append(UNKNOWN)
        else:
            numbers.append(day.toordinal() - 1)
            months.add(day.month)
        reasons.append(f"{quoted('-'.join(map(str, parts)))} is not a date.")
    if len(columns) == 2 and {1, 12} <= months and len(months) < 12:
        raise layout.stop("the days seem to run over a new year. Add a column called year.")
    return Dates(np.array(numbers)[codes], reasons, codes, columns)


def _across(layout: Layout, columns: list[str]) -> Dates:
    table = layout.table
    texts = [table.headings[column] for column in columns]
    orders = {table.date_order} if table.date_order else dates.possible_orders(texts)
    try:
        numbers = [dates.parse_date(text, orders).toordinal() - 1 for text in texts]
    except ValueError as error:
        raise layout.stop(f"in the header, {error}") from None
    none = np.zeros(len(table), np.int64)
    return Dates(none, [], none, columns, across=dict(zip(columns, numbers, strict=True)))


def read_dates(layout: Layout) -> Dates | None:
    """The days, from wherever the file has them. None if it has none, or is said to have none."""
    file, found = layout.file, None
    parts = [column for role in ("year", "month", "day") for column in layout.having(role)[:1]]
    if file.first_weekday or file.no_dates:
        pass
    elif not file.date and (columns := layout.dates_across()):
        found = _across(layout, columns)
    elif column := _date_column(layout):
        found = _from_column(layout, column)
    elif layout.having("month") and layout.having("day") and is_numeric(layout.table, parts[-1]):
        found = _from_parts(layout, parts)
    for column in found.columns if found else ():
        layout.free.pop(column, None)
    if found is None and (file.since or file.until):
        raise layout.stop("--since and --until need dates. Name their column with --date.")
    return found


def refuse_undated_lines(layout: Layout, groups: Ints, rows: Ints) -> None:
    """With no dates each row is a day, so stop at any sign that it is not."""
    table, file = layout.table, layout.file
    if file.first_weekday and (gaps := np.flatnonzero(np.diff(table.lines) > 1)).size:
        reason = "with --first-weekday each row is a day. Remove this one, or write NA in it."
        raise CellError(table.source, int(table.lines[gaps[0]]) + 1, None, reason)
    if file.first_weekday or file.no_dates:
        return
    rows = rows[np.argsort(groups, kind="stable")]
    repeated = (c for c in layout.having("day") if not np.diff(table.distinct(c)[1][rows]).all())
    if signs := [*layout.having("line"), *repeated] or ["--till-log"] * file.till_log:
        raise layout.stop(
            f"there are no dates, but {signs[0]} suggests that a day has several rows. Name the "
            "column of dates with --date, or add --no-dates if each row is a whole day."
        )


def strays(numbers: Ints) -> Ints:
    """Those of these days that lie alone, over a year from the rest. They are likely slips."""
    days = np.flatnonzero(np.bincount(numbers)) if len(numbers) else numbers
    runs = np.split(days, np.flatnonzero(np.diff(days) > 366) + 1)
    few = [run for run in runs if len(run) <= 2 and max(map(len, runs)) >= 7]
    return np.concatenate([days[:0], *few])
