"""Files of lifetimes that have a row for each inspection, and so several rows for each item.

Such a log has the same columns as a file with a row for each item: an age and a status. If it were
read as one item per row, an item would be counted once for every day on which it was good. So when
a file looks like a log, we either find the column that names the items or stop with an error.
"""

import math
import shlex
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from perishlib.inputs.groups import label_key
from perishlib.inputs.life_columns import LifetimeColumns
from perishlib.inputs.life_rows import InspectedItem, read_age
from perishlib.inputs.table import Row

#: A column that names inspected items has at least this many rows for each name, on average.
_ROWS_PER_ITEM = 1.5
#: At least this share of the items must stay spoiled once they are. Inspectors do make mistakes.
_SHARE_STAYING_SPOILED = 0.8
#: With fewer names than this, a column such as "sample" may name treatments, and not items.
_FEWEST_ITEMS = 5
#: A *round* is all the rows with the same age. A file looks like an inspection log if it has enough
#: rounds, and if the first round has enough rows, is not much smaller than the largest round, and
#: is mostly good. See `_look_like_rounds`.
_FEWEST_ROUNDS = 3
_FEWEST_IN_FIRST_ROUND = 4
_FIRST_ROUND_AGAINST_LARGEST = 0.6


class UnclearRows(ValueError):
    """Rows that may each be an item or an inspection. The message does not name the file."""


class Inspection(NamedTuple):
    """One look at an item. With no status column, none counts as having found it spoiled."""

    age: float
    spoiled: bool


def find_item_columns(columns: LifetimeColumns, rows: list[Row]) -> list[str]:
    """The columns that name the items, if these rows are an inspection log. Otherwise none.

    Unless ``--item-id`` names them, each candidate is tried in turn: do the rows that share a name
    read like one item's history? `UnclearRows` is raised if they do not, although the column is
    headed like "item", or if no column names the items and the rows look like inspections.
    """
    file = columns.file
    if file.item_id:
        return [columns.table.column(name) for name in file.item_id]
    if not columns.ages.is_one_column or columns.item_count or file.one_look:
        return []

    for column in _candidates(columns):
        if not _has_repeated_names(rows, column):
            continue
        histories = [_history(columns, own) for own in _rows_by_item(rows, [column])]
        if _are_histories_of_items(columns, column, histories):
            return [column]
        names = {row.cells[column] for row in rows}
        if columns.unused.get(column) == "item" and len(names) >= _FEWEST_ITEMS:
            raise UnclearRows(
                f"each {column} has several rows. If they all inspect one item, add --item-id "
                f"{shlex.quote(column)}, with --event for the verdict and --group for each "
                f"trial. If they are different items, add --ignore {shlex.quote(column)}."
            )
    if _look_like_rounds(columns, rows):
        raise UnclearRows(
            "the rows look like inspections, and not like ages of spoiling. Name the columns "
            "that tell items apart with --item-id, or add --one-look if each was seen once. "
            "If they are ages of spoiling, give them as last_good and first_spoiled."
        )
    return []


def _candidates(columns: LifetimeColumns) -> list[str]:
    """The columns that might name the items, likeliest first."""
    candidates = columns.unused.having("item")
    # A column that is not headed like "item" can be recognised only by its items staying spoiled,
    # which needs a status column.
    if columns.status:
        candidates += columns.unused.having(None)
        if columns.delivery:
            candidates.append(columns.delivery)  # An inspection may be of a whole batch.
    return candidates


def _has_repeated_names(rows: list[Row], column: str) -> bool:
    """Whether the column is filled throughout, with several names that tend to recur."""
    names = {row.cells[column] for row in rows}
    if not 1 < len(names) <= len(rows) / _ROWS_PER_ITEM:
        return False
    return not any(row.missing(column) for row in rows)


def _are_histories_of_items(
    columns: LifetimeColumns, column: str, histories: list[list[Inspection]]
) -> bool:
    """Whether each name in the column is seen once at each age, and nearly all stay spoiled."""
    if not columns.status:
        return False
    # If a delivery's rows are separate items, its youngest row is usually an item that spoiled.
    # Repeated inspections of the whole delivery would usually start with a good one.
    if column == columns.delivery and np.mean([history[0].spoiled for history in histories]) > 0.5:
        return False
    for history in histories:
        if len({inspection.age for inspection in history}) < len(history):
            return False
    share = np.mean([_stays_spoiled(history) for history in histories])
    return bool(share >= _SHARE_STAYING_SPOILED)


def _stays_spoiled(history: list[Inspection]) -> bool:
    statuses = [inspection.spoiled for inspection in history]
    return statuses == sorted(statuses)  # Every False comes before every True.


def _look_like_rounds(columns: LifetimeColumns, rows: list[Row]) -> bool:
    """Whether the youngest age has nearly as many rows as any, and most of them are good.

    If each row were an item's lifetime, few rows would have the youngest age. In an inspection
    log, nearly every item has a row in the first round of inspections.
    """
    if not columns.status:
        return False
    column = columns.ages.last_good
    ages = [
        read_age(columns.ages, row, column) if row.could_be(column, Row.number) else 0
        for row in rows
    ]
    youngest = min(ages)
    first_round = [row for row, age in zip(rows, ages, strict=True) if age == youngest]
    spoiled_at_first = sum(map(columns.status.has_spoiled, first_round))
    round_sizes = Counter(ages).values()
    return (
        len(round_sizes) >= _FEWEST_ROUNDS
        and len(first_round) >= _FEWEST_IN_FIRST_ROUND
        and len(first_round) >= _FIRST_ROUND_AGAINST_LARGEST * max(round_sizes)
        and spoiled_at_first < len(first_round) / 3
    )


def _rows_by_item(rows: list[Row], item_columns: list[str]) -> list[list[Row]]:
    """The rows of each item that these columns name together."""
    by_name = defaultdict(list)
    for row in rows:
        for column in item_columns:
            if row.missing(column):
                raise row.error(column, "the cell is empty, so the row is about no item.")
        name = tuple(label_key(row.text(column)) for column in item_columns)
        by_name[name].append(row)
    return list(by_name.values())


def _history(columns: LifetimeColumns, rows: list[Row]) -> list[Inspection]:
    """The inspections in one item's rows, in order of age."""
    inspections = []
    for row in rows:
        age = read_age(columns.ages, row, columns.ages.last_good)
        spoiled = columns.status is not None and columns.status.has_spoiled(row)
        inspections.append(Inspection(age, spoiled))
    return sorted(inspections, key=lambda inspection: inspection.age)


def items_from_log(
    columns: LifetimeColumns,
    rows: list[Row],
    item_columns: list[str],
    delivery_of_line: Mapping[int, str | None],
) -> tuple[list[InspectedItem], list[str]]:
    """The items of an inspection log, and warnings of those whose rows disagree.

    An item spoiled between the first inspection that found it spoiled and the inspection before.
    ``delivery_of_line`` maps a row's line in the file to the label of its delivery.
    """
    items = []
    recovered = 0
    in_several_deliveries = 0
    for own_rows in _rows_by_item(rows, item_columns):
        history = _history(columns, own_rows)
        _refuse_contradiction(history, own_rows[0], item_columns[0])
        last_good, first_spoiled = _ages_around_spoiling(history)
        if not _stays_spoiled(history):
            recovered += 1
        deliveries = {delivery_of_line.get(row.line) for row in own_rows} - {None}
        if len(deliveries) > 1:
            in_several_deliveries += 1
        delivery = deliveries.pop() if len(deliveries) == 1 else None
        items.append(InspectedItem(last_good, first_spoiled, delivery))

    warnings = []
    if recovered:
        warnings.append(
            f"Of the items, {recovered:,} seemed good again after spoiling. "
            "The first verdict counts."
        )
    if in_several_deliveries:
        warnings.append(
            f"Of the items, {in_several_deliveries:,} were inspected in more than one "
            f"{columns.delivery}. If those are different items, add --item-id "
            f"{shlex.join([str(columns.delivery), *item_columns])}."
        )
    return items, warnings


def _refuse_contradiction(history: list[Inspection], first_row: Row, item_column: str) -> None:
    good_ages = {inspection.age for inspection in history if not inspection.spoiled}
    for age, spoiled in history:
        if spoiled and age in good_ages:
            raise first_row.error(
                item_column,
                f"this item is both good and spoiled at the age {age:g}. Correct its rows, or use "
                "--group if they are of different trials.",
            )


def _ages_around_spoiling(history: list[Inspection]) -> tuple[float, float]:
    """An item's last good age (0 if never seen good) and first spoiled age (NaN if never)."""
    good_ages = {inspection.age for inspection in history if not inspection.spoiled}
    spoiled_ages = {inspection.age for inspection in history if inspection.spoiled}
    if not spoiled_ages:
        return max(good_ages), math.nan
    first_spoiled = min(spoiled_ages)
    return max((age for age in good_ages if age < first_spoiled), default=0.0), first_spoiled
