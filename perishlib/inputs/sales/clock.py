"""The time of day of each row of a sales file, where a column of its own gives it."""

import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from perishlib._support.arrays import Floats, Ints
from perishlib.inputs import headings
from perishlib.inputs.dates import SERIAL_ZERO_1904, could_be_date
from perishlib.inputs.grid import TimeOfDay
from perishlib.inputs.sales.columns import SalesColumns
from perishlib.inputs.sales.sampling import mostly
from perishlib.inputs.table import Row, Table

MINUTES_IN_A_DAY = 24 * 60
#: As in "14", "14.30", "14:30:15Z", "2:30 pm" and "14-15". The groups are the hour, the minute,
#: the second and the half of the day.
_TIME = re.compile(r"(\d\d?)(?:[:.h](\d\d)(?:[:.](\d\d))?)?(?![\d,]|\.\d\d?$) ?([ap](?=\.?m))?.*")


def time_column(columns: SalesColumns) -> str | None:
    """The first column that is headed as the time or the hour, and mostly holds one."""
    table = columns.table
    for column in columns.selection.columns_in_use(table):
        is_headed = re.search(rf"\b({headings.TIME_OF_DAY})\b", headings.words(column))
        if is_headed and mostly(table, column, _is_time):
            return column
    return None


def minutes_in_column(table: Table, column: str) -> Floats:
    """Each row's time of day in minutes from midnight, or NaN where there is none."""
    results, codes = table.read_distinct(column, _read_minutes)
    return np.array([one if isinstance(one, float) else np.nan for one in results])[codes]


def minutes_in_dates(results: Sequence[object], codes: Ints) -> Floats:
    """The same for a column of dates and times, as `Table.read_distinct` gives it."""
    minutes = [
        minutes_from_midnight(one) if isinstance(one, datetime) else np.nan for one in results
    ]
    return np.array(minutes)[codes]


def minutes_from_midnight(time: datetime) -> float:
    """The time of day, in minutes."""
    return 60 * time.hour + time.minute + time.second / 60


def _is_time(row: Row, column: str) -> bool:
    return _read_minutes(row, column) is not None


def _read_minutes(row: Row, column: str) -> float | None:
    """A bare time of day. One with a date of its own is None, as it may be of another day."""
    cell = row.cells[column]
    if isinstance(cell, TimeOfDay):
        return cell.minutes
    if isinstance(cell, datetime):
        return minutes_from_midnight(cell) if cell.year <= SERIAL_ZERO_1904.year else None
    if isinstance(cell, float) and 0 < cell < 1:
        return cell * MINUTES_IN_A_DAY  # A spreadsheet stores a time as a share of the day.
    text = f"{cell:.2f}" if isinstance(cell, float) else row.text(column)
    found = _TIME.fullmatch(text.lower())
    if not found or (len(text) > len("14.30.15") and could_be_date(text)):
        return None
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    if found[4]:
        hour %= 12
    if found[4] == "p":
        hour += 12
    if hour > 24 or minute >= 60:
        return None
    return 60 * hour + minute + second / 60
