"""Read a file of shelf-life inspections: a row for each item."""

import math
from dataclasses import dataclass
from datetime import timedelta

from perishlib.inputs.groups import Group, Selection, find_column, label_key
from perishlib.inputs.table import CellError, Row, Table

_ENDINGS = ("", "_day", "_days", "_age", "_date")
LAST_GOOD = tuple(f"last_good{ending}" for ending in _ENDINGS)
FIRST_SPOILED = tuple(f"first_spoiled{ending}" for ending in _ENDINGS)
LIFE = ("life", "lifetime", "shelf_life", "life_days", "shelf_life_days")
RECEIVED = ("received", "received_date", "date_received", "delivered", "delivery_date")

#: Each item's last good age, and its first spoiled age or NaN.
Inspections = list[tuple[float, float]]


@dataclass(frozen=True)
class LivesFile:
    """A file of inspections, and those of its columns that the user has named."""

    path: str
    sheet: str | None = None
    last_good: str | None = None
    first_spoiled: str | None = None
    life: str | None = None
    received: str | None = None


def _columns(table: Table, file: LivesFile) -> tuple[str, str]:
    if file.life is None:
        good = find_column(table, file.last_good, LAST_GOOD)
        spoiled = find_column(table, file.first_spoiled, FIRST_SPOILED)
        if good and spoiled:
            return good, spoiled
        if good or spoiled:
            absent = "first_spoiled" if good else "last_good"
            raise ValueError(
                f"{table.source} has no column {absent}. Choose one of {', '.join(table.columns)} "
                f"with --{absent.replace('_', '-')}."
            )
    elif file.last_good or file.first_spoiled:
        raise ValueError("Give --life, or --last-good and --first-spoiled, not both.")
    if life := find_column(table, file.life, LIFE):
        return life, life
    raise ValueError(
        f"{table.source} has no columns last_good and first_spoiled, only "
        f"{', '.join(table.columns[:30])}. Choose two with --last-good and --first-spoiled, or "
        "one of exact lives with --life."
    )


def _age(row: Row, column: str, received: str | None) -> float:
    if received:
        age = (row.date(column) - row.date(received)) / timedelta(days=1)
    else:
        try:
            age = row.number(column)
        except CellError as error:
            if row.could_be(column, Row.date):
                cure = "With dates, name the column of delivery dates with --received."
                raise row.error(column, f"{error.reason} {cure}") from None
            raise
    if age < 0:
        raise row.error(column, f"the age, {age:g}, is negative.")
    return age


def _item(row: Row, good: str, spoiled: str, received: str | None) -> tuple[float, float]:
    if good != spoiled and row.missing(good):
        raise row.error(good, "there is no age. Give 0 if the item was never seen good.")
    low = _age(row, good, received)
    high = math.nan if good != spoiled and row.missing(spoiled) else _age(row, spoiled, received)
    if high < low:
        raise row.error(spoiled, f"spoiled at age {high:g}, but still good at {low:g}.")
    if high == 0:
        raise row.error(spoiled, "spoiled at age 0. Leave out items that arrived spoiled.")
    return low, high


def _pooled(table: Table, rows: list[Row], used: set[str | None]) -> str | None:
    """A note on the first column that looks as if it should have split these rows."""
    for column in table.columns:
        cells = [row.cells.get(column, "") for row in rows]
        kinds = {label_key(cell) for cell in cells if isinstance(cell, str)}
        worded = all(any(map(str.isalpha, kind)) for kind in kinds)
        if column not in used and worded and 2 <= len(kinds) <= len(rows) / 10:
            return (
                f"{table.source}: items that differ in {column} are fitted together, which may "
                f"overstate the spread. To fit them apart, add --group {column}."
            )
    return None


def read_inspections(file: LivesFile, selection: Selection) -> list[Group[Inspections]]:
    """The items of each group in a file."""
    chosen = (file.last_good, file.first_spoiled, file.life, file.received)
    expected = (*LAST_GOOD, *FIRST_SPOILED, *LIFE, *RECEIVED, *chosen)
    table = selection.read(file.path, expected, file.sheet)
    good, spoiled = _columns(table, file)
    groups = selection.split(table)
    received = find_column(table, file.received, RECEIVED)
    if file.received is None and not groups[0].data[0].could_be(good, Row.date):
        received = None
    if note := _pooled(table, groups[0].data, {good, spoiled, received}):
        selection.notes.append(note)
    return [
        Group(
            group.source, group.labels, [_item(row, good, spoiled, received) for row in group.data]
        )
        for group in groups
    ]
