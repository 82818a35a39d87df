"""Which row of a file is its header. A title and other remarks may stand above it."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from perishlib.inputs.dates import could_be_date
from perishlib.inputs.grid import Cell, Grid, as_text, name_key, split_unit, trim
from perishlib.inputs.numbers import readings

#: The header is looked for among this many rows that are not empty.
HEADER_WITHIN = 100
#: A row with this many dates is a header of dates.
MIN_DATES_ACROSS = 5
#: Reading dates is slow, and a header of dates shows itself within this many cells.
_CELLS_TO_SEARCH_FOR_DATES = 50


class _HeaderScore(NamedTuple):
    """How much a row looks like a header. The second field only breaks ties in the first."""

    expected_names: int
    words: int


def find_header(grid: Grid, expected: Collection[str]) -> int:
    """The index of the first row with the most expected names, or failing that the most words."""
    scores = [
        _HeaderScore(count_expected(cells, expected), _count_words(cells))
        for _, cells in grid[:HEADER_WITHIN]
    ]
    index = scores.index(max(scores))
    # In a table of one column, a title above the header scores the same as the header: one word.
    # So among consecutive one-word rows, take the last.
    one_word = _HeaderScore(expected_names=0, words=1)
    while scores[index : index + 2] == [one_word, one_word]:
        index += 1
    return index


def count_expected(cells: Sequence[Cell], expected: Collection[str]) -> int:
    """How many of the expected names are in this row, with or without a unit."""
    present = set()
    for cell in cells:
        if isinstance(cell, str):
            heading = trim(cell)
            without_unit, _ = split_unit(heading)
            present |= {name_key(heading), name_key(without_unit)}
    return len(present & {name_key(name) for name in expected})


def _count_words(cells: Sequence[Cell]) -> int:
    """How many cells hold words.

    A row of dates is likely to be a header with dates across the top. It gets a bonus of one for
    each of its cells, so that it outscores the rows of data below it.
    """
    texts = (cell for cell in cells if isinstance(cell, str))
    words = sum(any(map(str.isalpha, text)) and not readings(trim(text)) for text in texts)
    first_texts = (trim(as_text(cell)) for cell in cells[:_CELLS_TO_SEARCH_FOR_DATES])
    if sum(map(could_be_date, first_texts)) >= MIN_DATES_ACROSS:
        return words + len(cells)
    return words
