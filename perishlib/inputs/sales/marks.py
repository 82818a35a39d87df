"""The columns that mark a row's day as sold out or closed."""

import re
import shlex
from typing import NamedTuple

import numpy as np

from perishlib._support.arrays import Bools
from perishlib.fitting.common import plural
from perishlib.inputs import headings
from perishlib.inputs.sales.cells import counts_by_row
from perishlib.inputs.sales.columns import SalesColumns
from perishlib.inputs.sales.part_days import doubtful_sell_outs, gives_opening_hours
from perishlib.inputs.sales.rows import SalesRows
from perishlib.inputs.sales.sampling import CellTest
from perishlib.inputs.sales.stock_left import blanks_that_mean_none_left, refuse_unexplained_stock
from perishlib.inputs.table import CellError, Row, Table


class RowMarks(NamedTuple):
    """What is marked in each row of the table, and any warnings about that."""

    #: For each column of counts, whether its product ran out.
    sold_out: dict[str, Bools]
    #: Whether the shop was closed.
    closed: Bools
    doubts: list[str]


class _SoldOutColumn(NamedTuple):
    """A column that tells when stock ran out, the flag that names it, and the rows it marks."""

    name: str
    flag: str
    marked: Bools
    doubts: tuple[str, ...] = ()


def read_marks(rows: SalesRows, counts: list[str]) -> RowMarks:
    """The marks that go with these columns of counts. The columns of marks then count as used."""
    sold_out = {}
    doubts: list[str] = []
    for count, sources in _sold_out_columns(rows, counts).items():
        sold_out[count] = np.zeros(len(rows.table), bool)
        for source in sources:
            sold_out[count] |= source.marked
            doubts += source.doubts
            doubts += _check_whole_days(rows, source, count, counts)
    return RowMarks(sold_out, _closed(rows), list(dict.fromkeys(doubts)))


def _is_marked(row: Row, column: str) -> bool:
    """Whether a cell says yes: as a flag, in words such as "sold out", or by a time of day."""
    if row.missing(column):
        return False
    text = row.text(column)
    in_words = re.fullmatch(f"{headings.SOLD_OUT}|{headings.SALES['closed']}", headings.words(text))
    return bool(in_words) or ":" in text or row.flag(column)


def _says_no(row: Row, column: str) -> bool:
    return not row.missing(column) and not row.flag(column)


def _has_none_left(row: Row, column: str) -> bool:
    return not row.missing(column) and row.number(column) <= 0


def marked_rows(table: Table, column: str, usable: Bools, test: CellTest = _is_marked) -> Bools:
    """Whether each row's cell in this column passes the test.

    A cell that cannot be read stops the run only if it is in one of the ``usable`` rows.
    """
    results, codes = table.read_distinct(column, test)
    for code, result in enumerate(results):
        if isinstance(result, CellError) and (usable & (codes == code)).any():
            raise ValueError(
                f"{result} To do without the column, add --ignore {shlex.quote(column)}."
            )
    return np.array([result is True for result in results])[codes]


def _sold_out_columns(rows: SalesRows, counts: list[str]) -> dict[str, list[_SoldOutColumn]]:
    """For each column of counts, the columns that say when its product ran out.

    A product with a column of its own, such as milk_sold_out, uses that column alone. Any other
    product ran out if a general column such as sold_out says so, or if the stock left is 0 or less.
    """
    table = rows.table
    columns = rows.columns
    file = columns.file
    usable = rows.masks.usable
    own_columns, general = _own_and_general_columns(columns)
    guessed = []
    if file.sold_out:
        general = [table.column(file.sold_out)]
    else:
        guessed += general
    if file.stock_left:
        stock_left = [table.column(file.stock_left)]
    else:
        stock_left = columns.unused.take("stock_left")
        guessed += stock_left
    # A general column applies to several products only if the user named it in an option.
    if guessed and len(counts) > 1:
        raise table.error(
            f"the column {guessed[0]} does not say which product ran out. Choose one with "
            f"--count, give each a column such as {counts[0]}_sold_out, or add "
            f"--ignore {shlex.quote(guessed[0])}."
        )

    def flagged(column: str) -> _SoldOutColumn:
        return _SoldOutColumn(column, "--sold-out", marked_rows(table, column, usable))

    shared = [flagged(column) for column in general]
    for column in stock_left:
        none_left = marked_rows(table, column, usable, _has_none_left)
        blanks, doubts = blanks_that_mean_none_left(rows, column, counts)
        shared.append(_SoldOutColumn(column, "--stock-left", none_left | blanks, tuple(doubts)))
    if not (own_columns or shared):
        refuse_unexplained_stock(rows, counts)
    return {
        count: [flagged(own_columns[count])] if count in own_columns else shared for count in counts
    }


def _own_and_general_columns(columns: SalesColumns) -> tuple[dict[str, str], list[str]]:
    """Sort the columns that are headed as sold out into a product's own and the general ones.

    Those of the first kind are given under the column of the product that they are about.
    """
    table = columns.table
    column_headed = {headings.words(table.headings[column]): column for column in table.columns}
    own_columns = {}
    general = []
    for column in columns.unused.take("sold_out"):
        product = re.sub(f" ?{headings.SOLD_OUT}$", "", headings.words(table.headings[column]))
        if product in column_headed:
            own_columns[column_headed[product]] = column
        else:
            general.append(column)
    return own_columns, general


def _check_whole_days(
    rows: SalesRows, source: _SoldOutColumn, count: str, counts: list[str]
) -> list[str]:
    """Stop if stock may have been out for only some hours. Warn, if the user named the column."""
    table = rows.table
    if not source.marked.any():
        return []
    doubtful = doubtful_sell_outs(rows, source.marked, counts_by_row(table, count))
    if not len(doubtful):
        return []
    finding = (
        f"{source.name} marks only a part of {plural(len(doubtful), 'day')}, first at row "
        f"{table.lines[doubtful[0]]}, and the file does not show that stock ran out at the day's "
        "last sale."
    )
    if source.name in map(table.column, rows.columns.file.named_columns):
        return [
            f"The column {finding} Such a day was taken as sold out. If no customer went without, "
            "that overstates demand."
        ]
    name = shlex.quote(source.name)
    one_product = f"--count {shlex.quote(count)} " if len(counts) > 1 else ""
    raise table.error(
        f"the column {finding} If few customers came in those hours, add --ignore {name}. "
        f"If stock ran out for the rest of the day, add {one_product}{source.flag} {name}."
    )


def _closed(rows: SalesRows) -> Bools:
    """Whether each row has yes in a column such as "closed", or else no in one such as "open"."""
    table = rows.table
    columns = rows.columns
    test = _is_marked
    if columns.file.closed:
        closed_columns = [table.column(columns.file.closed)]
    else:
        closed_columns = columns.unused.take("closed")
    if not closed_columns:
        closed_columns = columns.unused.take("open")
        test = _says_no

    closed = np.zeros(len(table), bool)
    for column in closed_columns:
        marked = marked_rows(table, column, rows.masks.usable, test)
        if not columns.file.closed and gives_opening_hours(rows, marked):
            raise table.error(
                f"the column {column} closes a part of most days, which would leave them out. "
                f"If it gives the opening hours, add --ignore {shlex.quote(column)}."
            )
        closed |= marked
    return closed
