"""Which rows of a sales file belong to the same product."""

import re
from typing import NamedTuple

import numpy as np

from perishlib._support.arrays import Bools, Ints
from perishlib.inputs import headings
from perishlib.inputs.groups import group_codes, labels_of, varies_within
from perishlib.inputs.sales.columns import SalesColumns
from perishlib.inputs.sales.days import RowDates
from perishlib.inputs.sales.masks import RowMasks
from perishlib.inputs.sales.sampling import holds_words, is_numeric, share_passing
from perishlib.inputs.table import Table

#: More than any day number, so that a group and a day can be packed into one integer.
_DAYS_IN_ALL_TIME = 10**7
#: Only this many rows are checked for repeated days, to save sorting a long till log.
_ROWS_TO_JUDGE_BY = 100_000
#: Days often repeat if the distinct (group, day) pairs are fewer than this share of the rows. The
#: share is below 1 to allow for a few rows that were repeated by mistake.
_DAYS_PER_ROW = 0.9
#: These headings may as well be those of a person's name, or a day's.
_VAGUE_HEADINGS = ("name", "description")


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
    if product := _product_column(columns, asked_groups, dates, masks):
        group_by.append(product)
    if dates and dates.across and not group_by and len(table) > 1:
        # With dates across the top each row is a product, named in the first column of text.
        without_role = columns.unused.having(None, "label")
        texts = [column for column in without_role if not is_numeric(table, column)]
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
    columns: SalesColumns, asked_groups: Ints, dates: RowDates | None, masks: RowMasks
) -> str | None:
    """The column that tells products apart, or None if the groups of ``--group`` need none.

    ``asked_groups`` is each row's group by ``--group`` alone. A candidate is headed like a column
    of products, varies within those groups, and does not number the orders or their lines.
    """
    table = columns.table
    fitted = masks.fitted
    headed_as_products = columns.unused.having("product")
    for column in headed_as_products:
        columns.unused[column] = "other"  # All but the one that is chosen will be ignored.
    asked_roles = [columns.roles[column] for column in columns.selection.group_columns(table)]
    if "product" in asked_roles:
        return None

    labels = {column: labels_of(table, column).codes[fitted] for column in headed_as_products}
    groups = asked_groups[fitted]
    varying = {column: codes for column, codes in labels.items() if varies_within(codes, groups)}
    numberings = [column for column in varying if _is_numbering(table, column, dates, fitted)]
    vague = [column for column in varying if column in _VAGUE_HEADINGS and column not in numberings]
    candidates = [column for column in varying if column not in (*numberings, *vague)]
    if candidates:
        product = _finest_column(columns, candidates, varying)
        _refuse_rival(columns, product, masks.usable)
        return product

    # If the user groups by a column with no role, that may be the product already.
    if _chosen_by_where(columns) or None in asked_roles:
        return None
    if not _days_have_several_rows(asked_groups, dates, fitted):
        return None
    constant = [column for column in headed_as_products if column not in varying]
    if any(any(labels_of(table, column).names) for column in constant):
        _refuse_doubtful(table, vague)  # Another column says that there is only one product.
        return None
    if vague:
        return _finest_column(columns, vague, varying)
    _refuse_doubtful(table, numberings)
    return None


def _chosen_by_where(columns: SalesColumns) -> list[str]:
    """The columns that are plainly headed as products, and that ``--where`` names."""
    return [
        column
        for column in columns.selection.label_columns(columns.table)
        if columns.roles[column] == "product" and column not in _VAGUE_HEADINGS
    ]


def _refuse_doubtful(table: Table, doubtful: list[str]) -> None:
    if doubtful:
        raise table.error(
            f"the column {doubtful[0]} may name the product, or something else, such as the order "
            f"or its line. Add --group {doubtful[0]} if it is the product, and --ignore "
            f"{doubtful[0]} if not."
        )


def _is_numbering(table: Table, column: str, dates: RowDates | None, fitted: Bools) -> bool:
    """Whether a column seems to number orders or their lines.

    Either its heading says so, or most rows have a label that occurs on no other day.
    """
    if re.fullmatch(headings.LINE_NUMBER, headings.words(table.headings[column])):
        return True
    if dates is None or not np.ptp(dates.numbers[fitted]):
        return False
    names, codes = labels_of(table, column)
    labels = codes[fitted]
    days = dates.numbers[fitted]
    one_day_of_label = np.zeros(len(names), np.int64)
    one_day_of_label[labels] = days
    recurs = np.zeros(len(names), bool)
    recurs[labels[days != one_day_of_label[labels]]] = True
    return bool(recurs[labels].mean() < 0.5)


def _refuse_rival(columns: SalesColumns, product: str, usable: Bools) -> None:
    """Stop if the column to group by cuts across the products that ``--where`` chooses among.

    It is then no subdivision of a product, as a variety is, and may be no product at all.
    """
    table = columns.table
    own_labels = labels_of(table, product).codes[usable]
    for column in _chosen_by_where(columns):
        if varies_within(labels_of(table, column).codes[usable], own_labels):
            raise table.error(f"{product} or {column} could be the product. Choose with --group.")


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
