"""What the cells in the columns of counts hold."""

import re
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from perishlib._support.arrays import Bools, Floats, Ints
from perishlib.inputs import headings, limits
from perishlib.inputs.numbers import quoted
from perishlib.inputs.table import CellError, Row, Table

#: Stands for the column of counts in a file that has none: its dates are across the top, or each
#: of its lines is one item.
NO_COLUMN = ""


class CellKind(IntEnum):
    """What a cell of counts can hold. Only the first two have a value other than 0."""

    NUMBER = 0
    WEIGHT = 1  # A number with a unit, as in 2.5 kg.
    BLANK = 2
    DASH = 3
    MISSING = 4  # A word for no value, such as NA.
    CLOSED = 5  # A word for a day on which the shop was closed.
    UNREADABLE = 6
    ERROR = 7  # A spreadsheet's error, such as #N/A.


@dataclass(frozen=True)
class CountCells:
    """The cells of some columns of counts, one whole column after another.

    Attributes
    ----------
    values, kinds
        Each cell's number and its `CellKind`.
    reasons, codes
        ``reasons[codes[cell]]`` says why that cell is unreadable, if it is.
    """

    values: Floats
    kinds: NDArray[np.int8]
    reasons: list[str]
    codes: Ints


def one_item_a_row(table: Table) -> CountCells:
    """The cells that a column of ones would have, for a till log with no quantities."""
    size = len(table)
    kinds = np.full(size, CellKind.NUMBER, np.int8)
    return CountCells(np.ones(size), kinds, reasons=[""], codes=np.zeros(size, np.int64))


def read_count_cells(table: Table, columns: list[str]) -> CountCells:
    """Read these columns of counts. Cells of a column that are alike are read only once."""
    # These three have an entry for each distinct cell of each column.
    values: list[float] = []
    kinds: list[int] = []
    reasons: list[str] = []
    codes_by_column = []
    for column in columns:
        results, codes = table.read_distinct(column, _read_count)
        _refuse_mixed_units(table, column)
        codes_by_column.append(codes + len(values))
        for result in results:
            if isinstance(result, CellError):
                values.append(0)
                kinds.append(CellKind.UNREADABLE)
                reasons.append(f"column {column}: {result.reason}")
            else:
                value, kind = result
                values.append(value)
                kinds.append(kind)
                reasons.append("")
    codes = np.concatenate(codes_by_column)
    cell_kinds = np.array(kinds, np.int8)[codes]
    return CountCells(np.array(values, float)[codes], cell_kinds, reasons, codes)


def counts_by_row(table: Table, column: str) -> Floats:
    """Each row's number in one column of counts. It is 1 in `NO_COLUMN`."""
    cells = one_item_a_row(table) if column == NO_COLUMN else read_count_cells(table, [column])
    return cells.values


def has_sales(table: Table, columns: list[str]) -> Bools:
    """Whether each row has a positive number in any of these columns of counts."""
    return np.any([counts_by_row(table, column) > 0 for column in columns], axis=0)


def _read_count(row: Row, column: str) -> tuple[float, CellKind]:
    """A cell's value and kind. Money, a percentage or other text raises `CellError`."""
    if row.is_error(column):
        return 0, CellKind.ERROR
    text = row.text(column)
    if not text:
        return 0, CellKind.BLANK
    if row.missing(column):
        return 0, CellKind.DASH if len(text) == 1 else CellKind.MISSING
    if re.fullmatch(headings.SALES["closed"], headings.words(text)):
        return 0, CellKind.CLOSED
    if row.is_money(column) or row.is_percent(column):
        raise row.error(column, f"{quoted(text)} is not a count of items.")

    # Accounts write a refund as (1) or as 1-.
    refund = re.fullmatch(r"\((.+)\)|(.+)-", text)
    weight = re.fullmatch(r"(.*\d) ?(?:kg|lbs?|l)", text, re.IGNORECASE)
    if refund:
        number = -row.with_cell(column, refund[1] or refund[2]).number(column)
    elif weight:
        number = row.with_cell(column, weight[1]).number(column)
    else:
        number = row.number(column)
    if abs(number) > limits.MAX_COUNT:
        raise row.error(column, f"{quoted(text)} is too large for a count.")
    return number, CellKind.WEIGHT if weight else CellKind.NUMBER


def _refuse_mixed_units(table: Table, column: str) -> None:
    units = set()
    for cell in table.distinct(column).cells:
        if found := re.search(r"\d ?(kg|lb|l)s?$", str(cell).lower()):
            units.add(found[1])
    if len(units) > 1:
        raise table.error(f"{column} mixes units of weight. Convert to one.")
