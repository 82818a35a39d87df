"""The run of days that a sales file covers, and each row's place in it."""

from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from perishlib._support.arrays import Ints
from perishlib.inputs.groups import labels_of, split_rows
from perishlib.inputs.sales.columns import SalesColumns
from perishlib.inputs.sales.days import (
    UNKNOWN,
    RowDates,
    dates_in_column,
    day_number,
    looks_like_date,
)
from perishlib.inputs.sales.grouping import RowGrouping
from perishlib.inputs.sales.masks import RowMasks
from perishlib.inputs.sales.sampling import mostly
from perishlib.inputs.table import CellError, Table
from perishlib.model.demand import WEEKDAYS

#: A mistyped year leaves a cluster of one or two days that is over a year from the other dates.
#: Such days are left out, provided that some other cluster has at least a week of days.
_YEAR = 366
_MOST_STRAY_DAYS = 2
_SHORTEST_REAL_RECORD = 7


@dataclass(frozen=True)
class SalesTimeline:
    """Every day from a file's first to its last. A day's *offset* counts from the first, at 0.

    Attributes
    ----------
    first, length
        The first day's number, as in `Sales.numbers`, and how many days there are.
    row_offsets
        The offset of each usable row's day. With dates across the top they are all 0.
    column_offsets
        With dates across the top, the offset of each column that is to be used. Otherwise empty.
    """

    first: int
    length: int
    row_offsets: Ints
    column_offsets: dict[str, int] = field(default_factory=dict)

    @property
    def dates_are_across(self) -> bool:
        """Whether the dates are the headings of columns."""
        return bool(self.column_offsets)


def place_rows(
    columns: SalesColumns, dates: RowDates | None, grouping: RowGrouping, masks: RowMasks
) -> SalesTimeline:
    """Give each row its day. Rows with no day, or with one not asked for, become unusable."""
    if dates is None and columns.file.no_dates:
        dates = _periods_down(columns, grouping.codes, masks)
    if dates is None:
        timeline = _one_day_a_row(columns, grouping, masks)
    elif dates.across:
        timeline = _one_day_a_column(columns, dates)
    else:
        timeline = _by_date(columns, dates, masks)
    if not masks.fitted.any():
        raise columns.table.error("no row is left to fit. Check --where, --since and --until.")
    return timeline


def _days_asked_for(columns: SalesColumns) -> tuple[int, int]:
    """The first and last day numbers that ``--since`` and ``--until`` allow."""
    return day_number(columns.file.since or date.min), day_number(columns.file.until or date.max)


def _span(table: Table, numbers: Ints) -> tuple[int, int]:
    """The first of these day numbers, and the length of the run from it to the last."""
    if not len(numbers):
        raise table.error("there is no day to fit. Check the dates, --since and --until.")
    return int(numbers.min()), int(np.ptp(numbers)) + 1


def _by_date(columns: SalesColumns, dates: RowDates, masks: RowMasks) -> SalesTimeline:
    """The timeline of a file in which each row has a date."""
    masks.leave_out(
        masks.usable & (dates.numbers == UNKNOWN),
        lambda row: f"in {dates.columns[-1]}, {dates.reasons[dates.codes[row]]}",
    )
    is_stray = np.isin(dates.numbers, _stray_days(dates.numbers[masks.usable]))
    masks.leave_out(masks.usable & is_stray, "its date is over a year from the rest.")
    since, until = _days_asked_for(columns)
    masks.usable &= (since <= dates.numbers) & (dates.numbers <= until)
    first, length = _span(columns.table, dates.numbers[masks.usable])
    return SalesTimeline(first, length, np.where(masks.usable, dates.numbers - first, 0))


def _stray_days(numbers: Ints) -> list[int]:
    """Those of these day numbers that lie over a year from the rest. They are likely slips."""
    days = np.flatnonzero(np.bincount(numbers)) if len(numbers) else numbers  # Distinct and sorted.
    clusters = np.split(days, np.flatnonzero(np.diff(days) > _YEAR) + 1)
    if max(map(len, clusters)) < _SHORTEST_REAL_RECORD:
        return []
    return [day for cluster in clusters if len(cluster) <= _MOST_STRAY_DAYS for day in cluster]


def _one_day_a_column(columns: SalesColumns, dates: RowDates) -> SalesTimeline:
    """The timeline of a file with dates across the top."""
    since, until = _days_asked_for(columns)
    numbers = {column: day for column, day in dates.across.items() if since <= day <= until}
    if not columns.file.uses_dates:
        # Each date is the next period, whether a day, a week or a month.
        start = WEEKDAYS.index(columns.file.first_weekday or WEEKDAYS[0])
        periods = {day: start + place for place, day in enumerate(sorted(set(numbers.values())))}
        numbers = {column: periods[day] for column, day in numbers.items()}
    first, length = _span(columns.table, np.array(list(numbers.values())))
    row_offsets = np.zeros(len(columns.table), np.int64)
    column_offsets = {column: day - first for column, day in numbers.items()}
    return SalesTimeline(first, length, row_offsets, column_offsets)


def _periods_down(columns: SalesColumns, groups: Ints, masks: RowMasks) -> RowDates | None:
    """For ``--no-dates``: each row's period, if the dates show that some group skips periods.

    A file of weeks may have no row for a product that sold nothing, and to count its rows would
    lose those zeros. Each different date is a period, and they are numbered from 0 in order.
    """
    table = columns.table
    for column in columns.unused.having(None, "date", "other"):
        if not mostly(table, column, looks_like_date):
            continue
        names, labels = labels_of(table, column)
        fitted_groups = groups[masks.fitted]
        group_periods = fitted_groups * len(names) + labels[masks.fitted]
        some_repeat = len(np.unique(group_periods)) < len(group_periods)
        if_none_skipped = len(np.unique(fitted_groups)) * len(np.unique(labels[masks.usable]))
        if some_repeat or len(group_periods) == if_none_skipped:
            return None
        columns.unused.use(column)
        row_dates = dates_in_column(table, column)
        is_known = row_dates.numbers != UNKNOWN
        periods = np.unique(row_dates.numbers[is_known]).searchsorted(row_dates.numbers)
        return replace(row_dates, numbers=np.where(is_known, periods, UNKNOWN))
    return None


def _one_day_a_row(columns: SalesColumns, grouping: RowGrouping, masks: RowMasks) -> SalesTimeline:
    """The timeline of a file with no dates, in which each group's rows are consecutive days."""
    table = columns.table
    file = columns.file
    if file.first_weekday:
        _refuse_skipped_rows(table)
    elif not file.no_dates:
        _refuse_signs_of_till_log(columns, grouping, masks)
    # Without dates, a row that is not wanted cannot show on which day the shop traded.
    masks.usable &= masks.wanted
    offsets = np.zeros(len(table), np.int64)
    # A broken row is still a day, so that the later weekdays stay in place.
    for group in split_rows(table, grouping.columns, masks.usable | table.broken):
        offsets[group.data] = np.arange(len(group.data))
    first = WEEKDAYS.index(file.first_weekday or WEEKDAYS[0])
    return SalesTimeline(first, int(offsets.max()) + 1, offsets)


def _refuse_skipped_rows(table: Table) -> None:
    """Stop at an empty row, which may or may not be a day, and so may shift the later weekdays."""
    before_gaps = np.flatnonzero(np.diff(table.lines) > 1)
    if len(before_gaps):
        reason = "with --first-weekday each row is a day. Remove this one, or write NA in it."
        raise CellError(table.source, int(table.lines[before_gaps[0]]) + 1, None, reason)


def _refuse_signs_of_till_log(
    columns: SalesColumns, grouping: RowGrouping, masks: RowMasks
) -> None:
    """With no dates each row is taken for one day, so stop at any sign of several rows a day."""
    table = columns.table
    rows = np.flatnonzero(masks.fitted)
    rows_by_group = rows[np.argsort(grouping.codes[rows], kind="stable")]
    evidence = columns.unused.having("till_line")
    for column in columns.unused.having("day"):
        days = table.distinct(column).codes[rows_by_group]
        if (days[1:] == days[:-1]).any():
            evidence.append(column)
    if columns.file.till_log:
        evidence.append("--till-log")
    if evidence:
        raise table.error(
            f"there are no dates, but {evidence[0]} suggests that a day has several rows. Name the "
            "column of dates with --date, or add --no-dates if each row is a whole day."
        )
