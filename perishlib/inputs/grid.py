"""Cells before they have a meaning, and the spellings of a column's name."""

import re
import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

#: Only this many characters of a heading are matched against patterns, to bound the matching time.
LONGEST_HEADING = 200
_UNIT_IN_BRACKETS = re.compile(r"(.+?)[\s_]*[(\[]([^()\[\]]*)[)\]]")
_UNIT_AT_THE_END = re.compile(
    r"(.+?)(?:[\s_,]+in)?(?:[\s_,]*(?=[%€$£])|[\s_,]+)"
    r"(%|[€$£]|(?:hour|day|week|month|year)s|per[\s_]\w+|percent|pct|eur|usd|gbp)",
    re.IGNORECASE,
)
#: How a spreadsheet shows an error, as in #N/A, #DIV/0! and Err:502.
ERROR_CODE = re.compile(r"#[A-Z]/[A-Z]|#NV|#[A-Z][A-Z/0]*[!?]|Err:\d+")
#: A merged block may span all of a sheet's columns. It lengthens a row by at most this many cells.
_WIDEST_MERGE = 100


@dataclass(frozen=True)
class Unreadable:
    """A workbook cell with no usable value. It is an error only if somebody asks for it."""

    reason: str


class ErrorValue(Unreadable):
    """A workbook cell that shows an error such as #N/A."""


@dataclass(frozen=True)
class TimeOfDay(Unreadable):
    """A workbook cell that is shown as a time. It is neither a number nor a date."""

    minutes: float


class Money(float):
    """A workbook's number that is shown with a currency."""


class Percent(float):
    """A workbook's number that is shown as a percentage."""


Cell = str | float | bool | datetime | Unreadable
#: A row's number in the file, and its cells. An empty cell is ``""``.
NumberedRow = tuple[int, list[Cell]]
#: The rows of a file that are not empty.
Grid = list[NumberedRow]


class MergedBlock(NamedTuple):
    """A workbook's merged cells, with both ends included. Rows count from 1 and columns from 0."""

    top: int
    left: int
    bottom: int
    right: int


def trim(text: str) -> str:
    """Without the spaces, visible or not, at either end, and with accents in one spelling."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", text).strip().strip("\u200b\u200e\u200f\u2060").strip()


def as_text(cell: Cell) -> str:
    """A cell as its spreadsheet shows it."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    if isinstance(cell, datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return "" if isinstance(cell, Unreadable) else str(cell)


def normalise(name: str) -> str:
    """A column's name in lower case, with its words joined by underscores.

    >>> normalise(" Mean  Life "), normalise("lead-time")
    ('mean_life', 'lead_time')
    """
    plain = unicodedata.normalize("NFKC", trim(name)).casefold()
    return re.sub(r"[\s_-]+", "_", plain.lstrip("#")).strip("_")


def name_key(name: str) -> str:
    """A key for comparing column names, under which ``MeanLife`` and ``mean_life`` are equal."""
    return normalise(name).replace("_", "")


def split_unit(heading: str) -> tuple[str, str]:
    """A heading without its unit, and that unit.

    >>> split_unit("Lead time [days]"), split_unit("mean_life_in_hours"), split_unit("Target %")
    (('Lead time', 'days'), ('mean_life', 'hours'), ('Target', '%'))
    """
    start = heading[:LONGEST_HEADING]
    found = _UNIT_IN_BRACKETS.fullmatch(start) or _UNIT_AT_THE_END.fullmatch(start)
    return (found[1], found[2].strip()) if found else (heading, "")


def unmerged(rows: Iterable[NumberedRow], merges: Sequence[MergedBlock]) -> Grid:
    """The rows, with the value of each merged block copied from its top left into all its cells."""
    cells_by_line = dict(rows)
    lines = list(cells_by_line)
    for top, left, bottom, right in merges:
        top_cells = cells_by_line.get(top, [])
        value = top_cells[left] if left < len(top_cells) else ""
        for line in lines[bisect_left(lines, top) : bisect_right(lines, bottom)]:
            cells = cells_by_line[line]
            end = min(right + 1, max(len(cells), left + _WIDEST_MERGE))
            cells += [""] * (end - len(cells))
            cells[left:end] = [value] * (end - left)
    return list(cells_by_line.items())
