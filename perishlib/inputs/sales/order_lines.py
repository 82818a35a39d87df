"""Stop where what holds for a whole order is written only in its first line.

To drop or choose rows by such a column would treat the order's other lines wrongly.
"""

import shlex

import numpy as np

from perishlib._support.arrays import Bools
from perishlib.inputs.groups import labels_of
from perishlib.inputs.sales.rows import SalesRows

#: A mark for single lines may by chance fall on the first line of a few orders, and on no other.
_LEAST_ORDERS = 8


def refuse_first_lines_only(rows: SalesRows, column: str) -> None:
    """Stop if a column is filled only in the first lines of orders, many of which have more."""
    table = rows.table
    is_blank = _blank_rows(rows, column)
    if not is_blank.any():
        return
    for order_column, role in rows.columns.roles.items():
        if role not in ("till_line", "product") or order_column in rows.grouping.columns:
            continue
        orders = labels_of(table, order_column).codes
        continues_order = _same_day_as_above(rows)
        continues_order[1:] &= orders[1:] == orders[:-1]
        second_lines = continues_order & _is_below(~is_blank)
        if is_blank[continues_order].all() and second_lines.sum() >= _LEAST_ORDERS:
            raise _unfilled(rows, column, second_lines)


def refuse_blanks_below(rows: SalesRows, column: str, marked: Bools) -> None:
    """Stop at a blank just below a marked row of the same day, as it may mean "the same"."""
    unclear = _blank_rows(rows, column) & _is_below(marked) & _same_day_as_above(rows)
    unclear &= rows.masks.fitted
    if unclear.any():
        raise _unfilled(rows, column, unclear)


def _blank_rows(rows: SalesRows, column: str) -> Bools:
    names, codes = labels_of(rows.table, column)
    return np.array([not name for name in names])[codes]


def _is_below(marked: Bools) -> Bools:
    return np.concatenate(([False], marked[:-1]))


def _same_day_as_above(rows: SalesRows) -> Bools:
    days = rows.timeline.row_offsets
    return np.concatenate(([False], days[1:] == days[:-1]))


def _unfilled(rows: SalesRows, column: str, unclear: Bools) -> ValueError:
    return ValueError(
        f"{rows.table.source}, row {rows.table.lines[unclear][0]}, column {column}: the cell is "
        "blank, but the line may belong to the order above, whose entry would then hold for it "
        "too. Fill in the column for every line of an order. To count every line as demand, "
        f"leave the column out of any --where and add --ignore {shlex.quote(column)}."
    )
