"""Read a file of lifetimes: a row for each item, for each inspection, or for several alike.

`life_columns` decides what the columns are for, once for the whole file. Each group of rows is
then read by `inspection_log` if it has a row for each inspection, and otherwise by `life_rows`.
"""

import math
import shlex
from dataclasses import replace

import numpy as np

from perishlib._support.arrays import Bools
from perishlib.inputs import headings, limits
from perishlib.inputs.deliveries import delivery_labels
from perishlib.inputs.groups import Group, Selection, label_key, labels_of, split_rows
from perishlib.inputs.inspection_log import UnclearRows, find_item_columns, items_from_log
from perishlib.inputs.life_columns import (
    FIRST_SPOILED,
    LAST_GOOD,
    LIFETIME,
    RECEIVED,
    LifetimeColumns,
    LifetimesFile,
    find_lifetime_columns,
)
from perishlib.inputs.life_rows import InspectedItem, read_item, read_item_count
from perishlib.inputs.table import CellError, Row, Table
from perishlib.inputs.totals import total_rows
from perishlib.inputs.unused import UnusedColumns

#: The records for one fit of a lifetime distribution.
Inspections = list[InspectedItem]

#: With fewer rows than this for each label, a column such as "description" names single items.
_ROWS_PER_PRODUCT = 3
#: With fewer rows than this for each label, a column of words is remarks, and not treatments.
_ROWS_PER_TREATMENT = 10
#: Among fewer items than this, one age may well equal the sum of the others by accident.
_FEWEST_TO_SHOW_A_SUM = 6


def read_inspections(file: LifetimesFile, selection: Selection) -> list[Group[Inspections]]:
    """The items of each group in a file, or the fault that leaves it without any.

    A fault in a group's rows makes only that group fail. If the file is not grouped, it is raised.
    A line that says how the file was read is added to ``selection.accounts``.
    """
    table = _read_table(file, selection)
    kept = selection.wanted_rows(table) & ~total_rows(table, table.columns)
    unused = UnusedColumns(
        (column, headings.role(table.headings[column], headings.LIFETIMES))
        for column in [*selection.other_columns(table), *selection.mixed_columns(table)]
    )
    group_by = selection.group_columns(table) or _product_column(table, unused, kept)
    unused.use(*group_by)
    kept_rows = [table.rows[index] for index in np.flatnonzero(kept)]
    columns = find_lifetime_columns(table, file, unused, kept_rows)

    groups = []
    all_item_columns: set[str] = set()
    unclear_groups = []
    item_count = 0
    for group in split_rows(table, group_by, kept):
        rows = [table.rows[index] for index in group.data]
        try:
            _refuse_blank_label(group.labels, rows[0])
            item_columns = find_item_columns(columns, rows)
            all_item_columns.update(item_columns)
            items, warnings = _read_items(columns, rows, item_columns)
            groups.append(Group(group.source, group.labels, items, tuple(warnings)))
            item_count += len(items)
            limits.check_size(table.source, item_count, limits.MAX_ITEMS, "items")
        except CellError as error:
            if not group_by:
                raise
            # The fault is reported after the group's source, so it need not name the file again.
            groups.append(Group(group.source, group.labels, [], fault=error.without_source))
        except UnclearRows as error:
            if not group_by:
                raise table.error(str(error)) from None
            groups.append(Group(group.source, group.labels, [], fault=str(error)))
            unclear_groups.append(group.name)
    if unclear_groups:
        groups = [_with_doubt_of_rows(group, unclear_groups[0]) for group in groups]

    items = [item for group in groups for item in group.data]
    selection.accounts.append(_account(columns, len(kept_rows), items, all_item_columns, group_by))
    unused.use(*all_item_columns)
    table.note_ignored(unused)
    return groups


def _read_table(file: LifetimesFile, selection: Selection) -> Table:
    usual = (*LAST_GOOD, *FIRST_SPOILED, *LIFETIME, *RECEIVED)
    named = (file.last_good, file.first_spoiled, file.life, file.received, file.delivery_id)
    return selection.read(file.path, (*usual, *named, "event", "status", "spoiled"), file.sheet)


def _product_column(table: Table, unused: UnusedColumns, kept: Bools) -> list[str]:
    """The first column that splits the kept rows into products, in a list. Empty if none does."""
    for column in unused.having("product"):
        products = len(np.unique(labels_of(table, column).codes[kept]))
        if 1 < products <= kept.sum() / _ROWS_PER_PRODUCT:
            return [column]
    return []


def _refuse_blank_label(labels: dict[str, str], first_row: Row) -> None:
    for column, label in labels.items():
        if not label:
            raise first_row.error(column, "the cell is empty, so the row is in no group.")


def _with_doubt_of_rows(group: Group[Inspections], unclear_name: str) -> Group[Inspections]:
    """A group with a warning that another's rows are unclear, since a file has one layout."""
    warning = (
        f"The rows of {unclear_name} may be repeated inspections of the same items. If these are "
        "too, and were read as an item each, this fit is wrong: add --item-id."
    )
    return replace(group, warnings=(*group.warnings, warning))


def _read_items(
    columns: LifetimeColumns, rows: list[Row], item_columns: list[str]
) -> tuple[Inspections, list[str]]:
    """One group's items and warnings. ``item_columns`` name the items of an inspection log."""
    delivery_of_line = {}
    if columns.delivery and not columns.file.no_deliveries:
        delivery_of_line = delivery_labels(columns.table, columns.delivery, rows)
    if item_columns:
        items, warnings = items_from_log(columns, rows, item_columns, delivery_of_line)
    else:
        items = _items_from_rows(columns, rows, delivery_of_line)
        warnings = []

    # A column of received dates may have been guessed to name the deliveries. If no two items share
    # a received date, the dates only serve to give the ages, so drop the delivery labels.
    guessed_from_dates = columns.delivery in RECEIVED and not columns.file.delivery_id
    if guessed_from_dates and len({item.delivery for item in items}) == len(items):
        items = [item._replace(delivery=None) for item in items]

    for column in columns.unused:
        if column not in item_columns and _looks_like_treatments(rows, column):
            warnings.append(
                f"Items that differ in {column} are fitted together, which may overstate the "
                f"spread. To fit them apart, add --group {shlex.quote(column)}."
            )
    return items, warnings


def _items_from_rows(
    columns: LifetimeColumns, rows: list[Row], delivery_of_line: dict[int, str | None]
) -> Inspections:
    """The items of rows that each describe one item, or several that are alike."""
    table = columns.table
    counts = [read_item_count(columns, row) for row in rows]
    limits.check_size(table.source, sum(counts), limits.MAX_ITEMS, "items")
    items = []
    for row, count in zip(rows, counts, strict=True):
        if count:
            items += [read_item(columns, row, delivery_of_line.get(row.line))] * count
    if not items:
        raise rows[0].error(columns.item_count, "every count is 0, so there is no item to fit.")
    if _ends_in_a_sum(items):
        table.notes.append(f"{table.source}: left out row {rows[-1].line}, a sum.")
        items.pop()
    return items


def _ends_in_a_sum(items: Inspections) -> bool:
    """Whether the last age is the sum of the others, as a spreadsheet's unlabelled total is."""
    if len(items) < _FEWEST_TO_SHOW_A_SUM:
        return False
    # If the last age is the sum of the others, then the sum of all the ages is twice the last.
    return math.isclose(2 * items[-1].last_good, sum(item.last_good for item in items))


def _looks_like_treatments(rows: list[Row], column: str) -> bool:
    """Whether a column sorts the rows under a few words, such as "chilled" and "ambient"."""
    cells = (row.cells[column] for row in rows)
    labels = {label_key(cell) for cell in cells if isinstance(cell, str)}
    all_have_letters = all(any(map(str.isalpha, label)) for label in labels)
    return all_have_letters and 2 <= len(labels) <= len(rows) / _ROWS_PER_TREATMENT


def _account(
    columns: LifetimeColumns,
    row_count: int,
    items: Inspections,
    item_columns: set[str],
    group_by: list[str],
) -> str:
    """How the file was read, in a line."""
    ages = columns.ages
    still_good = sum(math.isnan(item.first_spoiled) for item in items)
    age_columns = dict.fromkeys((ages.last_good, ages.first_spoiled))
    sentences = [
        f"{row_count:,} rows, {len(items):,} items, {still_good:,} still good when last seen",
        f"Ages are in {' and '.join(age_columns)}",
    ]
    if ages.scale != 1:
        sentences.append(f"They were turned from {ages.unit} into days")
    if status := columns.status:
        meaning = "spoiled" if status.yes_means_spoiled else "good"
        sentences.append(f"{status.yes_value or 1} in {status.name} means {meaning}")
    if columns.item_count:
        sentences.append(f"A row stands for the items in {columns.item_count}")
    if any(item.delivery for item in items):
        sentences.append(
            f"Items with the same {columns.delivery} are one delivery (or add --no-deliveries)"
        )
    if item_columns:
        sentences.append(f"A row is an inspection of one {' and '.join(sorted(item_columns))}")
    if group_by:
        sentences.append(f"Grouped by {' and '.join(group_by)}")
    return f"{columns.table.source}: {'. '.join(sentences)}."
