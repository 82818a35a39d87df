"""Marks that hold for only some of a day's rows, as in a file with a row for each hour.

A fit takes a day that sold out to have had no stock from its last sale until closing. An hour
without stock, at night or before a delivery, is not that, and taking it so inflates the demand.
"""

import numpy as np

from perishlib._support.arrays import Bools, Floats, Ints
from perishlib.inputs.sales import clock
from perishlib.inputs.sales.rows import SalesRows
from perishlib.inputs.table import Row


def doubtful_sell_outs(rows: SalesRows, marked: Bools, counts: Floats) -> Ints:
    """The first marked row of each product's day that may not have sold out.

    ``marked`` and ``counts`` have an entry for each row of the table. A day did sell out if all its
    rows are marked, or if the marks begin at its last sale. So it did if they run from the next row
    to the day's end, and begin at a time when other days still have sales.
    """
    fitted = np.flatnonzero(rows.masks.fitted)
    group_days = rows.group_days
    if not np.isin(group_days[fitted[marked[fitted]]], group_days[fitted[~marked[fitted]]]).any():
        return np.zeros(0, np.int64)  # No day is partly marked, so the times need not be read.
    times = _times_of_day(rows)
    # Rows of the same time are in no order, so the marked ones among them are put last.
    keys = (group_days,) if times is None else (marked, times, group_days)
    by_time = fitted[np.lexsort([key[fitted] for key in keys])]
    _, day_starts, day_lengths = np.unique(
        group_days[by_time], return_index=True, return_counts=True
    )
    places = np.arange(len(by_time))
    is_marked = marked[by_time]
    is_sale = counts[by_time] > 0
    # Without times, a row's place in its day stands for its time.
    row_times = places - np.repeat(day_starts, day_lengths) if times is None else times[by_time]
    is_in_trading_hours = row_times <= row_times[is_sale].max(initial=-1)

    # These have an entry for each day of each group.
    marks = np.add.reduceat(is_marked.astype(int), day_starts)
    partly_marked = (marks > 0) & (marks < day_lengths)
    first_mark = np.minimum.reduceat(np.where(is_marked, places, places[-1]), day_starts)
    last_sale = np.maximum.reduceat(np.where(is_sale, places, -1), day_starts)
    has_sale = last_sale >= 0
    at_last_sale = row_times[first_mark] == row_times[last_sale]
    runs_to_end = first_mark + marks == day_starts + day_lengths
    after_last_sale = (first_mark == last_sale + 1) & runs_to_end & is_in_trading_hours[first_mark]
    sold_out = has_sale & (at_last_sale | after_last_sale)
    if times is None and not _runs_forwards(rows):
        sold_out[:] = False
    return np.sort(by_time[first_mark[partly_marked & ~sold_out]])


def _times_of_day(rows: SalesRows) -> Floats | None:
    """Each row's minutes from midnight, or None if some are missing or all are alike."""
    dates = rows.dates
    if dates and dates.local_minutes is not None:
        times = dates.local_minutes
    elif dates and dates.has_times:
        times = clock.minutes_in_dates(*rows.table.read_distinct(dates.columns[0], Row.date))
    elif column := clock.time_column(rows.columns):
        times = clock.minutes_in_column(rows.table, column)
    else:
        return None
    of_fitted = times[rows.masks.fitted]
    return None if np.isnan(of_fitted).any() or not np.ptp(of_fitted) else times


def _runs_forwards(rows: SalesRows) -> bool:
    """Whether each group's days are in order, which suggests that so are the rows of a day."""
    fitted = rows.masks.fitted
    by_group = np.argsort(rows.grouping.codes[fitted], kind="stable")
    return bool((np.diff(rows.group_days[fitted][by_group]) >= 0).all())


def gives_opening_hours(rows: SalesRows, closed: Bools) -> bool:
    """Whether most days have both closed rows and open ones, so that the marks are of hours."""
    fitted = rows.masks.fitted
    group_days = rows.group_days[fitted]
    closed_rows = np.bincount(group_days, closed[fitted])
    all_rows = np.bincount(group_days)
    partly_closed = (closed_rows > 0) & (closed_rows < all_rows)
    return bool(partly_closed[all_rows > 0].mean() > 0.5)
