"""The date of each row of a sales file.

A file gives its dates in one column, in separate columns for year, month and day, or as the
headings across its top. Each becomes a *day number*: the date's ordinal less one, so that
multiples of 7 are Mondays.
"""

import re
import shlex
from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta, tzinfo
from functools import partial

import numpy as np

from perishlib._support.arrays import Floats, Ints
from perishlib.inputs import dates, zones
from perishlib.inputs.header import MIN_DATES_ACROSS
from perishlib.inputs.numbers import quoted
from perishlib.inputs.sales import clock
from perishlib.inputs.sales.columns import SalesColumns
from perishlib.inputs.sales.count_columns import COUNT_ROLES
from perishlib.inputs.sales.sampling import is_numeric, mostly
from perishlib.inputs.table import CellError, Row, Table

#: The day number of a date that cannot be read.
UNKNOWN = -1
#: A whole number below this may be a year, a month or a day.
_PART_LIMIT = 2200
#: A row's year, month and day are packed into one integer, as digits in this base.
_PACKING_BASE = 10_000


@dataclass(frozen=True)
class RowDates:
    """The dates of a table's rows.

    Attributes
    ----------
    numbers
        Each row's day number, or `UNKNOWN`. With dates across the top they are all 0.
    reasons, codes
        ``reasons[codes[row]]`` says why that row's date is unknown, if it is.
    columns
        The columns that gave the dates.
    has_times
        Whether the dates come with varied times of day, as a till's do.
    across
        With dates across the top, the day number of each of those columns. Otherwise empty.
    local_minutes
        Each row's time of day, if the times were moved into the shop's zone.
    """

    numbers: Ints
    reasons: list[str]
    codes: Ints
    columns: list[str]
    has_times: bool = False
    across: dict[str, int] = field(default_factory=dict)
    local_minutes: Floats | None = None


def day_number(day: date) -> int:
    """The days since 1 January of the year 1, which was a Monday."""
    return day.toordinal() - 1


def date_of(number: int) -> date:
    """The date that has this day number."""
    return date.fromordinal(number + 1)


def read_dates(columns: SalesColumns) -> RowDates | None:
    """The rows' dates, or None if the file has none or an option says to do without them.

    Even then, periods across the top are found, since they put the columns of counts in order.
    The columns that give the dates are taken out of ``columns.unused``.
    """
    file = columns.file
    row_dates = _find_dates(columns) if file.uses_dates else _periods_across(columns)
    if row_dates:
        columns.unused.use(*row_dates.columns)
    if row_dates and not (row_dates.across or row_dates.has_times):
        row_dates = _in_shops_zone(columns, row_dates)
    if (file.since or file.until) and not (row_dates and file.uses_dates):
        raise columns.table.error("--since and --until need dates. Name their column with --date.")
    return row_dates


def _find_dates(columns: SalesColumns) -> RowDates | None:
    """Look across the top, then for one column of dates, then for a year, a month and a day."""
    table = columns.table
    if columns.file.date:
        return dates_in_column(table, table.column(columns.file.date))
    if dated_headings := _columns_headed_by_dates(columns):
        return _from_headings(table, dated_headings)
    if column := _guess_date_column(columns):
        return dates_in_column(table, column)
    years = columns.unused.having("year")
    months = columns.unused.having("month")
    days = columns.unused.having("day")
    # A column called "day" may hold the names of weekdays.
    if months and days and is_numeric(table, days[0]):
        return _from_parts(table, [*years[:1], months[0], days[0]], columns.file.year)
    return None


def _periods_across(columns: SalesColumns) -> RowDates | None:
    """Dates across the top, or else headings such as "week 1", which are numbered from the left."""
    table = columns.table
    if dated_headings := _columns_headed_by_dates(columns):
        return _from_headings(table, dated_headings)
    has_counts = columns.file.count or columns.unused.having(*COUNT_ROLES)
    if has_counts or not columns.products_are_in_rows:
        return None
    by_pattern = defaultdict(list)
    for column in columns.unused.having(None):
        by_pattern[_pattern_of(column)].append(column)
    series = [alike for alike in by_pattern.values() if len(alike) >= MIN_DATES_ACROSS]
    if not series:
        return None
    if len(series) > 1:
        raise table.error(
            f"the periods could be the columns like {series[0][0]}, or those like {series[1][0]}. "
            f"Leave one kind out, as with --ignore {shlex.join(series[1])}. If both are "
            "periods of the same sales, head them alike."
        )
    periods = series[0]
    _refuse_stray_periods(columns, periods)
    return _across(table, {column: place for place, column in enumerate(periods)})


def _refuse_stray_periods(columns: SalesColumns, periods: list[str]) -> None:
    """Stop at a numbered column that may be a period, though it is headed unlike the others.

    A year in a heading, as in "total 2025", does not number a period.
    """
    table = columns.table
    others = [column for column in columns.unused.having(None) if column not in periods]
    strays = [column for column in others if "NUMBER" in _pattern_of(column)]
    if strays:
        raise table.error(
            f"{strays[0]} may be a period too, but is not headed like {periods[0]}. Head the "
            f"periods alike, or add --ignore {shlex.join(strays)}."
        )


def _pattern_of(column: str) -> tuple[str, ...]:
    """A column's words, with a placeholder for each year, other number and month.

    >>> _pattern_of("week_12"), _pattern_of("jan_2025")
    (('week', 'NUMBER'), ('MONTH', 'YEAR'))
    """
    pattern = []
    for word in re.findall(r"\d+|[^\W\d_]+", column):
        if word.isdecimal():
            pattern.append("YEAR" if len(word) == 4 else "NUMBER")
        else:
            pattern.append("MONTH" if dates.month_number(word) else word)
    return tuple(pattern)


def _columns_headed_by_dates(columns: SalesColumns) -> list[str]:
    """The columns whose headings are dates, if there are several and ``--count`` names none."""
    heading_of = columns.table.headings
    dated = [name for name in columns.unused.having(None) if dates.could_be_date(heading_of[name])]
    if len(dated) < MIN_DATES_ACROSS or columns.file.count:
        return []
    return dated


def _from_headings(table: Table, dated_columns: list[str]) -> RowDates:
    texts = [table.headings[column] for column in dated_columns]
    orders = {table.date_order} if table.date_order else dates.possible_orders(texts)
    try:
        numbers = [day_number(dates.parse_date(text, orders)) for text in texts]
    except ValueError as error:
        raise table.error(f"in the header, {error}") from None
    return _across(table, dict(zip(dated_columns, numbers, strict=True)))


def _across(table: Table, numbers: dict[str, int]) -> RowDates:
    zeros = np.zeros(len(table), np.int64)
    return RowDates(zeros, reasons=[], codes=zeros, columns=list(numbers), across=numbers)


def _guess_date_column(columns: SalesColumns) -> str | None:
    """The column named "date", else one whose cells are dates, else one with a date's heading."""
    table = columns.table
    if "date" in columns.unused:
        return "date"
    candidates = [
        column
        for column in columns.unused.having(None, "date", "day", "till_line", "other")
        if _holds_dates(table, column, columns.unused[column])
    ]
    if len(candidates) > 1:
        # Eight digits may be a receipt's number that only looks like a date.
        spelled_out = [column for column in candidates if not is_numeric(table, column)]
        candidates = spelled_out or candidates
    if not candidates:
        candidates = columns.unused.having("date")
    if len(candidates) > 1:
        raise table.error(f"there are dates in {' and '.join(candidates)}. Choose with --date.")
    return candidates[0] if candidates else None


def _holds_dates(table: Table, column: str, role: str | None) -> bool:
    """Whether most cells are dates. A number such as 45292 is one only under a date's heading."""
    if mostly(table, column, looks_like_date):
        return True
    return role in ("date", "day") and mostly(table, column, _reads_as_date)


def looks_like_date(row: Row, column: str) -> bool:
    """Whether a cell is written as a date, and not as a spreadsheet's number for one."""
    text = row.text(column)
    return isinstance(row.cells[column], datetime) or dates.could_be_date(text)


def _reads_as_date(row: Row, column: str) -> bool:
    return row.could_be(column, Row.date)


def dates_in_column(table: Table, column: str) -> RowDates:
    """The dates in one column, which may have times of day as well."""
    zone = zones.zone_named_in(table.headings[column])
    if zone and _has_times(table, column):
        # The times are needed, since the shop's time zone may put them on another day.
        results, codes = table.read_distinct(column, partial(Row.date, given_in=zone))
        minutes = clock.minutes_in_dates(results, codes)
    else:
        results, codes = table.read_distinct(column, Row.date, drop_times=True)
        minutes = None
    _refuse_utc(table, column, [result for result in results if isinstance(result, datetime)])
    numbers = [day_number(one) if isinstance(one, datetime) else UNKNOWN for one in results]
    reasons = [one.reason if isinstance(one, CellError) else "" for one in results]
    has_times = _has_varied_times(table, column)
    return RowDates(
        np.array(numbers)[codes], reasons, codes, [column], has_times, local_minutes=minutes
    )


def _has_times(table: Table, column: str) -> bool:
    """Whether a column's first dates are not all bare or at midnight."""
    rows = (row for row in table.sample(column) if row.could_be(column, Row.date))
    return any(row.date(column).time() != datetime.min.time() for row in rows)


def _refuse_utc(table: Table, column: str, times: list[datetime]) -> None:
    """Stop at times that are all in UTC, which says nothing of when the shop's day begins."""
    zoned = [time for time in times if time.tzinfo]
    all_in_utc = all(zones.is_utc(time.tzinfo) for time in zoned)
    # Programs write a bare date as midnight or noon in UTC. That is no time of a sale.
    has_real_times = any(time.hour not in (0, 12) or time.minute for time in zoned)
    if all_in_utc and has_real_times:
        raise table.error(
            f"the times in {column} are in UTC, so the shop's own day may be another. "
            "Name its time zone, as in --timezone Europe/Berlin or --timezone UTC."
        )


def _in_shops_zone(columns: SalesColumns, row_dates: RowDates) -> RowDates:
    """The dates on the shop's own clock, if a separate column gives times in a named zone."""
    table = columns.table
    column = clock.time_column(columns)
    zone = _zone_of_times(table, column, row_dates.columns) if column else None
    if column is None or zone is None:
        return row_dates
    minutes = clock.minutes_in_column(table, column)
    is_known = (row_dates.numbers != UNKNOWN) & ~np.isnan(minutes)
    # Each distinct minute is converted only once.
    moments = row_dates.numbers[is_known] * clock.MINUTES_IN_A_DAY + minutes[is_known].astype(int)
    distinct, codes = np.unique(moments, return_inverse=True)
    day_zero = datetime.min.replace(tzinfo=zone)
    times = [day_zero + timedelta(minutes=moment) for moment in distinct.tolist()]
    if table.zone is None:
        _refuse_utc(table, column, times)
        return row_dates

    local = [zones.local_time(time, table.zone) for time in times]
    numbers = np.full(len(table), UNKNOWN)
    numbers[is_known] = np.array([day_number(time) for time in local])[codes]
    minutes[is_known] = np.array([clock.minutes_from_midnight(time) for time in local])[codes]
    reasons = [*row_dates.reasons, f"the day is not known without a time in {column}."]
    lacks_time = (row_dates.numbers != UNKNOWN) & ~is_known
    reason_codes = np.where(lacks_time, len(reasons) - 1, row_dates.codes)
    columns.unused.use(column)
    return replace(
        row_dates,
        numbers=numbers,
        reasons=reasons,
        codes=reason_codes,
        has_times=True,
        local_minutes=minutes,
    )


def _zone_of_times(table: Table, column: str, date_columns: list[str]) -> tzinfo | None:
    """The zone that a column of times names in all its first cells, or else in a heading."""
    in_cells = {zones.zone_named_in(str(row.cells[column])) for row in table.sample(column)}
    named = [zones.zone_named_in(table.headings[name]) for name in (column, *date_columns)]
    if len(in_cells) == 1:
        named.insert(0, in_cells.pop())
    return next(filter(None, named), None)


def _has_varied_times(table: Table, column: str) -> bool:
    """Whether the column's first dates have more than two different times of day.

    Two are not enough, since daylight saving turns one fixed hour into two different times.
    """
    first_rows = [row for row in table.sample(column) if row.could_be(column, Row.date)]
    return len({row.date(column).time() for row in first_rows}) > 2


def _from_parts(table: Table, part_columns: list[str], given_year: int | None) -> RowDates:
    """The dates in columns of year, month and day, or of month and day in the ``given_year``."""
    has_year_column = len(part_columns) == 3
    if not has_year_column and not given_year:
        raise table.error(f"{' and '.join(part_columns)} give no year. Add it, as in --year 2025.")
    distinct, codes = np.unique(_packed_parts(table, part_columns), return_inverse=True)
    numbers = []
    reasons = []
    months_seen = set()
    for packed in distinct.tolist():
        year_and_month, day = divmod(packed, _PACKING_BASE)
        year, month = divmod(year_and_month, _PACKING_BASE)
        if not has_year_column:
            year = given_year
        full_year = 2000 + year if 0 < year < 100 else year
        try:
            numbers.append(day_number(date(full_year, month, day)))
            months_seen.add(month)
        except ValueError:
            numbers.append(UNKNOWN)
        reasons.append(f"{quoted(f'{year}-{month}-{day}')} is not a date.")
    # December and January without all the months between them are unlikely to be of one year.
    if not has_year_column and {1, 12} <= months_seen and len(months_seen) < 12:
        raise table.error("the days seem to run over a new year. Add a column called year.")
    return RowDates(np.array(numbers)[codes], reasons, codes, part_columns)


def _packed_parts(table: Table, part_columns: list[str]) -> Ints:
    """Each row's parts as one integer, so that each distinct date need be built only once."""
    packed = np.zeros(len(table), np.int64)
    for column in part_columns:
        results, codes = table.read_distinct(column, _date_part)
        parts = np.array([result if isinstance(result, int) else 0 for result in results])
        packed = _PACKING_BASE * packed + parts[codes]
    return packed


def _date_part(row: Row, column: str) -> int:
    """A year, a day, or a month in figures or in words. Anything else is 0, which no date has."""
    text = row.text(column)
    number = dates.month_number(text) if any(map(str.isalpha, text)) else row.number(column)
    return int(number) if number and number in range(_PART_LIMIT) else 0
