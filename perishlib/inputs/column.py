"""A table's cells, stored by column so that millions take little more room than their file."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np

from perishlib._support.arrays import Bools, Ints
from perishlib.inputs import limits
from perishlib.inputs.grid import Cell, NumberedRow, as_text, trim

#: Rows are stored about this many cells at a time, so that few exist as separate strings at once.
_CELLS_IN_A_BLOCK = 100_000


class DistinctCells(NamedTuple):
    """A column's different cells in order of first appearance. Row i has ``cells[codes[i]]``."""

    cells: list[Cell]
    codes: Ints


class Column:
    """One column's cells, in blocks of rows.

    A block that is all text is one string, with a zero character after each cell. No text file
    that we accept has that character. Any other block, from a workbook, stays a sequence.
    """

    def __init__(self) -> None:
        self._blocks: list[str | Sequence[Cell]] = []

    def extend(self, cells: Sequence[Any]) -> None:
        """Add these cells as one block."""
        try:
            self._blocks.append("\0".join(cells) + "\0")
        except TypeError:  # Some are not text.
            self._blocks.append(cells)

    def _unpacked_blocks(self, shorten: Callable[[str], str] = str) -> Iterator[Sequence[Cell]]:
        for block in self._blocks:
            yield shorten(block).split("\0")[:-1] if isinstance(block, str) else block

    def __iter__(self) -> Iterator[Cell]:
        return (_trimmed(cell) for cells in self._unpacked_blocks() for cell in cells)

    def distinct(self, shorten: Callable[[str], str] = str) -> DistinctCells:
        """The different cells, and each row's index among them.

        ``shorten`` is applied to each block of text first, to remove differences that do not
        matter, such as the times of day in a column of dates. The default changes nothing.
        """
        # The defaultdict gives each new cell the next code as it is looked up. `map` can then
        # number all the rows without a Python loop.
        code_of: dict[Cell, int] = defaultdict(count().__next__)
        codes = [
            np.fromiter(map(code_of.__getitem__, cells), np.int32, len(cells))
            for cells in self._unpacked_blocks(shorten)
        ]
        cells = [_trimmed(cell) for cell in code_of]
        return DistinctCells(cells, np.concatenate(codes, dtype=np.int64))


def _trimmed(cell: Cell) -> Cell:
    return trim(cell) if isinstance(cell, str) else cell


class StoredRows(NamedTuple):
    """A table's columns by name, and three arrays with an entry for each row."""

    columns: dict[str, Column]
    #: The row's number in the file.
    lines: Ints
    #: How many cells it had in the file.
    widths: Ints
    #: Whether it had anything to the right of the header's last cell.
    overflows: Bools


def store_rows(
    rows: Iterable[NumberedRow], places: dict[str, int], width: int, source: str, most_rows: int
) -> StoredRows:
    """Store the cells of each named column, whose index in a row is given by ``places``.

    A row with fewer cells than the header's ``width`` is filled up with empty ones.
    """
    columns = {name: Column() for name in places}
    # Each list gains one array per block. Starting with an empty array lets `np.concatenate`
    # work for a table with no rows.
    lines: list[Any] = [np.zeros(0, np.int32)]
    widths: list[Any] = [np.zeros(0, np.int32)]
    overflows = [np.zeros(0, bool)]
    rows = iter(rows)
    rows_so_far = 0
    while block := list(islice(rows, _CELLS_IN_A_BLOCK // width + 1)):
        rows_so_far += len(block)
        limits.check_size(source, rows_so_far, most_rows, "rows")
        block_lines, block_cells = map(list, zip(*block, strict=True))
        block_widths = np.fromiter(map(len, block_cells), np.int32, len(block))
        block_overflows = np.zeros(len(block), bool)
        for index in np.flatnonzero(block_widths != width).tolist():
            cells = block_cells[index]
            block_overflows[index] = any(trim(as_text(cell)) for cell in cells[width:])
            block_cells[index] = cells[:width] + [""] * (width - len(cells))
        by_column = list(zip(*block_cells, strict=True))
        for name, place in places.items():
            columns[name].extend(by_column[place])
        lines.append(np.array(block_lines, np.int32))
        widths.append(block_widths)
        overflows.append(block_overflows)
    return StoredRows(
        columns, np.concatenate(lines), np.concatenate(widths), np.concatenate(overflows)
    )
