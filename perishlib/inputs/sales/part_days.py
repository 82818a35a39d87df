"""Marks that hold for only some of a day's rows, as in a file with a row for each hour.

A fit takes a day that sold out to have had no stock from its last sale until closing. An hour
without stock, at night or before a delivery, is not that, and taking it so inflates the demand.
"""

import numpy as np

from perishlib._support.arrays import Bools, Floats, Ints
from perishlib.inputs.sales.rows import SalesRows


def doubtful_sell_outs(rows: SalesRows, marked: Bools, counts: Floats) -> Ints:
    """The first marked row of each product's day that may not have sold out.

    ``marked`` and ``counts`` have an entry for each row of the table. A day did sell out if all its
    rows are marked, or if the marks begin at its last sale or in the row after that.
    """
    fitted = np.flatnonzero(rows.masks.fitted)
    by_day = fitted[np.argsort(rows.group_days[fitted], kind="stable")]
    _, day_starts = np.unique(rows.group_days[by_day], return_index=True)
    places = np.arange(len(by_day))
    is_marked = marked[by_day]

    # These have an entry for each day of each group.
    any_marked = np.logical_or.reduceat(is_marked, day_starts)
    all_marked = np.logical_and.reduceat(is_marked, day_starts)
    first_mark = np.minimum.reduceat(np.where(is_marked, places, len(places)), day_starts)
    last_sale = np.maximum.reduceat(np.where(counts[by_day] > 0, places, -1), day_starts)
    follows_last_sale = (last_sale >= 0) & np.isin(first_mark - last_sale, (0, 1))
    return np.sort(by_day[first_mark[any_marked & ~all_marked & ~follows_last_sale]])


def gives_opening_hours(rows: SalesRows, closed: Bools) -> bool:
    """Whether most days have both closed rows and open ones, so that the marks are of hours."""
    fitted = rows.masks.fitted
    group_days = rows.group_days[fitted]
    closed_rows = np.bincount(group_days, closed[fitted])
    all_rows = np.bincount(group_days)
    partly_closed = (closed_rows > 0) & (closed_rows < all_rows)
    return bool(partly_closed[all_rows > 0].mean() > 0.5)
