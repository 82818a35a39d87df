"""Which rows of a sales file belong to the same product."""

import re
import shlex
from typing import NamedTuple

import numpy as np

from perishlib._support.arrays import Bools, Ints
from perishlib.inputs import headings
from perishlib.inputs.grid import ERROR_CODE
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
        is_error = np.array([bool(ERROR_CODE.fullmatch(name)) for name in names])[codes]
        masks.leave_out(
            is_error & masks.fitted,
            f"{column} holds a spreadsheet's error, so the row is in no group. Correct the cell.",
        )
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

    ``asked_groups`` is each row's group by ``--group`` alone. A *candidate* is headed like a column
    of products, varies within those groups, and does not number the orders or their lines. The
    finest candidate is chosen, unless another column of products puts it in doubt.
    """
    table = columns.table
    fitted = masks.fitted
    headed = columns.unused.having("product")
    for column in headed:
        columns.unused[column] = "other"  # All but the one that is chosen will be ignored.
    if "product" in _asked_roles(columns):
        return None

    varying = [
        column
        for column in headed
        if varies_within(labels_of(table, column).codes[fitted], asked_groups[fitted])
    ]
    numberings = [column for column in varying if _is_numbering(table, column, dates, fitted)]
    candidates = [column for column in varying if column not in numberings]
    plainly_headed = [column for column in candidates if column not in _VAGUE_HEADINGS]
    if not plainly_headed and not _may_mix_products(columns, asked_groups, dates, fitted):
        return None
    if not candidates:
        if numberings and not _constant_columns(table, headed, fitted):
            raise _may_not_be_product(table, numberings[0])
        return None

    product = _finest_column(table, plainly_headed or candidates, candidates, fitted)
    # Beside a column that plainly names products in words, a mere "name" is a person's.
    is_plain = product in plainly_headed and not is_numeric(table, product)
    _refuse_crossing(table, product, plainly_headed if is_plain else candidates, fitted)
    # Among the rows that --where keeps its columns hardly vary, so they are judged by all rows.
    _refuse_crossing(table, product, _chosen_by_where(columns), masks.usable)
    one_product_in = _constant_columns(table, headed, fitted)
    one_product_in += _constant_columns(table, _chosen_by_where(columns), masks.usable)
    if any(_is_more_telling(table, column, product) for column in one_product_in):
        raise _may_not_be_product(table, product)
    return product


def _asked_roles(columns: SalesColumns) -> list[str | None]:
    """The roles of the columns that ``--group`` names."""
    return [columns.roles[column] for column in columns.selection.group_columns(columns.table)]


def _chosen_by_where(columns: SalesColumns) -> list[str]:
    """The columns that are headed as products, and that ``--where`` names."""
    labels = columns.selection.label_columns(columns.table)
    return [column for column in labels if columns.roles[column] == "product"]


def _may_mix_products(
    columns: SalesColumns, asked_groups: Ints, dates: RowDates | None, fitted: Bools
) -> bool:
    """Whether a day has several rows, and no option has told the products apart already."""
    is_chosen = any(column not in _VAGUE_HEADINGS for column in _chosen_by_where(columns))
    may_be_grouped = None in _asked_roles(columns)  # A column with no role may be the product.
    return not (is_chosen or may_be_grouped) and _days_have_several_rows(
        asked_groups, dates, fitted
    )


def _constant_columns(table: Table, columns: list[str], among: Bools) -> list[str]:
    """Those of these columns that have one label in all these rows, and not a blank."""
    constant = []
    for column in columns:
        names, codes = labels_of(table, column)
        labels = codes[among]
        if len(labels) and names[labels[0]] and (labels == labels[0]).all():
            constant.append(column)
    return constant


def _is_more_telling(table: Table, column: str, product: str) -> bool:
    """Whether a column that names a single product casts doubt on the chosen one.

    It does if the chosen column holds mere numbers, or alone has a vague heading.
    """
    if is_numeric(table, product):
        return True
    return product in _VAGUE_HEADINGS and column not in _VAGUE_HEADINGS


def _may_not_be_product(table: Table, column: str) -> ValueError:
    return table.error(
        f"the column {column} may name the product, or something else, such as the order or its "
        f"line. Add --group {shlex.quote(column)} if it is the product, and "
        f"--ignore {shlex.quote(column)} if not."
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


def _refuse_crossing(table: Table, product: str, others: list[str], among: Bools) -> None:
    """Stop if the chosen column and another each vary among rows that agree in the other.

    Neither then subdivides the other, as a variety does a product, so one of them is no product.
    """
    for column in others:
        names, codes = labels_of(table, column)
        filled = among & np.array([bool(name) for name in names])[codes]
        own = labels_of(table, product).codes[filled]
        if varies_within(codes[filled], own) and varies_within(own, codes[filled]):
            raise table.error(f"{product} or {column} could be the product. Choose with --group.")


def _finest_column(table: Table, preferred: list[str], candidates: list[str], fitted: Bools) -> str:
    """The preferred column with the most labels, or a more readable candidate that splits alike."""
    labels = {column: labels_of(table, column).codes[fitted] for column in candidates}
    finest = max(preferred, key=lambda column: np.count_nonzero(np.bincount(labels[column])))
    equivalent = [
        column
        for column, codes in labels.items()
        if not varies_within(codes, labels[finest]) and not varies_within(labels[finest], codes)
    ]
    # If a product code and a product name split the rows alike, prefer the name.
    return max(equivalent, key=lambda column: share_passing(table, column, holds_words))
