"""Which columns of a file of lifetimes say what.

Ages come in two columns, last_good and first_spoiled, or in one. With one, a *status* column says
whether the item had spoiled at that age. Other columns may say which delivery an item came in, and
how many items a row stands for.
"""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from perishlib.inputs import headings
from perishlib.inputs.deliveries import DELIVERY_ROLES, find_delivery, starts_with_dates
from perishlib.inputs.groups import find_column, label_key
from perishlib.inputs.life_entry import refuse_delayed_entry
from perishlib.inputs.life_status import StatusColumn, guess_status_column
from perishlib.inputs.numbers import quoted, read_flag
from perishlib.inputs.table import Row, Table, filled_texts
from perishlib.inputs.unused import UnusedColumns

# The usual names of the columns.
_ENDINGS = ("", "_day", "_days", "_age", "_date")
LAST_GOOD = tuple(f"last_good{ending}" for ending in _ENDINGS)
FIRST_SPOILED = tuple(f"first_spoiled{ending}" for ending in _ENDINGS)
LIFETIME = ("life", "lifetime", "shelf_life", "life_days", "shelf_life_days")
RECEIVED = ("received", "received_date", "date_received", "delivered", "delivery_date")

_DAYS_IN_UNIT = {
    "minute": 1 / 1440,
    "h": 1 / 24,
    "hour": 1 / 24,
    "hr": 1 / 24,
    "week": 7,
    "wk": 7,
    "month": 30.44,
}
#: A column holds serial numbers if over this share of the differences between consecutive rows are
#: 1. The share is below 1 because the numbering may skip or restart.
_SERIAL_STEPS = 0.7
#: A table of frequencies repeats the same ages in at most this many rows, on average.
_ROWS_PER_TABULATED_AGE = 3


@dataclass(frozen=True, kw_only=True)
class LifetimesFile:
    """A file of lifetimes, and the options of ``perishlib fit`` that describe it."""

    path: str
    sheet: str | None = None
    last_good: str | None = None
    first_spoiled: str | None = None
    life: str | None = None
    received: str | None = None
    event: str | None = None
    censored: str | None = None
    item_id: list[str] | None = None
    one_look: bool = False
    item_count: str | None = None
    delivery_id: str | None = None
    no_deliveries: bool = False
    #: Whether to turn ages in hours or weeks into days, to go with daily sales.
    in_days: bool = False


@dataclass(frozen=True)
class AgeColumns:
    """The columns of ages, and how to turn their cells into numbers.

    Attributes
    ----------
    last_good, first_spoiled
        The columns of ages. They are the same if the file has only one.
    received
        If those columns hold dates, the column of delivery dates that they are counted from.
    unit, scale
        What the heading seems to give as the unit, and the factor by which ages are multiplied.
    """

    last_good: str
    first_spoiled: str
    received: str | None
    unit: str
    scale: float

    @property
    def is_one_column(self) -> bool:
        """Whether a row has one age, and not the two ends of an interval."""
        return self.last_good == self.first_spoiled


@dataclass(frozen=True)
class LifetimeColumns:
    """A table of lifetimes, and what its columns are for. A column that it lacks is None.

    Attributes
    ----------
    item_count
        The column that says how many items a row stands for.
    delivery
        The column that says which delivery an item came in.
    unused
        The other columns. Some may yet prove to name the items: see `inspection_log`.
    """

    table: Table
    file: LifetimesFile
    ages: AgeColumns
    status: StatusColumn | None
    item_count: str | None
    delivery: str | None
    unused: UnusedColumns


def find_lifetime_columns(
    table: Table, file: LifetimesFile, unused: UnusedColumns, rows: Sequence[Row]
) -> LifetimeColumns:
    """Decide what each column is for, by the user's options, its heading, and these rows.

    Each column that is put to use is taken out of ``unused``, so that no later step considers it.
    """
    if file.delivery_id:
        delivery: str | None = table.column(file.delivery_id)
    else:
        delivery = find_delivery(unused, rows)
    unused.use(delivery)
    # Only one column names the deliveries. Clear the role of any other with such a heading.
    for column in unused.having(*DELIVERY_ROLES):
        unused[column] = None

    status_name, _ = _status_option(file)
    named = (status_name, *(file.item_id or ()), file.item_count, file.received)
    unused.use(*(table.column(name) for name in named if name))
    received = find_column(table, file.received, RECEIVED)
    unused.use(received)
    if summaries := unused.having("life_table"):
        raise table.error(
            f"the column {summaries[0]} suggests a life table. Give a row for each age and "
            "verdict, with columns time, event and count."
        )

    ages = _find_ages(table, file, unused, rows, received)
    refuse_delayed_entry(table, unused, rows, ages.first_spoiled, ages.received)
    status = _find_status(table, file, unused, rows, ages)
    if file.item_id and not (status and ages.is_one_column):
        raise ValueError("--item-id needs one column of ages, and --event or --censored.")
    if file.item_count:
        item_count: str | None = table.column(file.item_count)
    else:
        item_count = _guess_item_count(table, unused, rows, ages)
    unused.use(item_count)
    return LifetimeColumns(table, file, ages, status, item_count, delivery, unused)


def _find_ages(
    table: Table,
    file: LifetimesFile,
    unused: UnusedColumns,
    rows: Sequence[Row],
    received: str | None,
) -> AgeColumns:
    """The columns of ages and their unit. ``received`` is the column of delivery dates, if any."""
    if pair := _interval_columns(table, file):
        last_good, first_spoiled = pair
    else:
        last_good = first_spoiled = _single_age_column(table, file, unused)
    unused.use(last_good, first_spoiled)

    if received and (file.received or starts_with_dates(rows, last_good)):
        return AgeColumns(last_good, first_spoiled, received, unit="", scale=1)
    last_word = headings.words(table.headings[last_good]).split(" ")[-1]
    unit = table.unit(last_good) or last_word
    scale = _DAYS_IN_UNIT.get(unit.removesuffix("s"), 1) if file.in_days else 1
    return AgeColumns(last_good, first_spoiled, None, unit, scale)


def _interval_columns(table: Table, file: LifetimesFile) -> tuple[str, str] | None:
    """The columns last_good and first_spoiled, or None if the file is to have one of ages."""
    if file.life is not None:
        if file.last_good or file.first_spoiled:
            raise ValueError("Give --life, or --last-good and --first-spoiled, not both.")
        return None
    last_good = find_column(table, file.last_good, LAST_GOOD)
    first_spoiled = find_column(table, file.first_spoiled, FIRST_SPOILED)
    if last_good and first_spoiled:
        return last_good, first_spoiled
    if last_good or first_spoiled:
        absent = "first_spoiled" if last_good else "last_good"
        raise ValueError(
            f"{table.source} has no column {absent}. Choose one of "
            f"{', '.join(table.columns)} with --{absent.replace('_', '-')}."
        )
    return None


def _single_age_column(table: Table, file: LifetimesFile, unused: UnusedColumns) -> str:
    """The column of ages, in a file that has only one.

    It is the column that ``--life`` names, or one with a heading in `LIFETIME`. Failing that, it is
    the only column with a heading such as "time", provided that the file has a status column too.
    """
    if lifetime := find_column(table, file.life, LIFETIME):
        return lifetime
    candidates = unused.having("age")
    has_status = file.event or file.censored or unused.having("event", "censored", "unclear")
    # In a medical study "age" is the patient's, and the lifetime has some name that we do not know.
    may_be_covariate = "age" in unused and unused.having(None)
    if len(candidates) == 1 and has_status and not may_be_covariate:
        return candidates[0]
    raise ValueError(
        f"{table.source} has no columns last_good and first_spoiled, only "
        f"{', '.join(table.columns[:30])}. Choose two with --last-good and --first-spoiled, or "
        "one of ages with --life."
    )


def _status_option(file: LifetimesFile) -> tuple[str, str]:
    """The column and the value in ``--event status=2`` or ``--censored``. Either may be empty."""
    name, _, yes_value = (file.event or file.censored or "").partition("=")
    return name, yes_value


def _find_status(
    table: Table, file: LifetimesFile, unused: UnusedColumns, rows: Sequence[Row], ages: AgeColumns
) -> StatusColumn | None:
    """The column that says whether an item had spoiled, as the user named it or else as guessed."""
    name, yes_value = _status_option(file)
    if name:
        column: str | None = table.column(name)
        yes_means_spoiled = bool(file.event)
    else:
        column = guess_status_column(table, rows, unused, ages.last_good, ages.is_one_column)
        yes_means_spoiled = column not in unused.having("censored")
        unused.use(column)

    values = set(filled_texts(rows, column)) if column else set()
    if yes_value and label_key(yes_value) not in map(label_key, values):
        raise table.error(f"no row has {quoted(yes_value)} in the column {column}.")
    if column is None:
        return None
    only_says_yes = all(read_flag(value) is True for value in values)
    return StatusColumn(column, yes_means_spoiled, yes_value, blank_means_no=only_says_yes)


def _guess_item_count(
    table: Table, unused: UnusedColumns, rows: Sequence[Row], ages: AgeColumns
) -> str | None:
    """The column that says how many items a row stands for, or None if each row is one item.

    It needs a heading such as "count". The run stops if there are several, or if there is none
    but the file looks like a table of frequencies and has some other column of whole numbers.
    """
    plausible = [
        column
        for column in unused.having("count", None)
        if _could_count_items(filled_texts(rows, column), unused[column] == "count")
    ]
    candidates = [column for column in plausible if unused[column] == "count"]
    if len(candidates) == 1:
        return candidates[0]
    if not candidates and _looks_like_frequency_table(rows, ages):
        candidates = plausible
    if candidates:
        raise table.error(
            f"the column {candidates[0]} may say how many items a row stands for. Add --item-count "
            f"{shlex.quote(candidates[0])} if it does, and "
            f"--ignore {shlex.quote(candidates[0])} if not."
        )
    return None


def _could_count_items(texts: list[str], is_headed_as_count: bool) -> bool:
    """Whether a column with these filled cells could hold numbers of items, not all of them 1.

    Under a heading such as "count", cells that are empty or not whole do not rule it out: they
    are reported when their rows are read.
    """
    texts = [text.removesuffix(".0") for text in texts]
    if set(texts) == {"1"}:
        return False  # One item a row is what is assumed anyway.
    whole_numbers = [int(text) for text in texts if text.isdecimal() and len(text) < 20]
    if len(whole_numbers) > 2 and np.mean(np.diff(whole_numbers) == 1) > _SERIAL_STEPS:
        return False  # These are serial numbers.
    return is_headed_as_count or 0 < len(whole_numbers) == len(texts)


def _looks_like_frequency_table(rows: Sequence[Row], ages: AgeColumns) -> bool:
    """Whether the file seems to have a row for each distinct age, and not for each item.

    Items whose ages are rounded to whole or half numbers would often share an age. So rounded ages
    that seldom repeat suggest a table of frequencies.
    """
    distinct = {(row.cells[ages.last_good], row.cells[ages.first_spoiled]) for row in rows}
    if len(rows) > _ROWS_PER_TABULATED_AGE * len(distinct):
        return False
    return all(re.fullmatch(r"\d+(\.[05])?", text) for text in filled_texts(rows, ages.last_good))
