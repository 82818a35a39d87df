"""Judge what a column holds from its first filled cells, without reading it all."""

import re
from collections.abc import Callable

from perishlib.inputs.table import CellError, Row, Table

#: A test of one cell, which is given as its row and the name of its column.
CellTest = Callable[[Row, str], bool]


def share_passing(table: Table, column: str, test: CellTest) -> float:
    """The share of the column's first filled cells that pass a test, or 0 if none is filled."""
    rows = table.sample(column)
    passed = 0
    for row in rows:
        try:
            if test(row, column):
                passed += 1
        except CellError:
            passed += 1  # An unreadable cell passes here. It is reported when the column is read.
    return passed / max(len(rows), 1)


def mostly(table: Table, column: str, test: CellTest) -> bool:
    """Whether over half of the column's first filled cells pass a test."""
    return share_passing(table, column, test) > 0.5


def is_numeric(table: Table, column: str) -> bool:
    """Whether most of a column's cells are numbers, or marks for no value such as NA."""
    return mostly(table, column, _is_number_or_missing)


def _is_number_or_missing(row: Row, column: str) -> bool:
    return row.missing(column) or row.could_be(column, Row.number)


def holds_words(row: Row, column: str) -> bool:
    """Whether a cell starts with two letters, and is neither an amount like EUR 2.50 nor N/A."""
    text = row.text(column)
    return text[:2].isalpha() and not re.search(r"\d[.,]\d|^n/?a", text.lower())
