"""Columns of what was left unsold, which show the days that sold out."""

import shlex

import numpy as np

from perishlib._support.arrays import Bools, Floats, Ints
from perishlib.fitting.common import plural
from perishlib.inputs.sales.cells import counts_by_row, has_sales
from perishlib.inputs.sales.rows import SalesRows
from perishlib.inputs.sales.sampling import is_numeric
from perishlib.inputs.table import Row, Table

#: Sales and leftovers add up to the supply, which is far steadier than sales. So a column may hold
#: leftovers if adding it to the sales takes away more than this share of their variance.
_VARIANCE_TAKEN_AWAY = 0.5
#: A file with more rows than this for each product and day is no table of daily totals.
_MOST_ROWS_PER_DAY = 1.1
#: With fewer degrees of freedom, an unrelated column could do that by chance.
_LEAST_DEGREES_OF_FREEDOM = 14


def blanks_that_mean_none_left(
    rows: SalesRows, column: str, counts: list[str]
) -> tuple[Bools, list[str]]:
    """The rows in which a blank or a dash stands for a stock of 0, and any warning about blanks.

    As with sales, a gap is a zero only in a column that never writes its zeros. Only gaps on days
    with sales matter, and only if no other row gives that day's stock.
    """
    table = rows.table
    fitted = rows.masks.fitted
    left = _numbers(table, column)
    has_number = fitted & ~np.isnan(left)
    day_has_number = np.isin(rows.group_days, rows.group_days[has_number])
    gaps = fitted & has_sales(table, counts) & ~day_has_number
    is_named = bool(rows.columns.file.stock_left)
    if not gaps.any() or not (is_named or has_number.any()):
        return np.zeros(len(table), bool), []

    groups = rows.grouping.codes
    writes_zeros = (left[rows.masks.usable] == 0).any()
    zeros = gaps & _is_blank_or_dash(table, column) & np.isin(groups, groups[has_number])
    if writes_zeros:
        zeros[:] = False
    if zeros.any() and not is_named:
        raise table.error(
            f"the column {column} has blanks or dashes, and never a 0. If those mean that nothing "
            f"was left, add --stock-left {shlex.quote(column)}. If the stock was not counted "
            f"then, add --ignore {shlex.quote(column)}."
        )
    doubts = []
    for marked, reading in (
        (zeros, "as 0, and so as sold out"),
        (gaps & ~zeros, "as not sold out"),
    ):
        if marked.any():
            doubts.append(
                f"The column {column} has no number in {plural(int(marked.sum()), 'row')}, first "
                f"at row {table.lines[marked][0]}. That was taken {reading}."
            )
    return zeros, doubts


def refuse_unexplained_stock(rows: SalesRows, counts: list[str]) -> None:
    """Stop at a column such as "stock" or "waste", which may or may not be the closing stock."""
    table = rows.table
    unused = rows.columns.unused
    unnamed = _columns_that_offset_sales(rows, counts)
    waste = [column for column in unused.having("waste") + unnamed if _may_be_zero(rows, column)]
    unexplained = [column for column in waste + unused.having("stock") if table.sample(column)]
    if not unexplained:
        return
    column = unexplained[0]
    for_one_product = ", and choose its product with --count" if len(counts) > 1 else ""
    raise table.error(
        f"the column {column} may show days that sold out. If it is all that was left at "
        f"closing, add --stock-left {shlex.quote(column)}{for_one_product}. If not, mark those "
        f"days in a column sold_out, or add --ignore {shlex.join(unexplained)}."
    )


def _may_be_zero(rows: SalesRows, column: str) -> bool:
    """Whether some row to be fitted has anything but a positive number."""
    return not (_numbers(rows.table, column)[rows.masks.fitted] > 0).all()


def _columns_that_offset_sales(rows: SalesRows, counts: list[str]) -> list[str]:
    """The columns with no role that fall by about one for each item sold, on like weekdays."""
    table = rows.table
    fitted = rows.masks.fitted
    numeric = [column for column in rows.columns.unused.having(None) if is_numeric(table, column)]
    if not numeric or len(counts) > 1:
        return []
    if fitted.sum() > _MOST_ROWS_PER_DAY * len(np.unique(rows.group_days[fitted])):
        return []
    group_weekdays = 7 * rows.grouping.codes + rows.timeline.row_offsets % 7
    distinct, alike = np.unique(group_weekdays[fitted], return_inverse=True)
    if len(alike) - len(distinct) < _LEAST_DEGREES_OF_FREEDOM:
        return []
    sales = counts_by_row(table, counts[0])[fitted]
    most_variance = (1 - _VARIANCE_TAKEN_AWAY) * _variance_within(sales, alike)
    supplies = {
        column: sales + np.nan_to_num(_numbers(table, column)[fitted]) for column in numeric
    }
    return [
        column for column in numeric if _variance_within(supplies[column], alike) < most_variance
    ]


def _variance_within(values: Floats, groups: Ints) -> float:
    means = np.bincount(groups, values) / np.bincount(groups)
    return float(np.var(values - means[groups]))


def _numbers(table: Table, column: str) -> Floats:
    """Each row's number, or NaN. A cell that can be read in two ways is NaN too."""

    def read(row: Row, column: str) -> float:
        try:
            return row.number(column)
        except ValueError:
            return np.nan

    results, codes = table.read_distinct(column, read)
    return np.array(results, float)[codes]


def _is_blank_or_dash(table: Table, column: str) -> Bools:
    def read(row: Row, column: str) -> bool:
        return row.missing(column) and len(row.text(column)) <= 1

    results, codes = table.read_distinct(column, read)
    return np.array([result is True for result in results])[codes]
