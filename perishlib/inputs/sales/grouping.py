"""Which rows of a sales file belong to the same product."""

from typing import NamedTuple

import numpy as np

from perishlib._support.arrays import Bools, Ints
from perishlib.inputs.groups import group_codes, labels_of, varies_within
from perishlib.inputs.sales.columns import SalesColumns
from perishlib.inputs.sales.days import RowDates
from perishlib.inputs.sales.masks import RowMasks
from perishlib.inputs.sales.sampling import holds_words, is_numeric, share_passing

#: More than any day number, so that a group and a day can be packed into one integer.
_DAYS_IN_ALL_TIME = 10**7
#: Only this many rows are checked for repeated days, to save sorting a long till log.
_ROWS_TO_JUDGE_BY = 100_000
#: Days often repeat if the distinct (group, day) pairs are fewer than this share of the rows. The
#: share is below 1 to allow for a few rows that were repeated by mistake.
_DAYS_PER_ROW = 0.9


class RowGrouping(NamedTuple):
    """The columns whose values make a group, and each row's group as a number from 0 up."""

    columns: list[str]
    codes: Ints


def group_rows(columns: SalesColumns, dates: RowDates | None, masks: RowMasks) -> RowGrouping:
    """Group the rows by the columns of ``--group``, and by product if a column names products.

    A row that is blank in one of those columns is left out.
    """
    table = columns.table
    group_by = columns.selection.group_columns(table)
    asked_groups = group_codes(table, group_by)
    days_repeat = _days_have_several_rows(asked_groups, dates, masks.fitted)
    if product := _product_column(columns, asked_groups, masks.fitted, days_repeat):
        group_by.append(product)
    if dates and dates.across and not group_by and len(table) > 1:
        # With dates across the top each row is a product, named in the first column of text.
        texts = [column for column in columns.unused.having(None) if not is_numeric(table, column)]
        group_by = texts[:1]
    columns.unused.use(*group_by)

    for column in group_by:
        names, codes = labels_of(table, column)
        is_blank = np.array([not name for name in names])[codes]
        masks.leave_out(is_blank & masks.fitted, f"{column} is empty, so the row is in no group.")
    return RowGrouping(group_by, group_codes(table, group_by))


def _days_have_several_rows(groups: Ints, dates: RowDates | None, fitted: Bools) -> bool:
    """Whether a group often has several rows for a day. Without dates, all rows are one day."""
    group_days = groups * _DAYS_IN_ALL_TIME
    if dates:
        group_days += dates.numbers
    first = group_days[fitted][:_ROWS_TO_JUDGE_BY]
    return len(np.unique(first)) < _DAYS_PER_ROW * len(first)


def _product_column(
    columns: SalesColumns, asked_groups: Ints, fitted: Bools, days_repeat: bool
) -> str | None:
    """The column that tells products apart, or None if the groups of ``--group`` need none.

    ``asked_groups`` is each row's group by ``--group`` alone, and ``fitted`` marks the rows to
    judge by. ``days_repeat`` is whether such a group often has several rows for a day.

    A candidate is headed like a column of products, and varies within those groups. One that is
    called "name" or "description" may as well be a person's or a day's, so it is a last resort.
    """
    table = columns.table
    headed_as_products = columns.unused.having("product")
    for column in headed_as_products:
        columns.unused[column] = "other"  # All but the one that is chosen will be ignored.
    asked_roles = [columns.roles[column] for column in columns.selection.group_columns(table)]
    if "product" in asked_roles:
        return None

    labels = {column: labels_of(table, column).codes[fitted] for column in headed_as_products}
    groups = asked_groups[fitted]
    varying = {column: codes for column, codes in labels.items() if varies_within(codes, groups)}
    candidates = [column for column in varying if column not in ("name", "description")]
    # If the user groups by a column with no role, that may be the product already.
    if not candidates and days_repeat and None not in asked_roles:
        candidates = list(varying)
    if not candidates:
        return None
    return _finest_column(columns, candidates, varying)


def _finest_column(columns: SalesColumns, candidates: list[str], labels: dict[str, Ints]) -> str:
    """The candidate with the most labels, or a more readable column that splits the rows alike.

    ``labels`` maps each candidate, and each other column that could replace the one chosen, to the
    label codes of the fitted rows. The run stops if another candidate varies among rows that have
    the same label in the chosen column, since either could then be the product.
    """
    table = columns.table
    finest = max(candidates, key=lambda column: len(labels_of(table, column).names))
    for column in candidates:
        if varies_within(labels[column], labels[finest]):
            raise table.error(f"{finest} or {column} could be the product. Choose with --group.")
    equivalent = [
        column
        for column, codes in labels.items()
        if not varies_within(codes, labels[finest]) and not varies_within(labels[finest], codes)
    ]
    # If a product code and a product name split the rows alike, prefer the name.
    return max(equivalent, key=lambda column: share_passing(table, column, holds_words))
