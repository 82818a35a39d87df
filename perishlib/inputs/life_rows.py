"""What one row of a file of lifetimes says. A row that makes no sense raises `CellError`."""

import math
import re
from datetime import timedelta
from typing import NamedTuple

from perishlib.inputs.life_columns import AgeColumns, LifetimeColumns
from perishlib.inputs.table import CellError, Row

#: What first_spoiled may hold, beside nothing, for an item that was never seen to spoil.
_NEVER = {"inf", "+inf", "infinity", "∞", "never"}


class InspectedItem(NamedTuple):
    """The ages between which an item spoiled. They are equal if its lifetime is known exactly."""

    last_good: float
    #: NaN if it was still good when last seen.
    first_spoiled: float
    #: The label of the delivery that it came in, if the file gives one.
    delivery: str | None


def read_age(ages: AgeColumns, row: Row, column: str) -> float:
    """The age in a cell: its number, scaled, or the days from the row's delivery to its date."""
    if ages.received:
        seen = row.date(column)
        received = row.date(ages.received)
        if (seen.utcoffset() is None) != (received.utcoffset() is None):
            raise row.error(column, "only some times name their zone. Add --timezone.")
        age = (seen - received) / timedelta(days=1)
    else:
        try:
            age = ages.scale * row.number(column)
        except CellError as error:
            if row.could_be(column, Row.date):
                cure = "With dates, name the column of delivery dates with --received."
                raise row.error(column, f"{error.reason} {cure}") from None
            raise
    if age < 0:
        raise row.error(column, f"the age, {age:g}, is negative.")
    return age


def read_item(columns: LifetimeColumns, row: Row, delivery: str | None) -> InspectedItem:
    """The item that a row describes in full.

    It was still good when last seen if its age is written as ">7" or "7+", or if the status column
    says so. With no status column, an empty or infinite first_spoiled says the same.
    """
    ages = columns.ages
    has_spoiled = columns.status.has_spoiled(row) if columns.status else None
    if lower_bound := re.fullmatch(r">=? ?(.+)|(.+)\+", row.text(ages.first_spoiled)):
        bare = row.with_cell(ages.first_spoiled, lower_bound[1] or lower_bound[2])
        return InspectedItem(_last_good_age(ages, bare, ages.first_spoiled), math.nan, delivery)

    if not ages.is_one_column:
        if row.missing(ages.last_good):
            reason = "there is no age. Give 0 if the item was never seen good."
            raise row.error(ages.last_good, reason)
        if has_spoiled is None:
            has_spoiled = not (_says_never(row, ages) or row.missing(ages.first_spoiled))
    last_good = _last_good_age(ages, row, ages.last_good)
    if has_spoiled is False:
        return InspectedItem(last_good, math.nan, delivery)

    first_spoiled = read_age(ages, row, ages.first_spoiled)
    if first_spoiled < last_good:
        reason = f"spoiled at age {first_spoiled:g}, but still good at {last_good:g}."
        raise row.error(ages.first_spoiled, reason)
    if first_spoiled == 0:
        reason = "spoiled at age 0. Leave out items that arrived spoiled."
        raise row.error(ages.first_spoiled, reason)
    if columns.file.one_look:
        last_good = 0.0  # It was seen only once, so it may have spoiled at any earlier age.
    return InspectedItem(last_good, first_spoiled, delivery)


def _says_never(row: Row, ages: AgeColumns) -> bool:
    return row.text(ages.first_spoiled).casefold() in _NEVER


def _last_good_age(ages: AgeColumns, row: Row, column: str) -> float:
    """The age at which the item was last seen good, read from this column.

    If the age has to come from the first_spoiled column, as in a file with one column of ages,
    "never" is refused: it gives no lower bound on the lifetime.
    """
    if _says_never(row, ages) and column == ages.first_spoiled:
        raise row.error(column, "give the age at which it was last seen good, as in >7.")
    return read_age(ages, row, column)


def read_item_count(columns: LifetimeColumns, row: Row) -> int:
    """How many items the row stands for."""
    if not columns.item_count:
        return 1
    count = row.number(columns.item_count)
    if count < 0 or not count.is_integer():
        raise row.error(columns.item_count, f"{count:g} is not a number of items.")
    return int(count)
