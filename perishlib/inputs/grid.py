"""Cells before they have a meaning, and which row of them is the header."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime

from perishlib.inputs.numbers import readings

#: The header is looked for among this many rows that are not empty.
HEADER_WITHIN = 100


@dataclass(frozen=True)
class Unreadable:
    """A workbook cell with no usable value. It is an error only if somebody asks for it."""

    reason: str


Cell = str | float | bool | datetime | Unreadable
#: Rows that are not empty, each with its number in the file. An empty cell is ``""``.
Grid = list[tuple[int, list[Cell]]]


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


def matches(cells: Sequence[Cell], expected: Collection[str]) -> int:
    """How many of the expected names are in this row."""
    return len(
        {letters(cell) for cell in cells if isinstance(cell, str)} & {*map(letters, expected)}
    )


def _words(cells: Sequence[Cell]) -> int:
    texts = (cell for cell in cells if isinstance(cell, str))
    return sum(any(map(str.isalpha, text)) and not readings(text) for text in texts)


def find_header(grid: Grid, expected: Collection[str]) -> int:
    """The index of the row with the most expected names, or failing that the most words."""
    scores = [(matches(cells, expected), _words(cells)) for _, cells in grid[:HEADER_WITHIN]]
    index = scores.index(max(scores))
    # A title above a table of one column scores as its header does.
    while scores[index] == (0, 1) and scores[index + 1 : index + 2] == [(0, 1)]:
        index += 1
    return index
