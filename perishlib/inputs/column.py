"""One column's cells, stored so that millions of them take little more room than their file."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import count
from typing import Any

import numpy as np

from perishlib._support.arrays import Ints
from perishlib.inputs.grid import Cell, trim


def _trimmed(cell: Cell) -> Cell:
    return trim(cell) if isinstance(cell, str) else cell


class Column:
    """Cells in blocks. A block of text is one string, with a zero character after each cell."""

    def __init__(self) -> None:
        self._blocks: list[str | Sequence[Cell]] = []

    def extend(self, cells: Sequence[Any]) -> None:
        try:
            self._blocks.append("\0".join(cells) + "\0")
        except TypeError:
            self._blocks.append(cells)

    def _lists(self, shorten: Callable[[str], str] = str) -> Iterator[Sequence[Cell]]:
        for block in self._blocks:
            yield shorten(block).split("\0")[:-1] if isinstance(block, str) else block

    def __iter__(self) -> Iterator[Cell]:
        return (_trimmed(cell) for cells in self._lists() for cell in cells)

    def distinct(self, shorten: Callable[[str], str] = str) -> tuple[list[Cell], Ints]:
        """The different cells as they first appear, and each row's index among them.

        ``shorten`` rewrites a block of text first, to take out what makes cells differ needlessly.
        """
        places: dict[Cell, int] = defaultdict(count().__next__)
        lists = self._lists(shorten)
        codes = [np.fromiter(map(places.__getitem__, one), np.int32, len(one)) for one in lists]
        return [*map(_trimmed, places)], np.concatenate(codes, dtype=np.int64)
