"""Cells before they have a meaning, and which row of them is the header."""

import re
import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime

from perishlib.inputs.dates import could_be_date
from perishlib.inputs.numbers import readings

#: The header is looked for among this many rows that are not empty.
HEADER_WITHIN = 100
#: A row with this many dates is a header of dates.
DATES_ACROSS = 5


@dataclass(frozen=True)
class Unreadable:
    """A workbook cell with no usable value. It is an error only if somebody asks for it."""

    reason: str


class Money(float):
    """A workbook's number that is shown with a currency."""


class Percent(float):
    """A workbook's number that is shown as a percentage."""


Cell = str | float | bool | datetime | Unreadable
#: Rows that are not empty, each with its number in the file. An empty cell is ``""``.
Grid = list[tuple[int, list[Cell]]]
#: A block of merged cells: its first row's number and first column's place, and its last.
Merge = tuple[int, int, int, int]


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


def letters(name: str) -> str:
    """What two spellings of one name share: ``MeanLife`` and ``mean_life`` are the same."""
    return normalise(name).replace("_", "")


def split_unit(heading: str) -> tuple[str, str]:
    """A heading without its unit, and that unit.

    >>> split_unit("Lead time [days]"), split_unit("mean_life_in_hours"), split_unit("Target %")
    (('Lead time', 'days'), ('mean_life', 'hours'), ('Target', '%'))
    """
    found = re.fullmatch(r"(.+?)[\s_]*[(\[]([^()\[\]]*)[)\]]", heading[:200]) or re.fullmatch(
        r"(.+?)(?:[\s_,]+in)?(?:[\s_,]*(?=[%€$£])|[\s_,]+)"
        r"(%|[€$£]|(?:hour|day|week|month|year)s|per[\s_]\w+|percent|pct|eur|usd|gbp)",
        heading[:200],
        re.IGNORECASE,
    )
    return (found[1], found[2].strip()) if found else (heading, "")


def matches(cells: Sequence[Cell], expected: Collection[str]) -> int:
    """How many of the expected names are in this row, with or without a unit."""
    texts = [trim(cell) for cell in cells if isinstance(cell, str)]
    names = {letters(name) for text in texts for name in (text, split_unit(text)[0])}
    return len(names & {*map(letters, expected)})


def _words(cells: Sequence[Cell]) -> int:
    texts = (cell for cell in cells if isinstance(cell, str))
    words = sum(any(map(str.isalpha, text)) and not readings(trim(text)) for text in texts)
    dated = sum(could_be_date(trim(as_text(cell))) for cell in cells[:50])
    return words + len(cells) * (dated >= DATES_ACROSS)


def find_header(grid: Grid, expected: Collection[str]) -> int:
    """The index of the row with the most expected names, or failing that the most words."""
    scores = [(matches(cells, expected), _words(cells)) for _, cells in grid[:HEADER_WITHIN]]
    index = scores.index(max(scores))
    # A title above a table of one column scores as its header does.
    while scores[index] == (0, 1) and scores[index + 1 : index + 2] == [(0, 1)]:
        index += 1
    return index


def unmerged(rows: Iterable[tuple[int, list[Cell]]], merges: Sequence[Merge]) -> Grid:
    """The rows, with each merged block's value in all its cells."""
    by_number = dict(rows)
    numbers = list(by_number)
    for top, left, bottom, right in merges:
        value = (by_number.get(top, [])[left:] or [""])[0]
        for number in numbers[bisect_left(numbers, top) : bisect_right(numbers, bottom)]:
            cells = by_number[number]
            end = min(right + 1, max(len(cells), left + 100))
            cells += [""] * (end - len(cells))
            cells[left:end] = [value] * (end - left)
    return list(by_number.items())
