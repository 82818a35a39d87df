"""Which column of a file of lifetimes says whether an item had spoiled, and how it says so.

An item that was still good at its recorded age is *censored*: its lifetime is at least that age.
To take it for spoiled would shorten the fitted lifetime, so a doubtful column stops the run.
"""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass

from perishlib.inputs import headings
from perishlib.inputs.grid import as_text
from perishlib.inputs.groups import label_key
from perishlib.inputs.numbers import quoted, read_flag
from perishlib.inputs.table import Row, Table, filled_texts
from perishlib.inputs.unused import UnusedColumns

#: Headings that may be about something other than spoiling, such as the storage condition.
_GENERAL_HEADINGS = ("status", "state", "outcome", "condition")
#: Words that can only be about spoiling, where "good" and "bad" may be about anything.
_PLAINLY_ABOUT_SPOILING = re.compile("spoil|mou?ld|rotten|censor|still", re.IGNORECASE)
_REMARK_OF_CENSORING = re.compile("still |censor|end of|not spoil|survived")
#: Pairs of codes that survival data use: 1 and 2, failed and suspended, event and censored.
_CENSORING_CODES = ({"1", "2"}, {"f", "s"}, {"f", "c"}, {"e", "c"})
#: Fewer items than this may share the greatest age by accident.
_FEWEST_LEFT_AT_THE_END = 3


@dataclass(frozen=True)
class StatusColumn:
    """The column that says whether an item had spoiled at the age in its row.

    Attributes
    ----------
    yes_means_spoiled
        True for a column such as "event", and False for one such as "censored".
    yes_value
        The one value that means yes, if the user named it as in ``--event status=2``, or else "".
    blank_means_no
        True if every filled cell says yes, as with an "x". An empty cell then means no.
    """

    name: str
    yes_means_spoiled: bool
    yes_value: str
    blank_means_no: bool

    def has_spoiled(self, row: Row) -> bool:
        """What this row says. A cell that says neither raises `CellError`."""
        text = row.text(self.name)
        says_yes: bool | None
        if self.yes_value:
            says_yes = label_key(text) == label_key(self.yes_value)
        elif not text and self.blank_means_no:
            says_yes = False
        else:
            says_yes = read_flag(text)
        if says_yes is not None:
            return says_yes == self.yes_means_spoiled
        spoiled = _spoiled_by_word(text)
        if spoiled is None:
            flag = f"--event {shlex.quote(self.name)}=VALUE"
            cure = f"Write 1 or 0, or name the value for spoiled: {flag}."
            raise row.error(self.name, f"{quoted(text)} does not say if the item spoiled. {cure}")
        return spoiled


def _spoiled_by_word(text: str) -> bool | None:
    """True for a word such as "mouldy", False for one such as "fresh", and None for any other."""
    role = headings.role(text, headings.LIFETIMES)
    if role not in ("event", "censored"):
        return None
    return role == "event"


def _could_be_status(text: str) -> bool:
    return read_flag(text) is not None or _spoiled_by_word(text) is not None


def guess_status_column(
    table: Table, rows: Sequence[Row], unused: UnusedColumns, age_column: str, has_one_age: bool
) -> str | None:
    """The unused column that says which items spoiled, or None if there is no sign of one.

    It is known by its heading, or else by its words. The run stops if there are several, or if
    there is none but some column looks like marks of censoring.

    ``age_column`` has the ages at which items were last seen good, and ``has_one_age`` is whether
    it is the only column of ages. With two, an empty first_spoiled marks a censored item, so only
    a heading that is plainly about spoiling counts.
    """
    for column in unused.having("event"):
        if column in _GENERAL_HEADINGS:
            holds_statuses = any(map(_could_be_status, set(filled_texts(rows, column))))
            if not (has_one_age and holds_statuses):
                unused[column] = None

    candidates = unused.having("event", "censored")
    if not candidates and has_one_age:
        candidates = [column for column in unused if _says_it_in_words(rows, column)]
    if len(candidates) == 1:
        return candidates[0]

    suspects = [
        column
        for column, role in unused.items()
        if role == "unclear" or _looks_like_censoring(rows, column, role, age_column)
    ]
    if not candidates and has_one_age:
        candidates = suspects
    if candidates:
        name = shlex.quote(candidates[0])
        raise table.error(
            f"the column {name} may say which items spoiled. Add --event {name} if 1 means "
            f"spoiled, or --censored {name} if it means still good. Name any other value as in "
            f"--event {name}=VALUE. If it says neither, add --ignore {name}."
        )
    return None


def _says_it_in_words(rows: Sequence[Row], column: str) -> bool:
    """Whether every filled cell is a word for spoiled or good, and one can mean nothing else."""
    texts = set(filled_texts(rows, column))
    if any(_spoiled_by_word(text) is None for text in texts):
        return False
    return any(_PLAINLY_ABOUT_SPOILING.search(text) for text in texts)


def _looks_like_censoring(
    rows: Sequence[Row], column: str, role: str | None, age_column: str
) -> bool:
    """Whether a column looks like marks of censoring, and not like labels of groups.

    It does if it has a remark such as "end of trial". Otherwise it must have exactly two values,
    and one of these must hold: both read as a status or are blank; they are a pair in
    `_CENSORING_CODES`; or one of them passes `_marks_end_of_trial`.
    """
    cells = [as_text(row.cells[column]).casefold() for row in rows]
    values = set(cells)
    if any(_REMARK_OF_CENSORING.search(value) for value in values):
        return True
    ages = [row.number(age_column) if row.could_be(age_column, Row.number) else 0 for row in rows]
    if len(values) != 2:
        return False
    if all(not value or _could_be_status(value) for value in values):
        return True
    if role is None and values in _CENSORING_CODES:
        return True
    return _marks_end_of_trial(cells, ages)


def _marks_end_of_trial(cells: list[str], ages: list[float]) -> bool:
    """Whether the oldest items all have the same cell, and are at least half of the rows with it.

    The end of a trial leaves this pattern: all that are still good are censored at the same age.
    """
    greatest_age = max(ages)
    oldest = [cell for cell, age in zip(cells, ages, strict=True) if age == greatest_age]
    if greatest_age <= 0 or len(set(oldest)) != 1:
        return False
    return len(oldest) >= max(_FEWEST_LEFT_AT_THE_END, cells.count(oldest[0]) / 2)
