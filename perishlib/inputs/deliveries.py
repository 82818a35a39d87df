"""Which delivery each row of a file of lifetimes is from."""

from collections.abc import Sequence

from perishlib.inputs import headings
from perishlib.inputs.groups import label_key
from perishlib.inputs.table import CellError, Row, Table
from perishlib.inputs.unused import UnusedColumns

#: The roles of the columns that can tell deliveries apart, the most direct first.
DELIVERY_ROLES = ("delivery", "batch", "arrival")
#: A column of dates is expected to have at least one date among this many first rows.
_ROWS_TO_SHOW_A_DATE = 9


def find_delivery(unused: UnusedColumns, rows: Sequence[Row]) -> str | None:
    """The column that names deliveries, or else batches or lots, or else the day of delivery."""
    for role in DELIVERY_ROLES:
        for column in unused.having(role):
            filled = [row for row in rows if not row.fault and row.cells[column] != ""]
            # A column headed "delivered" may hold quantities.
            if role == "arrival" and not starts_with_dates(filled, column):
                continue
            if filled:
                return column
    return None


def starts_with_dates(rows: Sequence[Row], column: str) -> bool:
    """Whether any of the first few rows has a date in this column."""
    return any(row.could_be(column, Row.date) for row in rows[:_ROWS_TO_SHOW_A_DATE])


def delivery_labels(table: Table, column: str, rows: Sequence[Row]) -> dict[int, str | None]:
    """The delivery of each row, by the row's line in the file. It is None for a blank cell."""
    holds_dates = headings.role(table.headings[column], headings.LIFETIMES) == "arrival"
    # Reading a date is slow, so read one row for each different cell.
    row_with_cell = {row.cells[column]: row for row in rows if not row.fault}
    labels = {cell: _label(row, column, holds_dates) for cell, row in row_with_cell.items()}
    return {row.line: labels.get(row.cells[column]) for row in rows}


def _label(row: Row, column: str, holds_dates: bool) -> str | None:
    """What the rows of one delivery share: the day of its date, or else its name."""
    if not row.could_be(column, Row.text) or row.missing(column):
        return None
    if holds_dates:
        try:
            # Items of one delivery may be logged minutes apart.
            return str(row.date(column).date())
        except CellError:
            pass  # What is not a date still serves as a name.
    return label_key(row.text(column))
